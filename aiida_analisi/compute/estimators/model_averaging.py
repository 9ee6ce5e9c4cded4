"""Model averaging: every shape is fitted up to every cutoff, and the fits are weighed by their evidence."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..core.arrays import Array, Floats
from .shapes import PARAMETERS, Shapes, shapes_at

FEWEST_BANDS = 3
# What a shape may miss at its cutoff, as a term in ln S that grows as f².
_MISFIT_AT_CUTOFF = 0.1
# Bands far down the flank are precise, and would drag a shape that is slightly wrong off the lowest ones.
_MOST_FAR_BANDS = 4
# Corners above this many times the lowest frequency are all alike to the prior, and so is having none.
_HIGHEST_CORNER = 1e4
# Cutoffs below this many times the lowest frequency are unlikely.
_LOWEST_CUTOFF = 30
# Calibrates the error, so that 1.96 errors hold the truth 95% of the time on spectra with tails.
_CALIBRATION = 1.28
# Fits whose log weight is this far below the best are dropped.
_NEGLIGIBLE = 10.0


@dataclass(frozen=True, kw_only=True)
class _Prior:
    """How far to believe that the run is long, and that one shape holds over many bands."""

    row: int
    """Of the weights of the shapes."""
    lowest_corner: float
    """In units of the lowest frequency. Corners below it are unlikely."""
    steepness: float
    decline: float
    """Above it, the weight falls as this power of the corner: few runs are far longer than they must be."""
    tempering: float
    """No shape is exact, so the evidence is raised to this power. That also keeps the error steady."""
    reward: float
    """The log evidence that a fit gains for each band that it takes in; noise alone costs 0.5."""
    far_reward: float
    """The reward once the spectrum has changed tenfold from its lowest bands."""

    def log_weights(self, evidence: Floats, modes: Floats, is_far: Array, shapes: Shapes) -> Floats:
        """[cutoff, shape], 0 for the best."""
        rewards = np.cumsum(np.where(is_far, self.far_reward, self.reward))
        of_cutoffs = self.tempering * rewards - np.log1p((_LOWEST_CUTOFF / modes) ** 2)
        of_shapes = np.log(shapes.weights[self.row]) - np.log1p(
            (self.lowest_corner / shapes.corners) ** self.steepness
        )
        of_shapes -= self.decline * np.log(np.minimum(shapes.corners, _HIGHEST_CORNER))
        weights = self.tempering * evidence + of_cutoffs[:, None] + of_shapes
        return np.asarray(weights - weights.max())


# The value is best when slow modes must show themselves to count. The error must allow for those that hide.
_FOR_VALUE = _Prior(
    row=0, lowest_corner=35, steepness=4.2, decline=0.4, tempering=0.59, reward=1.52, far_reward=3.9
)
_FOR_ERROR = _Prior(
    row=1, lowest_corner=16, steepness=4.3, decline=0.0, tempering=0.75, reward=2.1, far_reward=2.3
)


@dataclass(frozen=True, kw_only=True)
class Extrapolation:
    """The average of the fits to ln S."""

    at_zero: float
    error: float
    """The mean over the fits of each one's root mean square distance from `at_zero`, calibrated."""
    curve: Floats
    """[band], up to the median cutoff."""


