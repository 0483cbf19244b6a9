"""What a step costs in a problem of the user's own."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from timing import WELL, WHITE, Row, best, escape, steps

import fptlib as fpt


def general_steps() -> Iterator[Row]:
    """Each is the whole call, divided by the steps that its paths took. None has a horizon."""
    cases: dict[str, dict[str, Any]] = {
        "a custom covariance": {"noise": fpt.FromCovariance(lambda t: 0.15 / np.sqrt(1 + t))},
        "fractional noise, H = 0.4": {"noise": fpt.FractionalGaussian(0.4, 0.4)},
        "white + power law": {"noise": fpt.White(0.05) + fpt.PowerLaw(0.5, 0.03, 1)},
        "a wall": {"lower": fpt.Wall(-1.5)},
        "a moving boundary": {"upper": lambda t: 1 + math.exp(-t)},
        "time in the force": {"system": fpt.Force(lambda x, t: x - x**3 + 1e-4 * t)},
    }
    for name, force in {
        "sin": lambda x: 0.4 * math.sin(math.pi * x) - 0.02 * x**5,
        "cos": lambda x: 0.4 * np.cos(np.pi * (x - 0.5)) - 0.02 * x**5,
        "exp": lambda x: x * (2 * math.exp(-0.7 * x * x) - 1),
        "tanh": lambda x: np.tanh(3 * x) - x,
    }.items():
        cases[f"a `Force` with `{name}`"] = {"system": fpt.Force(force)}
    even = np.linspace(-2.5, 2.5, 201)
    uneven = np.sort(np.random.default_rng(1).uniform(-2.5, 2.5, 201))
    for name, x in ("an even", even), ("an uneven", uneven):
        cases[f"{name} table"] = {"system": fpt.FromPotential(x, WELL.potential(x))}
    rng, draws = np.random.default_rng(1), np.empty(10**6)
    for name, options in cases.items():
        options.setdefault("noise", WHITE)
        run = partial(escape, **options)
        unit, seconds = best(lambda: rng.standard_normal(out=draws), run, repeats=3)
        step = seconds / steps(run())
        yield f"step with {name}", step * draws.size / unit, "R", "≤ 1", f"{step * 1e9:.1f} ns"


def well(x: float, a: float) -> float:
    return a * x - x**3


def new_parameter() -> Iterator[Row]:
    values = itertools.count(1.0, 1e-6)

    def compiled_in() -> None:
        a = next(values)
        escape(WHITE, fpt.Force(lambda x: a * x - x**3), n_paths=100)

    slow, fast = best(
        compiled_in, lambda: escape(WHITE, fpt.Force(well, a=next(values)), n_paths=100)
    )
    detail = f"{fast * 1e3:.0f} ms, with no compiling; {slow:.2f} s"
    yield "a new parameter against a new function, 100 paths", slow / fast, "×", "≥ 20", detail
