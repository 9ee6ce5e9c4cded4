"""Adding what a topology states to the atoms of a trajectory, and selecting atoms by it."""

import re
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ..core.arrays import Integers
from ..core.errors import InputError, suggest
from ..io.libraries import library, refusing
from ..io.streams import Stream
from .atoms import AtomTable, numbered
from .reader import POSITIONS
from .species import atoms_named, known_names, listed_types, select_types
from .topology_table import Topology
from .view import Choice, TrajectoryView

_DATA_COLUMNS = {
    "id type x y z": ("atomic", "hybrid", "spin"),
    "id type charge x y z": ("charge", "dipole", "dielectric"),
    "id resid type x y z": ("molecular", "bond", "angle"),
    "id resid type charge x y z": ("full", "amoeba"),
    "id type size density x y z": ("sphere", "ellipsoid", "body", "peri"),
    "id resid type size density x y z": ("line", "tri", "bpm"),
}
"""The first columns of `Atoms` in a LAMMPS data file, in MDAnalysis's words, and the styles that have them."""


def load_universe(path: str) -> Any:
    """Only what the file says: a guess from names would take calcium for carbon."""
    stream = Stream(path)
    module = library("MDAnalysis", f"Reading the topology {path}")
    with refusing(f"MDAnalysis cannot read the topology {path}"):
        bare = None if stream.path.suffix else stream.path.name.upper()
        is_data = is_lammps_data(stream)
        parser = module.topology.core.get_parser_for(path, format="DATA" if is_data else bare)
        options = {"atom_style": data_columns(stream)} if is_data else {}
        with parser(path) as parsing:
            return module.Universe(parsing.parse(**options), to_guess=())


def is_lammps_data(stream: Stream) -> bool:
    return re.search(rb"(?m)^\s*\d+\s+atom types\b", stream.head(2**12)) is not None


def data_columns(stream: Stream) -> str:
    """By the style in the comment after `Atoms`; without one, by the number of columns and the whole numbers."""
    lines = (line.decode(errors="replace").strip() for _, line in islice(stream.lines(), 1, None))
    title = next((line for line in lines if line.partition("#")[0].strip() == "Atoms"), "")
    row = next((words for line in lines if (words := line.partition("#")[0].split())), [])
    # Three image flags may follow the position.
    width = len(row) - 3 * (len(row) > 7)
    guess = {5: "atomic", 7: "full"}.get(width) or (
        "charge" if width == 6 and _is_charge(row[2]) else "molecular"
    )
    for style in (*re.findall(r"[a-z]+", title.partition("#")[2])[:1], guess if 5 <= width <= 7 else ""):
        for columns, styles in _DATA_COLUMNS.items():
            if style in styles:
                return columns
    raise InputError(
        f"{stream.name}: cannot tell the columns of its section Atoms. Name the style there, as in `Atoms # full`."
    )


def _is_charge(word: str) -> bool:
    """Whether it is a number that no type has."""
    return word[0] in "+-.0" or (word[0].isdecimal() and not word.isdecimal())


def with_topology(choice: Choice, topology: Topology) -> Choice:
    """Add types, masses and charges where the trajectory has none of its own, and keep the topology."""
    name, table = choice.run.readers[0].name, choice.table
    if topology.atoms != len(table.ids):
        raise InputError(
            f"The topology {topology.name} has {topology.atoms} atoms, but {name} has {len(table.ids)}. Give a "
            "topology of just the atoms that were written."
        )
    if topology.chosen is not None and not len(topology.chosen):
        raise InputError("The AtomGroup is empty. Check its selection.")
    labels = (topology.types, topology.elements, topology.names)
    stated = next((each for each in labels if each is not None and (each != "").all()), None)
    is_list = topology.atom_group is None and topology.names is None
    if stated is not None and (is_list or (not table.names and (table.types == table.types[0]).all())):
        types, names = numbered(stated)
        table = replace(table, types=types, names=names)
    else:
        _require_same_atoms(name, table, topology)
    table = replace(
        table,
        masses=topology.masses if table.masses is None else table.masses,
        charges=topology.charges if table.charges is None else table.charges,
        topology=topology,
    )
    return replace(choice, table=table, chosen=choice.chosen if topology.chosen is None else topology.chosen)


