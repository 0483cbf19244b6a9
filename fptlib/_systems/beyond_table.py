"""Whether a result rests on the force beyond the ends of a table, which is only a guess."""

import math

import numpy as np
import scipy

from .._checks import Floats
from .boundaries import Boundary, Moving, absorbs, position
from .tabulated import FromPotential

_NOTABLE_SHARE = 0.01  # of a path's time, spent beyond the table. It shifts a mean time as much.
_POINTS = 4000  # on which Boltzmann's weight is summed


def doubt_about_table(
    system: FromPotential, x0: float | Floats, lower: Boundary, upper: Boundary, temperature: float
) -> str | None:
    """What to warn of, if anything."""
    guess = "where the force is only a guess"
    needed = {"x0": np.atleast_1d(x0)}
    for name, boundary in ("lower", lower), ("upper", upper):
        if absorbs(boundary) and not isinstance(boundary, Moving):
            needed[name] = np.array([boundary])

    # One more cell is allowed, since a histogram reaches past the centres of its outer bins.
    x = system.x
    first = x[0] - (x[1] - x[0])
    last = x[-1] + (x[-1] - x[-2])
    for name, points in needed.items():
        beyond = points[(points < first) | (points > last)]
        if beyond.size:
            return (
                f"{name}={beyond[0]:g} lies beyond {system!r}, {guess}. Check the units, or "
                "extend the table"
            )

    inside = np.linspace(max(position(lower), first), min(position(upper), last), _POINTS)
    for end, edge, boundary in (x[0], first, lower), (x[-1], last, upper):
        outward = math.copysign(1, edge - end)
        room = outward * (position(boundary) - edge)
        if absorbs(boundary) or room <= 0:
            continue
        if _odds_beyond(system, inside, edge, outward, room, temperature) > _NOTABLE_SHARE:
            return (
                f"paths can linger beyond the end of {system!r}, {guess}. Extend the table, or "
                f"put Wall({end:g}) at that end; escape_rate takes no wall"
            )
    return None


def _odds_beyond(
    system: FromPotential,
    inside: Floats,
    edge: float,
    outward: float,
    room: float,
    temperature: float,
) -> float:
    """Boltzmann's weight in the ``room`` beyond an edge, over that of the even points inside."""
    decay = -outward * float(system.force(edge)) / temperature  # of the weight, per length
    if math.isinf(room) and decay <= 0:
        return math.inf
    depth = 1 / decay if math.isinf(room) else room * scipy.special.exprel(-decay * room)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        weights = np.exp((system.potential(edge) - system.potential(inside)) / temperature)
        return float(depth / np.trapezoid(weights, inside))
