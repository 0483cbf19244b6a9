"""The fit of a noise to a measured series, by Whittle's likelihood."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Mask
from .._estimate import Estimate
from .._noise import Noise
from ..theory._numerics import gradient, is_constant
from .family import Family
from .whittle import FLOOR, WHOLE, Periodogram

_SHORTEST = 32  # values, which give 15 frequencies
_GAP = 1.4  # an index skips a row if a step is this many times the usual one; months differ less

_MAX_STEPS = 500  # of one descent; a fit that the record determines takes some tens
_COST_TOLERANCE = 1e-11  # relative, so that a flat valley is followed to its end
_SAME_COST = 1e-3  # log-likelihoods this close are equal for any statistical purpose
_DIFFERENCE_STEP = 1e-5  # in u: near the cube root of a float's precision, which is best

_AT_BOUND = 0.01  # in u, which is 1 % of the parameter
_LOOSE = 1.0  # an error in u, which is a factor of e in the parameter


class Spectra(NamedTuple):
    """What a picture of a fit needs, in the record's units, for every bin in the band or out."""

    omega: Floats
    n_modes: Floats  # how many frequencies each bin averages
    measured: Floats
    fitted: Floats
    band: tuple[float, float]


@dataclass(frozen=True, repr=False)
class NoiseFit:
    """The result of ``fit_noise``.

    Attributes
    ----------
    noise : Noise
        The fitted noise. Sampled at the record's ``dt``, it imitates the record less its mean.
    parameters : dict of Estimate
        The fitted parameters, by name, in the record's units. A name that parts of a sum share
        gains the part's number, as in ``D_1`` and ``D_2``. One that the record does not determine
        has an infinite error.
    aic : float
        Akaike's criterion: twice the number of fitted parameters, less twice the log-likelihood.
        Lower is better. Only differences between fits to the same record mean anything.

    References
    ----------
    Akaike (1974), A new look at the statistical model identification, IEEE Trans. Autom. Control
    19, 716.

    Examples
    --------
    Tree rings prefer long memory to short:

    >>> import fptlib as fpt
    >>> years, widths = fpt.load_record("tree rings")
    >>> short = fpt.fit_noise(widths, dt=1, model=fpt.Exponential)
    >>> long = fpt.fit_noise(widths, dt=1, model=fpt.FractionalGaussian)
    >>> round(short.aic - long.aic)
    64
    """

    noise: Noise
    parameters: dict[str, Estimate[float]]
    aic: float
    _spectra: Spectra | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        fitted = ", ".join(f"{name}={value}" for name, value in self.parameters.items())
        return f"NoiseFit({fitted}, aic={self.aic:.1f})"


def fit_noise(
    series: ArrayLike,
    dt: float,
    model: type[Noise] | Sequence[type[Noise]],
    **held: float,
) -> NoiseFit:
    """Fit a noise to a measured series by Whittle's likelihood.

    Parameters
    ----------
    series : array_like
        At least 32 equally spaced values, none missing. Remove seasons and trends first. They may
        have any dimension, which takes the place of length/time in the fitted parameters.
    dt : float
        The step between values (time).
    model : class, or tuple of classes
        A built-in noise such as ``FractionalGaussian``, or several for their sum.
    **held : float
        Values at which to hold any of ``hurst`` and ``beta`` (dimensionless), ``tau`` and ``t0``
        (time), and ``omega0`` (1/time).

    Returns
    -------
    NoiseFit
        The fitted noise, its parameters with their errors, and Akaike's criterion.

    Raises
    ------
    ValueError
        If the series is too short, is constant or has missing values, or the fit does not converge.
    TypeError
        If ``model`` is not a built-in class, or a held parameter is not one of those above.

    Warns
    -----
    UserWarning
        If a parameter ends at its bound or is uncertain by more than a factor of e, as ``omega0``
        is when the record is shorter than 1/ω₀; or if a pandas index skips rows.

    Notes
    -----
    With the periodogram I, and the spectrum S of what the noise's ``sample`` draws, the fit
    minimises a sum over the record's frequencies:

        Σ [ln S(ω) + I(ω)/S(ω)].

    Zero frequency is left out, so the mean does not matter. A twentieth of the record is tapered
    at each end. The errors assume that the record is Gaussian and that the model is right; they
    need a record several hundred times longer than any ``tau`` or ``t0``.

    References
    ----------
    Whittle (1953), Estimation and information in stationary time series, Ark. Mat. 2, 423.

    Beran (1994), Statistics for Long-Memory Processes, Chapman & Hall.

    Examples
    --------
    >>> import fptlib as fpt
    >>> series = fpt.FractionalGaussian(hurst=0.7).sample(4000, dt=1.0, seed=1)
    >>> fit = fpt.fit_noise(series, dt=1.0, model=fpt.FractionalGaussian)
    >>> fit.parameters["hurst"]
    0.707 ± 0.011
    """
    values = _checked_series(series)
    _warn_if_rows_are_skipped(series)
    dt = _checks.positive("dt", dt)
    data = Periodogram(values)
    family = Family(model, held, values.size, dt, data.unit)
    u = _search(family, data)

    def spectrum_at(point: Floats) -> Floats:
        return family.spectrum(point, data.angle)

    def log_values_at(point: Floats) -> Floats:
        return np.log(family.values(point))

    spectrum = spectrum_at(u)
    slopes = gradient(spectrum_at, u, _DIFFERENCE_STEP)
    covariance = data.covariance(spectrum, slopes, family.high - family.low)

    # From u to the logarithms of the parameters, in the record's units.
    jacobian = gradient(log_values_at, u, _DIFFERENCE_STEP)
    fitted = family.values(u)
    errors = fitted * np.sqrt(np.diag(jacobian.T @ covariance @ jacobian))
    undetermined = _undetermined(family, u, np.sqrt(np.diag(covariance)))
    errors[undetermined] = math.inf

    estimates = map(Estimate, fitted.tolist(), errors.tolist())
    return NoiseFit(
        noise=family.noise(u),
        parameters=dict(zip(family.names, estimates, strict=True)),
        aic=2 * u.size - 2 * data.log_likelihood(spectrum),
        _spectra=Spectra(
            omega=data.angle / dt,
            n_modes=data.count,
            measured=(data.power - FLOOR) * (data.unit * data.unit * dt),
            fitted=spectrum * (data.unit * data.unit * dt),
            band=(WHOLE.low / dt, WHOLE.high / dt),
        ),
    )


