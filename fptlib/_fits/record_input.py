"""The reading of a measured record: its values, those that are missing, and its pandas index."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats, Mask
from ..theory._numerics import is_constant

_SHORTEST = 32  # values, which give 15 frequencies
# Filling in a fraction f of n values biases a fit by a few times f, while its error is about
# 1/√n. So this many times √n single values can be filled, for a fraction of an error.
_FILLABLE = 0.1
_GAP = 1.4  # an index skips a row if a step is this many times the usual one; months differ less


def checked_series(series: ArrayLike) -> Floats:
    """One row of finite values, long enough to fit."""
    values, masked = _checks.with_mask("series", series)
    is_one_line = values.ndim == 2 and 1 in values.shape  # as from `sample`, or a table
    if values.ndim != 1 and not is_one_line:
        raise ValueError(f"series must be one row or column of values, not of shape {values.shape}")
    values = np.where(masked, np.nan, values).ravel()
    _checks.array("series", values, finite=True, remedy=_advice_on_gaps(np.isnan(values)))
    if values.size < _SHORTEST:
        raise ValueError(f"series is too short: it has {values.size} values, and needs {_SHORTEST}")
    if is_constant(values):
        raise ValueError("series is constant, to within rounding: it has no noise to fit")
    return values


def _advice_on_gaps(missing: Mask) -> str:
    """Only what does no harm. Whatever fills a gap has another spectrum than the record's."""
    places = np.flatnonzero(missing)
    is_scattered = np.all(np.diff(places) > 1)
    if is_scattered and places.size <= _FILLABLE * math.sqrt(missing.size):
        return "They are few and far between, so you can fill them in by np.interp"

    harm = "Filling them in, or closing the gaps, would change the spectrum and bias the fit"
    fences = np.concatenate([[-1], places, [missing.size]])
    longest = np.argmax(np.diff(fences))
    start = fences[longest] + 1
    stop = fences[longest + 1]
    if stop - start < _SHORTEST:
        return f"{harm}, and no stretch without a gap has the {_SHORTEST} values that a fit needs"
    return f"{harm}. Fit the longest stretch that has none, np.ravel(series)[{start}:{stop}]"


def skipped_rows(series: object) -> NDArray[np.intp]:
    """The positions after which a pandas index skips rows. There are none without such an index."""
    times = index_as_numbers(series)
    steps = np.abs(np.diff(times))
    if not steps.size:
        return np.array([], np.intp)
    return np.flatnonzero(steps > _GAP * np.median(steps))


def index_as_numbers(series: object) -> Floats:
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
