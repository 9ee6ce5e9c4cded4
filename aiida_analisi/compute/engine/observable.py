"""The base of the observables of a trajectory."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..core.errors import InputError
from ..results.axes import Axis
from ..results.result import Result
from ..sources.trajectories import open_trajectories
from ..trajectories.consistency import check_consistency
from ..trajectories.reading import TrajectoryReading
from ..trajectories.trajectory import Trajectory
from .block import Block, Needs, Run
from .declaration import BlockAverage
from .dispatch import average_blocks
from .task import Runtime


@dataclass(frozen=True, kw_only=True)
class Observable(TrajectoryReading, BlockAverage[Trajectory, Block]):
    """An observable of a trajectory."""

    needs: ClassVar[Needs] = Needs.POSITIONS

    needs_dimension: ClassVar[bool] = False
    """True if the result depends on whether a flat run is two-dimensional. One that needs the cell does."""

    def reads(self, trajectory: Trajectory) -> Needs:
        """What is read from this trajectory, where that depends on it or on the options."""
        return self.needs

    def open(self, source: Any) -> list[Trajectory]:
        runs = open_trajectories(source, self.as_reading(TrajectoryReading), self._require_contents)
        for run in runs:
            self._require_contents(run)
            check_consistency(run)
            if not np.array_equal(run.species, runs[0].species) or run.species_names != runs[0].species_names:
                raise InputError(
                    f"{run.name} has the species {', '.join(run.species_names)}, but {runs[0].name} has "
                    f"{', '.join(runs[0].species_names)}. Replicas must be runs of one system."
                )
        return runs

    def _require_contents(self, run: Trajectory) -> None:
        for need, present, what in (
            (Needs.POSITIONS, run.has_positions, "positions"),
            (Needs.VELOCITIES, run.has_velocities, "velocities"),
            (Needs.CELL, run.has_cell, "cell"),
        ):
            if need in self.reads(run) and not present:
                remedy = "Give it with --cell." if need is Needs.CELL else f"Write the {what} too."
                raise InputError(f"{run.name} has no {what}, which {self.name} needs. {remedy}")
        is_unknown = "dimension" in run.facts and run.facts["dimension"].value is None
        if is_unknown and (self.needs_dimension or Needs.CELL in self.reads(run)):
            raise InputError(
                f"All atoms of {run.name} have the same z. Say with --dimension 2 or --dimension 3 whether the "
                "run is two-dimensional, since areas then stand for volumes."
            )

    def compute(self, source: Any, runtime: Runtime | None = None) -> Result:
        return average_blocks(self, source, runtime or Runtime())

    def block(self, run: Run[Trajectory], first: int, **fields: Any) -> Block:
        needs = self.reads(run.source)
        return Block(
            source=run.source,
            plan=run.plan,
            reserved=run.reserved,
            team=run.team,
            first=first,
            needs=needs,
            **fields,
        )

    def known_axes(self, run: Run[Trajectory]) -> dict[str, Axis]:
        species = Axis(run.source.species, labels=run.source.species_names, array="species")
        of_atoms = {"species": species, "centre": species, "neighbour": species, "atom": Axis(run.source.ids)}
        return super().known_axes(run) | of_atoms
