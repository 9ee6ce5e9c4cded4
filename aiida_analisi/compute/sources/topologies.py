"""Reading a topology: a list of types, a GROMACS run input, or whatever MDAnalysis reads or holds."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Integers
from ..io.streams import Stream, decode, is_text
from ..trajectories.topology import is_lammps_data, load_universe
from ..trajectories.topology_table import Topology


def load_topology(source: Any, atoms: int) -> Topology:
    """From a path or an `AtomGroup`. `atoms` is the number that the trajectory has."""
    if not isinstance(source, str):
        topology = _from_atoms("the Universe", source.universe.atoms)
        chosen = np.unique(source.ix).astype(np.int64)
        return replace(topology, chosen=chosen, atom_group=partial(getattr, source.universe, "atoms"))
    stream, paths = Stream(source), (Path(source).absolute(),)
    if labels := _listed_types(stream, atoms):
        return Topology(name=source, atoms=atoms, paths=paths, types=np.array(labels))
    group = load_universe(source).atoms
    topology = _from_atoms(source, group)
    if is_lammps_data(stream):
        # LAMMPS gives the number 0 to atoms that are in no molecule.
        topology = replace(topology, residues=np.where(group.resids == 0, -1, group.resindices))
    return replace(topology, paths=paths, atom_group=partial(_atom_group, str(paths[0]), slice(None)))


def _atom_group(path: str, atoms: slice | Integers) -> Any:
    return load_universe(path).atoms[atoms]


def _listed_types(stream: Stream, atoms: int) -> list[str] | None:
    """The words of a text file that holds one type per atom and nothing else."""
    if not is_text(stream.head()) or stream.size > 32 * atoms + 2**10:
        return None
    words = decode(stream.read(0, stream.size)).split()
    is_list = len(words) == atoms and all(word.replace("_", "").strip("+-").isalnum() for word in words)
    return words if is_list else None


def _from_atoms(name: str, group: Any) -> Topology:
    def words(key: str) -> Array | None:
        found = np.char.strip(np.asarray(getattr(group, key)).astype(str)) if hasattr(group, key) else None
        return found if found is not None and (found != "").any() else None

    def numbers(key: str) -> Floats | None:
        return _as_written(getattr(group, key)) if hasattr(group, key) else None

    bonds = np.array(group.bonds.indices, np.int64) if hasattr(group, "bonds") and len(group.bonds) else None
    return Topology(
        name=name,
        atoms=len(group),
        types=words("types"),
        names=words("names"),
        elements=words("elements"),
        masses=numbers("masses"),
        charges=numbers("charges"),
        bonds=bonds,
        residues=np.array(group.resindices, np.int64),
        residue_names=words("resnames"),
        molecule_names=words("moltypes"),
    )


def _as_written(values: Array) -> Floats:
    """Numbers that went through single precision, as the short decimals that they came from."""
    distinct, inverse = np.unique(values, return_inverse=True)
    if not (distinct.astype(np.float32) == distinct).all():
        return np.array(values, np.float64)
    return np.asarray(distinct.astype(np.float32).astype(str).astype(np.float64)[inverse])
