"""How the times of ``fit_noise`` and ``dwell_times`` grow with the length of the record."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Row, best

import fptlib as fpt


def fitting() -> Iterator[Row]:
    record = fpt.FractionalGaussian(0.7).sample(10**6, 1, seed=1)[0]
    short, long = best(
        *(partial(fpt.fit_noise, record[:n], 1, fpt.FractionalGaussian) for n in (10**5, 10**6))
    )
    yield "`fit_noise`, 10⁵ points of fractional noise", short, "s", "", ""
    yield "`fit_noise`, 10⁶ points", long, "s", "≤ 2", f"{long / short:.1f} times as long"

    rng = np.random.default_rng(1)
    wells = np.cumsum(rng.random(10**7) < 0.01) % 2
    trace = rng.normal(wells, 0.15)
    gappy = np.where(rng.random(trace.size) < 0.3, np.nan, trace)
    for name, hops in (
        ("one trace", trace),
        ("30 % missing", gappy),
        ("traces of 50", trace.reshape(-1, 50)),
    ):
        tenth = hops[: len(hops) // 10]
        short, long = best(partial(_mean_stay, tenth), partial(_mean_stay, hops), repeats=2)
        growth = f"{long / short:.0f} times as long as 10⁶"
        yield f"`dwell_times` and its mean, 10⁷ points, {name}", long, "s", "", growth


def _mean_stay(record: np.ndarray) -> fpt.Estimate:
    return fpt.dwell_times(record, 1, lower=0.2, upper=0.8).mean()