def _checked_series(series: ArrayLike) -> Floats:
    remedy = (
        "Dropping them would shift the later values in time. Fill a few with the mean or by "
        "np.interp, or fit the longest stretch that has none"
    )
    values = _checks.array("series", series, finite=True, remedy=remedy)
    if values.ndim == 2 and 1 in values.shape:  # one path from `sample`, or a table of one column
        values = values.ravel()
    if values.ndim != 1:
        raise ValueError(f"series must be one row or column of values, not of shape {values.shape}")
    if values.size < _SHORTEST:
        raise ValueError(f"series is too short: it has {values.size} values, and needs {_SHORTEST}")
    if is_constant(values):
        raise ValueError("series is constant, to within rounding: it has no noise to fit")
    return values


def _warn_if_rows_are_skipped(series: ArrayLike) -> None:
    """A pandas column knows its times, so rows that were dropped can be seen."""
    index = getattr(series, "index", None)
    if index is None or not hasattr(index, "dtype"):
        return
    holds_numbers_or_times = index.dtype.kind in "iufmM"
    if index.size < 2 or not holds_numbers_or_times:
        return
    differences = np.asarray(index[1:] - index[:-1])
    steps = np.abs(differences.astype(float))
    gaps = np.flatnonzero(steps > _GAP * np.median(steps))
    if gaps.size:
        warnings.warn(
            f"the index of series skips rows ({gaps.size} gaps, the first after "
            f"{index[gaps[0]]}), but the fit takes the values as equally spaced. Restore the "
            "rows with reindex and fill them, or pass series.to_numpy() if none is missing",
            stacklevel=3,
        )


def _search(family: Family, data: Periodogram) -> Floats:
    """Descend from the best points of a coarse grid, since a sum can have several minima."""

    def residuals(u: Floats) -> Floats:
        return data.residuals(family.spectrum(u, data.angle))

    def cost(u: Floats) -> float:
        return np.sum(residuals(u) ** 2)

    starts = sorted(family.starts(data), key=cost)
    n_tries = max(1, 2 * (len(family.names) - 2))  # two for each parameter after the second
    descents = [
        scipy.optimize.least_squares(
            residuals,
            start,
            bounds=(family.low, family.high),
            ftol=_COST_TOLERANCE,
            max_nfev=_MAX_STEPS,
        )
        for start in starts[:n_tries]
    ]
    lowest = min(descent.cost for descent in descents)
    for descent in descents:  # among equals take the first, so that rounding does not choose
        if descent.success and descent.cost < lowest + _SAME_COST:
            return np.asarray(descent.x)
    raise ValueError(
        f"the fit did not converge in {_MAX_STEPS} steps, as happens when the record cannot tell "
        "parameters apart. Fit a simpler model, or hold one of them by giving it as a keyword"
    )


def _undetermined(family: Family, u: Floats, errors: Floats) -> Mask:
    """Warn of the parameters that the record does not fix, and return which they are."""
    at_low = u < family.low + _AT_BOUND
    at_high = u > family.high - _AT_BOUND
    loose = errors > _LOOSE
    values = family.values(u)

    faults = []
    for i, name in enumerate(family.names):
        if at_low[i]:
            faults.append(f"{name} ran to its lower bound, {values[i]:.3g}")
        elif at_high[i]:
            faults.append(f"{name} ran to its upper bound, {values[i]:.3g}")
        elif loose[i]:
            faults.append(f"{name} is hardly constrained")
    if faults:
        warnings.warn(
            f"the record does not determine every parameter: {'; '.join(faults)}. Such errors are "
            "given as inf. Try another model, or hold an exponent or a time by its keyword. If the "
            "record drifts, remove its trend or fit its differences",
            stacklevel=3,
        )
    return at_low | at_high | loose
