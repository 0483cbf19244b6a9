"""What a step with inertia or thermal memory costs, beside the same step in gleqpy."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from timing import DT, Row, best, escape

import fptlib as fpt

KT = 0.1
LONGEST = 200  # t_max, since a long memory makes some paths very long
PEER_PATHS = 4096  # enough for NumPy's overhead not to count, and few enough to stay in cache
PEER_STEPS = 50

BATHS = {
    "inertia and white noise": (fpt.White(0.03), "≤ 0.5"),
    "inertia and one exponential": (fpt.Exponential(0.2, 2), "≤ 0.5"),
    "inertia and power-law memory": (fpt.PowerLaw(0.5, 0.05, 1), "≤ 1.5"),
}


def in_gleqpy(decay: np.ndarray) -> Callable[[], None]:
    """Steps in the double well, with one auxiliary variable for each mode of our filter."""
    from gleqpy.md import dynamics, forcefield

    system = dynamics.System(1.0, PEER_PATHS, 1, box_dim=None)
    well = forcefield.ff_quartic(PEER_PATHS, 1, 1 / 4, 0, -1 / 2, 0, 0)
    if decay.size == 0:
        return partial(dynamics.Langevin(system, well, DT, KT, 0.3).run, PEER_STEPS)
    rates = np.diag(decay / DT)
    coupling = np.full((1, decay.size), 1 / decay.size)  # the cost does not depend on its value
    noise = np.sqrt(2 * KT * rates)
    bath = dynamics.GLD(system, well, DT, KT, rates, coupling, -coupling.T, noise)
    return partial(bath.run, PEER_STEPS)


def thermal_steps() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    draws = np.empty(10**6)
    for name, (noise, target) in BATHS.items():
        decay = noise.stream_filter(DT).decay
        run = partial(escape, noise, kT=KT, mass=1, t_max=LONGEST)
        unit, ours, theirs = best(
            lambda: rng.standard_normal(out=draws), run, in_gleqpy(decay), repeats=3
        )
        unit /= draws.size
        ours /= np.minimum(run().times, LONGEST).sum() / DT
        theirs /= PEER_PATHS * PEER_STEPS
        detail = f"{ours * 1e9:.1f} ns, modes: {decay.size}; gleqpy {theirs / unit:.1f} R"
        yield f"step with {name}", ours / unit, "R", target, detail
