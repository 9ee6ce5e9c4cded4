"""The reasons not to trust an estimate. Each check gives a named warning."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.notices import warn
from .fit import Fit
from .spectra import Spectrum

PARTS = 32
"""A run is cut into this many parts to look for drift."""

_LARGEST_ERROR = 1 / 3
_FALSE_ALARMS = 1e-4


def correlation_time(fit: Fit) -> float:
    """The time of the exponential decay whose spectrum has the same corner."""
    return 1 / (math.sqrt(8) * math.pi * fit.corner)


def unresolved_by(fit: Fit) -> float:
    """The factor by which the run must grow for its spectrum to show a flat part near zero frequency."""
    degrees_per_mode = fit.degrees.sum() / (fit.bands.frequency[-1] * fit.duration)
    return float((3 + 30 / degrees_per_mode) / (fit.corner * fit.duration))


def is_bound(fit: Fit) -> bool:
    """Whether the spectrum still falls at the lowest frequencies, as that of motion in a cage does."""
    return unresolved_by(fit) > 1 and bool(
        fit.observed[: len(fit.observed) // 2 + 1].mean() > fit.observed[0]
    )


def check_length(fit: Fit, what: str) -> float:
    """Warn if the run is too short, and return the factor by which it should grow; 1 if it need not."""
    unresolved, imprecise = unresolved_by(fit), (fit.error / fit.value / _LARGEST_ERROR) ** 2
    if max(unresolved, imprecise) <= 1:
        return 1.0
    # The margin keeps the longer run from landing on the limit again.
    factor = float(math.ceil(2 * max(unresolved, min(imprecise, 10))))
    reason = (
        f"{what} stays correlated for a time of {correlation_time(fit):.3g} or more, too long for this run to resolve"
        if unresolved > 1
        else f"the integral of {what} is known to {fit.error / fit.value:.0%} only"
    )
    warn("run_too_short", f"{reason[0].upper()}{reason[1:]}. Run at least {factor:g} times longer.")
    return factor


def check_leakage(fit: Fit, what: str) -> None:
    """Warn if the value is mostly what a current that only swings to and fro leaks into a finite run.

    The time integral P of such a current stays bounded, and adds 2 <P²> / T to the spectrum at low frequencies.
    """
    modes = fit.bands.frequency * fit.duration
    excess = np.where(fit.bands.frequency > fit.corner, np.maximum(fit.observed / fit.value - 1, 0), 0)
    if np.sum(excess * np.gradient(modes) / (np.pi * modes) ** 2) > 0.15:
        warn_of_bound_current(what)


def warn_of_bound_current(what: str) -> None:
    warn(
        "not_diffusive",
        f"The integral of {what} cannot be told from zero: the current swings to and fro, as the charge "
        "current of an insulating solid does. The value is an upper bound at best.",
    )


def check_sampling(correlation: Floats, dt: float, value: float, error: float, what: str) -> None:
    """Warn if the sum over rows overstates the integral. `correlation` is [lag, i, j], from lag 0."""
    if len(correlation) < 2 or np.diag(correlation[0]).min() <= 0:
        return
    scales = np.sqrt(np.diag(correlation[0]))
    first, second = correlation[:2] / np.outer(scales, scales)
    residual = np.append(1, -np.linalg.lstsq(first[1:, 1:], first[1:, 0])[0])
    variance = residual @ first @ residual
    kept = max(float(residual @ second @ residual / variance), 1e-300)
    if kept > 0.5 or variance <= 0:
        return
    # The trapezoid rule less the true integral, for an exponential through the first two lags.
    excess = variance * scales[0] ** 2 * dt * ((1 + kept) / (2 - 2 * kept) + 1 / math.log(kept))
    if excess > max(0.05 * value, error):
        warn(
            "sampling_too_coarse",
            f"Only {kept:.0%} of the correlation of {what} is left from one sample to the next, so the value may "
            f"be {min(excess / value, 1):.0%} too high. Sample more often. If each row is the average of all steps "
            "since the last, the value is unharmed.",
        )


def check_mean(spectrum: Spectrum, what: str, remedy: str = "") -> None:
    """Warn if the first current's mean is too large to be noise: an F test against the lowest frequencies."""
    from scipy.special import fdtrc

    if spectrum.degrees[0] == 0 or len(spectrum.frequency) < 2:
        return
    low = spectrum.part(slice(17)).merged(np.array([0, 1]))
    zero, near = low.values[:, 0, 0].real
    if zero > 4 * near and (near <= 0 or fdtrc(*low.degrees, zero / near) < _FALSE_ALARMS):
        warn(
            "nonzero_mean",
            f"The mean of {what} is not zero, as it is in equilibrium. Look for a field, a strained cell or a "
            f"moving centre of mass.{remedy}",
        )


def check_drift(means: Floats, what: str, least: float = 0.0) -> None:
    """Warn if the means of a run's `PARTS` follow a trend, or start far from where they settle.

    A change of less than `least` times the mean is let pass, however clear it is.
    """
    centred = np.linspace(-0.5, 0.5, len(means))
    trend = centred @ means / (centred @ centred)
    scatter = math.sqrt(np.sum((means - means.mean() - trend * centred) ** 2) / (len(means) - 2))
    settled = means[len(means) // 4 :]
    floor = max(least * abs(means.mean()), 1e-9 * np.abs(means).max())
    if abs(trend) > max(5.5 * scatter / math.sqrt(centred @ centred), floor):
        before, after = means.mean() - trend / 2, means.mean() + trend / 2
    elif abs(means[0] - settled.mean()) > max(8 * settled.std(ddof=1), 4 * floor):
        before, after = means[0], settled.mean()
    else:
        return
    warn(
        "drift",
        f"{what} goes from {before:.4g} to {after:.4g} during the run, so the system is not in equilibrium. "
        "Leave out the beginning with --start, or equilibrate for longer.",
    )


def part_means(values: Floats) -> Floats:
    """[part, ..], the means of `PARTS` equal pieces of the first axis."""
    size = len(values) // PARTS
    return np.asarray(values[: size * PARTS].reshape(PARTS, size, *values.shape[1:]).mean(axis=1))


def check_current_drift(means: Floats, squares: Floats, what: str) -> None:
    """`check_drift` for a current, from the means and mean squares of its parts, each [part, component]."""
    for component, column in enumerate(means.T, start=1):
        check_drift(column, f"The mean of component {component} of {what}")
    # The variance of a slowly decaying current is far from normal; its root is closer.
    check_drift(np.sqrt(np.maximum(squares - means**2, 0).mean(axis=1)), f"The amplitude of {what}", 0.1)
