"""The allowance for a weak slow mode that the fits took for noise.

Such a mode, two or three standard errors high, has too little evidence to count in the average of the fits, and
yet it may hold a third of the integral. So the interval must reach as high as the lowest modes alone allow.
"""

import math

import numpy as np

from ..core.arrays import Floats

_TO_INTERVAL = 1.96
# The slowest mode that is allowed for has its corner here, in units of the lowest frequency: that of a run of about
# 300 relaxation times. In a longer run it is this many times slower than the slowest mode that shows.
_LOWEST_CORNER = 44.0
_MOST_SEPARATION = 40.0
# The fits have followed most of a hidden mode, so its height is some times the residual that it leaves.
_PER_RESIDUAL = 2.9
_PER_NOISE = 1.3
# Most residuals are chance, so the value follows only this share of one. The error takes up the rest.
_MOST_SHIFT = 0.6
# With less noise than this in the lowest modes, a mode that matters would have shown, and the allowance fades.
_TELLING_NOISE = 0.04
# The error of the fits jumps with the chance look of the lowest bands. The noise there does not, so the error is
# drawn by these powers towards a multiple of it.
_STEADYING_UP, _STEADYING_DOWN = 0.46, 0.16
_USUAL_ERROR_PER_NOISE = 1.35


def allow_for_hidden_mode(
    modes: Floats, residuals: Floats, variances: Floats, corner: float, error: float
) -> tuple[float, float]:
    """What to add to ln S(0), and the relative error then.

    `residuals` are those of ln S in the fitted bands, and `error` is that of the fits. `modes` and the `corner` of
    the spectrum are in units of the lowest frequency.
    """
    reach = math.hypot(_LOWEST_CORNER, corner / _MOST_SEPARATION)
    exponents = (modes / reach) ** 2
    weights = np.exp(exponents[0] - exponents) / variances
    weights /= weights.sum()
    residual, noise = float(weights @ residuals), math.sqrt(weights**2 @ variances)
    presence = 1 / (1 + (_TELLING_NOISE / noise) ** 4)
    ratio = _USUAL_ERROR_PER_NOISE * noise / error
    steadied = error * ratio ** (presence * (_STEADYING_UP if ratio > 1 else _STEADYING_DOWN))
    highest = presence * (_PER_RESIDUAL * residual + _PER_NOISE * noise)
    # An interval that keeps its lower end moves its middle half as far as its upper end.
    shift = max(min((highest - _TO_INTERVAL * steadied) / 2, _MOST_SHIFT * residual), 0.0)
    return shift, max(steadied, math.expm1(highest - shift) / _TO_INTERVAL)
