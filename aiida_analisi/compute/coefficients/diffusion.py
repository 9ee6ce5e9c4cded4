"""Self-diffusion from positions or velocities."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.notices import warn
from ..core.parameters import option
from ..observables.mobility import Mobility
from ..results.parts import parts_of
from ..results.result import Result
from ..trajectories.reading import TrajectoryReading
from ..transport.factors import Scales
from ..transport.motion import Motion
from ..transport.self_motion import SelfMotion, self_motion
from ._green_kubo import EstimatedCoefficient, GreenKuboIntegral

_CUBIC_LATTICE_SUM = 2.837297


@dataclass(frozen=True, kw_only=True)
class Diffusion(Motion, TrajectoryReading, EstimatedCoefficient):
    """Self-diffusion coefficient, in m²/s, of the selected atoms, and of each species and direction.

        D = integral from 0 to infinity of <v_x(0) v_x(t)>, the limit of MSD(t) / (6 t)

    v is the displacement between two frames over dt, which is exact however far apart the frames are, or the
    velocity. The error allows for atoms that move together, and for rare jumps.

    With `viscosity` and `temperature`, the summary's `yeh_hummer` holds the value for an infinite cell, which
    applies to a fluid in a cubic cell of edge L. `value` itself is never corrected.

        D + 2.837297 k T / (6 π η L)
    """

    name = "diffusion"
    symbol = "D"
    si_unit = "m²/s"
    reduced_unit = "σ²/τ"

    viscosity: float | None = option(
        None, "Viscosity in Pa s (reduced for lj), for the Yeh-Hummer correction.", above=0
    )
    viscosity_error: float | None = option(None, "Standard error of that viscosity.", minimum=0)
    temperature: float | None = option(
        None, "Temperature in K (reduced for lj), for that correction.", above=0
    )

    def validate(self) -> None:
        super().validate()
        if self.viscosity and not self.temperature:
            raise InputError(
                "The Yeh-Hummer correction needs the temperature. Give temperature (--temperature)."
            )
        if self.viscosity_error and not self.viscosity:
            raise InputError("Parameter viscosity_error (--viscosity-error) needs --viscosity too.")

    def measurement(self) -> Mobility:
        return Mobility.from_mapping(self.shared_with(Mobility))

    def integrate(self, measured: Result, scales: Scales) -> GreenKuboIntegral:
        counts = np.array(measured.summary["species_counts"])
        moves = np.asarray(measured["self_spectrum"].any(axis=(0, 1)))
        if not moves.any():
            raise InputError("No atom moves in this run, so there is no diffusion to estimate.")
        if not moves.all():
            along = " and ".join(axis for axis, moving in zip("xyz", moves, strict=True) if moving)
            warn(
                "frozen_direction", f"The atoms move along {along} only, so the value is the mean over that."
            )
        directions = moves / moves.sum()
        whole = self_motion(
            measured, np.outer(counts / counts.sum(), directions), self, "the motion of the atoms"
        )
        estimate, factor = whole.checked("the motion of the atoms"), scales.diffusion
        species = {}
        for name, chosen in zip(
            measured.summary["axes"]["species"]["labels"], np.eye(len(counts)), strict=True
        ):
            species[name] = self._part(measured, np.outer(chosen, directions), factor)
            for axis, along_axis in zip("xyz", np.eye(3), strict=True):
                species[name][axis] = self._part(measured, np.outer(chosen, along_axis), factor)
            if whole.is_diffusive and not species[name]["diffusive"]:
                warn("immobile_species", f"{name} does not diffuse in this run. Leave it out with --select.")
        summary = {
            "species": species,
            "temperature": self.temperature,
            "volume": float(measured["volume"]) or None,
        }
        summary |= self._yeh_hummer(measured, whole, scales)
        parts = parts_of(summary | {"unit": self.unit_of(measured)})
        parts = [replace(part, extras=reduce(getitem, part.key, summary)) for part in parts]
        return GreenKuboIntegral(
            estimate=estimate, running=whole.running, factor=factor, summary=summary, parts=parts
        )

    def _part(self, measured: Result, weights: Floats, factor: float) -> dict[str, Any]:
        if not np.any(measured["self_spectrum"] * weights):
            return {"value": 0.0, "error": 0.0, "diffusive": False}
        try:
            part = self_motion(measured, weights, self, "one species")
        except InputError:
            # A few atoms along one direction may be too little data where all atoms together are enough.
            return {"value": None, "error": None, "diffusive": False}
        value, error = factor * part.estimate.value, factor * part.estimate.error
        return {"value": value, "error": error, "diffusive": part.is_diffusive}

    def _yeh_hummer(self, measured: Result, whole: SelfMotion, scales: Scales) -> dict[str, Any]:
        if not (self.viscosity and self.temperature):
            return {}
        cell, edge = np.array(measured.summary["cell"]), float(measured["volume"]) ** (1 / 3)
        is_cubic = edge > 0 and np.allclose(cell @ cell.T / edge**2, np.eye(3), atol=0.02)
        if not (is_cubic and all(measured.summary["periodic"])):
            warn(
                "not_cubic",
                "The Yeh-Hummer correction holds for a periodic cubic cell only, and was left out.",
            )
            return {}
        thermal = scales.boltzmann * self.temperature
        correction = _CUBIC_LATTICE_SUM * thermal / (6 * math.pi * self.viscosity * edge * scales.length)
        of_viscosity = correction * (self.viscosity_error or 0) / self.viscosity
        corrected = {
            "value": scales.diffusion * whole.estimate.value + correction,
            "error": math.hypot(scales.diffusion * whole.estimate.error, of_viscosity),
            "correction": correction,
            "edge": edge,
        }
        return {"yeh_hummer": corrected}
