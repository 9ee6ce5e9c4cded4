"""The scattering observables beside dynasor: the same frames in memory, wave vectors and threads."""

import logging
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import ase.io
import dynasor
import numba
import numpy as np
from dynasor.trajectory.trajectory_frame import TrajectoryFrame

from aiida_analisi import compute

from .measuring import THREADS, duration, heading, row, timed, verdict

_FRAMES, _LAGS = 20_000, 500
# dynasor would take many minutes, so it gets the first frames only, and its time is scaled.
_THEIR_FRAMES = {False: 2_000, True: 700}


class _InMemory:
    """A dynasor trajectory whose frames need no reading, as ours need none."""

    def __init__(self, positions: Any, velocities: Any, edge: float) -> None:
        atoms = ase.Atoms(["Ar"] * positions.shape[1], positions[0], cell=[edge] * 3, pbc=True)
        atoms.new_array("vel", velocities[0])
        with tempfile.TemporaryDirectory() as folder:
            ase.io.write(path := Path(folder, "frames.xyz"), [atoms, atoms])
            self._first = dynasor.Trajectory(str(path), "extxyz")
        members = self._first.atomic_indices
        self._frames = (
            TrajectoryFrame(members, n, *each)
            for n, each in enumerate(zip(positions, velocities, strict=True))
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._first, name)

    def __iter__(self) -> Iterator[Any]:
        return self

    def __next__(self) -> Any:
        return next(self._frames)


def _walk(frames: int, atoms: int) -> tuple[Any, Any, float]:
    random, edge = np.random.default_rng(0), round((atoms / 0.021) ** (1 / 3))
    velocities = random.normal(size=(frames, atoms, 3))
    return random.uniform(0, edge, (atoms, 3)) + 0.02 * velocities.cumsum(axis=0), velocities, edge


def _shortest(count: int | None, reach: int) -> Any:
    indices = np.array(list(product(range(reach + 1), *[range(-reach, reach + 1)] * 2)))
    squares = (indices**2).sum(axis=1)
    return indices[np.argsort(squares, kind="stable")][1 : np.count_nonzero(squares <= reach**2)][:count]


def _static() -> tuple[float, float]:
    positions, velocities, edge = _walk(40, 4000)
    indices = _shortest(None, 16)
    run = compute.trajectory_from_arrays(positions, cells=[edge] * 3)
    ours, found = timed(lambda: compute.structure_factor(run, q=indices, blocks=1, threads=THREADS), 5)
    theirs, expected = timed(
        lambda: dynasor.compute_static_structure_factors(
            _InMemory(positions, velocities, edge), 2 * np.pi / edge * indices
        ),
        2,
    )
    np.testing.assert_allclose(found["total"], expected["Sq"].ravel(), atol=1e-7)
    return ours, theirs


def _dynamic(count: int, incoherent: bool) -> tuple[float, float]:
    positions, velocities, edge = _walk(_FRAMES, 500)
    indices, few = _shortest(count, 7), _THEIR_FRAMES[incoherent]
    run = compute.trajectory_from_arrays(positions, velocities=velocities, cells=[edge] * 3, unwrapped=True)
    options = {
        "q": indices,
        "blocks": 1,
        "lags": _LAGS,
        "currents": True,
        "incoherent": incoherent,
        "threads": THREADS,
        "progress": False,
    }
    found = compute.scattering(run, stop=few, **options)
    ours, _ = timed(lambda: compute.scattering(run, **options), 2)

    def peer(frames: int, lags: int) -> Any:
        return dynasor.compute_dynamic_structure_factors(
            _InMemory(positions[:frames], velocities[:frames], edge),
            2 * np.pi / edge * indices,
            dt=1,
            window_size=lags - 1,
            calculate_currents=True,
            calculate_incoherent=incoherent,
        )

    peer(8, 4)
    theirs, expected = timed(lambda: peer(few, _LAGS), 1)
    names = {"coherent_total": "Fqt_coh", "longitudinal_total": "Clqt", "transverse_total": "Ctqt"}
    for name, their_name in (names | ({"incoherent": "Fqt_incoh"} if incoherent else {})).items():
        np.testing.assert_allclose(found[name].reshape(_LAGS, -1), expected[their_name].T, atol=1e-7)
    # Its work on each frame grows less than that on each pair, so it is scaled by the frames: the smaller factor.
    return ours, theirs * _FRAMES / few


def main() -> None:
    numba.set_num_threads(THREADS)
    logging.getLogger("dynasor").setLevel(logging.ERROR)
    heading("Scattering", "Work", "Ours", "dynasor", "Ratio", "Target")
    races = (
        ("S(q): 4,000 atoms, 40 frames, 8,936 vectors", _static, 12),
        ("Currents: 500 atoms, 20,000 frames, 500 vectors, 500 lags", lambda: _dynamic(500, False), 25),
        ("The same with the incoherent part, 50 vectors", lambda: _dynamic(50, True), 25),
    )
    for work, race, target in races:
        ours, theirs = race()
        row(
            work,
            duration(ours),
            duration(theirs),
            f"{theirs / ours:.1f}x",
            verdict(f"{target}x", theirs / ours >= target),
        )


if __name__ == "__main__":
    main()