def extrapolate(modes: Floats, logs: Floats, variances: Floats) -> Extrapolation:
    """ln S(0), from independent normal estimates of ln S in bands at `modes` times the lowest frequency."""
    design = _design(tuple(modes), tuple(variances))
    sides, evidence = design.solved(logs - logs[0])
    evidence[: FEWEST_BANDS - 1] = -np.inf
    is_far = _is_far(logs, variances)
    evidence[np.cumsum(is_far) > _MOST_FAR_BANDS] = -np.inf
    weighed = [
        prior.log_weights(evidence, modes, is_far, design.shapes) for prior in (_FOR_VALUE, _FOR_ERROR)
    ]
    cutoffs, members = np.nonzero(np.maximum(*weighed) > -_NEGLIGIBLE)
    for_value, for_error = (w / w.sum() for w in (np.exp(each[cutoffs, members]) for each in weighed))

    def kept(array: Floats) -> Floats:
        return np.broadcast_to(array, evidence.shape)[cutoffs, members]

    solution: dict[int, Floats] = {}
    for row in reversed(range(len(sides))):
        known = sum(kept(design.factors[later][row]) * found for later, found in solution.items())
        solution[row] = kept(sides[row]) / kept(design.factors[row][row]) - known
    constants = solution[len(sides) - 1]
    mean = float(for_value @ constants)
    distances = np.sqrt((constants - mean) ** 2 + 1 / kept(design.factors[-1][-1]))

    # At each band, the curve is the mean of the fits that reach it.
    bands = cutoffs[np.searchsorted(np.cumsum(for_value), 0.5)] + 1

    def reaching(amounts: Floats) -> Floats:
        """[band, shape]."""
        by_cutoff = np.zeros(evidence.shape)
        by_cutoff[cutoffs, members] = for_value * amounts
        return np.cumsum(by_cutoff[::-1], axis=0)[::-1][:bands]

    weights = reaching(np.ones(1))
    curve = weights * design.shapes.curves[:bands]
    for row, column in enumerate(design.columns):
        curve += reaching(solution[row]) * column[:bands]
    return Extrapolation(
        at_zero=logs[0] + mean,
        error=_CALIBRATION * float(for_error @ distances),
        curve=logs[0] + curve.sum(axis=1) / weights.sum(axis=1),
    )


def _is_far(logs: Floats, variances: Floats) -> Array:
    """[band], whether the spectrum has by then changed tenfold from the lowest bands that fix it to 15%."""
    lowest = max(FEWEST_BANDS, int(np.searchsorted(np.cumsum(1 / variances), 0.15**-2))) + 1
    change = np.abs(logs - np.average(logs[:lowest], weights=1 / variances[:lowest]))
    change[:lowest] = 0
    return np.asarray(np.maximum.accumulate(change) > np.log(10))


@dataclass(frozen=True)
class _Design:
    """The normal equations of every [cutoff, shape], factored as L D Lᵀ. They do not depend on the data."""

    shapes: Shapes
    columns: list[Floats]
    """Each [band, shape]: the slopes, the misfit, and last the constant, which alone has no prior."""
    precisions: Floats
    """[band, 1]."""
    factors: list[list[Floats]]
    """[row][column]: D on the diagonal, and L below it."""
    log_determinant: Floats

    def solved(self, logs: Floats) -> tuple[list[Floats], Floats]:
        """The right-hand sides after forward substitution, and the log evidence."""
        residuals = logs[:, None] - self.shapes.curves
        weighted = residuals * self.precisions
        squares = np.cumsum(weighted * residuals, axis=0)
        sides: list[Floats] = []
        for column, factors in zip(self.columns, self.factors, strict=True):
            side = np.cumsum(weighted * column, axis=0)
            for factor, earlier in zip(factors, sides, strict=False):
                side -= factor * earlier
            squares -= side**2 / factors[-1]
            sides.append(side)
        return sides, -(np.abs(squares) + self.log_determinant) / 2


@lru_cache(maxsize=1)  # the species and directions of one run mostly share their bands
def _design(modes: tuple[float, ...], variances: tuple[float, ...]) -> _Design:
    """Each shape is linear in its unknowns, so running sums over the bands give all cutoffs at once."""
    shapes, precisions = shapes_at(np.array(modes)), 1 / np.array(variances)[:, None]
    ramp = (np.array(modes)[:, None] / modes[-1]) ** 2
    columns = [*shapes.slopes, ramp, np.ones_like(ramp)]
    sums = [
        [np.cumsum(column * precisions * other, axis=0) for other in columns[: row + 1]]
        for row, column in enumerate(columns)
    ]
    log_determinant = np.zeros_like(shapes.curves)
    for row, prior in enumerate([*[np.ones(1)] * PARAMETERS, (ramp / _MISFIT_AT_CUTOFF) ** 2]):
        sums[row][row] = sums[row][row] + prior
        log_determinant -= np.log(prior)
    for first in range(len(columns)):
        # Rounding can leave a pivot at or below zero only for a shape that is far off.
        pivot = sums[first][first] = np.abs(sums[first][first]) + 1e-100
        log_determinant += np.log(pivot)
        for row in reversed(range(first + 1, len(columns))):
            ratio = sums[row][first] / pivot
            for column in range(first + 1, row + 1):
                sums[row][column] = sums[row][column] - ratio * sums[column][first]
            sums[row][first] = ratio
    return _Design(shapes, columns, precisions, sums, log_determinant)
