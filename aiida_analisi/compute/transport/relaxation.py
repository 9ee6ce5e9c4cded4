"""The correlation time of a relaxation that many molecules sample at once."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.notices import warn
from ..estimators import checks
from ..estimators.fit import fit_spectrum
from ..estimators.spectra import Spectrum, band_starts, pool_spectra

_DECAYED = 0.1
"""The correlation must stay below this, or still fall, at lags from a quarter to half of the run."""
_REACH = 10
"""In correlation times: how far the correlation is taken to correct for the ends of the run."""
_BLOCK_REACH, _FEWEST_BLOCKS = 4, 5


def correlation_time(runs: Sequence[tuple[Floats, int]], dt: float, what: str) -> tuple[float, float]:
    """The integral of a correlation that starts at 1, and its error; NaN, with a warning, if it has none.

    Each run is the sum over all origins at every lag, with the number of independent signals that it averages.
    """
    sums, signals = max(runs, key=lambda run: len(run[0]))
    frames = len(sums)
    correlation = sums / (frames - np.arange(frames))
    late = math.sqrt(np.mean(correlation[frames // 4 : frames // 2 + 1] ** 2))
    # Bartlett's formula, from the early lags alone so that a plateau does not pass for noise.
    noise = math.sqrt(4 * np.sum(correlation[: frames // 32 + 1] ** 2) / (frames * signals))
    halves = [part.mean() for part in np.array_split(correlation[frames // 4 : frames // 2 + 2], 2)]
    is_falling = late < 0.5 and 0 < halves[1] < 0.8 * halves[0]
    if late > _DECAYED + noise and not is_falling:
        warn(
            "not_decayed",
            f"{what} is still {late:.2g} at lags beyond a quarter of the run, so it has no correlation time. Run "
            "longer; in a crystal or another ordered phase it never decays.",
        )
        return math.nan, math.nan
    try:
        fit = fit_spectrum(pool_spectra([_periodogram(*run, dt) for run in runs]), what)
    except InputError as error:
        warn("run_too_short", str(error))
        return math.nan, math.nan
    # A periodogram weighs lag t by 1 - t / T. With many molecules that loss is larger than the error.
    lags = np.arange(min(frames // 2, math.ceil(_REACH * checks.correlation_time(fit) / dt)) + 1)
    value = fit.value + dt * float(lags @ correlation[lags]) / np.mean([len(run[0]) for run in runs])
    checks.check_length(fit, what)
    checks.check_sampling(correlation[:2, None, None], dt, value, fit.error, what)
    return value, fit.error * value / fit.value


def collective_variance(blocks: Floats, duration: float, signals: int, dt: float, time: float) -> float:
    """The variance of a correlation time that comes of molecules speeding up and slowing down together.

    That is the scatter of the integrals of `blocks` [block, lag], less what independent signals would give.
    """
    if len(blocks) < _FEWEST_BLOCKS or not time > 0:
        return 0.0
    early = blocks[:, : math.ceil(_BLOCK_REACH * time / dt) + 1]
    integrals = dt * (early.sum(axis=1) - (early[:, 0] + early[:, -1]) / 2)
    # Bartlett's formula for the integral up to a lag t of many correlation times: 4 t I² / T.
    independent = 4 * dt * (early.shape[1] - 1) * integrals.mean() ** 2 / (duration * signals)
    # If time runs faster by a factor, an integral up to t changes by less than the whole one does.
    response = max(integrals.mean() - dt * (early.shape[1] - 1) * early[:, -1].mean(), integrals.mean() / 3)
    return max(0.0, float(integrals.var(ddof=1) - independent) / len(blocks)) * float(time / response) ** 2


def _periodogram(sums: Floats, signals: int, dt: float) -> Spectrum:
    """By the Wiener-Khinchin theorem."""
    power = np.maximum(2 * np.fft.rfft(sums).real - sums[0], 0) * dt / len(sums)
    degrees = np.full(len(power), 2.0 * signals)
    degrees[0] -= signals
    degrees[-1] -= signals * (len(sums) % 2 == 0)
    spectrum = Spectrum(np.fft.rfftfreq(len(sums), dt).astype(np.float64), power[:, None, None], degrees)
    return spectrum.merged(band_starts(len(power)))
