"""ASE's own binary trajectories, which usually end in .traj."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, Integers
from ...io.libraries import ASE_TIME, library, refusing
from ...io.streams import Stream
from ...trajectories.reader import (
    POSITIONS,
    VELOCITIES,
    AtomTable,
    Reader,
    atoms_in_order,
    box_of,
    condensed,
    wanted,
)
from ...trajectories.reading import TrajectoryReading


class AseTrajectory(Reader):
    format = "ase"
    units = "metal"

    def __init__(self, stream: Stream, reading: TrajectoryReading) -> None:
        self.take_file(stream)
        self._stream = stream
        counts, contents, cells = [], [], []
        with self._frames() as frames:
            for frame in range(len(frames)):
                try:
                    atoms = frames[frame]
                except (ValueError, OSError, EOFError):
                    self.report_cut(frame)
                    break
                counts.append(len(atoms))
                contents.append(POSITIONS | VELOCITIES * atoms.has("momenta"))
                cells.append(atoms.cell.array)
                self.periodic = tuple(atoms.pbc.tolist())
            if not counts:
                self.report_cut(0)
            run = frames.description or {}
            if run.get("type") == "molecular-dynamics" and {"timestep", "interval"} <= set(run):
                self.times = np.arange(len(counts)) * float(run["timestep"] * run["interval"]) * ASE_TIME
        self.counts, self.contents = np.array(counts, np.int64), np.array(contents, np.uint8)
        self.boxes = condensed(box_of(np.array(cells)))
        self.note(converted_from="ASE's units")

    def clock(self) -> Array | None:
        """Every file counts its time from zero."""
        return None

    @contextmanager
    def _frames(self) -> Iterator[Any]:
        module = library("ase.io.trajectory", f"Reading {self.name}")
        with refusing(f"ASE cannot read {self.name}"), self._stream.open() as file:
            yield module.TrajectoryReader(file)

    def describe(self, frame: int) -> AtomTable:
        with self._frames() as frames:
            atoms = frames[frame]
        self._numbers = atoms.numbers
        return replace(atoms_in_order(len(atoms), atoms.get_chemical_symbols()), masses=atoms.get_masses())

    def fill(
        self, frames: Integers, atoms: Integers, positions: Floats | None, velocities: Floats | None
    ) -> None:
        with self._frames() as stored:
            for index, frame in enumerate(frames.tolist()):
                state = stored[frame]
                if not np.array_equal(state.numbers, self._numbers):
                    raise self.damaged(frame, "its elements are not those of the first frame used")
                for content, out in wanted(positions, velocities):
                    out[index] = (
                        state.positions if content == POSITIONS else state.get_velocities() / ASE_TIME
                    )[atoms]
        for content, out in wanted(positions, velocities):
            self.require_finite(frames, atoms, out, content)
