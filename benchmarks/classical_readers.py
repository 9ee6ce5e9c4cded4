"""The readers of classical codes' files beside MDAnalysis, ASE and `gmx check`. Numbers must agree first.

Each time is that of opening a file and reading all of it. `gmx check` runs if `gmx` is on the path.
"""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ase.io
import MDAnalysis
import numpy as np
from scipy.spatial.transform import Rotation

from aiida_analisi import compute
from aiida_analisi.compute.core.resources import granted

from .measuring import THREADS, command_cost, duration, heading, row, timed, verdict

_EDGE, _SPACING = 10, 3.1
_WATER = np.array([[0, 0, 0], [0.816, 0.577, 0], [-0.816, 0.577, 0]])


def _water(frames: int) -> Any:
    """A Universe of 1000 waters about the sites of a lattice, so that XTC compresses it as it does the liquid."""
    random, sites = np.random.default_rng(0), _SPACING * np.indices([_EDGE] * 3).reshape(3, -1).T
    sites, count = random.permutation(sites), len(sites)
    positions = np.empty((frames, count, 3, 3), np.float32)
    for frame in positions:
        turned = _WATER @ Rotation.from_quat(random.normal(size=(count, 4))).as_matrix()
        frame[:] = (sites + 1.5 + random.normal(0, 0.4, sites.shape))[:, None] + turned
    universe = MDAnalysis.Universe.empty(3 * count, count, atom_resindex=np.arange(count).repeat(3))
    for key, values in (("names", ["O", "H", "H"] * count), ("elements", ["O", "H", "H"] * count)):
        universe.add_TopologyAttr(key, values)
    universe.add_TopologyAttr("resnames", ["SOL"] * count)
    shape = [_EDGE * _SPACING] * 3 + [90] * 3
    return universe.load_new(positions.reshape(frames, -1, 3), dimensions=np.array(shape), dt=0.01)


def _write_gro(path: Path, universe: Any) -> None:
    with path.open("w") as file:
        for state in universe.trajectory:
            file.write(f"Water t= {state.time:9.5f}\n{state.n_atoms}\n")
            for atom, (x, y, z) in enumerate(state.positions / 10):
                file.write(
                    f"{atom // 3 + 1:5}SOL  {'OHH'[atom % 3]:>5}{atom + 1:5}{x:8.3f}{y:8.3f}{z:8.3f}\n"
                )
            file.write(f"{_EDGE * _SPACING / 10:10.5f}" * 3 + "\n")


def _write_mdcrd(path: Path, universe: Any) -> None:
    with path.open("w") as file:
        file.write("Water\n")
        for state in universe.trajectory:
            np.savetxt(file, state.positions.reshape(-1, 10), "%8.3f", "")
            file.write(f"{_EDGE * _SPACING:8.3f}" * 3 + "\n")
    pointers = "".join(f"{number:8}" for number in (len(universe.atoms), *[0] * 26, 1))
    sections = ["%FLAG POINTERS", "%FORMAT(10I8)", *(pointers[at : at + 80] for at in (0, 80, 160))]
    sections += ["%FLAG ATOM_NAME", "%FORMAT(20a4)", *["O   H   H   "] * len(universe.residues)]
    path.with_suffix(".prmtop").write_text("\n".join(["%VERSION", *sections, ""]))


def _write_history(path: Path, universe: Any) -> None:
    with path.open("w") as file:
        file.write(f"Water\n{0:10}{1:10}{len(universe.atoms):10}{len(universe.trajectory):21}{0:21}\n")
        for state in universe.trajectory:
            file.write(
                f"timestep{10 * state.frame:10}{state.n_atoms:10} 0 1{0.001:20.6f}{state.time:20.6f}\n"
            )
            np.savetxt(file, _EDGE * _SPACING * np.eye(3), "%20.10f", "")
            for atom, (x, y, z) in enumerate(state.positions):
                file.write(
                    f"{'OHH'[atom % 3]:8}{atom + 1:10}{1:12.6f}{0:12.6f}\n{x:20.9f}{y:20.9f}{z:20.9f}\n"
                )


def _by_mdanalysis(path: Path, atoms: int) -> Any:
    options = {"format": "HISTORY"} if path.name == "HISTORY" else {"n_atoms": atoms}
    with MDAnalysis.coordinates.core.reader(str(path), **options) as reader:
        return np.array([state.positions.copy() for state in reader])


def _by_ase(path: Path, atoms: int) -> Any:
    """ASE reads one frame of a `.gro` file, so it is given each as a file of its own."""
    lines, single = path.read_text().splitlines(keepends=True), path.with_name("single.gro")
    frames = []
    for first in range(0, len(lines), atoms + 3):
        single.write_text("".join(lines[first : first + atoms + 3]))
        frames.append(ase.io.read(single).positions)
    return np.array(frames)


def _by_us(path: Path, threads: int) -> Any:
    with granted(threads):
        return compute.open_trajectory(path).read().positions


def _files(folder: Path) -> Iterator[tuple[Path, float | None]]:
    """Each file with its target, which the text formats have."""
    long, short = _water(4000), _water(100)
    for ending in ("xtc", "trr", "dcd"):
        long.atoms.write(folder / f"water.{ending}", frames="all")
        yield folder / f"water.{ending}", None
    short.atoms.write(folder / "water.pdb", frames="all")
    yield folder / "water.pdb", 5
    for name, write in (
        ("water.gro", _write_gro),
        ("water.mdcrd", _write_mdcrd),
        ("HISTORY", _write_history),
    ):
        write(folder / name, short)
        yield folder / name, 5


def main() -> None:
    warnings.simplefilter("ignore")
    heading("Reading the files of classical codes", "File", "Ours", "Peer", "Ratio", "Target")
    with tempfile.TemporaryDirectory() as name:
        for path, target in _files(Path(name)):
            ours, positions = timed(lambda: _by_us(path, THREADS))  # noqa: B023
            peer, read = ("ASE", _by_ase) if path.suffix == ".gro" else ("MDAnalysis", _by_mdanalysis)
            theirs, expected = timed(lambda: read(path, positions.shape[1]), 1)  # noqa: B023
            np.testing.assert_allclose(positions[::7], expected[::7], atol=1e-4)
            races = [(path.name, ours, peer, theirs, target)]
            if path.suffix == ".xtc" and shutil.which("gmx"):
                alone, _ = timed(lambda: _by_us(path, 1))  # noqa: B023
                checking = command_cost("gmx", "check", "-f", path).seconds
                races.append((f"{path.name}, one thread", alone, "gmx check", checking, 1))
            for work, ours, peer, theirs, goal in races:
                met = verdict(f"{goal}x", theirs / ours >= goal) if goal else ""
                row(work, duration(ours), f"{peer} {duration(theirs)}", f"{theirs / ours:.1f}x", met)


if __name__ == "__main__":
    main()