def _require_same_atoms(name: str, table: AtomTable, topology: Topology) -> None:
    """Where both number the types, or both name the elements, they must agree."""
    kinds, of_atoms = np.unique(table.types, return_inverse=True)
    own = np.array([table.names.get(kind, str(kind)) for kind in kinds.tolist()])[of_atoms]
    for theirs in (topology.types, topology.elements):
        is_comparable = theirs is not None and set(own.tolist()) <= set(theirs.tolist())
        if theirs is not None and is_comparable and (odd := np.flatnonzero(own != theirs)).size:
            raise InputError(
                f"The topology {topology.name} does not fit {name}: atom {table.ids[odd[0]]} is "
                f"{theirs[odd[0]]} in the one and {own[odd[0]]} in the other. Check that it is of this run, with "
                "the atoms in the same order."
            )


def selection_words(selection: str) -> list[str]:
    return re.findall(r"[^\s,]+", selection)


def select_atoms(choice: Choice, selection: str) -> Integers:
    """Those of the chosen atoms that a list of types or names picks, or else an MDAnalysis selection."""
    table, name = choice.table, choice.run.readers[0].name
    if (chosen := select_types(table, choice.chosen, selection)) is not None:
        return chosen
    if selection.strip() == "all":
        return choice.chosen
    words, labels = selection_words(selection), {} if table.topology is None else table.topology.labels()
    if len(words) > 1 and words[0] in labels:
        # The commonest selections are made here, to spare the import of MDAnalysis.
        masks = [labels[words[0]] == word for word in words[1:]]
    else:
        masks = [atoms_named(table, word) for word in words]
    if masks and all(mask.any() for mask in masks):
        chosen = choice.chosen[np.any(masks, axis=0)[choice.chosen]]
    elif table.topology is None or table.topology.atom_group is None:
        raise InputError(
            f"--select {selection!r} is not a list of types in {name}, which has "
            f"{listed_types(table, choice.chosen)}. An MDAnalysis selection needs --topology"
            f"{'' if table.topology is None else ' with more than types'}."
        )
    else:
        odd = next((word for word, mask in zip(words[::-1], masks[::-1], strict=False) if not mask.any()), "")
        is_plain = len(words) - len(masks) + sum(bool(mask.any()) for mask in masks) == len(words) - 1
        hint = f" No atom is called {odd!r}. {suggest(odd, known_names(table))}" * is_plain
        try:
            chosen = _by_mdanalysis(
                table.topology.atom_group(), choice, selection, bool(table.topology.paths)
            )
        except InputError as error:
            raise InputError(f"{str(error).rstrip('.')}.{hint}") from None
        if not len(chosen):
            raise InputError(f"--select {selection!r} matches no atom.{hint}")
    if not len(chosen):
        raise InputError(f"--select {selection!r} matches no atom.")
    return chosen


def _by_mdanalysis(atoms: Any, choice: Choice, selection: str, is_ours: bool) -> Integers:
    """A selection by distance is made once: in the first frame used, or in a Universe's current one."""
    if is_ours:
        whole = TrajectoryView(replace(choice, chosen=np.arange(len(choice.table.ids))))
        if whole.holds_throughout(POSITIONS):
            first = whole.read(0, 1, velocities=False)
            shape = library("MDAnalysis.lib.mdamath", "--select").triclinic_box
            dimensions = shape(*first.cells[0]) if all(whole.periodic) else None
            positions = np.zeros((1, len(atoms.universe.atoms), 3), np.float32)
            positions[:, atoms.ix] = first.positions
            atoms.universe.load_new(positions, order="fac", dimensions=dimensions)
    with refusing(f"MDAnalysis cannot use --select {selection!r}"):
        found = atoms[choice.chosen].select_atoms(selection).ix
    return np.searchsorted(atoms.ix, np.unique(found)).astype(np.int64)
