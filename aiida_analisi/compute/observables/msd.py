"""Mean square displacement."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ..core.arrays import Floats, Quantities
from ..core.parameters import option
from ..engine.block import AtomSlice, Block, Needs, Run, atom_masses
from ..engine.declaration import TimeCorrelation
from ..engine.observable import Observable
from ..numerics.correlations import scratch_bytes, squared_displacement_sums
from ..numerics.sums import displacement_sums
from ..results.axes import Quantity
from ..trajectories.trajectory import Trajectory, UnwrapScheme


@dataclass(frozen=True, kw_only=True)
class MeanSquareDisplacement(TimeCorrelation, Observable):
    """Mean square displacement of each species, and of each species' centre.

        msd(t) = mean over atoms and origins m of |r(m + t) - r(m)|²

    The frame `system` measures atoms and centres from the centre of mass of all selected atoms, which needs
    masses for a mixture. The frame `species` measures each atom from its species' centre, and leaves the
    centres in the laboratory frame.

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
    unwrap: UnwrapScheme = option("toroidal", "How to follow atoms through a cell that changes.")

    def prepare(self, run: Run[Trajectory]) -> Self:
        if self.frame == "system":
            atom_masses(run.source, "--frame system")
        return self

    def describe(self, run: Run[Trajectory]) -> dict[str, Any]:
        return {"unwrap": self.unwrap, "frame": self.frame}

    def measure(self, block: Block) -> Quantities:
        counts = block.species_counts
        species = np.arange(len(counts))
        # [frame, species, 3]; one more row holds the centre of mass.
        centres = np.zeros((block.plan.span, len(counts) + 1, 3))
        sums = np.zeros((block.lags, len(counts), 3))
        scratch = scratch_bytes(block.plan.span, block.lags) + 6 * centres.nbytes

        def add_centres(atoms: AtomSlice) -> None:
            centres[:, :-1] += displacement_sums(
                atoms.positions, atoms.species, 1 / counts[atoms.species], len(counts)
            )
            if self.frame == "system":
                masses = atom_masses(block.source, "--frame system")
                shares = masses[atoms.atoms] / masses.sum()
                centres[:, -1:] += displacement_sums(atoms.positions, np.zeros_like(atoms.species), shares, 1)

        def displacements(positions: Floats, groups: Any) -> Floats:
            return squared_displacement_sums(
                positions, groups, len(counts), block.origins, block.lags, self.method
            )

        if self.frame != "lab":
            for atoms in block.atom_slices(unwrap=self.unwrap, scratch=scratch):
                add_centres(atoms)
        for atoms in block.atom_slices(unwrap=self.unwrap, scratch=scratch):
            if self.frame == "lab":
                add_centres(atoms)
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
