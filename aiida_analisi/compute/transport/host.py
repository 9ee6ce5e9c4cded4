"""Finding the host lattice of a solid conductor: the species that keep their places while another diffuses."""

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import InputError
from ..numerics.cells import dual_vectors
from ..trajectories.trajectory import Trajectory

_FRAMES, _FEWEST_FRAMES = 17, 9
_MOST_ATOMS, _FEWEST_ATOMS = 256, 4
# From a sixteenth of the run to half of it, the MSD of a random walk grows eightfold.
_BOUNDED_GROWTH = 2.0
_GUEST_GROWTH = 10.0
# Wrapped positions cap every MSD, so there a host must also stay within this many atomic spacings.
_CAGE = 0.7


def host_types(atoms: Trajectory) -> tuple[int, ...]:
    """The types of the host, from a few frames of all the atoms; none in a liquid, or if nothing diffuses.

    A host may wander as a whole, as it does against its ions when the total momentum is fixed.
    """
    if len(atoms.species) < 2 or len(atoms) < _FEWEST_FRAMES or not atoms.has_positions:
        return ()
    try:
        sample = _Sample(atoms)
    except (
        InputError
    ):  # some frames hold velocities alone; a fault is reported if these positions are ever used
        return ()
    groups = [np.flatnonzero(sample.species == index) for index in range(len(atoms.species))]
    rigid = [group for group in groups if len(group) >= _FEWEST_ATOMS and sample.is_bound(group, group)]
    if not rigid:
        return ()
    core = max(rigid, key=len)
    is_host = np.array([sample.is_bound(group, core) for group in groups])
    host = np.flatnonzero(is_host[sample.species])
    if is_host.all() or sample.is_compact(host):
        return ()
    short, long = sample.msd(host, core)
    fastest = max(sample.msd(groups[index], core)[1] for index in np.flatnonzero(~is_host))
    has_guest = fastest - short > _GUEST_GROWTH * max(long - short, short / 10)
    return tuple(atoms.species[is_host].tolist()) if has_guest else ()


class _Sample:
    """Some atoms of each species in evenly spaced frames."""

    def __init__(self, atoms: Trajectory) -> None:
        each = [np.flatnonzero(atoms.species_of_atoms == index) for index in range(len(atoms.species))]
        chosen = np.concatenate([own[:: -(-len(own) // _MOST_ATOMS)] for own in each])
        positions, cells = [], []
        for frame in np.linspace(0, len(atoms) - 1, min(_FRAMES, len(atoms))).astype(int).tolist():
            read = atoms.read(frame, frame + 1, velocities=False)
            positions.append(np.asarray(read.positions)[0, chosen])
            cells.append(read.cells[0])
        self.species, self._positions = atoms.species_of_atoms[chosen], np.array(positions)
        self._cells = np.array(cells)
        self._periodic = list(atoms.periodic) if atoms.has_cell else [False] * 3
        self._duals = dual_vectors(self._cells, atoms.periodic)
        self._is_wrapped = any(self._periodic) and not atoms.is_unwrapped
        volume = abs(np.linalg.det(self._cells[0, : atoms.dimension, : atoms.dimension]))
        spacing = (volume / atoms.atoms) ** (1 / atoms.dimension)
        self._largest = (_CAGE * spacing) ** 2 if self._is_wrapped else np.inf
        self._rounding = (1e-9 * np.abs(self._positions).max()) ** 2

    def msd(self, group: Integers, frame_of: Integers) -> tuple[float, float]:
        """Of a group, from the centre of other atoms: between neighbouring frames, and over half the run."""
        found = []
        for lag in (1, len(self._positions) // 2):
            steps = self._steps(lag, int(frame_of[0]))
            relative = steps[:, group] - steps[:, frame_of].mean(axis=1, keepdims=True)
            found.append(float(np.mean(np.sum(relative**2, axis=2))) + self._rounding)
        return found[0], found[1]

    def _steps(self, lag: int, anchor: int) -> Floats:
        """[origin, atom, 3], in the image nearest to the step of one atom."""
        steps = self._positions[lag:] - self._positions[:-lag]
        if not self._is_wrapped:
            return np.asarray(steps)
        fractional = self._positions @ self._duals
        moves = fractional[lag:] - fractional[:-lag]
        return np.asarray(steps - np.rint(moves - moves[:, anchor, None]) @ self._cells[lag:])

    def is_bound(self, group: Integers, frame_of: Integers) -> bool:
        short, long = self.msd(group, frame_of)
        return bool(long <= min(_BOUNDED_GROWTH * short, self._largest))

    def is_compact(self, group: Integers) -> bool:
        """Whether the atoms span the cell in no direction, as a rigid solute does, which itself diffuses."""
        waves = np.exp(2j * np.pi * self._positions[0, group] @ self._duals[0])
        return any(self._periodic) and bool((np.abs(waves.mean(axis=0))[self._periodic] > 0.5).all())
