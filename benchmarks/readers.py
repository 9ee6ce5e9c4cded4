"""Our readers of first-principles runs beside ASE's, from opening a file to all its positions. Numbers must agree."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import ase.io
import numpy as np

from aiida_analisi import compute
from tests.vasp_files import CELL, VaspRun

from .measuring import duration, heading, row, timed, verdict

FRAMES, COUNTS, TARGET = 1000, (64, 128), 5
_PW_SAMPLE = Path(__file__).parents[1] / "tests/data/samples/pw/md/md.out"
_RUN = VaspRun(steps=FRAMES, counts=COUNTS, cell=np.abs(CELL) / 2)
_LABELS = ["Al"] * COUNTS[0] + ["As"] * COUNTS[1]


def _rows(form: str, vectors: np.ndarray) -> str:
    return "".join(form % (label, *vector) for label, vector in zip(_LABELS, vectors.tolist(), strict=True))


def _xyz(comment: Callable[[int], str], form: str) -> str:
    return "".join(
        f"{len(_LABELS)}\n{comment(step)}\n{_rows(form, x)}" for step, x in enumerate(_RUN.positions)
    )


def cp2k() -> str:
    return _xyz(
        lambda step: f" i = {step:8d}, time = {2 * step:12.3f}, E = -7.96", "%3s %20.10f%20.10f%20.10f\n"
    )


def ipi() -> str:
    cell = "# CELL(abcABC): 9.0 9.0 9.0 90.0 90.0 90.0"
    units = "positions{angstrom}  cell{angstrom}"
    return _xyz(lambda step: f"{cell}  Step: {step:11d}  Bead: 0 {units}", "%8s %12.5e %12.5e %12.5e\n")


def pw() -> str:
    """The header and the second step of a real run, with the atoms of this one."""
    text, labels = _PW_SAMPLE.read_text(), list(enumerate(_LABELS, 1))
    top, _, step = text.split("Self-consistent Calculation")[:3]
    sites = "".join(
        f"{n:10d} {label:>9}  tau({n:4d}) = (   0.1000000   0.2000000   0.3000000  )\n" for n, label in labels
    )
    forces = "".join(
        f"     atom {n:4d} type  1   force =     0.00859374    0.05632092    0.02376299\n" for n, _ in labels
    )
    top = re.sub(r"(?m)(^.* tau\(.*\n)+", sites, top).replace(
        "cell      =            4", f"cell      = {len(labels)}"
    )
    step = "Self-consistent Calculation" + re.sub(r"(?m)(^ +atom .*force =.*\n)+", forces, step)
    before, after = re.split(r"(?s)Entering Dynamics.*?\(crystal\)\n.*?\n(?=\n)", step)
    return top + "".join(
        f"{before}Entering Dynamics:    iteration = {n:5d}\n     time      = {n * 0.0019351075:8.4f} pico-seconds\n\n"
        f"ATOMIC_POSITIONS (angstrom)\n{_rows('%-3s %20.10f%20.10f%20.10f' + chr(10), x)}{after}"
        for n, x in enumerate(_RUN.positions, 1)
    )


def races(folder: Path) -> Iterator[tuple[str, float, float, float]]:
    files = {
        "CP2K XYZ": ("run-pos-1.xyz", cp2k, "xyz"),
        "i-PI XYZ": ("run.pos_0.xyz", ipi, "xyz"),
        "pw.x output": ("md.out", pw, "espresso-out"),
        "XDATCAR": ("XDATCAR", _RUN.xdatcar, "vasp-xdatcar"),
        "OUTCAR": ("OUTCAR", _RUN.outcar, "vasp-out"),
        "vasprun.xml": ("vasprun.xml", _RUN.vasprun, "vasp-xml"),
    }
    for title, (name, make, format) in files.items():
        (path := folder / name).write_text(make())
        theirs, images = timed(lambda path=path, format=format: ase.io.read(path, ":", format=format), 2)
        ours, frames = timed(lambda path=path: compute.open_trajectory(path).read(), 5)
        # ASE starts a pw.x run at the geometry of its header, and ends one before the last.
        shift = format == "espresso-out"
        expected = np.array([image.positions for image in images[shift:]])
        np.testing.assert_allclose(frames.positions[: FRAMES - shift], expected, atol=1e-8)
        yield title, path.stat().st_size / 1e6, ours, theirs
        path.unlink()


def main() -> None:
    heading(
        f"Reading {FRAMES} frames of {sum(COUNTS)} atoms", "File", "Size", "Ours", "ASE", "Ratio", "Target"
    )
    with TemporaryDirectory() as folder:
        for title, size, ours, theirs in races(Path(folder)):
            goal = verdict(f"{TARGET}x", theirs / ours >= TARGET)
            row(title, f"{size:.0f} MB", duration(ours), duration(theirs), f"{theirs / ours:.1f}x", goal)


if __name__ == "__main__":
    main()
