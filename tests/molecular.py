"""Made-up molecules whose true, whole positions are known, and the files that LAMMPS would write of them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

WATER = np.array([[0, 0, 0], [0.8165, 0.57735, 0], [-0.8165, 0.57735, 0]])
SKEWED = np.array([[14.0, 0, 0], [6.5, 15, 0], [-6.0, 7, 16]])


@dataclass
class System:
    positions: np.ndarray
    """[frame, atom, 3], whole and unwrapped."""
    cells: np.ndarray
    types: np.ndarray
    molecules: np.ndarray
    bonds: np.ndarray
    masses: dict
    charges: dict

    def of_atoms(self, by_type):
        return np.array([by_type[kind] for kind in self.types])

    @property
    def wrapped(self):
        return self.positions - np.floor(self.positions @ np.linalg.inv(self.cells)) @ self.cells

    @property
    def velocities(self):
        return np.cos(3 * self.positions)

    def centres(self, values):
        weights = (self.molecules == np.unique(self.molecules)[:, None]) * self.of_atoms(self.masses)
        return weights / weights.sum(axis=1, keepdims=True) @ values

    def dump(self, path, columns="id mol type x y z"):
        known = {"id": np.arange(1, len(self.types) + 1), "mol": self.molecules, "type": self.types}
        known |= {"mass": self.of_atoms(self.masses), "q": self.of_atoms(self.charges)}
        vectors = {"{}": self.wrapped, "{}u": self.positions, "v{}": self.velocities}
        with path.open("w") as file:
            for frame, cell in enumerate(self.cells):
                for form, values in vectors.items():
                    known |= {form.format(axis): values[frame, :, at] for at, axis in enumerate("xyz")}
                file.write(f"ITEM: TIMESTEP\n{frame}\nITEM: NUMBER OF ATOMS\n{len(self.types)}\n")
                file.write("ITEM: BOX BOUNDS abc origin pp pp pp\n")
                np.savetxt(file, np.column_stack([cell, np.zeros(3)]), "%.17g")
                file.write(f"ITEM: ATOMS {columns}\n")
                np.savetxt(file, np.column_stack([known[name] for name in columns.split()])[::-1], "%.17g")
        return path

    def data(self, path):
        lines = ["made up", "", f"{len(self.types)} atoms", f"{len(self.bonds)} bonds"]
        lines += [f"{len(self.masses)} atom types", "1 bond types", "", "Masses", ""]
        lines += [f"{kind} {mass}" for kind, mass in self.masses.items()] + ["", "Atoms # full", ""]
        for atom, (molecule, kind) in enumerate(zip(self.molecules, self.types, strict=True), 1):
            lines.append(f"{atom} {molecule} {kind} {self.charges[kind]} 0 0 0")
        lines += ["", "Bonds", ""] * bool(len(self.bonds))
        lines += [f"{number} 1 {tail + 1} {head + 1}" for number, (tail, head) in enumerate(self.bonds, 1)]
        path.write_text("\n".join(lines) + "\n")
        return path


def turning(count, frames, angle, random):
    """[frame, molecule, 3, 3]: rotational diffusion, by steps of this root mean square angle about each axis."""
    now, matrices = Rotation.random(count, random), []
    for _ in range(frames):
        matrices.append(now.as_matrix())
        now = Rotation.from_rotvec(random.normal(scale=angle, size=(count, 3))) * now
    return np.array(matrices)


def waters(count=12, frames=12, cell=SKEWED, breathing=0.0, angle=0.4, ions=0, seed=0):
    """Rigid waters that walk and turn, of the types 1 (O) and 2 (H); then lone ions of the types 3 and 4."""
    random = np.random.default_rng(seed)
    cells = np.asarray(cell, float) * (1 + breathing * np.sin(np.arange(frames)))[:, None, None]
    fractions = random.random((count + 2 * ions, 3)) + random.normal(
        0, 0.04, (frames, count + 2 * ions, 3)
    ).cumsum(0)
    places = fractions @ cells
    atoms = places[:, :count, None] + WATER @ turning(count, frames, angle, random)
    oxygens = 3 * np.arange(count)
    return System(
        positions=np.concatenate([atoms.reshape(frames, -1, 3), places[:, count:]], axis=1),
        cells=cells,
        types=np.array([1, 2, 2] * count + [3, 4] * ions),
        molecules=np.r_[np.repeat(np.arange(count), 3), count + np.arange(2 * ions)] + 1,
        bonds=np.r_[np.c_[oxygens, oxygens + 1], np.c_[oxygens, oxygens + 2]],
        masses={1: 15.9994, 2: 1.008, 3: 22.98977, 4: 35.453},
        charges={1: -0.8476, 2: 0.4238, 3: 1.0, 4: -1.0},
    )


def polymers(count=3, length=40, frames=8, seed=0):
    """Stiff chains, longer than the cell, whose atoms are numbered in no order."""
    random = np.random.default_rng(seed)
    steps = random.normal(size=(count, 1, 3)) + random.normal(0, 0.2, (frames, count, length, 3)).cumsum(0)
    steps /= np.linalg.norm(steps, axis=3, keepdims=True)
    chains = steps.cumsum(axis=2)
    chains += random.normal(0, 0.5, (frames, count, 1, 3)).cumsum(0) - chains.mean(axis=2, keepdims=True)
    order = np.concatenate([length * chain + random.permutation(length) for chain in range(count)])
    place = np.argsort(order).reshape(count, length)
    return System(
        positions=chains.reshape(frames, -1, 3)[:, order],
        cells=np.tile(SKEWED, (frames, 1, 1)),
        types=np.tile([1, 1, 1, 2], count * length // 4)[order],
        molecules=order // length + 1,
        bonds=np.c_[place[:, :-1].ravel(), place[:, 1:].ravel()],
        masses={1: 1.0, 2: 3.0},
        charges={1: 0.0, 2: 0.1},
    )


def xvg(path):
    return np.loadtxt(path, comments=("#", "@", "&"))
