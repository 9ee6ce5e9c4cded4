"""`Trajectory` and `Traj`: frames in memory, given as arrays or loaded by window from a file."""

import os
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.core.arrays import Array, Floats, Integers
from ..compute.core.errors import InputError
from ..compute.core.files import require_apart
from ..compute.sources.trajectories import open_trajectory, trajectory_from_arrays
from ..compute.trajectories.trajectory import Frames
from ..compute.trajectories.trajectory import Trajectory as NativeTrajectory
from .boxes import BoxFormat, cells_of, fold, half_boxes, rotations_of
from .calculation import as_array, whole_number


class Atoms(ABC):
    """What both kinds of trajectory offer. Cells are triangular, and atoms in the order that they were given."""

    _frames: Frames
    _source: NativeTrajectory
    _first = 0
    _loaded = 0
    _is_wrapped = False
    _rotations: Floats | None = None

    @abstractmethod
    def getNtimesteps(self) -> int:
        """The number of frames."""

    @abstractmethod
    def _stored(self, start: int, stop: int) -> NativeTrajectory:
        """The frames to write to a file."""

    def _hold(
        self, frames: Frames, types: Integers, wrap: bool, periodic: Any = None, unwrapped: bool = True
    ) -> None:
        self._loaded = 0
        self._rotations = rotations = rotations_of(frames.cells)
        if rotations is not None:
            positions, velocities = (
                None if each is None else each @ rotations for each in (frames.positions, frames.velocities)
            )
            corners = (frames.corners[:, None] @ rotations)[:, 0]
            frames = Frames(
                positions=positions,
                velocities=velocities,
                cells=np.tril(frames.cells @ rotations),
                corners=corners,
            )
        self._is_wrapped = wrap
        if wrap and frames.positions is not None:
            frames = replace(frames, positions=fold(frames.positions, frames.cells, frames.corners))
        self._source = trajectory_from_arrays(
            frames.positions,
            velocities=frames.velocities,
            types=types,
            periodic=periodic,
            unwrapped=unwrapped or wrap,
            cells=frames.cells if frames.cells.any() else None,
            corners=frames.corners,
        )
        self._frames, self._loaded = frames, len(frames)

    def _window(self, first: int, count: int) -> tuple[NativeTrajectory, int]:
        if first + count > self.getNtimesteps():
            raise InputError(
                f"Frames {first} to {first + count - 1} are needed, lags included, but the trajectory has "
                f"{self.getNtimesteps()}. Use fewer origins or lags."
            )
        if first < self._first or first + count > self._first + self._loaded:
            held = (
                f"only {self._first} to {self._first + self._loaded - 1} are" if self._loaded else "none is"
            )
            raise InputError(
                f"Frames {first} to {first + count - 1} are needed, but {held} loaded. "
                f"Call setAccessWindowSize({count}) and setAccessStart({first})."
            )
        return self._source, first - self._first

    def _held(self, name: str) -> Floats:
        self._window(self._first, 1)
        values: Floats | None = getattr(self._frames, name)
        if values is None:
            raise InputError(f"The trajectory has no {name}.")
        return values

    def _is_tilted(self) -> bool:
        return bool(np.tril(self._held("cells"), -1).any())

    def get_nloaded_timesteps(self) -> int:
        """The number of frames in memory."""
        return self._loaded

    def get_positions_copy(self) -> Floats:
        """[frame, atom, 3], of the frames in memory."""
        return self._held("positions").copy()

    def get_velocities_copy(self) -> Floats:
        """[frame, atom, 3], of the frames in memory."""
        return self._held("velocities").copy()

    def get_box_copy(self) -> Floats:
        """[frame, 6 or 9]: xlo ylo zlo lx/2 ly/2 lz/2, then xy xz yz if the cell is tilted."""
        return half_boxes(self._held("cells"), self._held("corners"), self._is_tilted())

    def write_lammps_binary(self, path: str | os.PathLike[str], start: int = 0, stop: int = -1) -> None:
        """Write the frames from `start` up to `stop`, or to the end for -1."""
        start, stop = whole_number(start, "start"), whole_number(stop, "stop", -1)
        stop = self.getNtimesteps() if stop == -1 else stop
        if not start < stop <= self.getNtimesteps():
            raise InputError(
                f"Cannot write frames {start} up to {stop} of a trajectory of {self.getNtimesteps()}."
            )
        from ..compute.formats.lammps.dump_writer import write_dump

        stored = self._stored(start, stop)
        require_apart(Path(path), stored.paths)
        write_dump(stored, path, plain=True)


def _numbers(values: Any, name: str) -> Floats:
    try:
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from error
    return numbers


