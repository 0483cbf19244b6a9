"""First-passage times of dx/dt = f(x) + η(t) under white, coloured and long-memory noise."""

import sys as _sys

from . import theory
from ._estimate import Estimate
from ._fits.curves import LineFit, PowerLawFit, fit_line, fit_power_law, fit_t0
from ._fits.records import load_record
from ._fits.series import NoiseFit, fit_noise
from ._fits.stays import DwellTimes, dwell_times
from ._fits.times import StretchedExponentialFit, fit_stretched_exponential
from ._noise import (
    Exponential,
    FractionalGaussian,
    FromCovariance,
    FromSpectrum,
    GaussianKernel,
    Noise,
    PowerLaw,
    SpectralPowerLaw,
    StreamFilter,
    White,
)
from ._result import FirstPassageResult, load
from ._simulate.passage import first_passage, trajectories
from ._simulate.rare import EscapeRate, escape_rate
from ._systems import DoubleWell, Force, Free, FromPotential, Linear, System, Wall

__version__ = "1.2.0"

# Pickles made with release 1.0 name these modules.
for _old, _new in {
    "_custom_noise": "_noise",
    "_filter": "_noise",
    "_fit_curves": "_fits.curves",
    "_fit_times": "_fits.times",
    "_storage": "_result.storage",
}.items():
    _sys.modules[f"{__name__}.{_old}"] = _sys.modules[f"{__name__}.{_new}"]

__all__ = [
    "DoubleWell",
    "DwellTimes",
    "EscapeRate",
    "Estimate",
    "Exponential",
    "FirstPassageResult",
    "Force",
    "FractionalGaussian",
    "Free",
    "FromCovariance",
    "FromPotential",
    "FromSpectrum",
    "GaussianKernel",
    "LineFit",
    "Linear",
    "Noise",
    "NoiseFit",
    "PowerLaw",
    "PowerLawFit",
    "SpectralPowerLaw",
    "StreamFilter",
    "StretchedExponentialFit",
    "System",
    "Wall",
    "White",
    "dwell_times",
    "escape_rate",
    "first_passage",
    "fit_line",
    "fit_noise",
    "fit_power_law",
    "fit_stretched_exponential",
    "fit_t0",
    "load",
    "load_record",
    "theory",
    "trajectories",
]
