"""fit_noise tests its own model. Each remedy is read from the warning, and then carried out."""

import re
import warnings

import numpy as np
import pytest
from checks import P_MIN, assert_agrees
from scipy import signal, stats

import fptlib as fpt

pytestmark = pytest.mark.filterwarnings("error")

FGN = fpt.FractionalGaussian
TAU = 24.9
TRAP = fpt.Exponential(1, TAU).sample(60_000, 1, seed=1)[0]
STEPS = np.arange(TRAP.size)
WHITE = np.random.default_rng(2).standard_normal(TRAP.size)


def complaint(series, dt, model, cause, **options):
    with pytest.warns(UserWarning, match=cause) as caught:
        fpt.fit_noise(series, dt, model, **options)
    assert caught[0].filename == __file__
    return str(caught[0].message)


def band_in(message):
    return tuple(map(float, re.search(r"band=\((\S+), (\S+)\)", message).groups()))


def without_lines(series, dt, message):
    omegas = np.array(re.findall(r"omega = (\S+)", message), float)
    phases = np.outer(dt * np.arange(series.size), omegas)
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    return series - waves @ np.linalg.lstsq(waves, series)[0]


@pytest.mark.parametrize(
    ("series", "dt", "cause"),
    [
        (signal.decimate(TRAP, 4), 4, "too little power .* filter"),
        (TRAP.reshape(-1, 5).mean(axis=1), 5, "too little power .* average"),
        (signal.lfilter(*signal.butter(4, 0.2), TRAP), 1, "too little power .* filter"),
    ],
    ids=["decimated", "averaged", "filtered"],
)
def test_the_suggested_band_gives_the_right_time(series, dt, cause):
    message = complaint(series, dt, fpt.Exponential, cause)
    fit = fpt.fit_noise(series, dt, fpt.Exponential, band=band_in(message))
    assert_agrees(fit.parameters["tau"], TAU)
    assert_agrees(fit.parameters["D"], 1)
    assert fit.parameters["tau"].stderr < 0.1 * TAU


@pytest.mark.parametrize("cutoff", [0.005, 0.01])
def test_a_high_pass_filter_is_left_out_as_advised(cutoff):
    series = signal.lfilter(*signal.butter(2, cutoff, "high"), TRAP)
    complaint(series, 1, fpt.Exponential, "too little power at low frequencies.* four times")
    fit = fpt.fit_noise(series, 1, fpt.Exponential, band=(4 * cutoff * np.pi, np.inf))
    assert_agrees(fit.parameters["tau"], TAU)


def test_a_drift_that_spoils_only_the_slowest_modes():
    series = TRAP + 2 * TRAP.std() * STEPS / STEPS.size
    complaint(series, 1, fpt.Exponential, "without the lowest frequencies.*detrend")
    assert_agrees(fpt.fit_noise(signal.detrend(series), 1, fpt.Exponential).parameters["tau"], TAU)


def test_a_band_that_is_still_too_wide_is_narrowed_from_above():
    series = signal.lfilter(*signal.butter(4, 0.2), TRAP)
    message = complaint(series, 1, fpt.Exponential, "filter", band=(0.002, 1))
    low, high = band_in(message)
    assert low == 0.002 < high < 0.2 * np.pi


def test_noise_of_measurement_can_be_fitted_too():
    series = TRAP + 0.05 * WHITE
    complaint(series, 1, fpt.Exponential, r"noise of measurement.* \(Exponential, White\)")
    assert_agrees(fpt.fit_noise(series, 1, (fpt.Exponential, fpt.White)).parameters["tau"], TAU)


@pytest.mark.parametrize(
    ("noise", "lines", "model", "name", "truth"),
    [
        (TRAP, {0.05: 0.2}, fpt.Exponential, "tau", TAU / 2),
        (TRAP, {0.9: 50, 2.7: 0.05}, fpt.Exponential, "tau", TAU / 2),
        (WHITE[:1200], {2 * np.pi / 12: 1}, FGN, "hurst", 0.5),
        (WHITE[:2000], {2 * np.pi / 365.25: 1}, FGN, "hurst", 0.5),
    ],
    ids=["slow", "hum", "months", "days"],
)
def test_a_line_is_named_and_both_remedies_work(noise, lines, model, name, truth):
    dt = 0.5
    steps = STEPS[: noise.size]
    series = noise + sum(size * np.sin(angle * steps + 1) for angle, size in lines.items())
    with pytest.warns(UserWarning) as caught:  # a parameter may also run to its bound
        fpt.fit_noise(series, dt, model)
    message = str(caught[-1].message)

    named = np.array(re.findall(r"omega = (\S+)", message), float)
    assert named * dt == pytest.approx(list(lines), abs=1 / noise.size)
    assert_agrees(
        fpt.fit_noise(without_lines(series, dt, message), dt, model).parameters[name], truth
    )
    assert_agrees(fpt.fit_noise(series, dt, model, band=band_in(message)).parameters[name], truth)


