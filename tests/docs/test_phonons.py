"""The example of a phonon dispersion, against the dynamical matrix of its potential."""

import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest


def harmonic_frequencies(q, edge=5.27):
    sites = (
        np.array([each for each in product(range(-4, 5), repeat=3) if any(each) and sum(each) % 2 == 0])
        * edge
        / 2
    )
    sites = sites[np.linalg.norm(sites, axis=1) < 8.0]
    r = np.linalg.norm(sites, axis=1)[:, None, None]
    first = 4 * 0.0104 * (-12 * 3.4**12 / r**13 + 6 * 3.4**6 / r**7)
    second = 4 * 0.0104 * (156 * 3.4**12 / r**14 - 42 * 3.4**6 / r**8)
    along = sites[:, :, None] * sites[:, None, :] / r**2
    matrix = np.tensordot(1 - np.cos(sites @ q), second * along + first / r * (np.eye(3) - along), 1)
    return np.sqrt(np.linalg.eigvalsh(matrix) / 39.948 * 9648.533) / (2 * np.pi)


def test_the_x_point_has_the_frequencies_of_the_harmonic_crystal(tmp_path):
    script = Path(__file__).parents[2] / "examples" / "phonons" / "dispersion.py"
    printed = subprocess.run(
        [sys.executable, script, tmp_path], capture_output=True, text=True, check=True
    ).stdout
    transverse, _, longitudinal = harmonic_frequencies(np.array([2 * np.pi / 5.27, 0, 0]))
    # At 10 K and fixed volume, anharmonicity stiffens the modes by a few per cent.
    assert list(map(float, re.findall(r"([\d.]+) THz", printed))) == pytest.approx(
        [longitudinal, transverse], rel=0.05
    )
    assert (tmp_path / "dispersion.png").stat().st_size
