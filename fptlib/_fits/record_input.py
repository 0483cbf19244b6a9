"""The reading of a measured record: its values, those that are missing, and its pandas index."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats

_GAP = 1.4  # an index skips a row if a step is this many times the usual one; months differ less


def skipped_rows(series: object) -> NDArray[np.intp]:
    """The positions after which a pandas index skips rows. There are none without such an index."""
    times = _index_as_numbers(series)
    steps = np.abs(np.diff(times))
    if not steps.size:
        return np.array([], np.intp)
    return np.flatnonzero(steps > _GAP * np.median(steps))


def _index_as_numbers(series: object) -> Floats:
    """Times in any unit, or none. Types go by their attributes, as pandas may not be installed."""
    index = getattr(series, "index", None)
    if index is None or not hasattr(index, "inferred_type") or not index.size:
        return np.array([])
    if index.inferred_type == "date":
        return np.array([day.toordinal() for day in index], float)
    if index.dtype.kind in "iuf":
        return np.asarray(index, float)
    ticks = getattr(index, "asi8", None)  # of timestamps, durations and periods
    if ticks is None:
        return np.array([])
    return (ticks - ticks[0]).astype(float)  # a float cannot hold a date to the nanosecond
