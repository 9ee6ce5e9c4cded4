"""The motion of atoms as currents: their velocities, or their displacements between frames over dt."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.parameters import Parameters, option
from ..engine.block import Block, Needs, atom_masses
from ..trajectories.trajectory import Trajectory, UnwrapScheme

Piece = tuple[slice, Floats]
"""Some atoms, and their velocities as [time, atom, 3]."""


@dataclass(frozen=True, kw_only=True)
class Motion(Parameters):
    """The options that say how motion is taken from a trajectory."""

    use: Literal["positions", "velocities"] | None = option(
        None, "What to take the motion from. Default: positions, if the file has them."
    )
    frame: Literal["lab", "system"] | None = option(
        None,
        "Measure from the laboratory, or from the centre of mass. Default: system with charges, else lab.",
    )
    unwrap: UnwrapScheme = option("toroidal", "How to follow atoms through a cell that changes.")

    def needed(self, trajectory: Trajectory) -> Needs:
        use = self.use or ("positions" if trajectory.has_positions else "velocities")
        return Needs.POSITIONS if use == "positions" else Needs.VELOCITIES

    def pieces(self, block: Block, scratch: int) -> Iterator[Piece]:
        """The velocities in the chosen frame, by slices of atoms."""
        if self.frame != "system":
            yield from self._in_laboratory(block, scratch)
            return
        masses = atom_masses(block.source, "the frame of the centre of mass")
        centre = np.zeros(1)
        for atoms, velocities in self._in_laboratory(block, scratch):
            centre = centre + masses[None, atoms] / masses.sum() @ velocities
        again = [(atoms, velocities)] if atoms.start == 0 else self._in_laboratory(block, scratch)
        for atoms, velocities in again:
            yield atoms, velocities - centre

    def _in_laboratory(self, block: Block, scratch: int) -> Iterator[Piece]:
        for atoms in block.atom_slices(unwrap=self.unwrap, copies=6, scratch=scratch):
            if Needs.POSITIONS in block.needs:
                steps = np.diff(atoms.positions, axis=0)
                yield atoms.atoms, np.divide(steps, block.dt, out=steps)
            else:
                yield atoms.atoms, atoms.velocities


def membership(trajectory: Trajectory) -> Floats:
    """[species, atom], 1 where the atom is of the species: `membership @ values` sums [.., atom, 3] by species."""
    return np.equal.outer(np.arange(len(trajectory.species)), trajectory.species_of_atoms).astype(np.float64)


def require_charges(charges: Sequence[float], names: Sequence[str], place: str) -> None:
    """Refuse charges that are not one per species."""
    if charges and len(charges) != len(names):
        raise InputError(
            f"{place} has {len(names)} species, but charges (--charges) has {len(charges)}. Give one for each of "
            f"{', '.join(names)}."
        )


def mean_cell(trajectory: Trajectory) -> tuple[Floats, Floats]:
    """The mean cell [3, 3], and the volumes of up to 65,536 evenly spaced frames."""
    cells = trajectory.read_cells(0, None, -(-len(trajectory) // 2**16))
    return cells.mean(axis=0), np.abs(np.linalg.det(cells))