def test_a_cycle_with_many_harmonics_is_to_be_subtracted_whole():
    series = WHITE[:6000] + (STEPS[:6000] % 60 < 5) * 4
    complaint(series, 1, FGN, "spectral line .* mean cycle")
    cycles = series.reshape(-1, 60)
    fit = fpt.fit_noise((cycles - cycles.mean(axis=0)).ravel(), 1, FGN)
    assert_agrees(fit.parameters["hurst"], 0.5)


def test_a_line_that_moves_nothing_is_let_be():
    """It has 60 times the power of the noise in its mode, which is one of 30,000."""
    series = WHITE + np.sqrt(4 * 60 / WHITE.size) * np.sin(np.pi / 2 * STEPS)
    assert_agrees(fpt.fit_noise(series, 1, FGN).parameters["hurst"], 0.5)


@pytest.mark.parametrize("noise", [FGN(0.1, 2), FGN(0.7, 2), fpt.White(2)], ids=str)
def test_positions_are_told_from_their_increments(noise):
    dt = 0.1
    positions = dt * noise.sample(4000, dt, seed=3, method="circulant")[0].cumsum()
    with pytest.warns(UserWarning) as caught:
        fpt.fit_noise(positions, dt, type(noise))
    assert "Fit its differences, np.diff(series) / dt" in str(caught[-1].message)
    fit = fpt.fit_noise(np.diff(positions) / dt, dt, type(noise))
    for name, estimate in fit.parameters.items():
        assert_agrees(estimate, getattr(noise, name))


def test_a_trend_is_named():
    series = WHITE[:8000] + np.linspace(0, 2, 8000)
    complaint(series, 1, FGN, "cause is a drift")
    assert_agrees(fpt.fit_noise(signal.detrend(series), 1, FGN).parameters["hurst"], 0.5)


def test_a_smooth_noise_needs_a_long_record():
    series = fpt.GaussianKernel(1, 10).sample(5000, 1, seed=6, method="circulant")[0]
    with pytest.warns(UserWarning, match="too short to test so smooth a noise"):
        for piece in series[:1200].reshape(-1, 200):  # about half of such pieces are led astray
            fpt.fit_noise(piece, 1, fpt.GaussianKernel)
    assert_agrees(fpt.fit_noise(series, 1, fpt.GaussianKernel).parameters["tau"], 10)


def test_no_remedy_is_offered_that_does_not_work():
    message = complaint(WHITE[:8000] + (STEPS[:8000] > 4000), 1, FGN, "shift of its mean")
    assert "band=" not in message


def sound_records(count, longest, seed):
    """Records of every model, from the shortest allowed, with parameters out to their bounds."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    def fraction():
        return 0.01 + 0.98 * rng.beta(0.5, 0.5)

    kinds = [
        lambda n: [fpt.White(1)],
        lambda n: [fpt.Exponential(1, spread(0.1, n))],
        lambda n: [fpt.GaussianKernel(1, spread(0.1, n / 10))],
        lambda n: [FGN(fraction())],
        lambda n: [fpt.PowerLaw(spread(0.01, 10), 1, spread(0.01, n / 10))],
        lambda n: [fpt.SpectralPowerLaw(fraction(), 1, spread(0.1 / n, 0.9))],
        lambda n: [fpt.White(spread(0.01, 1)), fpt.Exponential(1, spread(1, n / 10))],
        lambda n: [fpt.Exponential(1, spread(0.3, 10)), FGN(fraction())],
    ]
    for k in range(count):
        n = round(spread(32, longest))
        parts = kinds[k % len(kinds)](n)
        noise = sum(parts[1:], start=parts[0])
        series = noise.sample(n, 1, seed=rng, method="circulant")[0]
        band = None
        if n > 64 and rng.random() < 0.5:
            width = spread(32 / n, 1) * np.pi
            low = rng.choice([0, rng.uniform(0, np.pi - width)])
            band = (low, low + width)
        yield noise, series, tuple(map(type, parts)), band


def is_doubted(series, model, band):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "the record does not determine")
        fpt.fit_noise(series, 1, model, band=band)
    return bool(caught)


def test_at_most_one_sound_record_in_a_hundred_is_doubted():
    doubted = [is_doubted(*case) for _, *case in sound_records(32, longest=5000, seed=4)]
    assert stats.binom.sf(sum(doubted) - 1, len(doubted), 0.01) > P_MIN
