"""Applying the reading options to a run: its frames, atoms, masses, units and time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import notices
from ..core.errors import InputError
from ..numerics.cells import flat_message, is_flat
from .reader import AtomTable, Reader
from .reading import TrajectoryReading
from .species import listed_types, select_types
from .timeline import Timeline
from .topology import apply_topology
from .view import Choice, TrajectoryView


class ChangingCountError(InputError):
    """The number of atoms changes. `stop` is the --stop that would work, and `frames` how many there are."""

    stop: int | None = None
    frames: int = 0


def from_readers(
    readers: Sequence[Reader], reading: TrajectoryReading, *, group: Any = None, dt: float | None = None
) -> TrajectoryView:
    """The run that these files are the pieces of.

    `group` is the MDAnalysis atoms that they came from, and `dt` a spacing that they were given before.
    """
    run = Timeline.joined(readers, slice(reading.start, reading.stop))
    numbering = _numbering(readers[0].name, len(run), reading)
    kept = np.arange(numbering.start, numbering.stop, numbering.step, dtype=np.int64)
    _require_one_count(run[kept], numbering)
    _check_cells(run[kept[0] : kept[-1] + 1])
    table = _describe(run[kept[0] : kept[-1] + 1])
    choice = Choice(run=run, kept=kept, numbering=numbering, table=table, chosen=np.arange(len(table.ids)))
    styles = {reader.units: reader.name for reader in readers if reader.units}
    if len(styles) > 1:
        found = ", ".join(f"{name} is in {style} units" for style, name in styles.items())
        raise InputError(f"{found}. The pieces of a run must have one unit style.")
    topology = (reading.topology or readers[0].own_topology) if group is None else group
    trajectory = _with_atoms(choice, reading, topology)
    trajectory.check_joins()
    trajectory.trusts_times = dt is None
    dt = trajectory.own_dt() if dt is None else dt * reading.step
    return _with_time(trajectory, reading, next(iter(styles), None), dt)


def from_view(opened: TrajectoryView, reading: TrajectoryReading) -> TrajectoryView:
    """Options on top of an opened trajectory, whose frames and atoms stand for those of a file."""
    numbering = _numbering(opened.name, len(opened), reading)
    kept = opened.choice.kept[numbering.start : numbering.stop : numbering.step]
    trajectory = _with_atoms(
        replace(opened.choice, kept=kept, numbering=numbering), reading, reading.topology
    )
    trajectory.paths = tuple(dict.fromkeys(opened.paths + trajectory.paths))
    trajectory.trusts_times = opened.trusts_times
    dt = trajectory.own_dt() if opened.dt is None else opened.dt * reading.step
    return _with_time(trajectory, reading, opened.units, dt)


def _numbering(name: str, frames: int, reading: TrajectoryReading) -> range:
    numbering = range(frames)[reading.start : reading.stop : reading.step]
    if not numbering:
        given = " ".join(
            f"--{key} {getattr(reading, key)}"
            for key in ("start", "stop")
            if getattr(reading, key) is not None
        )
        raise InputError(f"{name} has {frames} frames, and {given} leaves none of them.")
    return numbering


def _require_one_count(frames: Timeline, numbering: range) -> None:
    counts = frames.take(lambda reader: reader.counts)
    if (changes := np.flatnonzero(counts != counts[0])).size:
        odd = int(changes[0])
        is_same_file = frames.pieces[odd] == frames.pieces[0]
        first = f"frame {frames.places[0]}" if is_same_file else frames.locate(0)
        error = ChangingCountError(
            f"{frames.locate(odd)}: {counts[odd]} atoms, but {first} has {counts[0]}. "
            f"Use --stop {numbering[odd]} to analyse the frames before it."
        )
        error.stop, error.frames = numbering[odd], len(numbering)
        raise error
    if counts[0] == 0:
        raise InputError(f"{frames.locate(0)} has no atoms. Check the group that was written.")


def _check_cells(frames: Timeline) -> None:
    first, periodic = frames.readers[int(frames.pieces[0])], frames.periodic()
    for reader, places, _ in frames.parts():
        if reader.periodic != first.periodic:
            raise InputError(f"{reader.name} and {first.name} are not periodic in the same directions.")
        boxes = reader.boxes if len(reader.boxes) == 1 else reader.boxes[places]
        if (is_bad := ~(np.abs(boxes) < 1e50).all(axis=(1, 2))).any():
            raise InputError(
                f"{reader.locate(int(places[is_bad.argmax()]))}: the cell is not finite. Leave that frame "
                "out with --start or --stop."
            )
        if (is_bad := is_flat(boxes[:, :3], periodic)).any():
            notices.warn("flat_cell", flat_message(reader.locate(int(places[is_bad.argmax()]))))


def _describe(frames: Timeline) -> AtomTable:
    """Look at the atoms in each file's first frame, and require them to be the same."""
    first = frames.readers[int(frames.pieces[0])]
    count, described = first.counts[frames.places[0]], set()
    for reader, places, _ in frames.parts():
        places = places[reader.counts[places] == count]
        if id(reader) in described or not len(places):
            continue
        described.add(id(reader))
        reader.atoms = table = reader.describe(int(places[0]))
        same = np.array_equal(table.ids, first.atoms.ids) and np.array_equal(table.types, first.atoms.types)
        if not same or table.names != first.atoms.names:
            raise InputError(
                f"{reader.locate(int(places[0]))} has other ids or types than {frames.locate(0)}, so they "
                "are not pieces of one run. If they are independent runs, use --replicas."
            )
    return first.atoms


