"""What a rare escape costs, against the README's example."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numba
from timing import WELL, Row, best

import fptlib as fpt


def rare_escapes() -> Iterator[Row]:
    """Both sides run on one thread. The cost is that of a run scaled to an error of 5 %."""
    numba.set_num_threads(1)
    options: dict[str, Any] = {"x0": -1, "upper": 1, "seed": 1, "progress": False}
    noise = fpt.SpectralPowerLaw(0.5, 1.15)
    example = partial(fpt.first_passage, WELL, noise, dt=0.01, n_paths=10_000, **options)
    runs = [
        partial(
            fpt.escape_rate, WELL, fpt.SpectralPowerLaw(0.5, epsilon), dt=0.1, n_paths=n, **options
        )
        for epsilon, n in ((0.03093, 6000), (0.007733, 12_000))
    ]
    unit, *times = best(example, *runs, repeats=3)
    for run, seconds, against, limit in zip(
        runs, times, ("the README's example", "action 25"), (10, 4), strict=True
    ):
        result = run()
        cost = seconds * (result.rate.stderr / result.rate.value / 0.05) ** 2
        name = f"a rate to 5 % at action {result.action:.0f}, against {against}"
        yield name, cost / unit, "×", f"≤ {limit}", f"{cost:.2f} s; 1/rate = {result.mean_time}"
        unit = cost
    yield _morse_well()


def _morse_well() -> Row:
    """Two wells 15 D deep, each at a step of a tenth of its relaxation time."""
    morse = fpt.Force(lambda x: 30 * math.exp(-x) * (math.exp(-x) - 1))
    escape = partial(fpt.escape_rate, noise=fpt.White(1), n_paths=1000, seed=1, progress=False)
    flat, rounded = best(
        partial(escape, morse, x0=0, upper=7, dt=1 / 300),
        partial(escape, fpt.DoubleWell(60, 60), x0=-1, upper=1, dt=1 / 1200),
        repeats=3,
    )
    name = "a rate out of a Morse well, against the double well"
    return name, flat / rounded, "×", "", f"{flat:.2f} s for 1,000 paths"
