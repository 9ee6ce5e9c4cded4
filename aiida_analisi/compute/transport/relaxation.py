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
"""The correlation must stay below this, beyond its noise, at lags from a quarter to half of the run."""
_REACH = 10
"""In correlation times: how far the correlation is taken to correct for the ends of the run."""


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
    if late > _DECAYED + noise:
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


def _periodogram(sums: Floats, signals: int, dt: float) -> Spectrum:
    """By the Wiener-Khinchin theorem."""
    power = np.maximum(2 * np.fft.rfft(sums).real - sums[0], 0) * dt / len(sums)
    degrees = np.full(len(power), 2.0 * signals)
    degrees[0] -= signals
    degrees[-1] -= signals * (len(sums) % 2 == 0)
    spectrum = Spectrum(np.fft.rfftfreq(len(sums), dt).astype(np.float64), power[:, None, None], degrees)
    return spectrum.merged(band_starts(len(power)))
