"""What MDAnalysis reads: TRR, XTC, DCD and many more, and a `Universe` that the user has made."""

import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, Integers
from ...core.errors import InputError
from ...io.libraries import in_child, library, refusing
from ...io.streams import Stream
from ...trajectories.reader import (
    POSITIONS,
    VELOCITIES,
    AtomTable,
    Reader,
    as_slice,
    atoms_in_order,
    box_of,
    cell_from_angles,
    check_count,
    condensed,
    wanted,
)
from ...trajectories.reading import TrajectoryReading

_WITH_TOPOLOGY = (
    "gro",
    "pdb",
    "ent",
    "pqr",
    "pdbqt",
    "mol2",
    "txyz",
    "arc",
    "gsd",
    "dms",
    "config",
    "history",
)


def by_content(stream: Stream) -> str | None:
    head = stream.head(24)
    if head.startswith((1993).to_bytes(4)) and b"GMX_trn" in head:
        return "trr"
    if head.startswith(((1995).to_bytes(4), (2023).to_bytes(4))):
        return "xtc"
    return "dcd" if b"CORD" in (head[4:8], head[8:12]) else None


class UniverseReader(Reader):
    """One pass over the frames notes what each holds, so that nothing stale is ever handed on."""

    format = "mdanalysis"

    def __init__(self, trajectory: Any) -> None:
        self._handle = trajectory
        self.name = str(getattr(trajectory, "filename", None) or "the Universe")
        names = getattr(trajectory, "filenames", [self.name])
        self.paths = tuple(path.absolute() for name in names if (path := Path(str(name))).is_file())
        # MDAnalysis converts everything to Å and ps, except LAMMPS dumps, whose units it cannot know.
        formats = [part.format for part in getattr(trajectory, "readers", [trajectory])]
        self.units = None if "LAMMPSDUMP" in formats else "metal"
        self._index()
        self.steps = None

    def clock(self) -> Array | None:
        """The user's frames are taken as they are."""
        return None

    @contextmanager
    def _trajectory(self) -> Iterator[Any]:
        with refusing(f"MDAnalysis cannot read {self.name}"):
            frame = self._handle.ts.frame
            try:
                yield self._handle
            finally:
                self._handle[frame]

    def _index(self) -> None:
        contents, dimensions, steps, times = [], [], [], []
        with self._trajectory() as trajectory:
            is_timed, expected = _knows_time(trajectory), len(trajectory)
            for frame in range(expected):
                try:
                    state = trajectory[frame]
                except (OSError, EOFError, ValueError, IndexError, StopIteration):
                    if frame < expected - 1:
                        raise
                    break
                contents.append(POSITIONS * state.has_positions | VELOCITIES * state.has_velocities)
                dimensions.append(np.zeros(6) if state.dimensions is None else state.dimensions.copy())
                steps.append(state.data.get("step"))
                times.append(trajectory.time if is_timed else 0)
            self.set_frames(len(contents), trajectory.n_atoms, 0)
        if len(contents) < expected or not contents:
            self.report_cut(len(contents))
        self.contents[:] = contents
        shapes = np.array(dimensions, np.float64)
        self.boxes = condensed(box_of(cell_from_angles(shapes[:, :3], shapes[:, 3:])))
        self.steps = None if None in steps else np.array(steps, np.int64)
        self.times = np.array(times, np.float64) if is_timed else None

    def describe(self, frame: int) -> AtomTable:
        return atoms_in_order(int(self.counts[frame]))

    def fill(
        self, frames: Integers, atoms: Integers, positions: Floats | None, velocities: Floats | None
    ) -> None:
        rows = as_slice(atoms)
        with self._trajectory() as trajectory:
            for index, frame in enumerate(frames.tolist()):
                with refusing(f"MDAnalysis cannot read {self.locate(frame)}"):
                    state = trajectory[frame]
                for content, out in wanted(positions, velocities):
                    out[index] = (state.positions if content == POSITIONS else state.velocities)[rows]
        for content, out in wanted(positions, velocities):
            self.require_finite(frames, atoms, out, content)