def _with_atoms(choice: Choice, reading: TrajectoryReading, topology: Any) -> TrajectoryView:
    name = choice.run.readers[0].name
    side_files: tuple[Path, ...] = ()
    if topology is not None:
        choice, side_files = apply_topology(choice, reading, topology)
    elif reading.select is not None:
        chosen = select_types(choice.table, choice.chosen, reading.select)
        if chosen is None:
            raise InputError(
                f"--select {reading.select!r} is not a list of types in {name}, which has "
                f"{listed_types(choice.table, choice.chosen)}. An MDAnalysis selection needs --topology."
            )
        choice = replace(choice, chosen=chosen)
    if reading.masses:
        choice = replace(choice, table=_with_masses(name, choice, reading.masses))
    trajectory = TrajectoryView(choice)
    trajectory.paths = tuple(dict.fromkeys(trajectory.paths + side_files))
    return trajectory


def _with_masses(name: str, choice: Choice, masses: Sequence[float]) -> AtomTable:
    """One mass for each species that is kept, or for each in the file."""
    table = choice.table
    for species in (np.unique(table.types[choice.chosen]), np.unique(table.types)):
        if len(species) == len(masses):
            index = np.searchsorted(species, table.types).clip(max=len(species) - 1)
            return replace(table, masses=np.array(masses, dtype=np.float64)[index])
    raise InputError(
        f"--masses gives {len(masses)}, but {name} has {listed_types(table, choice.chosen)}. Give one mass for "
        "each, in that order."
    )


def _with_time(
    trajectory: TrajectoryView, reading: TrajectoryReading, units: str | None, dt: float | None
) -> TrajectoryView:
    if units and reading.units and reading.units != units:
        raise InputError(
            f"{trajectory.name} is read in {units} units, as its format or its header says, which "
            f"--units {reading.units} contradicts. Leave --units out, and give --dt in {units} units."
        )
    trajectory.units, trajectory.dt = units or reading.units, dt
    if reading.dt is not None:
        trajectory.dt = reading.dt * reading.step
        if dt is None or abs(trajectory.dt / dt - 1) > 1e-4:
            trajectory.trusts_times = False
            if dt is not None:
                notices.warn(
                    "dt_overridden",
                    f"{trajectory.name} has {dt / reading.step:.10g} between frames, but --dt "
                    f"{reading.dt:.10g} is used. --dt is the time between frames, not the MD timestep.",
                )
    return trajectory
