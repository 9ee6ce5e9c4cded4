"""The line shapes that a spectrum may have near zero frequency, with the prior weight of each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from ..core.arrays import Floats

PARAMETERS = 3
BAND_WIDTH = 0.2
"""The width of a band, in the logarithm of the frequency."""

_CORNER_STEP = 0.35
# The standard deviation of a parameter around its grid point, in steps of the grid.
_REACH = 0.3
# The shapes are tabulated over ln(f / corner).
_TABLE_STEP = 0.05
_TABLE = np.arange(-22, 22, _TABLE_STEP)
# The logarithms of the relaxation rates of a shape that has a continuum of them.
_RATES = np.arange(-30, 12, 0.4)


@dataclass(frozen=True)
class _Family:
    """S(f) / S(0) as a function of x = f / corner and of further parameters, each on an even grid.

    The parameters are logarithms, so that every value of them gives a positive spectrum. A third one keeps to
    its grid.
    """

    weights: tuple[float, float]
    """In the prior for the value, and in that for the error."""
    shape: Callable[..., Floats]
    grids: tuple[tuple[float, ...], ...] = ()


def _lorentzian(x: Floats) -> Floats:
    return 1 / (1 + x**2)


def _gaussian(x: Floats) -> Floats:
    return np.exp(-(x**2))


def _oscillator(x: Floats, quality: float) -> Floats:
    return np.asarray(1 / ((1 - x**2) ** 2 + x**2 * np.exp(-2 * quality)))


def _dip(x: Floats, depth: float, separation: float) -> Floats:
    return np.asarray((1 + np.exp(depth) * (1 - _lorentzian(x))) * _lorentzian(x * np.exp(-separation)))


def _power_law(x: Floats, order: float = np.log(0.5)) -> Floats:
    """Of the correlation (1 + t)^-(1 + k), k = e^order: Lorentzians whose rates have a gamma distribution."""
    return _of_rates(x, np.exp(np.exp(order) * _RATES - np.exp(_RATES)))


def _kohlrausch(x: Floats, stretch: float) -> Floats:
    """Of exp(-t^β), β = e^stretch, whose rates have a one-sided stable distribution: Zolotarev's integral."""
    beta, angles = np.exp(stretch), np.pi * (np.arange(64) + 0.5) / 64
    power = beta / (1 - beta)
    kernel = np.sin(beta * angles) ** power * np.sin((1 - beta) * angles) / np.sin(angles) ** (1 + power)
    exponents = np.outer(np.exp(-power * _RATES), kernel)
    return _of_rates(x, np.sum(exponents * np.exp(-exponents), axis=1) * np.exp(-_RATES))


def _of_rates(x: Floats, shares: Floats) -> Floats:
    """Lorentzians with these shares of the integral at `_RATES`. The corner is their median rate."""
    shares = shares / shares.sum()
    median = np.interp(0.5, np.cumsum(shares) - shares / 2, _RATES)
    return np.asarray(_lorentzian(x[:, None] * np.exp(median - _RATES)) @ shares)


def _long_time_tail(x: Floats) -> Floats:
    """Of the correlation (1 + t²)^(-3/4), which starts as a parabola and ends as t^(-3/2)."""
    from scipy.special import gamma, kv

    scaled = np.minimum(0.3 * x, 500)
    return np.asarray(2 * (scaled / 2) ** 0.25 * kv(0.25, scaled) / gamma(0.25))


def _on(slow: Callable[[Floats], Floats], fast: Callable[..., Floats] = _lorentzian) -> Callable[..., Floats]:
    """The sum of a slow and a fast shape. With no separation of their corners given, the fast one is white."""

    def shape(x: Floats, odds: float, separation: float = np.inf, *more: float) -> Floats:
        return np.asarray(
            (np.exp(odds) * slow(x) + fast(x * np.exp(-separation), *more)) / (1 + np.exp(odds))
        )

    return shape