class Trajectory(Atoms):
    """Frames given as arrays: `pos` and `vel` are [frame, atom, 3], and `types` [atom].

    A general cell is made triangular by QR, which turns the positions and velocities with it.
    """

    def __init__(
        self,
        pos: Any,
        vel: Any,
        types: Any,
        box: Any,
        box_format: BoxFormat | bool = BoxFormat.CellVectors,
        wrap: bool = False,
        save_rotation: bool = False,
    ) -> None:
        if isinstance(box_format, bool | np.bool_):
            box_format = BoxFormat.CellVectors if box_format else BoxFormat.LammpsOrtho
        if not isinstance(box_format, BoxFormat):
            raise InputError(
                f"The box format must be a BoxFormat, or True for CellVectors, not {box_format!r}."
            )
        positions, velocities, box = _numbers(pos, "pos"), _numbers(vel, "vel"), _numbers(box, "box")
        if positions.shape[2:] != (3,) or velocities.shape != positions.shape:
            raise InputError(
                f"pos and vel must both be [frame, atom, 3], not {positions.shape} and {velocities.shape}."
            )
        if np.shape(types) != positions.shape[1:2]:
            raise InputError(
                f"types must have the shape {positions.shape[1:2]}, one per atom, not {np.shape(types)}."
            )
        if not np.isfinite(box).all():
            raise InputError("box holds NaN or infinity.")
        cells, corners = cells_of(box, box_format, len(positions))
        self._format, self._saves_rotation = box_format, bool(save_rotation)
        self._hold(
            Frames(positions=positions, velocities=velocities, cells=cells, corners=corners),
            types,
            bool(wrap),
        )

    def getNtimesteps(self) -> int:
        return self._loaded

    def get_rotation_matrix(self) -> Floats:
        """[frame, 3, 3], the Q of the cell's QR: the positions held are `pos @ Q`."""
        if not self._saves_rotation:
            raise InputError("The rotations were not kept. Make the Trajectory with save_rotation=True.")
        return np.tile(np.eye(3), (self._loaded, 1, 1)) if self._rotations is None else self._rotations.copy()

    def _is_tilted(self) -> bool:
        return self._format is BoxFormat.LammpsTriclinic or super()._is_tilted()

    def _stored(self, start: int, stop: int) -> NativeTrajectory:
        return open_trajectory(self._source, start=start, stop=stop)


class Traj(Atoms):
    """A file in any format that analisi reads, of which one window is in memory."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = open_trajectory(path)
        self._size = 0
        self._wraps = False
        self._serves_positions = True

    def getNtimesteps(self) -> int:
        return len(self._file)

    def setWrapPbc(self, wrap: bool) -> None:
        """Whether positions are wrapped into the box, from the next `setAccessStart` on."""
        self._wraps = bool(wrap)

    def setAccessWindowSize(self, frames: int) -> int:
        """Set the number of frames that `setAccessStart` loads."""
        self._size = whole_number(frames, "The window's size", 1)
        return 1

    def setAccessStart(self, first_frame: int) -> int:
        """Load the window that starts at this frame; near the end of the file it is shorter."""
        first, file = whole_number(first_frame, "The first frame"), self._file
        if not self._size:
            raise InputError("Call setAccessWindowSize(frames) before setAccessStart(first_frame).")
        if first >= len(file):
            raise InputError(f"{file.name} has {len(file)} frames, so a window cannot start at {first}.")
        read = file.read(first, min(first + self._size, len(file)))
        positions, velocities = (
            None if each is None else each.take(file.file_order, axis=1)
            for each in (read.positions, read.velocities)
        )
        frames = replace(read, positions=positions, velocities=velocities)
        self._hold(frames, self.get_lammps_type(), self._wraps, file.periodic, file.is_unwrapped)
        self._first = first
        return 1

    def toggle_pos_vel(self) -> bool:
        """Switch what the array holds between positions and velocities; returns `serving_pos()`."""
        self._serves_positions = not self._serves_positions
        return self._serves_positions

    def serving_pos(self) -> bool:
        """Whether the array holds positions."""
        return self._serves_positions

    def get_lammps_id(self) -> Integers:
        """[atom], the ids in the order of the first frame."""
        return self._file.ids[self._file.file_order]

    def get_lammps_type(self) -> Integers:
        """[atom], the types in the order of the first frame."""
        return self._file.types[self._file.file_order]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return as_array(self._held("positions" if self._serves_positions else "velocities"), dtype, copy)

    def _stored(self, start: int, stop: int) -> NativeTrajectory:
        return open_trajectory(self._file, start=start, stop=stop)
