"""One real LAMMPS run in every form that it can write gives one MSD."""

import subprocess

import numpy as np
import pytest

from aiida_analisi import compute
from tests.dumps import opened

DUMPS = {
    "unwrapped": "custom 20 unwrapped id type xu yu zu",
    "scaled.bin": "atom 20 scaled.bin",
    "scaled": "atom 20 scaled",
    "labelled": "custom 20 labelled id typelabel x y z ix iy iz",
    "run.extxyz": "extxyz 20 run.extxyz",
    "run.dcd": "dcd 20 run.dcd",
    "run.xtc": "xtc 20 run.xtc",
}
SCRIPT = """units metal
lattice fcc 5.4
region box prism 0 3 0 3 0 3 1 -1 0
create_box 1 box
create_atoms 1 box
labelmap atom 1 Ar
mass 1 40
pair_style lj/cut 6
pair_coeff * * 0.0104 3.4
timestep 0.005
velocity all create 600 1
fix 1 all nve
{dumps}
run 1000
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lammps")
    script = SCRIPT.format(dumps="\n".join(f"dump d{n} all {dump}" for n, dump in enumerate(DUMPS.values())))
    subprocess.run(
        ["lmp", "-log", "none"], input=script, text=True, cwd=folder, check=True, capture_output=True
    )
    return folder


@pytest.mark.filterwarnings("ignore:no_types")
@pytest.mark.parametrize("name", DUMPS)
def test_the_same_msd(folder, name):
    positions = opened(folder / "unwrapped")[0].read().positions
    expected = ((positions[20:] - positions[:-20]) ** 2).sum(axis=2).mean()
    # An XTC file rounds to 0.01 Å, and the others to six digits or more.
    tolerance = 1e-3 if name == "run.xtc" else 1e-5
    np.testing.assert_allclose(compute.msd(folder / name, blocks=1)["msd"][20], expected, rtol=tolerance)
