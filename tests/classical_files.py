"""A gas in free flight, and the files that classical codes would write of it, each laid out from its manual."""

import struct
from dataclasses import dataclass

import numpy as np

from aiida_analisi import compute
from tests.dumps import opened

CUBE = 8 * np.eye(3)
TRIANGULAR = np.array([[8.0, 0, 0], [-3, 9, 0], [2, 4, 10]])
ROTATED = np.array([[0.0, 6, 6], [6, 0, 6], [6, 6, 0]])
AKMA = 0.04888821


@dataclass(frozen=True)
class Gas:
    """Frames are 0.1 ps apart, which is 50 steps of 2 fs."""

    cell: np.ndarray
    atoms: int = 12
    frames: int = 8

    @property
    def velocities(self):
        return np.random.default_rng(1).uniform(-9, 9, (self.atoms, 3))

    @property
    def unwrapped(self):
        start = np.random.default_rng(2).random((self.atoms, 3)) @ self.cell
        return start + 0.1 * np.arange(self.frames)[:, None, None] * self.velocities

    @property
    def images(self):
        return np.floor(self.unwrapped @ np.linalg.inv(self.cell)).astype(np.int32)

    @property
    def positions(self):
        return self.unwrapped - self.images @ self.cell

    def check(self, source, tolerance=1e-5, **options):
        """The file has this cell, and the MSD of free flight. Returns the trajectory and its warnings."""
        trajectory, warnings = opened(source, **options)
        assert (len(trajectory), trajectory.atoms) == (self.frames, self.atoms)
        np.testing.assert_allclose(trajectory.read().cells[-1], self.cell, atol=10 * tolerance)
        moves = trajectory.read_unwrapped(0, self.frames)
        np.testing.assert_allclose(moves - moves[0], self.unwrapped - self.unwrapped[0], atol=30 * tolerance)
        some = trajectory.read(1, None, 3, atoms=slice(self.atoms // 3, None, 2)).positions
        np.testing.assert_array_equal(some, trajectory.read().positions[1::3, self.atoms // 3 :: 2])
        return trajectory, warnings


def msd_at_lag_10(source, **options):
    result = compute.msd(source, blocks=1, lags=11, **options)
    return result["time"][10], result["msd"][10, 0]


def lengths_and_angles(cell):
    lengths = np.linalg.norm(cell, axis=1)
    cosines = [cell[i] @ cell[j] / (lengths[i] * lengths[j]) for i, j in ((1, 2), (0, 2), (0, 1))]
    return lengths, np.degrees(np.arccos(cosines))


def dcd(gas, title, shape, *, timestep=0.002 / AKMA, interval=50, version=24, order="<", mark="i", free=None):
    """`shape` is how the cell is stored: as a `matrix`, with `cosines` or with `degrees`."""

    def record(data):
        return struct.pack(order + mark, len(data)) + data + struct.pack(order + mark, len(data))

    (a, b, c), angles = lengths_and_angles(gas.cell)
    alpha, beta, gamma = np.cos(np.radians(angles)) if shape == "cosines" else angles
    six = gas.cell[np.tril_indices(3)] if shape == "matrix" else (a, gamma, b, beta, alpha, c)
    fixed = 0 if free is None else gas.atoms - len(free)
    numbers = [0, interval, interval, 0, 0, 0, 0, 0, fixed, timestep, 1, *[0] * 8, version]
    parts = [b"CORD" + struct.pack(order + "9if10i", *numbers)]
    parts += [struct.pack(order + "i80s", 1, title.encode()), struct.pack(order + "i", gas.atoms)]
    parts += [] if free is None else [(np.array(free) + 1).astype(order + "i4").tobytes()]
    for frame, positions in enumerate(gas.positions):
        stored = positions if free is None or frame == 0 else positions[free]
        parts += [
            struct.pack(order + "6d", *six),
            *(axis.astype(order + "f4").tobytes() for axis in stored.T),
        ]
    return b"".join(map(record, parts))


def gro(gas, decimals=3, start=0.0):
    text = ""
    for frame, positions in enumerate(gas.positions / 10):
        text += (
            f"Argon t= 7.00000 t= {np.float32(start + 0.1 * frame):9.5f} step= {50 * frame}\n{gas.atoms:5}\n"
        )
        for atom, (position, velocity) in enumerate(zip(positions, gas.velocities / 10, strict=True), 1):
            numbers = [f"{x:{decimals + 5}.{decimals}f}" for x in position]
            numbers += [f"{v:{decimals + 5}.{decimals + 1}f}" for v in velocity]
            text += f"{atom:5}AR      AR{atom:5}{''.join(numbers)}\n"
        text += "".join(f"{x:10.5f}" for x in gas.cell.ravel()[[0, 4, 8, 1, 2, 3, 5, 6, 7]] / 10) + "\n"
    return text.encode()


def pdb(gas, opening="", closing="END\n"):
    lengths, angles = lengths_and_angles(gas.cell)
    cell = "CRYST1" + "".join(f"{x:9.3f}" for x in lengths) + "".join(f"{x:7.2f}" for x in angles) + " P 1\n"
    text = "REMARK a gas\n"
    for positions in gas.positions:
        text += cell + opening
        for atom, (x, y, z) in enumerate(positions, 1):
            text += (
                f"{'HETATM' if atom % 2 else 'ATOM':6}{atom:5} AR   AR  X{atom:4}    {x:8.3f}{y:8.3f}{z:8.3f}"
            )
            text += f"  0.00  0.00{'AR':>12}\n" + "TER\n" * (atom == 2)
        text += closing
    return text.encode()


def history(gas, frames=None, *, imcon=3, box=None, key=1, is_classic=False, is_shuffled=False):
    def line(vector):
        return "".join(f"{x:20.10f}" for x in vector) + "\n"

    text = f"timestep of a gas\n{key:10}{imcon:10}{gas.atoms:10}\n"
    for frame in frames or range(gas.frames):
        text += f"timestep{50 * frame:10}{gas.atoms:10}{key:2}{imcon:2}{0.002:20.6f}"
        text += ("" if is_classic else f"{0.1 * frame:20.6f}") + "\n"
        text += "".join(map(line, gas.cell if box is None else box))
        for atom in np.random.default_rng(frame).permutation(gas.atoms) if is_shuffled else range(gas.atoms):
            name, mass, charge = ("Na+", 23, 1) if atom % 2 else ("Cl-", 35.5, -1)
            text += f"{name:8}{atom + 1:10}{mass:12.6f}{charge:12.6f}\n"
            text += "".join(
                map(line, [gas.positions[frame, atom], gas.velocities[atom], [1, 2, 3]][: key + 1])
            )
    return text.encode()


def mdcrd(gas, shift=0.0):
    text = "gas\n"
    for positions in gas.positions + shift:
        fields = [f"{x:8.3f}" for x in positions.ravel()]
        text += "".join("".join(fields[at : at + 10]) + "\n" for at in range(0, len(fields), 10))
        text += "".join(f"{x:8.3f}" for x in lengths_and_angles(gas.cell)[0]) + "\n"
    return text.encode()
