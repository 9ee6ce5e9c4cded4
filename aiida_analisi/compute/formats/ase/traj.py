"""ASE's own binary trajectories, which usually end in .traj."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...core import notices
from ...core.arrays import Array, Floats, Integers
from ...core.errors import InputError
from ...io.libraries import ASE_TIME, library, refusing
from ...io.streams import Stream
from ...trajectories.atoms import AtomTable, atoms_in_order
from ...trajectories.reader import POSITIONS, VELOCITIES, Reader, box_of, condensed, wanted
from ...trajectories.reading import TrajectoryReading
from .restarts import changes_of_pace, flight_time


class AseTrajectory(Reader):
    format = "ase"
    units = "metal"

    def __init__(self, stream: Stream, reading: TrajectoryReading) -> None:
        self.take_file(stream)
        self._stream, self._is_dt_given = stream, reading.dt is not None
        index, cells, flights, joins, last = [], [], [], [], None
        with self._frames() as frames:
            for frame in range(len(frames)):
                try:
                    atoms = frames[frame]
                except (ValueError, OSError, EOFError):
                    self.report_cut(frame)
                    break
                state = (atoms.positions, atoms.get_velocities()) if atoms.has("momenta") else None
                is_pair = state is not None and last is not None and len(last[0]) == len(atoms)
                if is_pair and state and last and state[1].any() and np.array_equal(state[0], last[0]):
                    # A run that appends to the file starts by writing the frame that the one before ended on.
                    joins.append(len(index) - 1)
                else:
                    pair = zip(last, state, strict=True) if is_pair and state and last else None
                    flights.append(flight_time(*pair) if pair else np.nan)
                    index.append((frame, len(atoms), POSITIONS | VELOCITIES * (state is not None)))
                    cells.append(atoms.cell.array)
                self.periodic, last = tuple(atoms.pbc.tolist()), state
            if not index:
                self.report_cut(0)
            run = frames.description or {}
            is_timed = run.get("type") == "molecular-dynamics" and {"timestep", "interval"} <= set(run)
            dt = float(run["timestep"] * run["interval"]) * ASE_TIME if is_timed else None
        self._places, self.counts, contents = np.array(index, np.int64).T.copy()
        self.contents, self.boxes = contents.astype(np.uint8), condensed(box_of(np.array(cells)))
        self._set_times(dt, np.array(flights[1:]), joins, range(len(self))[reading.start : reading.stop])
        self.note(converted_from="ASE's units")

    def _set_times(self, dt: float | None, flights: Floats, joins: list[int], used: range) -> None:
        """The stated time holds until the atoms' own motion shows another. `joins` are frames written twice."""
        changes = changes_of_pace(flights)
        if inside := [frame for frame in changes if used.start < frame < used.stop - 1]:
            frame = inside[0]
            ratio = flights[frame] / flights[:frame][np.isfinite(flights[:frame])][-1]
            raise InputError(
                f"{self.locate(frame)}: by the atoms' velocities, the frames after it are {ratio:.3g} times as far "
                f"apart as those before, and ASE stores only the first run's time step. Use --stop {frame + 1}, or "
                f"--start {frame} with --dt."
            )
        if dt is not None and not (changes and changes[0] <= used.start):
            self.times = np.arange(len(self)) * dt
        if joins:
            notices.warn(
                "repeated_steps",
                f"{self.name}: {len(joins)} left out of its frames, which repeat the one before.",
            )
        edges = [0, *joins, len(self) - 1]
        is_seen = [np.isfinite(flights[start:stop]).any() for start, stop in pairwise(edges)]
        unseen = (
            start
            for (start, stop), seen in zip(pairwise(edges), is_seen, strict=True)
            if 0 < start < min(stop, used.stop - 1) and stop > used.start and not (seen and is_seen[0])
        )
        if self.times is not None and not self._is_dt_given and (frame := next(unseen, 0)):
            notices.warn(
                "assumed_dt",
                f"{self.locate(frame)}: another run continues here, and ASE stores only the first run's time step. "
                "If they all had the same, confirm it with --dt.",
            )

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
            atoms = frames[int(self._places[frame])]
        self._numbers = atoms.numbers
        return replace(atoms_in_order(len(atoms), atoms.get_chemical_symbols()), masses=atoms.get_masses())

    def fill(
        self, frames: Integers, atoms: Integers, positions: Floats | None, velocities: Floats | None
    ) -> None:
        with self._frames() as stored:
            for index, frame in enumerate(frames.tolist()):
                state = stored[int(self._places[frame])]
                if not np.array_equal(state.numbers, self._numbers):
                    raise self.damaged(frame, "its elements are not those of the first frame used")
                for content, out in wanted(positions, velocities):
                    out[index] = (
                        state.positions if content == POSITIONS else state.get_velocities() / ASE_TIME
                    )[atoms]
        for content, out in wanted(positions, velocities):
            self.require_finite(frames, atoms, out, content)
