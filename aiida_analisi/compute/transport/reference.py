"""The frame of reference: the laboratory, or the centre of mass of some atoms, selected or not."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..engine.block import Block, atom_masses
from ..molecules.particles import are_molecules, as_atoms
from ..trajectories.trajectory import Trajectory

ALL = "all"
REFERENCE_HELP = (
    "Measure from the centre of mass of these atoms, selected or not: the solvent, a host lattice, or all."
)


@dataclass(frozen=True)
class Centre:
    """A weighted mean of atoms, from which motion is measured."""

    weights: Floats
    """[atom], adding up to 1."""
    atoms: Trajectory | None = None
    """The atoms that are weighted, if they are not those that are measured."""

    def block_like(self, block: Block) -> Block:
        """The same frames, of the weighted atoms."""
        return block if self.atoms is None else replace(block, source=self.atoms, report=lambda share: None)


_centres: WeakKeyDictionary[Trajectory, dict[str | tuple[int, ...], Centre]] = WeakKeyDictionary()


def every_atom(trajectory: Trajectory) -> Trajectory:
    """The same frames with all the atoms of the file: the trajectory itself, if it is that."""
    if are_molecules(trajectory):
        return as_atoms(trajectory).reselected(None)
    whole = trajectory.reselected(None)
    return trajectory if whole.atoms == trajectory.atoms else whole


def leaves_atoms_out(trajectory: Trajectory) -> bool:
    atoms = as_atoms(trajectory) if are_molecules(trajectory) else trajectory
    return atoms.atoms < every_atom(atoms).atoms


def own_centre(trajectory: Trajectory, purpose: str = "the frame of the centre of mass") -> Centre:
    """The centre of mass of the selected atoms."""
    masses = atom_masses(trajectory, purpose)
    return Centre(masses / masses.sum())


def centre_of(trajectory: Trajectory, reference: str | tuple[int, ...]) -> Centre:
    """The centre of a selection, or of a host given by its types. Each rank works it out once."""
    known = _centres.setdefault(trajectory, {})
    if reference not in known:
        find = _of_selection if isinstance(reference, str) else _of_host
        known[reference] = find(trajectory, reference)  # type: ignore[arg-type]
    return known[reference]


def _of_selection(trajectory: Trajectory, selection: str) -> Centre:
    if selection == ALL and not leaves_atoms_out(trajectory):
        return own_centre(trajectory)
    try:
        atoms = every_atom(trajectory) if selection == ALL else trajectory.reselected(selection)
    except InputError as error:
        raise InputError(str(error).replace("--select", "--reference")) from error
    return replace(own_centre(atoms, f"--reference {selection}"), atoms=atoms)


def _of_host(trajectory: Trajectory, types: tuple[int, ...]) -> Centre:
    whole = every_atom(trajectory)
    # Any centre of a host stays within a cage's width of any other, so the masses are not needed.
    weights = np.isin(whole.types, types) * (1.0 if whole.masses is None else whole.masses)
    return Centre(weights / weights.sum(), None if whole is trajectory else whole)