_FLAT_WEIGHTS = (0.35, 0.19)
_POLYNOMIAL_WEIGHTS = (0.04, 0.06)
_FAMILIES = (
    _Family((0.05, 0.055), _lorentzian),
    _Family((0.04, 0.04), _on(_lorentzian), ((-1, 0, 1, 2, 3, 4, 5, 6),)),
    _Family((0.2, 0.03), _on(_lorentzian), ((-1.4, -0.7, 0, 0.7, 1.4, 2.1, 2.8), (1.4, 2, 2.6, 3.2))),
    _Family(
        (0.17, 0.44), _on(_lorentzian, _oscillator), ((-1, 0, 1), (1.5, 2.1, 2.7, 3.3, 3.9), (-0.1, 0.9))
    ),
    _Family((0.06, 0.19), _on(_gaussian), ((1, 2.5, 4, 5.5),)),
    _Family((0.13, 0.025), _dip, ((-0.7, 0.3, 1.3), (1.5, 3.0))),
    _Family((0.31, 0.07), _oscillator, ((-0.8, -0.5, -0.2, 0.1, 0.4, 0.7, 1.0, 1.3, 1.6),)),
    _Family((0.01, 0.02), _power_law, ((-0.7, -0.2, 0.3, 0.8),)),
    _Family((0.006, 0.11), _on(_power_law), ((-1, 0, 1, 2), (0, 1, 2, 3, 4))),
    _Family((0.016, 0.02), _on(_long_time_tail), ((-0.5, 0.7, 1.9, 3.1), (-0.5, 0.7, 1.9, 3.1))),
    _Family((0.022, 0.02), _kohlrausch, ((-1.2, -1.0, -0.8, -0.6, -0.4),)),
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
    """[prior, shape], even over the logarithm of the corner."""


def shapes_at(modes: Floats) -> Shapes:
    """Every shape in the bands at these frequencies, which are in units of the lowest."""
    tables, weights = _tables()
    corners = np.arange(0, np.log(modes[-1]) + 2 * _CORNER_STEP, _CORNER_STEP)
    place, rest = np.divmod((np.log(modes)[:, None] - corners - _TABLE[0]) / _TABLE_STEP, 1)
    below, rest = place.astype(np.int64), rest[..., None]
    values = (tables[:, below] * (1 - rest) + tables[:, below + 1] * rest).reshape(
        len(tables), len(modes), -1
    )
    values = np.pad(values, ((0, 0), (0, 0), (0, 1)))
    return Shapes(
        values[0],
        values[1:],
        np.append(np.repeat(np.exp(corners), len(weights)), np.inf),
        np.vstack([*[weights] * len(corners), np.multiply(_FLAT_WEIGHTS, len(corners))]).T,
    )


@cache
def _tables() -> tuple[Floats, Floats]:
    """The curve and slopes of each member of each family as [1 + parameter, x, member], and its weights."""
    x = np.exp(_TABLE)
    members, weights = [np.stack([0 * x, x**2, 0.3 * x**4, 0 * x])], [_POLYNOMIAL_WEIGHTS]
    for family in _FAMILIES:
        points = np.array(list(product(*family.grids)))
        members += [_member(family, point) for point in points]
        weights += [(family.weights[0] / len(points), family.weights[1] / len(points))] * len(points)
    return np.stack(members, axis=-1), np.array(weights)


def _member(family: _Family, point: Floats) -> Floats:
    def curve(at: Floats) -> Floats:
        # The mean over a band, by two-point Gauss quadrature.
        x, spread = np.exp(_TABLE), BAND_WIDTH / np.sqrt(12)
        return np.log((family.shape(x * (1 - spread), *at) + family.shape(x * (1 + spread), *at)) / 2)

    table, nudge = np.zeros((1 + PARAMETERS, len(_TABLE))), 1e-4
    table[0] = curve(point)
    table[1] = -np.gradient(table[0], _TABLE_STEP) * _CORNER_STEP * _REACH
    for index, grid in enumerate(family.grids[: PARAMETERS - 1]):
        nudged = curve(point + nudge * np.eye(len(point))[index])
        table[2 + index] = (nudged - table[0]) / nudge * (grid[1] - grid[0]) * _REACH
    return table
