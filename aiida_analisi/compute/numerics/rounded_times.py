"""The even times behind ones that were stored with too few digits.

At 1.1 µs, single precision holds multiples of 0.125 ps, so frames 0.1 ps apart seem 0.125 ps apart.
"""

import numpy as np

from ..core import notices
from ..core.arrays import Array, Floats, Integers


def rounding_of(times: Array) -> Floats:
    """[frame], how far each may be off. A writer that multiplies in single precision rounds twice."""
    with np.errstate(all="ignore"):
        is_single = np.array_equal(times, times.astype(np.float32))
        last_digit = np.spacing(np.abs(times).astype(np.float32 if is_single else np.float64))
        return np.asarray(1.5 * last_digit.astype(np.float64))


def restored(
    name: str, stored: Array, errors: Floats, steps: Integers | None, known: tuple[float, float] | None = None
) -> tuple[Floats, float | None]:
    """Times on a line through the steps, or else through the frames, and the MD time step if it is the first.

    `known` is the time of step 0 and the time step, where another file states them. Times that lie on no line
    within their `errors` are kept as stored.
    """
    with np.errstate(all="ignore"):
        times = stored.astype(np.float64)
    if not (np.abs(times) < 1e30).all():
        return times, None
    if steps is not None and known and (line := _line(times, errors, steps, known[1], known[0])) is not None:
        return line, known[1]
    frames = np.arange(len(times))
    for counts in (frames,) if steps is None else (steps, frames):
        low, high = int(counts.argmin()), int(counts.argmax())
        if not (span := counts[high] - counts[low]) or times[high] <= times[low]:
            continue
        slope, doubt = (times[high] - times[low]) / span, (errors[high] + errors[low]) / span
        # Most runs count steps and time from zero together, and then the last frame alone gives the slope.
        if counts is steps and counts[high] > 0 and doubt > 1e-6 * slope:
            whole = _shortest(times[high] / counts[high], errors[high] / counts[high])
            is_round = whole == float(f"{whole:.3e}")
            if is_round and np.all(np.abs(times - whole * counts) <= errors):
                return whole * counts, whole
        for gap in (_shortest(slope, min(doubt, slope) / 3), _shortest(slope, min(doubt, 0.9 * slope))):
            if (line := _line(times, errors, counts, gap, 0.0)) is not None:
                if doubt > 0.01 * slope:
                    _warn(name, times, float(errors.max()))
                return line, gap if counts is steps else None
    return times, None


def _line(times: Floats, errors: Floats, counts: Integers, gap: float, start: float) -> Floats | None:
    """`start + gap * counts`, or the same from another start, if that passes all times within their errors."""
    rest = times - gap * counts
    low, high = float((rest - errors).max()), float((rest + errors).min())
    if low > high:
        return None
    return gap * counts + (start if low <= start <= high else _shortest((low + high) / 2, (high - low) / 2))


def _shortest(value: float, slack: float) -> float:
    """The decimal of fewest digits within `slack` of a value."""
    return next(
        short for digits in range(17) if abs((short := float(f"{value:.{digits}e}")) - value) <= slack
    )


def _warn(name: str, times: Floats, error: float) -> None:
    notices.warn(
        "coarse_times",
        f"{name} has its times to about {error:.2g} only, and spans {times.max() - times.min():.4g}, so the time "
        "between frames is taken as the roundest number that fits. Check it, or give --dt.",
    )
