"""Cut long LAMMPS runs into pieces, and score the error bars of the pieces against the whole run.

python -m benchmarks.long_runs FOLDER [--states triple crystal]
"""

import argparse
import subprocess
from pathlib import Path

import numpy as np

from aiida_analisi.compute import Estimate, estimate_integral
from aiida_analisi.compute.core.arrays import Floats

STEPS = {
    "supercooled": 4_480_000,
    "triple": 1_600_000,
    "crystal": 1_600_000,
    "fluid": 640_000,
}
"""A row is written every 10 steps."""
_LENGTHS = (1000, 4000, 16000, 64000)
_FEWEST_PIECES, _MOST_PIECES = 7, 80


def rows_of(folder: Path, state: str) -> Floats:
    """[row, column] of the run in the folder, which is made if it is not there."""
    if not (path := folder / f"{state}.dat").exists():
        script = str(Path(__file__).with_suffix(".in").resolve())
        variables = ["-var", "state", state, "-var", "steps", str(STEPS[state])]
        subprocess.run(
            ["lmp", "-in", script, "-screen", "none", "-log", "none", *variables], cwd=folder, check=True
        )
    return np.loadtxt(path)[: STEPS[state] // 10]


def currents_of(state: str, rows: Floats) -> dict[str, Floats]:
    """Each as [row, component] or [row, current, component]."""
    flux, velocity, (xx, yy, zz, *shear) = rows[:, 1:4], rows[:, 4:7], rows[:, 7:].T
    stress = np.stack([*shear, (yy - zz) / 2, (2 * xx - yy - zz) / np.sqrt(12)], axis=1)
    if state == "crystal":
        return {"heat flux": flux}
    if state == "supercooled":
        return {"stress": stress, "heat flux": np.stack([flux, velocity], axis=1)}
    return {"stress": stress, "heat flux": flux}


def pieces_of(series: Floats, length: int) -> list[Estimate]:
    """Of pieces that do not overlap, spread evenly over the run."""
    count = min(len(series) // length, _MOST_PIECES)
    starts = np.linspace(0, len(series) - length, count).astype(int)
    return [estimate_integral(series[start : start + length]) for start in starts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Where the runs are made; those that are there are used.")
    parser.add_argument("--states", nargs="+", choices=STEPS, default=list(STEPS))
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print(
        "| Run | Current | Error of the whole | Rows | Pieces | Trusted | Of those, hold | Their bias "
        "| Median rows advised |\n" + "|---" * 9 + "|"
    )
    trusted = held = 0
    for state in arguments.states:
        for name, series in currents_of(state, rows_of(arguments.folder, state)).items():
            whole = estimate_integral(series)
            for length in (length for length in _LENGTHS if len(series) >= _FEWEST_PIECES * length):
                pieces = pieces_of(series, length)
                kept = [piece for piece in pieces if piece.trusted]
                holding = sum(abs(piece.value - whole.value) < 1.96 * piece.error for piece in kept)
                bias = f"{np.mean([piece.value for piece in kept]) / whole.value - 1:+.0%}" if kept else ""
                advised = [length * piece.run_longer for piece in pieces if piece.run_longer > 1]
                advice = f"{np.median(advised):,.0f}" if advised else ""
                print(
                    f"| {state} | {name} | {whole.error / whole.value:.1%} | {length:,} | {len(pieces)} "
                    f"| {len(kept)} | {holding} | {bias} | {advice} |",
                    flush=True,
                )
                trusted, held = trusted + len(kept), held + holding
    print(f"\nOf {trusted} trusted pieces, {held / max(trusted, 1):.1%} hold the value of the whole run.")


if __name__ == "__main__":
    main()
