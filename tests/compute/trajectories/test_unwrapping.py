"""Displacements, whatever form the positions come in; and trajectories from arrays."""

from dataclasses import replace

import numpy as np
import pytest

from aiida_analisi import compute
from aiida_analisi.compute.core import notices
from aiida_analisi.compute.core.errors import InputError
from aiida_analisi.compute.sources.trajectories import trajectory_from_arrays
from tests.dumps import TILTED, assert_is_run, binary_dump, displacements, opened, text_dump, toroidal, walk


@pytest.mark.parametrize("breathing", [0, 0.01])
@pytest.mark.parametrize("names", ["x y z", "xs ys zs", "xu yu zu", "xsu ysu zsu", "x y z ix iy iz"])
def test_every_form_gives_the_same_displacements(save, names, breathing):
    run = walk(frames=40, breathing=breathing)
    trajectory, _ = opened(save(binary_dump(run, f"id {names}")))
    with notices.collect() as collected:
        np.testing.assert_allclose(displacements(trajectory), toroidal(run), atol=1e-10)
    assert not collected


def test_lattice_scheme(save):
    run = walk(frames=30, breathing=0.01)
    known = opened(save(binary_dump(run), "a"))[0].read_unwrapped(0, 30, scheme="lattice")
    np.testing.assert_array_equal(known, run.positions)
    found = opened(save(binary_dump(run, "id x y z")))[0].read_unwrapped(0, 30, scheme="lattice")
    np.testing.assert_allclose(found, run.positions - np.floor(run.fractions[0]) @ run.cells, atol=1e-10)


def test_no_growth_with_the_image_in_a_breathing_box(save):
    run = walk(frames=20, atoms=2, breathing=0.05)
    run.positions = run.corner + np.array([[0.3] * 3, [10.3] * 3]) @ run.cells
    moved = displacements(opened(save(text_dump(run)))[0])
    np.testing.assert_allclose(moved[:, 1], moved[:, 0], atol=1e-10)


def test_a_flip_of_the_tilt_is_no_motion():
    cells = np.array([[[10, 0, 0], [tilt, 10, 0], [0, 0, 10]] for tilt in (5.0, 5.0, -5.0, -5.0)])
    at_rest = trajectory_from_arrays(np.full((4, 1, 3), 43.0), cells=cells, unwrapped=True)
    np.testing.assert_allclose(displacements(at_rest), 0, atol=1e-12)


def test_skipped_frames_are_unwrapped_through(save):
    run = walk(frames=400, atoms=300)
    trajectory, _ = opened(save(binary_dump(run, "id x y z")), start=3, step=25)
    np.testing.assert_allclose(displacements(trajectory), run.positions[3::25] - run.positions[3], atol=1e-9)


def test_steps_near_half_the_cell_warn_and_open_directions_have_no_images(save):
    run = walk(atoms=1, cell=np.eye(3))
    run.positions = run.corner + np.arange(6)[:, None, None] * np.array([0.45, 0, 0.7]) + 0.01
    trajectory, _ = opened(save(text_dump(run, "id x y zu", sides="pp pp fs")))
    with notices.collect() as collected:
        np.testing.assert_allclose(displacements(trajectory), run.positions - run.positions[0], atol=1e-12)
    assert [notices.name_of(notice) for notice in collected] == ["unsafe_unwrapping"]


def test_a_frame_without_volume_is_not_unwrapped():
    cells = np.array([TILTED, TILTED, 0 * TILTED])
    with notices.collect(), pytest.raises(InputError, match="frame 2: the cell has no volume"):
        displacements(trajectory_from_arrays(np.ones((3, 1, 3)), cells=cells))


@pytest.mark.parametrize("speed", [0.01, 0.3, 0.7, 1.0])
def test_arrays_are_told_to_be_unwrapped_and_are_not_copied(speed):
    positions = (np.arange(12)[:, None, None] * np.full((2, 3), speed)) @ TILTED
    trajectory = trajectory_from_arrays(positions, velocities=positions, cells=TILTED)
    assert np.shares_memory(trajectory.read_unwrapped(0, 12), positions)
    assert np.shares_memory(trajectory.read(2, 9, 2, atoms=slice(1, 2)).velocities, positions)


@pytest.mark.parametrize("form", ["wrapped", "positions"])
def test_arrays_in_a_changing_cell(form):
    run = walk(frames=30, breathing=0.01)
    given = getattr(run, form).copy()
    trajectory = trajectory_from_arrays(given, cells=run.cells, corners=run.corner)
    np.testing.assert_allclose(displacements(trajectory), toroidal(run), atol=1e-10)
    np.testing.assert_array_equal(given, getattr(run, form))


def test_arrays_of_other_kinds():
    run = walk(cell=np.diag([4.0, 5, 6]))
    names = ["O", "H", "H", "O", "H"]
    trajectory = trajectory_from_arrays(
        run.positions.astype("f4"), cells=[4, 5, 6], types=names, masses=[1, 16]
    )
    assert_is_run(trajectory, run, tolerance=1e-5)
    assert (trajectory.species_names, trajectory.masses.tolist()) == (["H", "O"], [16, 1, 1, 16, 1])
    backwards = trajectory_from_arrays(run.positions[:, ::-1], cells=run.cells, ids=run.ids[::-1])
    assert_is_run(backwards, run)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": np.ones((4, 3))}, r"\[frame, atom, 3\], not \[4, 3\]"),
        ({"velocities": np.ones((3, 2, 3))}, "velocities are"),
        ({"cells": np.ones((2, 2))}, "cells must be"),
        ({"cells": [1, np.nan, 1]}, "not finite"),
        ({"types": [1]}, "types must be"),
        ({"types": [1, 1.5]}, "no whole number"),
        ({"positions": np.full((4, 2, 3), np.nan)}, "frame 0: the position of atom 1"),
        ({"positions": np.ones((0, 2, 3))}, "no frame"),
    ],
)
def test_bad_arrays(options, message):
    with pytest.raises(InputError, match=message):
        trajectory_from_arrays(**{"positions": np.ones((4, 2, 3))} | options).read()


def test_a_bare_array_is_what_the_observable_needs():
    values = walk(frames=20).velocities
    assert compute.vacf(values, blocks=1)["vacf_all"][0] == pytest.approx(3 * (values**2).mean())
    with pytest.raises(InputError, match="trajectory_from_arrays"):
        compute.rdf(values, rmax=1)


def test_opened_pieces_are_joined(save):
    run = walk(frames=11)
    whole, _ = opened(save(binary_dump(run)), dt=2)
    joined, _ = opened([opened(whole, stop=6)[0], opened(whole, start=5)[0]])
    assert_is_run(joined, run)
    assert joined.dt == 2


def test_atoms_at_rest_whose_rows_swap(save):
    run = walk(frames=20, atoms=2)
    run = replace(run, positions=np.repeat(run.positions[:1], 20, axis=0))
    np.testing.assert_allclose(compute.msd(save(text_dump(run, "id type x y z")))["msd"], 0, atol=1e-20)


@pytest.mark.parametrize(("shift", "expected"), [(0, set()), (1, {"images_reset"})])
def test_a_piece_that_has_lost_its_images(save, shift, expected):
    early, late = walk(steps=range(4)), walk(steps=range(4, 8))
    early.positions[:] = early.positions[0]
    late.positions[:] = early.positions[0] + shift * TILTED[1]
    assert opened([save(binary_dump(early), "a"), save(binary_dump(late), "b")])[1] == expected