def _knows_time(trajectory: Any) -> bool:
    """MDAnalysis makes up 1 ps where it has no time: with a warning, or in memory without one."""
    for part in getattr(trajectory, "readers", [trajectory]):
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            dt = part.ts.dt
        is_stated = "time" in part.ts.data and part.units.get("time") and part is trajectory
        if (complaints and not is_stated) or (part.format == "MEMORY" and dt == 1):
            return False
    return True


class MdanalysisFile(UniverseReader):
    def __init__(self, stream: Stream, reading: TrajectoryReading, name: str) -> None:
        self.take_file(stream)
        self.format, self.units, self._stream, self._handle = name, "metal", stream, None
        self._unpacked: str | None = None
        self._options: dict[str, Any] = {}
        self._check_header()
        if reading.topology is not None:
            from ...trajectories.topology import load_universe

            if name in ("trj", "mdcrd", "crdbox", "trz", "inpcrd", "restrt"):
                self._options["n_atoms"] = len(load_universe(reading.topology).atoms)
        elif name in _WITH_TOPOLOGY:
            self.own_topology = stream.name
        else:
            self.report_no_types(reading)
        if name == "xtc":
            # The decoder trusts the compressed stream, and writes out of bounds where that is damaged.
            self._prepare()
            vars(self).update(in_child(self._scan, f"MDAnalysis cannot read {self.name}"))
        else:
            self._scan()
        if name == "dcd" and b"LAMMPS" in stream.head(2**9):
            self.units = self.times = None
            self.note(assumed="LAMMPS wrote this DCD in its own unit style: give --units and --dt.")
        if name in ("trr", "xtc"):
            self.note(converted_from="nm")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_handle": None, "_unpacked": None}

    def _scan(self) -> dict[str, Any]:
        self._index()
        self._report_leftover()
        return {key: getattr(self, key) for key in ("counts", "contents", "boxes", "steps", "times")}

    def clock(self) -> Array | None:
        """Converters number the steps anew in each file, and keep the times."""
        return self.times

    def _check_header(self) -> None:
        """The libraries allocate for the atoms in the header before they look at anything else."""
        head = self._stream.head(96)
        if self.format in ("trr", "xtc"):
            claimed = int.from_bytes(head[64:68] if self.format == "trr" else head[4:8], signed=True)
            if by_content(self._stream) != self.format:
                raise InputError(f"{self.name} does not start as a {self.format} file does. Check --format.")
            # A compressed atom takes more than one bit.
            if check_count(self.name, claimed) > 8 * self._stream.size or len(head) < 56:
                self.report_cut(0)

    def _report_leftover(self) -> None:
        """MDAnalysis passes in silence over a last frame whose header, or any part in a DCD, is missing."""
        with self._trajectory() as trajectory:
            if self.format == "dcd":
                file = trajectory._file
                end = file._header_size + file._firstframesize + file._framesize * (len(self) - 1)
            elif self.format in ("trr", "xtc") and len(self) == len(trajectory):
                trajectory[len(self) - 1]
                end = trajectory._xdr._bytes_tell()
            else:
                return
        if end < self._stream.size:
            self.report_cut(len(self))

    @contextmanager
    def _trajectory(self) -> Iterator[Any]:
        with refusing(f"MDAnalysis cannot read {self.name} as {self.format}"):
            if self._handle is None:
                self._handle = self._open()
            yield self._handle

    def _prepare(self) -> tuple[Any, str]:
        """The class that reads the format, and a path to the plain content."""
        core = library("MDAnalysis.coordinates.core", f"Reading {self.name}")
        if (self._stream.compression or self._stream.encoding) and self._unpacked is None:
            unpacked = tempfile.NamedTemporaryFile(suffix=f".{self.format}")  # noqa: SIM115
            weakref.finalize(self, unpacked.close)
            with self._stream.open() as file:
                shutil.copyfileobj(file, unpacked)
            unpacked.flush()
            self._unpacked = unpacked.name
        kind = core.get_reader_for(self.name, format=self.format.upper())
        return kind, self._unpacked or str(self._stream.path)

    def _open(self) -> Any:
        kind, path = self._prepare()
        if hasattr(kind, "_load_offsets"):
            # As it comes, the reader stores its index and a lock file beside the user's data.
            kind = type(
                kind.__name__, (kind,), {"_load_offsets": lambda self: self._read_offsets(store=False)}
            )
        return kind(path, **self._options)
