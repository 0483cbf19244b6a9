"""Simulate dx/dt = f(x, t) + η(t): passage times, and whole trajectories."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Seed
from .._noise import Noise
from .._result import FirstPassageResult
from .._systems import System, Wall
from .endless import refuse_infinite_mean
from .problem import LOWER, Problem, pose
from .runner import Runner
from .simulation import Paths, Simulation
from .step_check import StepCheck
from .thermal import Thermal


def first_passage(
    system: System,
    noise: Noise,
    *,
    x0: ArrayLike,
    lower: float | Wall | Callable[[float], float] = -math.inf,
    upper: float | Wall | Callable[[float], float] = math.inf,
    dt: float,
    n_paths: int,
    t_max: float | None = None,
    seed: Seed = None,
    method: str = "auto",
    executor: Executor | None = None,
    progress: bool | None = None,
    kT: float | None = None,
    mass: float = 0.0,
) -> FirstPassageResult:
    """Simulate the time that paths from ``x0`` take to reach an absorbing boundary.

    Parameters
    ----------
    system : System
        The force f(x), or f(x, t) (length/time).
    noise : Noise
        The noise η(t) (length/time). It is stationary from time 0.
    x0 : float or array
        The start (length), between the boundaries or on one; or a start for each path.
    lower, upper : float, Wall or callable
        The boundaries (length). A number absorbs, and a ``Wall`` reflects. A function of t is an
        absorbing boundary that moves, and is compiled as a ``Force`` is. One side must absorb.
    dt : float
        The step (time).
    n_paths : int
        The number of independent paths.
    t_max : float, optional
        Censor the paths that are still running at this time. It is required if the noise cannot
        stream, or if some paths might never end.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        A path depends on the seed and its own index, and not on ``n_paths``, the number of threads
        or the executor. The result keeps the seed as an int, which is drawn if none is given.
    method : str
        How the noise is generated; see ``Noise.sample``.
    executor : concurrent.futures.Executor, optional
        Where to run, such as a Dask client's ``get_executor()``. By default the run uses every core
        of this machine, or as many as ``NUMBA_NUM_THREADS`` says. An interrupt cancels the
        executor's waiting tasks, but cannot stop those that have started.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds in a terminal or a
        notebook, unless the environment variable ``FPTLIB_PROGRESS`` is 0.
    kT : float, optional
        The thermal energy of a heat bath (energy). With it, f and η are true forces
        (energy/length), and the friction remembers as the noise does. The noise must stream.
    mass : float
        The particle's mass, which needs ``kT``. With no mass, the noise must have a white or a
        fractional part.

    Returns
    -------
    FirstPassageResult
        The time and the side at which each path ended, with their statistics.

    Raises
    ------
    ValueError
        If the step is unstable; if the force or a boundary fails where a path needs it; or if there
        is no ``t_max``, and the mean time is infinite or a path has no hope of ending.

    Warns
    -----
    UserWarning
        If the step is too coarse for the problem, or a path is taking very long.

    See Also
    --------
    trajectories : The paths themselves.
    escape_rate : For an escape too rare to wait for.

    Notes
    -----
    Sample k of the noise drives step k of Heun's method::

        guess  = x + dt · [f(x, t) + η]
        next x = x + dt · [f(x, t)/2 + f(guess, t + dt)/2 + η]

    A crossing is placed within its step by linear interpolation. For white noise, alone or in a
    sum, a Brownian bridge does that instead, and also catches the paths that cross and return
    between two steps.

    With ``kT``, the path obeys the generalised Langevin equation::

        m ẍ = f(x, t) − (1/kT) ∫ γ(t − t′) ẋ(t′) dt′ + η(t)

    Here γ is the noise's covariance, and the integral runs from 0 to t. So ``White(D)`` gives a
    friction of D/kT. A path starts with Maxwell's velocity, in a bath that has settled about x0.

    The distance from the guess to the next x estimates the error of each step. If it is large, some
    paths are run again with a finer step, and a warning gives both results if they differ. That
    catches a gross error. It proves nothing, so halve dt before you trust a new problem.

    References
    ----------
    Gobet, Stoch. Proc. Appl. 87, 167 (2000), on crossings between steps.

    Kubo, Rep. Prog. Phys. 29, 255 (1966), on the friction that goes with a thermal noise.

    Examples
    --------
    Brownian motion leaves the interval from −1 to 1 in a mean time of 1/2D.

    >>> import fptlib as fpt
    >>> run = fpt.first_passage(
    ...     fpt.Free(), fpt.White(0.5), x0=0, lower=-1, upper=1, dt=0.01, n_paths=10_000, seed=1
    ... )
    >>> print(run.mean())
    1.0041 ± 0.0083
    """
    runner = Runner(executor, progress)
    problem = pose(
        system,
        noise,
        x0=x0,
        lower=lower,
        upper=upper,
        dt=dt,
        n_paths=n_paths,
        t_max=t_max,
        seed=seed,
        method=method,
        kT=kT,
        mass=mass,
    )
    refuse_infinite_mean(problem)
    check = StepCheck.before(problem)
    paths = runner.run(Simulation(problem, reach=check.reach))
    check.after(paths, runner)
    return _result(problem, paths)


def trajectories(
    system: System,
    noise: Noise,
    *,
    x0: ArrayLike,
    lower: Wall | float = -math.inf,
    upper: Wall | float = math.inf,
    dt: float,
    t_max: float,
    n_paths: int = 1,
    seed: Seed = None,
    kT: float | None = None,
    mass: float = 0.0,
) -> tuple[Floats, Floats]:
    """Simulate whole paths, between walls or none. No boundary absorbs them.

    Parameters
    ----------
    system : System
        The force f(x), or f(x, t) (length/time).
    noise : Noise
        The noise η(t) (length/time). It is stationary from time 0.
    x0 : float or array
        The start (length), or a start for each path.
    lower, upper : Wall, optional
        Reflecting walls.
    dt : float
        The step (time).
    t_max : float
        How long to follow the paths (time).
    n_paths : int
        The number of independent paths. If it is left at 1, an array ``x0`` sets it.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        Makes the paths repeatable.
    kT, mass : float, optional
        The thermal energy of a heat bath, and the particle's mass, as in ``first_passage``.

    Returns
    -------
    t : array
        The times 0, dt, 2 dt, …, up to the first that reaches ``t_max``.
    x : array
        The positions (length), with a row for each path and a column for each time.

    Raises
    ------
    ValueError
        If the step is unstable, the force fails where a path needs it, or a path overflows.
    MemoryError
        If the positions would not fit in memory.

    Warns
    -----
    UserWarning
        If the step is too coarse for the problem.

    Notes
    -----
    The steps are those of ``first_passage``. For one seed and ``t_max``, these are the very
    paths that it follows. If the noise can stream, that holds for any ``t_max``, and
    ``noise.sample`` returns the noise that drives them.

    Examples
    --------
    In a parabolic well of rate 1, white noise gives the position a variance of D.

    >>> import fptlib as fpt
    >>> t, x = fpt.trajectories(
    ...     fpt.Linear(-1), fpt.White(2), x0=0, dt=0.05, t_max=5, n_paths=10_000, seed=1
    ... )
    >>> x.shape
    (10000, 101)
    >>> print(f"{x[:, -1].var():.1f}")
    2.0
    """
    if _checks.count("n_paths", n_paths) == 1:
        n_paths = max(np.size(x0), 1)
    problem = pose(
        system,
        noise,
        x0=x0,
        lower=lower,
        upper=upper,
        dt=dt,
        n_paths=n_paths,
        t_max=_checks.positive("t_max", t_max),
        seed=seed,
        kT=kT,
        mass=mass,
        needs_exit=False,
    )
    for side in problem.exits:
        name = "lower" if side == LOWER else "upper"
        got = problem.boundary(side)
        raise TypeError(f"nothing absorbs a trajectory: {name} must be a Wall, got {got!r}")
    n_steps = math.ceil(problem.horizon)
    problem = replace(problem, t_max=n_steps * problem.dt)

    runner = Runner(progress=False)
    check = StepCheck.before(problem)
    paths = runner.run(Simulation(problem, n_recorded=n_steps + 1))
    check.after(paths, runner)
    return np.arange(n_steps + 1, dtype=float) * problem.dt, paths.outcomes.positions


def _result(problem: Problem, paths: Paths) -> FirstPassageResult:
    sides = paths.outcomes.sides
    times = paths.outcomes.times * problem.dt
    if problem.t_max is not None:
        np.minimum(times, problem.t_max, out=times, where=sides != 0)  # undo any rounding up
    bath = problem.dynamics if isinstance(problem.dynamics, Thermal) else None
    return FirstPassageResult(
        times=times,
        sides=sides,
        system=problem.system,
        noise=problem.noise.model,
        x0=problem.x0,
        lower=problem.lower,
        upper=problem.upper,
        dt=problem.dt,
        t_max=problem.t_max,
        seed=problem.noise.seed,
        method=problem.noise.method,
        kT=bath.kT if bath else None,
        mass=bath.mass if bath else 0.0,
    )
