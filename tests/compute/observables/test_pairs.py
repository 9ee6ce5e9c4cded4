"""Pairs within and between molecules, and structure in a plane or a skewed cell."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from aiida_analisi import compute
from aiida_analisi.compute.core.errors import InputError
from tests.molecular import SKEWED, waters, xvg


def test_g_between_waters_is_that_of_gmx_but_tends_to_one(samples):
    folder = samples / "gromacs_brine"
    options = {"topology": folder / "md.tpr", "select": "name OW HW1 HW2", "blocks": 1}
    # gmx centres its bins on the printed distance.
    options |= {"rmin": 0.025, "rmax": 8.975, "bins": 179}
    for pairs, name, share in (("all", "rdf_o_h.xvg", 1), ("inter", "rdf_o_h_excl.xvg", 219 / 220)):
        g = compute.rdf(folder / "md.xtc", pairs=pairs, **options)["g"][:, 0, 1]
        assert_allclose(g * share, xvg(folder / "reference" / name)[1:180, 1], atol=2e-3, rtol=1e-4)


def test_van_hove_splits_into_pairs_within_and_between_molecules(tmp_path):
    system = waters(count=15, frames=6, ions=2)
    path, options = system.dump(tmp_path / "dump"), {"rmax": 6, "bins": 12, "blocks": 1, "lags": 3}
    shifts = (np.indices((7, 7, 7)).reshape(3, -1).T - 3) @ SKEWED
    vectors = system.wrapped[2:, None] - system.wrapped[:-2, :, None]
    distances = np.min([np.linalg.norm(vectors + shift, axis=3) for shift in shifts], axis=0)
    is_same, is_oh = (
        system.molecules[:, None] == system.molecules,
        np.outer(system.types == 1, system.types == 2),
    )
    shells = 4 / 3 * np.pi * np.diff(np.linspace(0, 6, 13) ** 3) / np.linalg.det(SKEWED)
    for pairs, counted, ideal in (("intra", is_same, 15 * 30), ("inter", ~is_same, 15 * 28)):
        counts = np.histogram(distances[:, counted & is_oh], 12, (0, 6))[0]
        found = compute.van_hove(path, pairs=pairs, **options)["g_distinct"][2, :, 0, 1]
        assert_allclose(found, counts / (4 * ideal * shells))


def test_pairs_need_molecules(tmp_path):
    system = waters()
    with pytest.raises(InputError, match="--pairs intra has no pairs"):
        compute.rdf(system.dump(tmp_path / "dump"), pairs="intra", select="1")
    with pytest.raises(InputError, match="does not tell its molecules, and --pairs inter needs"):
        compute.rdf(system.dump(tmp_path / "dump", "id type x y z"), pairs="inter")


def test_a_hexagonal_lattice_in_two_dimensions(cases):
    path = cases / "flat.dump"
    result = compute.rdf(path, dimension=2, rmax=1.4, bins=7)
    assert result["g"][5, 0, 0] == pytest.approx(6 / (np.pi * (1.2**2 - 1)) * 48 / 47, rel=1e-4)
    assert compute.neighbours(path, dimension=2, sann=True)["mean_count"][0, 0] == 6
    assert compute.steinhardt(path, dimension=2)["q"][0, 1] == pytest.approx(0.7408, abs=1e-4)
    density = compute.density(path, dimension=2, grid=[3, 2])
    assert density["density"].shape == (1, 3, 2, 1)
    assert density["density"].mean() == pytest.approx(1, rel=1e-4)


def test_a_gas_in_two_dimensions():
    cell = np.array([[20.0, 0, 0], [7, 20, 0], [0, 0, 1]])
    positions = np.random.default_rng(1).random((12, 400, 3)) * [1, 1, 0] @ cell
    run = compute.trajectory_from_arrays(positions, cells=cell, unwrapped=True)
    assert_allclose(compute.van_hove(run, dimension=2, bins=4, lags=2, blocks=1)["g_distinct"], 1, atol=0.02)
    bonds = compute.neighbour_list(run, sann=True, dimension=2)
    near = compute.neighbour_list(run, cutoff=8.0, dimension=2)
    for atom in range(400):
        r = near[atom].distances
        assert bonds.counts[atom] == next(m for m in range(3, 99) if np.arccos(r[:m] / r[m]).sum() >= np.pi)


def test_a_skewed_way_to_write_a_cube_changes_nothing():
    positions = np.random.default_rng(2).random((2, 150, 3)) * 8
    skewed = np.array([[1, 0, 0], [7, 1, 0], [-11, 9, 1]]) * 8.0
    cube, other = (compute.trajectory_from_arrays(positions, cells=cell) for cell in (8 * np.eye(3), skewed))
    assert_allclose(compute.rdf(other, rmax=4, bins=20)["g"], compute.rdf(cube, rmax=4, bins=20)["g"])
    assert_allclose(*(compute.neighbour_list(run, sann=True).distances for run in (cube, other)))
