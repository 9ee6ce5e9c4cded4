"""Fitting every shape up to every cutoff, and weighing the fits against each other."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Floats
from .shapes import PARAMETERS, shapes_at

FEWEST_BANDS = 3
# What a shape may miss at its cutoff, as a term in ln S that grows as f².
_MISFIT_AT_CUTOFF = 0.1
# The log weight that a fit gains for each band that it takes in; noise alone costs 0.5.
_REWARD = 1.8
# Fits whose log weight is this far below the best are dropped.
_NEGLIGIBLE = 12.0


@dataclass(frozen=True, kw_only=True)
class _Prior:
    """How far to believe that the run is long, and that a simple shape holds over many bands."""

    lowest_corner: float
    """In units of the lowest frequency. Corners and cutoffs below it are unlikely."""
    steepness: float
    far_reward: float
    """The reward of a band once the spectrum has changed tenfold from its lowest bands."""

    def log_weights(self, modes: Floats, is_far: Array, corners: Floats) -> Floats:
        """[cutoff, shape]."""
        rewards = np.cumsum(np.where(is_far, self.far_reward, _REWARD))
        of_cutoffs = rewards - np.log1p((self.lowest_corner / modes) ** 2)
        return np.asarray(of_cutoffs[:, None] - np.log1p((self.lowest_corner / corners) ** self.steepness))


# The value is best when slow modes must show themselves to count. The error must allow for those that hide.
_FOR_VALUE = _Prior(lowest_corner=25, steepness=3, far_reward=_REWARD)
_FOR_ERROR = _Prior(lowest_corner=10, steepness=2.5, far_reward=1.0)


@dataclass(frozen=True, kw_only=True)
class Extrapolation:
    """The average of the fits to ln S."""

    at_zero: float
    error: float
    """Half the width of the 95% interval around `at_zero`, over 1.96."""
    curve: Floats
    """[band], up to the median cutoff."""


def extrapolate(modes: Floats, logs: Floats, variances: Floats) -> Extrapolation:
    """ln S(0), from independent normal estimates of ln S in bands at `modes` times the lowest frequency."""
    shapes = shapes_at(modes)
    ramp = (modes[:, None] / modes[-1]) ** 2
    columns = [(logs - logs[0])[:, None] - shapes.curves, np.ones_like(ramp), *shapes.slopes, ramp]
    sums, evidence = _eliminate(columns, variances, [*[1.0] * PARAMETERS, (ramp / _MISFIT_AT_CUTOFF) ** 2])
    evidence += np.log(shapes.weights)
    evidence[: FEWEST_BANDS - 1] = -np.inf
    is_far = _is_far(logs, variances)
    weighed = [
        evidence + prior.log_weights(modes, is_far, shapes.corners) for prior in (_FOR_VALUE, _FOR_ERROR)
    ]
    weighed = [each - each.max() for each in weighed]
    cutoffs, members = np.nonzero(np.maximum(*weighed) > -_NEGLIGIBLE)
    for_value, for_error = (w / w.sum() for w in (np.exp(each[cutoffs, members]) for each in weighed))

    def kept(array: Floats) -> Floats:
        return np.broadcast_to(array, evidence.shape)[cutoffs, members]

    solution: list[Floats] = []
    for row in range(1, len(columns)):
        known = sum(kept(sums[row][column]) * found for column, found in enumerate(solution, start=1))
        solution.append((kept(sums[row][0]) - known) / kept(sums[row][row]))
    mean = float(for_value @ solution[0])
    error = _error(for_error, solution[0] - mean, kept(sums[1][1]) ** -0.5)

    # At each band, the curve is the mean of the fits that reach it.
    bands = np.arange(cutoffs[np.searchsorted(np.cumsum(for_value), 0.5)] + 1)
    reaching = for_value * (cutoffs >= bands[:, None])
    curves = shapes.curves[bands][:, members]
    for column, found in zip(columns[1:], solution, strict=True):
        curves += np.broadcast_to(column, evidence.shape)[bands][:, members] * found
    curve = (curves * reaching).sum(axis=1) / reaching.sum(axis=1)
    return Extrapolation(at_zero=logs[0] + mean, error=error, curve=logs[0] + curve)


def _is_far(logs: Floats, variances: Floats) -> Array:
    """[band], whether the spectrum has by then changed tenfold from the lowest bands that fix it to 15%."""
    lowest = max(FEWEST_BANDS, int(np.searchsorted(np.cumsum(1 / variances), 0.15**-2))) + 1
    change = np.abs(logs - np.average(logs[:lowest], weights=1 / variances[:lowest]))
    change[:lowest] = 0
    return np.asarray(np.maximum.accumulate(change) > np.log(10))


def _error(weights: Floats, offsets: Floats, widths: Floats) -> float:
    """The error whose 1.96-fold holds 95% of a mixture of normals. A few wild fits would rule its variance."""
    from scipy.special import ndtr

    # By Chebyshev's inequality, 95% lies within 4.5 root mean squares.
    low, high = 0.0, 4.5 * float(np.sqrt(weights @ (offsets**2 + widths**2)))
    while high - low > 1e-9 * high:
        half = (low + high) / 2
        inside = weights @ (ndtr((half - offsets) / widths) + ndtr((half + offsets) / widths) - 1)
        low, high = (half, high) if inside < 0.95 else (low, half)
    return high / 1.96


def _eliminate(
    columns: list[Floats], variances: Floats, precisions: list[Floats | float]
) -> tuple[list[list[Floats]], Floats]:
    """The triangular form of the normal equations, and the log evidence, of every [cutoff, shape].

    Column 0 is the data, column 1 the constant, and the others have normal priors with these precisions. Each
    shape is linear in its unknowns, so running sums over the bands give the equations of all cutoffs at once.
    """
    sums = [
        [np.cumsum(column / variances[:, None] * other, axis=0) for other in columns[: row + 1]]
        for row, column in enumerate(columns)
    ]
    log_determinant = np.zeros_like(columns[0])
    for row, precision in enumerate(precisions, start=2):
        sums[row][row] = sums[row][row] + precision
        log_determinant -= np.log(precision)
    for last in range(len(columns) - 1, 0, -1):
        # Rounding can leave a pivot at or below zero only for a shape that is far off.
        pivot = sums[last][last] = np.abs(sums[last][last]) + 1e-100
        log_determinant += np.log(pivot)
        for row in range(last):
            ratio = sums[last][row] / pivot
            for column in range(row + 1):
                sums[row][column] = sums[row][column] - ratio * sums[last][column]
    return sums, -(np.abs(sums[0][0]) + log_determinant) / 2
