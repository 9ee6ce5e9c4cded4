"""Noticing molecules in a run that does not tell them."""

import numpy as np

from ..trajectories.trajectory import Trajectory
from ..trajectories.view import TrajectoryView
from .covalent import close_pairs
from .samples import Samples

_FRAMES = 5
_RIGID = 0.08
"""How much the length of a bond may vary, as a share of it."""


def bound_pairs(trajectory: Trajectory) -> str | None:
    """A phrase that names two species of opposite charge that stay bound, or None.

    They do if most atoms of the one keep the same nearest atom of the other, at a steady distance, in frames
    from all over the run, while they travel further than that distance. Atoms of a lattice do not travel.
    """
    if not isinstance(trajectory, TrajectoryView) or trajectory.charges is None or len(trajectory) < 2:
        return None
    if not (trajectory.has_positions and trajectory.has_cell):
        return None
    samples, table = Samples.of(trajectory, _FRAMES), trajectory.choice.table
    dimension, chosen = trajectory.dimension, trajectory.choice.chosen
    extent = abs(np.linalg.det(trajectory.read_cells(0, 1)[0, :dimension, :dimension]))
    if not (spacing := (extent / len(table.ids)) ** (1 / dimension)):
        return None
    first = samples.positions[0, chosen]
    # In a dilute system the spacing is large, and a cluster would have all its atoms within it.
    cutoff = min(spacing, 4.0) if trajectory.units in ("metal", "real") else spacing
    pairs, lengths = close_pairs(first, samples.cells[0], samples.duals[0], cutoff)
    is_opposite = trajectory.charges[pairs].prod(axis=1) < 0
    pairs = pairs[is_opposite][np.argsort(lengths[is_opposite], kind="stable")]
    pairs = pairs[np.unique(pairs[:, 0], return_index=True)[1]]
    distances = np.linalg.norm(samples.separations(*chosen[pairs].T), axis=2)
    moves = samples.positions[:, chosen[pairs[:, 0]]] - first[pairs[:, 0]]
    travels = np.linalg.norm(moves - np.rint(moves @ samples.duals) @ samples.cells, axis=2).max(axis=0)
    is_bound = distances.std(axis=0) < _RIGID * distances.mean(axis=0)
    species, names = trajectory.species_of_atoms[pairs], trajectory.species_names
    for kind, count in enumerate(np.bincount(trajectory.species_of_atoms).tolist()):
        mine = is_bound & (species[:, 0] == kind)
        if mine.sum() > 0.8 * count and np.median(travels[mine] / distances[0, mine]) > 1:
            return f"{names[kind]} and {names[np.bincount(species[mine, 1]).argmax()]} stay bound"
    return None
