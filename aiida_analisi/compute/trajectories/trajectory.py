"""A run of atoms in a cell, read by window."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import InputError
from ..core.source import Source

UnwrapScheme = Literal["toroidal", "lattice"]


@dataclass(frozen=True, kw_only=True)
class Frames:
    """A window of a trajectory. Treat the arrays as read-only: they may be views of the user's own."""

    positions: Floats | None
    """[frame, atom, 3], atoms in id order; unwrapped where the file tells how, else as written."""
    velocities: Floats | None
    """[frame, atom, 3]."""
    cells: Floats
    """[frame, 3, 3], rows being lattice vectors; zero where there is no cell."""
    corners: Floats
    """[frame, 3], the point that the lattice vectors start from."""

    def __len__(self) -> int:
        return len(self.cells)


class Trajectory(Source):
    """Positions and velocities of a fixed set of atoms. `open_trajectory` makes one."""

    ids: Integers
    """[atom], ascending."""
    types: Integers
    """[atom]."""
    steps: Integers
    """[frame], the MD step of each frame, or its index if the file has none."""
    has_steps: bool = False
    """Whether `steps` are the file's own."""
    times: Floats | None = None
    """[frame], the time of each frame as the file states it, whatever `dt` is."""
    type_names: Mapping[int, str] = {}
    """The element or label of each type, where the file has them."""
    masses: Floats | None = None
    """[atom], where the file has them."""
    charges: Floats | None = None
    """[atom], in elementary charges, where they are stated or given."""
    molecules: Integers | None = None
    """[atom], a number that the atoms of one molecule share, where that is stated."""
    periodic: tuple[bool, bool, bool] = (True, True, True)
    has_positions: bool = True
    has_velocities: bool = False
    has_cell: bool = True
    is_unwrapped: bool = False
    """Whether the file tells the periodic image of each atom."""

    @property
    def atoms(self) -> int:
        return len(self.ids)

    @cached_property
    def species(self) -> Integers:
        """The distinct types, ascending."""
        return np.array(sorted(set(self.types.tolist())), dtype=np.int64)

    @cached_property
    def species_of_atoms(self) -> Integers:
        """[atom], each atom's index into `species`."""
        return np.searchsorted(self.species, self.types).astype(np.int64)

    @cached_property
    def file_order(self) -> Integers:
        """[row], the atom in each row of the first frame: `ids[file_order]` are the ids as written."""
        return np.arange(self.atoms)

    @property
    def species_names(self) -> list[str]:
        return [self.type_names.get(kind, f"type {kind}") for kind in self.species.tolist()]

    @abstractmethod
    def read(
        self,
        start: int = 0,
        stop: int | None = None,
        step: int = 1,
        *,
        atoms: slice = slice(None),
        positions: bool = True,
        velocities: bool = True,
    ) -> Frames:
        """The frames `start:stop:step` of a range of atoms, as finite float64.

        What is not asked for, or not in the file, is None.
        """

    @abstractmethod
    def read_cells(self, start: int = 0, stop: int | None = None, step: int = 1) -> Floats:
        """[frame, 3, 3], the cells alone; cheap where the format allows."""

    @abstractmethod
    def read_unwrapped(
        self, start: int, stop: int, *, atoms: slice = slice(None), scheme: UnwrapScheme = "toroidal"
    ) -> Floats:
        """[frame, atom, 3], positions that are continuous within `start:stop`, for displacements."""

    @abstractmethod
    def unwrapped_windows(
        self, start: int, stop: int, length: int, *, scheme: UnwrapScheme = "toroidal"
    ) -> Iterator[Floats]:
        """What `read_unwrapped` gives, `length` frames at a time."""

    @abstractmethod
    def locate(self, frame: int) -> str:
        """Where a frame is, for a message: `dump.bin, frame 12`."""

    def reselected(self, selection: str | None) -> "Trajectory":
        """The same frames with the atoms that `selection` names, among all in the file; with None, all."""
        if selection is not None:
            raise InputError(f"{self.name} cannot select atoms. Make it with trajectory_from_arrays.")
        return self
