"""A system whose potential is given as a table."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._kernels.steppers import BuiltIn, KernelForce
from .._kernels.table import pack_table
from .forces import System
from .spline import on_even_grid, outer_forces, spline_through

_FEWEST_POINTS = 4  # a cubic has four coefficients

# Two positions are one, rounded in two ways, if their gap is this small beside the next gap.
_SAME_PLACE = 1e-6


@dataclass(frozen=True, repr=False, eq=False, init=False)
class FromPotential(System):
    """A system from a table of its potential, which may be measured or computed.

    Parameters
    ----------
    x : array
        At least four positions (length). They may be unevenly spaced, and in any order.
    V : array
        The potential at each, with f = −dV/dx. It has the dimension of a noise's intensity D
        (length²/time), or of an energy in a run with ``kT``. So a free energy F in units of the
        thermal energy, with the diffusion constant D, gives ``FromPotential(x, D * F)`` and
        ``White(D)``.

    Attributes
    ----------
    x : array
        The positions, in rising order.
    V : array
        The potential at each.

    Raises
    ------
    ValueError
        If the table is too short, has a missing or infinite value, or has two at one position.

    Notes
    -----
    V(x) is the cubic spline through every point, so the force is smooth. Beside a jump or a very
    steep wall a spline would swing, and make wells that the table does not have. There it takes
    the slopes of a shape-preserving cubic instead. Nothing is smoothed away: scatter in the table
    makes a rough force, which needs a fine step.

    Beyond either end of the table the force keeps its value at that end. If that points outwards,
    though the outer tenth of the table pulls inwards, the mean pull of that tenth is used. A run
    warns if its result rests on either. A ``Wall`` at the end of the table keeps the paths inside.

    A new table needs no new compiling. A table is also the way to simulate a force from a
    function that ``Force`` cannot compile.

    References
    ----------
    de Boor, A Practical Guide to Splines (Springer, 1978).

    Examples
    --------
    >>> import numpy as np
    >>> import fptlib as fpt
    >>> x = np.linspace(-2, 2, 41)
    >>> table = fpt.FromPotential(x, x**4 / 4 - x**2 / 2)
    >>> for system in table, fpt.DoubleWell():
    ...     print(round(fpt.theory.mfpt_white(system, D=0.15, x0=-1, upper=1), 2))
    29.55
    29.55
    """

    x: Floats
    V: Floats
    _spline: scipy.interpolate.PPoly = field(init=False)
    _outer_forces: tuple[float, float] = field(init=False)  # below the table, and above it

    def __init__(self, x: ArrayLike, V: ArrayLike) -> None:
        x, V = _checked_table(x, V)
        spline = spline_through(x, V)
        _checks.set_fields(self, x=x, V=V, _spline=spline, _outer_forces=outer_forces(spline))

    def force(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        below, above = self._outer_forces
        inside = -self._spline(self._nearest_in_table(x), 1)
        return np.where(x < self.x[0], below, np.where(x > self.x[-1], above, inside))[()]

    def potential(self, x: ArrayLike) -> Floats:
        """The potential V(x), between the points of the table and beyond them.

        Parameters
        ----------
        x : float or array
            Positions (length).

        Returns
        -------
        float or array
            The potential at each, in the units of the table.

        Examples
        --------
        >>> import fptlib as fpt
        >>> trap = fpt.FromPotential([-2, -1, 0, 1, 2], [4, 1, 0, 1, 4])
        >>> trap.potential([0.5, 3]).round(6).tolist()
        [0.25, 8.0]
        """
        nearest = self._nearest_in_table(x)
        beyond = np.asarray(x, dtype=float) - nearest
        return (self._spline(nearest) - self.force(x) * beyond)[()]

    def _nearest_in_table(self, x: ArrayLike) -> Floats:
        return np.clip(np.asarray(x, dtype=float), self.x[0], self.x[-1])

    def _for_kernels(self) -> KernelForce:
        if type(self).force is not FromPotential.force:
            return super()._for_kernels()
        return KernelForce(BuiltIn.TABLE, self._packed)

    @functools.cached_property
    def _packed(self) -> Floats:
        gradient = on_even_grid(self._spline).derivative()
        coefficients = -gradient.c[::-1].T  # SciPy puts the highest power first
        return pack_table(gradient.x, coefficients, *self._outer_forces)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FromPotential) or type(other) is not type(self):
            return NotImplemented
        return np.array_equal(self.x, other.x) and np.array_equal(self.V, other.V)

    def __hash__(self) -> int:
        return hash((self.x.size, self.x[0], self.x[-1]))

    def __repr__(self) -> str:
        return f"FromPotential({self.x.size:,} points from {self.x[0]:g} to {self.x[-1]:g})"


def _checked_table(given_x: ArrayLike, given_V: ArrayLike) -> tuple[Floats, Floats]:
    """The table as two read-only arrays of our own, sorted, and with each position once."""
    x = _checks.array("x", given_x, finite=True, remedy="Leave those rows out")
    V, masked = _checks.with_mask("V", given_V)
    if x.ndim != 1 or x.shape != V.shape:
        has_edges = x.ndim == V.ndim == 1 and x.size == V.size + 1
        hint = ". For a histogram, give the centres of its bins" if has_edges else ""
        raise ValueError(
            f"x and V must be two rows of equal length, got shapes {x.shape} and {V.shape}{hint}"
        )
    _refuse_unknown_values(x, np.where(masked, np.nan, V))

    order = np.argsort(x, kind="stable")
    x, V = x[order], V[order]
    if x.size >= _FEWEST_POINTS:
        x, V = _without_repeats(x, V)
    if x.size < _FEWEST_POINTS:
        raise ValueError(
            f"the table needs at least {_FEWEST_POINTS} different positions, and has "
            f"{np.unique(x).size}"
        )
    x.flags.writeable = False
    V.flags.writeable = False
    return x, V


def _refuse_unknown_values(x: Floats, V: Floats) -> None:
    unknown = ~np.isfinite(V)
    if unknown.any():
        raise ValueError(
            f"V is missing or infinite at {unknown.sum():,} of {V.size:,} points, first at "
            f"x = {x[unknown][0]:g}. Leave such points out if they lie at the ends of the table. "
            "Inside it the spline would bridge them, and so lower any barrier there: if they are "
            "the empty bins of a histogram, use wider bins or a longer record"
        )


def _without_repeats(x: Floats, V: Floats) -> tuple[Floats, Floats]:
    """A sorted table with each repeated row once, as where two ranges have been joined."""
    gaps = np.diff(x)
    padded = np.pad(gaps, 1)
    is_repeat = gaps <= _SAME_PLACE * np.maximum(padded[:-2], padded[2:])

    changes = np.abs(np.diff(V))
    rounding = _checks.SINGLE_PRECISION * np.abs(V[1:]) + _SAME_PLACE * np.median(changes)
    conflicts = np.flatnonzero(is_repeat & (changes > rounding))
    if conflicts.size:
        i = conflicts[0]
        raise ValueError(
            f"x = {x[i]:g} is in the table twice, with V = {V[i]:.8g} and {V[i + 1]:.8g}. Average "
            "repeated measurements, or spread a jump in the potential over a short distance"
        )
    kept = np.append(True, ~is_repeat)
    return x[kept], V[kept]
