"""Types, masses and selections from a topology file, or from the MDAnalysis atoms that the user gave."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Integers
from ..core.errors import InputError
from ..io.libraries import library, refusing
from ..io.streams import Stream, decode, is_text
from .reader import POSITIONS, AtomTable, numbered
from .reading import TrajectoryReading
from .species import select_types
from .view import Choice, TrajectoryView


def load_universe(path: str) -> Any:
    """Only what the file says: a guess from names would take calcium for carbon."""
    stream = Stream(path)
    module = library("MDAnalysis", f"Reading the topology {path}")
    with refusing(f"MDAnalysis cannot read the topology {path}"):
        is_data = stream.path.name.startswith("data.") or stream.path.suffix in (".lmp", ".lammps")
        bare = None if stream.path.suffix else stream.path.name.upper()
        parser = module.topology.core.get_parser_for(path, format="DATA" if is_data else bare)
        options = {"atom_style": style} if "DATA" in parser.format and (style := _atom_style(stream)) else {}
        with parser(path) as parsing:
            return module.Universe(parsing.parse(**options), to_guess=())


def _atom_style(stream: Stream) -> str | None:
    """The columns of a LAMMPS data file, for the styles that MDAnalysis does not expect."""
    styles = {b"atomic": "id type x y z", b"charge": "id type charge x y z"}
    section = next((line for _, line in stream.lines() if line.startswith(b"Atoms")), b"")
    return styles.get(section.partition(b"#")[2].strip().partition(b"/")[0])


def _listed_types(path: str, atoms: int) -> list[str] | None:
    """The words of a text file that holds one type per atom and nothing else."""
    stream = Stream(path)
    if not is_text(stream.head()) or stream.size > 32 * atoms + 2**10:
        return None
    words = decode(stream.read(0, stream.size)).split()
    is_list = len(words) == atoms and all(word.replace("_", "").strip("+-").isalnum() for word in words)
    return words if is_list else None


def apply_topology(
    choice: Choice, reading: TrajectoryReading, topology: Any
) -> tuple[Choice, tuple[Path, ...]]:
    """Add what a path or an `AtomGroup` knows of the atoms, and select. Also gives the files read."""
    name, count = choice.run.readers[0].name, len(choice.table.ids)
    is_file = isinstance(topology, str)
    paths = (Path(topology).absolute(),) if is_file else ()
    if is_file and (labels := _listed_types(topology, count)):
        types, names = numbered(labels)
        choice, universe = replace(choice, table=replace(choice.table, types=types, names=names)), None
    else:
        universe = load_universe(topology) if is_file else topology.universe
        if len(universe.atoms) != count:
            raise InputError(
                f"The topology {topology} has {len(universe.atoms)} atoms, but {name} has {count}. Give a "
                "topology of just the atoms that were written."
            )
        chosen = choice.chosen if is_file else np.unique(topology.ix).astype(np.int64)
        if not len(chosen):
            raise InputError("The AtomGroup is empty. Check its selection.")
        choice = replace(choice, table=_merged(choice.table, universe.atoms), chosen=chosen)
    if reading.select is None:
        return choice, paths
    selected = select_types(choice.table, choice.chosen, reading.select)
    if selected is None and universe is None:
        raise InputError(f"--select {reading.select!r} is not a list of the types in {topology}.")
    if selected is None:
        selected = _select(universe, choice, reading.select, is_file)
    return replace(choice, chosen=selected), paths


def _merged(table: AtomTable, atoms: Any) -> AtomTable:
    """The trajectory's own types and masses win."""
    if not table.names and (table.types == table.types[0]).all():
        for key in ("types", "elements", "names"):
            if hasattr(atoms, key) and all(str(label).strip() for label in set(getattr(atoms, key))):
                types, names = numbered(getattr(atoms, key))
                table = replace(table, types=types, names=names)
                break
    if table.masses is None and hasattr(atoms, "masses"):
        table = replace(table, masses=np.array(atoms.masses, np.float64))
    return table


def _select(universe: Any, choice: Choice, selection: str, is_ours: bool) -> Integers:
    """A selection by distance is made once: in the first frame used, or in a Universe's current one."""
    if is_ours:
        whole = TrajectoryView(replace(choice, chosen=np.arange(len(choice.table.ids))))
        if whole.holds_throughout(POSITIONS):
            first = whole.read(0, 1, velocities=False)
            shape = library("MDAnalysis.lib.mdamath", "--select").triclinic_box
            dimensions = shape(*first.cells[0]) if all(whole.periodic) else None
            universe.load_new(np.array(first.positions, np.float32), order="fac", dimensions=dimensions)
    with refusing(f"MDAnalysis cannot use --select {selection!r}"):
        found = universe.atoms[choice.chosen].select_atoms(selection).ix
    if not len(found):
        raise InputError(f"--select {selection!r} matches no atom.")
    return np.unique(found).astype(np.int64)
