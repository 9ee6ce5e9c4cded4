"""A series from a trajectory: the species' mean velocities and the charge current."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..core.arrays import Quantities
from ..core.errors import InputError
from ..core.parameters import option
from ..engine.block import Block, Needs, Run
from ..engine.observable import Observable
from ..results.axes import Quantity
from ..trajectories.trajectory import Trajectory
from ..transport.motion import mean_cell, membership, require_charges


@dataclass(frozen=True, kw_only=True)
class SpeciesCurrents(Observable):
    """The mean velocity of each species, and the charge current, in every frame.

        velocity = mean over the atoms of a species of v
        charge_current = Σ over atoms of q v

    The charge current needs `charges`, and is extensive: it is not divided by the volume. The result file is
    itself a series, with the vectors `velocity_<type>` and `charge_current`, for green-kubo and the transport
    coefficients. Replicas are refused, because their frames do not form one series.
    """

    name = "currents"
    needs = Needs.VELOCITIES
    needs_even_spacing = True
    quantities: ClassVar = {
        "velocity": Quantity(("frame", "species", "direction"), "{velocity}", "Mean velocity", "frames"),
        "charge_current": Quantity(("frame", "direction"), "e·{velocity}", "Charge current", "frames"),
    }

    charges: tuple[float, ...] = option((), "Charge of each species, in elementary charges.")

    def validate(self) -> None:
        super().validate()
        if self.stride != 1:
            raise InputError(
                "currents has no time origins, so --stride does not apply. Use --step to skip frames."
            )
        if self.replicas:
            raise InputError("Replicas do not form one series. Make the currents of each run apart.")

    def prepare(self, run: Run[Trajectory]) -> Self:
        require_charges(self.charges, run.source.species_names, run.source.name)
        return self

    def layout(self, run: Run[Trajectory]) -> Mapping[str, Quantity]:
        return self.quantities if self.charges else {"velocity": self.quantities["velocity"]}

    def describe(self, run: Run[Trajectory]) -> Mapping[str, Any]:
        return {"volume": mean_cell(run.source)[1].mean() if run.source.has_cell else None}

    def measure(self, block: Block) -> Quantities:
        members = membership(block.source)
        sums = np.concatenate(
            [members @ window.velocities for window in block.windows(scratch=members.nbytes)]
        )
        charged = {"charge_current": np.array(self.charges) @ sums} if self.charges else {}
        return {"velocity": sums / block.species_counts[:, None]} | charged
