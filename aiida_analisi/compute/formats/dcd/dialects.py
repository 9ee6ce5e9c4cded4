"""What the numbers of a DCD file mean, which depends on the program that wrote it."""

import math
import re

import numpy as np

from ...core.arrays import Floats
from ...trajectories.reader import cell_from_angles
from .header import Header

# By what the title says. CHARMM's lines start with a star, and may name any other program.
_WRITERS = {
    "CHARMM": r"\A\*",
    "CP2K": r"created by CP2K",
    "NAMD": r"CREATED BY NAMD",
    "OpenMM": r"Created by OpenMM",
    "LAMMPS": r"Written by LAMMPS",
    "VMD": r"Created by DCD plugin",
    "cpptraj": r"(?i)Cpptraj generated",
}
AKMA_TIME = 4.888821e-2
"""CHARMM's unit of time, Å sqrt(amu mol / kcal), in ps."""
# The version of CHARMM that the programs which store lengths and angles claim.
_CLAIMED = 24
_LENGTHS, _ANGLES, _SYMMETRIC = [0, 2, 5], [4, 3, 1], [[0, 1, 3], [1, 2, 4], [3, 4, 5]]


def writer_of(header: Header) -> str:
    return next((name for name, mark in _WRITERS.items() if re.search(mark, header.title)), "unknown")


def timestep_of(header: Header) -> float | None:
    """In ps, or for LAMMPS in its unit style. None where a converter has put a placeholder."""
    writer, stored = writer_of(header), header.timestep
    if not 0 < stored < math.inf or header.interval < 1:
        return None
    if writer in ("LAMMPS", "CP2K"):
        return stored if writer == "LAMMPS" else stored / 1000
    # Programs differ in the seventh digit of the unit.
    timestep = float(f"{stored * AKMA_TIME:.6g}")
    is_converted = header.interval == 1 and writer in ("VMD", "cpptraj", "unknown")
    # VMD and MDTraj put 1 in CHARMM's unit, cpptraj 0.001, and MDAnalysis 1 ps.
    return None if is_converted and (stored in (1, 0.001) or timestep == 1) else timestep


def cells_of(header: Header, stored: Floats) -> Floats:
    """[frame, 3, 3] from the six numbers of each frame.

    CHARMM 22 and later store a symmetric matrix, in whose orientation the positions are. The others store
    lengths, and angles in degrees or as cosines.
    """
    writer, angles = writer_of(header), stored[:, _ANGLES]
    is_matrix = header.version > _CLAIMED or (writer == "CHARMM" and header.version >= 22)
    if (np.abs(angles[0]) <= 1).all():
        degrees = np.degrees(np.arccos(angles))
        degrees[np.abs(angles) < 1e-7] = 90
    else:
        degrees = angles
    by_angles = cell_from_angles(stored[:, _LENGTHS], degrees)
    matrices = stored[:, _SYMMETRIC]
    could_be_angles = bool(np.isfinite(by_angles[0]).all() and (degrees[0] > 0).all())
    could_be_matrix = bool(np.isfinite(matrices[0]).all() and (np.linalg.eigvalsh(matrices[0]) > 0).all())
    is_matrix = (is_matrix and (angles[0] != 90).any()) or not could_be_angles
    return matrices if is_matrix and could_be_matrix else by_angles
