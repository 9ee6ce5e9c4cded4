"""Which molecule each particle of a trajectory is in."""

import numpy as np

from ..core.arrays import Integers
from ..core.facts import Fact
from ..trajectories.trajectory import Trajectory
from .finding import require_molecules
from .kinds import kinds_of
from .particles import are_molecules, as_atoms, counted


def molecule_of_atoms(trajectory: Trajectory, purpose: str) -> Integers:
    """[atom], a number that the atoms of one molecule share. Refuses a run that does not tell."""
    if are_molecules(trajectory):
        return np.arange(trajectory.atoms)
    view = as_atoms(trajectory, purpose)
    return require_molecules(view, purpose).of_atoms[view.choice.chosen]


def molecules_fact(trajectory: Trajectory) -> Fact:
    """The fact `molecules`, of those that hold the trajectory's atoms."""
    view = as_atoms(trajectory)
    molecules = require_molecules(view, "this")
    types, names = kinds_of(molecules, view.choice.table, view.units)
    return counted(molecules, types[molecules.holding(view.choice.chosen)], names)
