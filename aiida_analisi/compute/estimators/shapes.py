"""The shapes that a spectrum may have near zero frequency, with the prior weight of each."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..core.arrays import Floats

PARAMETERS = 3
BAND_WIDTH = 0.2
"""The width of a band, in the logarithm of the frequency."""

_CORNER_STEP = 0.3
_FLAT_WEIGHT = 0.45
_POLYNOMIAL_WEIGHT = 0.2
# The standard deviation of a parameter around its grid point, in steps of the grid.
_REACH = 0.3


@dataclass(frozen=True)
class _Family:
    """S(f) / S(0) as a function of x = (f / corner)² and of further parameters, each on an even grid.

    The parameters are logarithms, so that every value of them gives a positive spectrum.
    """

    weight: float
    shape: Callable[..., Floats]
    grids: tuple[tuple[float, ...], ...] = ()


def _two_relaxations(x: Floats, odds: Floats, separation: Floats | float = np.inf) -> Floats:
    """With no separation given, the faster one is white noise."""
    share = 1 / (1 + np.exp(-odds))
    return np.asarray(share / (1 + x) + (1 - share) / (1 + x * np.exp(-2 * separation)))


def _dip(x: Floats, depth: Floats, separation: Floats) -> Floats:
    return np.asarray((1 + np.exp(depth) * x / (1 + x)) / (1 + x * np.exp(-2 * separation)))


def _oscillator(x: Floats, quality: Floats) -> Floats:
    return np.asarray(1 / ((1 - x) ** 2 + x * np.exp(-2 * quality)))


_FAMILIES = (
    _Family(0.15, lambda x: 1 / (1 + x)),
    _Family(0.07, _two_relaxations, ((-1, 0, 1, 2, 3, 4),)),
    _Family(0.25, _two_relaxations, ((-1, -0.4, 0.2, 0.8, 1.4), (1.4, 1.9, 2.4, 2.9))),
    _Family(0.07, _dip, ((-0.7, 0.3, 1.3), (1.5, 3.0))),
    _Family(0.3, _oscillator, ((-0.8, -0.5, -0.2, 0.1, 0.4, 0.7, 1.0, 1.3, 1.6),)),
)


@dataclass(frozen=True)
class Shapes:
    """Each shape is `curves + Σ u slopes`, with standard normal u that fill the gaps of the grids."""

    curves: Floats
    """[band, shape], ln S(f) / S(0)."""
    slopes: Floats
    """[parameter, band, shape]."""
    corners: Floats
    """[shape], infinite for the flat one."""
    weights: Floats
    """[shape], even over the logarithm of the corner."""


def shapes_at(modes: Floats) -> Shapes:
    """Every shape in the bands at these frequencies, which are in units of the lowest."""
    corners = np.exp(np.arange(0, np.log(modes[-1]) + 2 * _CORNER_STEP, _CORNER_STEP))
    x = (modes[:, None] / corners) ** 2
    zero = np.zeros((len(modes), 1))
    parts = [
        Shapes(
            zero, np.stack([zero] * PARAMETERS), np.array([np.inf]), np.array([_FLAT_WEIGHT * len(corners)])
        ),
        Shapes(0 * x, np.stack([x, 0.3 * x**2, 0 * x]), corners, np.full(len(corners), _POLYNOMIAL_WEIGHT)),
        *(_members(family, modes, corners) for family in _FAMILIES),
    ]
    return Shapes(
        *(np.concatenate(arrays, axis=-1) for arrays in zip(*(vars(p).values() for p in parts), strict=True))
    )


def _members(family: _Family, modes: Floats, corners: Floats) -> Shapes:
    grids = [tuple(np.log(corners)), *family.grids]
    points = np.array(list(product(*grids))).T

    def curves(at: Floats) -> Floats:
        # The mean over a band, by two-point Gauss quadrature.
        x, spread = (modes[:, None] / np.exp(at[0])) ** 2, BAND_WIDTH / np.sqrt(3)
        return np.log((family.shape(x * (1 - spread), *at[1:]) + family.shape(x * (1 + spread), *at[1:])) / 2)

    centre, nudge = curves(points), 1e-4
    slopes = np.zeros((PARAMETERS, *centre.shape))
    for index, grid in enumerate(grids):
        nudged = points + nudge * np.eye(len(grids))[index, :, None]
        slopes[index] = (curves(nudged) - centre) / nudge * (grid[1] - grid[0]) * _REACH
    count = points.shape[1]
    return Shapes(centre, slopes, np.exp(points[0]), np.full(count, family.weight * len(corners) / count))
