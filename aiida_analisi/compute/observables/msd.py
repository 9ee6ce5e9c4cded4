"""Mean square displacement."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ..core.arrays import Floats, Quantities
from ..core.errors import InputError
from ..core.facts import Fact
from ..core.parameters import option
from ..engine.block import AtomSlice, Block, Needs, Run
from ..engine.declaration import TimeCorrelation
from ..engine.observable import Observable
from ..numerics.correlations import scratch_bytes, squared_displacement_sums
from ..numerics.sums import displacement_sums
from ..results.axes import Quantity
from ..trajectories.trajectory import Trajectory, UnwrapScheme
from ..transport.reference import REFERENCE_HELP, Centre, centre_of, own_centre


@dataclass(frozen=True, kw_only=True)
class MeanSquareDisplacement(TimeCorrelation, Observable):
    """Mean square displacement of each species, and of each species' centre.

        msd(t) = mean over atoms and origins m of |r(m + t) - r(m)|²

    The frame `system` measures atoms and centres from the centre of mass of all selected atoms, which needs
    masses for a mixture. The frame `species` measures each atom from its species' centre, and leaves the
    centres in the laboratory frame. `reference` measures both from the centre of mass of any atoms of the
    file, such as a host lattice or the solvent.

    In a cell that changes, `toroidal` unwrapping adds up the steps between frames, which keeps the barostat's
    noise out of the displacements; `lattice` takes unwrapped coordinates as they are written.
    """

    name = "msd"
    needs = Needs.POSITIONS
    quantities: ClassVar = {
        "msd": Quantity(("lag", "species"), "{length}²", "Mean square displacement"),
        "msd_xyz": Quantity(("lag", "species", "direction"), "{length}²", "MSD along each direction"),
        "msd_centre": Quantity(("lag", "species"), "{length}²", "MSD of the species' centre"),
    }

    frame: Literal["lab", "system", "species"] = option("lab", "What displacements are measured from.")
    reference: str | None = option(None, REFERENCE_HELP)
    unwrap: UnwrapScheme = option("toroidal", "How to follow atoms through a cell that changes.")

    def validate(self) -> None:
        super().validate()
        if self.reference and self.frame != "lab":
            raise InputError(
                "Parameters frame (--frame) and reference (--reference) both name a frame. Give one."
            )

    def prepare(self, run: Run[Trajectory]) -> Self:
        self._origin(run.source)
        return self

    def _origin(self, source: Trajectory) -> Centre | None:
        if self.reference:
            return centre_of(source, self.reference)
        return own_centre(source, "--frame system") if self.frame == "system" else None

    def describe(self, run: Run[Trajectory]) -> dict[str, Any]:
        return {"unwrap": self.unwrap, "frame": "reference" if self.reference else self.frame}

    def facts(self, run: Run[Trajectory]) -> Mapping[str, Fact]:
        centre = Fact(f"centre of mass of {self.reference}", "", self.source_of("reference"))
        return {"reference": centre} if self.reference else {}

    def measure(self, block: Block) -> Quantities:
        counts = block.species_counts
        species = np.arange(len(counts))
        # [frame, species, 3]; one more row holds the centre that the motion is measured from.
        centres = np.zeros((block.plan.span, len(counts) + 1, 3))
        sums = np.zeros((block.lags, len(counts), 3))
        scratch = scratch_bytes(block.plan.span, block.lags) + 6 * centres.nbytes

        def add_centres(atoms: AtomSlice) -> None:
            centres[:, :-1] += displacement_sums(
                atoms.positions, atoms.species, 1 / counts[atoms.species], len(counts)
            )

        def add_origin(atoms: AtomSlice, weights: Floats) -> None:
            together = np.zeros_like(atoms.species)
            centres[:, -1:] += displacement_sums(atoms.positions, together, weights[atoms.atoms], 1)

        def displacements(positions: Floats, groups: Any) -> Floats:
            return squared_displacement_sums(
                positions, groups, len(counts), block.origins, block.lags, self.method
            )

        if origin := self._origin(block.source):
            for atoms in origin.block_like(block).atom_slices(unwrap=self.unwrap, scratch=scratch):
                add_origin(atoms, origin.weights)
        elif self.frame == "species":
            for atoms in block.atom_slices(unwrap=self.unwrap, scratch=scratch):
                add_centres(atoms)
        for atoms in block.atom_slices(unwrap=self.unwrap, scratch=scratch):
            if self.frame != "species":
                add_centres(atoms)
            if not origin and self.frame == "lab":
                sums += displacements(atoms.positions, atoms.species)
            else:
                moved = centres.take(
                    atoms.species if self.frame == "species" else [-1] * len(atoms.species), axis=1
                )
                sums += displacements(np.subtract(atoms.positions, moved, out=moved), atoms.species)

        by_direction = sums / (block.pairs[:, None, None] * counts[:, None])
        of_centres = (
            displacements(centres[:, :-1] - centres[:, -1:], species).sum(axis=2) / block.pairs[:, None]
        )
        return {"msd": by_direction.sum(axis=2), "msd_xyz": by_direction, "msd_centre": of_centres}
