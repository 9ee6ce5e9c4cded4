"""Thermal conductivity from the heat flux."""

import re
from dataclasses import dataclass

from ..core.notices import warn
from ..observables.green_kubo import GreenKubo
from ..results.result import Result
from ..transport.factors import Scales
from ._green_kubo import FluxCoefficient, GreenKuboIntegral

_MANY_BODY = re.compile(r"\b(tersoff|sw|rebo|airebo|bop|comb3?|edip|lcbop|meam|vashishta|reaxff|reax)\b")
# In W/(m K): a thousandth of the least conducting gas. A flux per volume gives V² times too little.
_IMPLAUSIBLE = 3e-6


@dataclass(frozen=True, kw_only=True)
class ThermalConductivity(FluxCoefficient):
    """Thermal conductivity, in W/(m K), from the heat flux of an equilibrium run.

        κ = I / (k V T²)

    I is the integral from 0 to infinity of the flux's autocorrelation, averaged over its components. The flux
    is extensive, as `compute heat/flux` gives it; `flux` says if it was divided by the volume or the atoms.

    In a mixture or a molecular fluid, name the heat flux first and then the mean velocities of all species
    but one. They are projected out, which makes κ the conductivity at no flow of matter.
    """

    name = "thermal_conductivity"
    symbol = "κ"
    si_unit = "W/(m K)"
    reduced_unit = "k/(σ τ)"

    def measurement(self) -> GreenKubo:
        return GreenKubo.from_mapping(self.series_options(GreenKubo))

    def integrate(self, measured: Result, scales: Scales) -> GreenKuboIntegral:
        conditions = self.conditions(measured)
        volume, temperature = conditions["volume"], conditions["temperature"]
        factor = scales.thermal_conductivity * self.extent(measured, volume) ** 2 / (volume * temperature**2)
        integral = self.of_series(measured, factor, conditions | {"flux": self.flux or "extensive"})
        warn_of_many_body(str(measured.summary["source"]["details"].get("pair_style", "")))
        value = factor * integral.estimate.value
        if self.flux is None and measured.summary["units"] != "lj" and value < _IMPLAUSIBLE:
            warn(
                "implausible_value",
                f"No material conducts as little as {value:.2g} W/(m K). If the flux was divided by the volume, "
                "give --flux per-volume; if not, give --flux extensive.",
            )
        return integral


def warn_of_many_body(pair_style: str) -> None:
    """Warn if the arguments of a LAMMPS `pair_style` command name a style whose heat flux is not exact."""
    if style := _MANY_BODY.search(pair_style):
        warn(
            "many_body_flux",
            f"The run used the many-body pair style {style[0]}, for which the flux of `compute heat/flux` is "
            "not exact. The error bar does not cover that; check against a non-equilibrium run.",
        )
