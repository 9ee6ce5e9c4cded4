"""Shear viscosity from the pressure tensor."""

from dataclasses import dataclass

from ..core.parameters import option
from ..observables.shear_stress import ShearStress
from ..results.result import Result
from ..transport.factors import Scales
from ._green_kubo import CurrentCoefficient, GreenKuboIntegral


@dataclass(frozen=True, kw_only=True)
class Viscosity(CurrentCoefficient):
    """Shear viscosity, in Pa s, from the pressure tensor of an equilibrium run.

        η = I V / (k T)

    I is the integral from 0 to infinity of the autocorrelation, averaged over the five shear stresses

        Pxy, Pxz, Pyz, (Pyy - Pzz) / 2, (2 Pxx - Pyy - Pzz) / (2 √3)

    or over the first three where the file lacks the diagonal. The columns are found by their usual LAMMPS and
    GROMACS names. The fluid must be isotropic.
    """

    name = "viscosity"
    symbol = "η"
    si_unit = "Pa s"
    reduced_unit = "ε τ/σ³"

    pressure: tuple[str, ...] = option((), ShearStress.options()["pressure"].help)

    def measurement(self) -> ShearStress:
        return ShearStress.from_mapping(self.series_options(ShearStress))

    def integrate(self, measured: Result, scales: Scales) -> GreenKuboIntegral:
        conditions = self.conditions(measured)
        factor = scales.viscosity * conditions["volume"] / conditions["temperature"]
        return self.of_series(measured, factor, conditions)
