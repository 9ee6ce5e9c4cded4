"""The Onsager coefficients of the species, and their transference numbers."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..estimators import checks
from ..estimators.fit import Fit, fit_spectrum
from ..estimators.spectra import Spectrum, logarithmic_bands

_FEWEST_BANDS = 3
_ROUNDING = 1e-7


def combined(spectrum: Spectrum, weights: Floats) -> Spectrum:
    """The spectrum of the sum of the currents with these weights."""
    return Spectrum(
        spectrum.frequency, (spectrum.values @ weights @ weights)[:, None, None], spectrum.degrees
    )


@dataclass(frozen=True)
class Onsager:
    """The integrals I_ij of the species' currents, as one weighted sum over the bands of their spectrum.

    All elements share the weights, so they obey every linear law that the currents do: they add up to the
    conductivity, and carry no momentum in the frame of the centre of mass.
    """

    bands: Spectrum
    weights: Floats
    charges: Floats
    error: float
    """That of the charge current's integral."""

    @property
    def integrals(self) -> Floats:
        """[i, j]."""
        return np.tensordot(self.weights, self.bands.values, 1)

    def element(self, first: int, second: int) -> tuple[float, float]:
        """I_ij and its error."""
        units = np.eye(len(self.charges))
        return float(self.integrals[first, second]), self._error(units[first], units[second])

    def transference(self, species: int) -> tuple[float, float]:
        """The share of the charge current that a species carries, and its error."""
        carried = self.charges * np.eye(len(self.charges))[species]
        total = float(self.charges @ self.integrals @ self.charges)
        share = float(carried @ self.integrals @ self.charges / total)
        # In a salt of two species the conservation of momentum fixes the share, and only rounding is left.
        error = self._error(carried - share * self.charges, self.charges) / total
        return share, error if error > _ROUNDING else 0.0

    def _error(self, left: Floats, right: Floats) -> float:
        """Wishart's error of `left` I `right`, widened as the conductivity's is by the choice of a shape."""

        def variance(a: Floats, b: Floats) -> float:
            spectra = self.bands.values
            each = (spectra @ a @ a) * (spectra @ b @ b) + (spectra @ a @ b) ** 2
            return max(0.0, float(self.weights**2 @ (each / self.bands.degrees)))

        return math.sqrt(variance(left, right) * max(1, self.error**2 / variance(self.charges, self.charges)))


def onsager(spectrum: Spectrum, charges: Floats, fit: Fit, value: float, error: float) -> Onsager:
    """Extrapolate the matrix as a + b f², below the lowest corner, and scale it to the charge current's `value`."""
    reach = min(fit.corner, fit.cutoff)
    for alone in np.eye(len(charges)):
        try:
            own = fit_spectrum(combined(spectrum, alone), "one species")
        except InputError:  # a species that is held fixed
            continue
        reach = min(reach, own.corner) if checks.unresolved_by(own) <= 1 else reach
    bands = logarithmic_bands(spectrum, 0.2, 10)
    bands = bands.part(slice(max(_FEWEST_BANDS, int(np.searchsorted(bands.frequency, reach)))))
    roots = np.sqrt(bands.degrees)
    design = np.vander((bands.frequency / bands.frequency[-1]) ** 2, 2, increasing=True)
    weights = np.linalg.pinv(design * roots[:, None])[0] * roots
    of_charge = bands.values @ charges @ charges
    if weights @ of_charge < value / 2:
        # Too noisy or too steep to extrapolate; the plain mean is always positive.
        weights = bands.degrees
    return Onsager(bands, weights * value / (weights @ of_charge), charges, error)
