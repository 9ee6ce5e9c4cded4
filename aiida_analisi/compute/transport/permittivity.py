"""The variance of the total dipole and its response to a field, from its spectrum."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.arrays import Array, Floats
from ..core.notices import warn
from ..estimators.spectra import Spectrum

_PER_DECADE = 16
_WINDOW_RADIANS = 10
"""The width of the Gaussian window in time, as a phase. So the resolution is a tenth of the frequency."""
_SLOWEST_MODES, _SLOWEST_SHARE = 3, 0.4
"""A Debye relaxation has this share of its variance in so many modes when the run is 30 relaxation times."""


@dataclass(frozen=True)
class VarianceModes:
    """How a variance is shared among the frequencies above zero. The shares scatter independently."""

    frequency: Floats
    shares: Floats
    errors: Floats

    @classmethod
    def of(cls, spectrum: Spectrum) -> Self:
        power = (spectrum.values[:, 0, 0].real * np.gradient(spectrum.frequency))[1:]
        shares = power / power.sum()
        # For a χ² variable of n degrees, 2 / (n + 2) times its square is an unbiased estimate of its variance.
        return cls(spectrum.frequency[1:], shares, shares * np.sqrt(2 / (spectrum.degrees[1:] + 2)))

    @property
    def relative_error(self) -> float:
        """Of the variance, for a Gaussian signal."""
        return float(np.linalg.norm(self.errors))

    def check_length(self, what: str) -> float:
        """Warn if the slowest modes hold much of the variance, and return by how much the run should grow."""
        share = float(self.shares[:_SLOWEST_MODES].sum())
        if share <= _SLOWEST_SHARE:
            return 1.0
        factor = min(math.ceil(3 * math.tan(math.pi / 2 * min(share, 0.99)) / math.tan(0.2 * math.pi)), 100)
        warn(
            "run_too_short",
            f"The run is too short for {what} to lose its memory: {share:.0%} of its variance is in the "
            f"{_SLOWEST_MODES} slowest modes, so the value is likely too low. Run at least {factor} times longer.",
        )
        return float(factor)

    def response(self) -> tuple[Floats, Array, Array]:
        """Frequencies, χ(f) / χ(0) = -∫ exp(-2πi f t) dC(t) / C(0) at them, and the errors of its two parts.

        They start at zero and end at a quarter of the Nyquist frequency, where aliasing is still a few percent.
        """
        from scipy.special import wofz

        lowest, highest = 2 * self.frequency[0], self.frequency[-1] / 4
        count = max(0, round(_PER_DECADE * math.log10(highest / lowest)))
        frequency = np.append(0, np.geomspace(lowest, highest, count))
        values, errors = np.ones(len(frequency), complex), np.full(len(frequency), self.relative_error + 0j)
        own = 2 * np.pi * self.frequency
        for at, angular in enumerate(2 * np.pi * frequency[1:], 1):
            width = min(_WINDOW_RADIANS / angular, 1 / (8 * self.frequency[0]))
            # Each mode adds cos(ω t) to C, whose windowed transform is a pair of Faddeeva functions.
            near, far = (wofz((sign * own - angular) * width / math.sqrt(2)) for sign in (1, -1))
            kernel = own * width * math.sqrt(math.pi / 2) * (near - far) / 2j
            values[at] = self.shares @ kernel
            errors[at] = complex(*(np.linalg.norm(self.errors * part) for part in (kernel.real, kernel.imag)))
        return frequency, values, errors
