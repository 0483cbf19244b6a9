"""The measured points that a fit keeps, so that it can be drawn with them."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

from .. import _checks
from .._checks import Floats


class Points(NamedTuple):
    x: Floats
    y: Floats
    errors: Floats | None  # None for plain numbers


class WithPoints:
    """A fit's points are not among its fields, so they take no part in making or comparing it."""

    _points: Points | None = None  # for a fit made by hand, or pickled before release 1.2


Fit = TypeVar("Fit", bound=WithPoints)


def keep_points(fit: Fit, points: Points) -> Fit:
    _checks.set_fields(fit, _points=points)
    return fit
