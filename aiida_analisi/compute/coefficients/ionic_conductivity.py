"""Ionic conductivity from a charge current, or from a trajectory and the species' charges."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.notices import warn
from ..core.parameters import option
from ..estimators import checks
from ..estimators.fit import fit_spectrum
from ..estimators.integral import check_agreement
from ..estimators.plateau import Running
from ..estimators.spectra import Spectrum
from ..observables.green_kubo import GreenKubo
from ..observables.mobility import Mobility
from ..results.parts import parts_of
from ..results.result import Result
from ..trajectories.reading import TrajectoryReading
from ..transport.factors import Scales
from ..transport.motion import Motion, require_charges
from ..transport.onsager import Onsager, combined, onsager
from ..transport.self_motion import self_motion
from ._green_kubo import FluxCoefficient, GreenKuboIntegral

_OF_SERIES = ("current", "flux", "atoms", "average", "subtract_mean", "run")
_OF_TRAJECTORY = ("use", "frame", "masses", "select", "topology")
_WHAT = "the charge current"


@dataclass(frozen=True, kw_only=True)
class IonicConductivity(Motion, TrajectoryReading, FluxCoefficient):
    """Ionic conductivity, in S/m, from a charge current, or from a trajectory and `charges`.

        σ = I / (k V T)

    I is the integral from 0 to infinity of the autocorrelation of J = Σ q v, averaged over its components. A
    current from a series is in elementary charges times the style's velocity, and extensive.

    A trajectory needs `temperature`, and the masses. It also gives the Nernst-Einstein value, the Onsager
    coefficients L of the species' currents J_i = Σ v, and the transference numbers t:

        nernst_einstein = Σ_i N_i q_i² D_i / (k V T)
        L_ij = integral of <J_i(0) J_j(t)> / (k V T),   σ = Σ_ij q_i q_j L_ij
        t_i = q_i Σ_j q_j L_ij / σ

    L and t depend on the frame of reference, which is the centre of mass of the selected atoms. The
    conductivity of a neutral system does not.
    """

    name = "ionic_conductivity"
    symbol = "σ"
    si_unit = "S/m"
    reduced_unit = "q²/(ε σ τ)"

    charges: tuple[float, ...] = option((), "Charge of each species of a trajectory, in elementary charges.")

    def validate(self) -> None:
        if bool(self.charges) == bool(self.current):
            raise InputError(
                "Give either current (--current), the charge current in a series, or charges (--charges), one "
                "for each species of a trajectory."
            )
        kind, foreign = ("--charges", _OF_SERIES) if self.charges else ("--current", _OF_TRAJECTORY)
        for name in foreign:
            if getattr(self, name) != self.options()[name].default:
                raise InputError(
                    f"Parameter {name} ({self.options()[name].flag}) does not go with {kind}. Drop it."
                )
        if self.charges and not any(self.charges):
            raise InputError("All charges (--charges) are zero, so there is no current.")
        if self.charges and not isinstance(self.temperature, float):
            raise InputError(
                "A trajectory does not give the temperature. Give temperature (--temperature), a number."
            )
        if self.charges and isinstance(self.volume, str):
            raise InputError(
                "A trajectory has no columns. Give volume (--volume) as a number, or leave it out."
            )
        super().validate()

    def measurement(self) -> GreenKubo | Mobility:
        if self.charges:
            return Mobility.from_mapping(self.shared_with(Mobility))
        return GreenKubo.from_mapping(self.series_options(GreenKubo))

    def integrate(self, measured: Result, scales: Scales) -> GreenKuboIntegral:
        if self.charges and self.volume is None and not measured["volume"]:
            raise InputError("The trajectory has no cell. Give volume (--volume), in Å³ or reduced for lj.")
        conditions = self.conditions(measured)
        factor = scales.ionic_conductivity / (conditions["volume"] * conditions["temperature"])
        if self.charges:
            return self._of_trajectory(measured, factor, scales, conditions)
        factor *= self.extent(measured, conditions["volume"]) ** 2
        return self.of_series(measured, factor, conditions | {"flux": self.flux or "extensive"})

    def _of_trajectory(
        self, measured: Result, factor: float, scales: Scales, conditions: dict[str, float]
    ) -> GreenKuboIntegral:
        summary, charges = measured.summary, np.array(self.charges)
        require_charges(self.charges, summary["axes"]["species"]["labels"], "The trajectory")
        counts = np.array(summary["species_counts"])
        self._check_frame(charges, counts, summary["frame"])
        mutual = Spectrum(measured["frequency"], measured["current_spectrum"], 3 * measured["modes"])
        spectrum, pairs = combined(mutual, charges), np.outer(charges, charges)
        fit, running = fit_spectrum(spectrum, _WHAT), Running.stored(measured, "current_integral", pairs)
        estimate = self.apply(spectrum, fit, running)
        check_agreement(estimate, fit)
        if summary["use"] == "velocities":
            correlation = np.tensordot(measured["current_correlation"][:2], pairs)[:, None, None]
            checks.check_sampling(correlation, summary["dt"], fit.value, fit.error, _WHAT)
        # A mean leaks into the odd sine modes, so it is compared with the even ones.
        checks.check_mean(spectrum.part(slice(0, None, 2)), _WHAT)
        ions = self_motion(
            measured, np.outer(counts * charges**2, np.full(3, 1 / 3)), self, "the motion of the ions"
        )
        independent = ions.checked("the motion of the ions")
        longer = independent.run_longer
        if checks.is_bound(fit):
            checks.warn_of_bound_current(_WHAT)
        else:
            longer = max(longer, checks.check_length(fit, _WHAT))
        matrix = onsager(mutual, charges, fit, estimate.value, estimate.error)
        parts = _by_species(matrix, summary["axes"]["species"]["labels"], factor / scales.charge**2) | {
            "nernst_einstein": {"value": factor * independent.value, "error": factor * independent.error},
            "onsager_unit": "1/(ε σ τ)" if summary["units"] == "lj" else "1/(J m s)",
            "reference_frame": "centre of mass" if summary["frame"] == "system" else "laboratory",
        }
        estimate = replace(estimate, run_longer=longer)
        return GreenKuboIntegral(
            estimate=estimate,
            running=running,
            factor=factor,
            summary=conditions | parts,
            parts=parts_of(parts | {"unit": self.unit_of(measured)}),
        )

    def _check_frame(self, charges: Floats, counts: Floats, frame: str) -> None:
        if frame == "system" and len(counts) == 1:
            raise InputError(
                "One species carries no current in the frame of its own centre of mass. Include the other "
                "species, or give --frame lab for ions in a fixed host."
            )
        if abs(net := float(charges @ counts)) > 1e-4 * np.abs(charges) @ counts:
            warn(
                "net_charge",
                f"The charges add up to {net:g}, not to zero, so the conductivity depends on the frame ({frame}). "
                "Check --charges.",
            )


def _by_species(matrix: Onsager, names: list[str], factor: float) -> dict[str, Any]:
    def entry(found: tuple[float, float], scale: float) -> dict[str, float]:
        return {"value": scale * found[0], "error": scale * found[1]}

    return {
        "transference": {name: entry(matrix.transference(i), 1.0) for i, name in enumerate(names)},
        "onsager": {
            first: {second: entry(matrix.element(i, j), factor) for j, second in enumerate(names)}
            for i, first in enumerate(names)
        },
    }
