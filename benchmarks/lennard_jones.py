"""Run the Lennard-Jones liquid with LAMMPS, and set our coefficients beside its reference values.

python -m benchmarks.lennard_jones FOLDER [--steps 1000000]
"""

import argparse
import math
import subprocess
from pathlib import Path

from aiida_analisi import compute
from aiida_analisi.compute.results.rendering import with_error
from aiida_analisi.compute.results.result import Result

REFERENCE = {"thermal_conductivity": (7.1, 0.2), "viscosity": (2.82, 0.06), "diffusion": (0.0423, 0.0002)}
"""From an independent run of 10⁶ steps; the diffusion coefficient is not corrected for size."""


def simulate(folder: Path, steps: int, settle: int = 20000) -> None:
    """Write `currents.dat` and `dump.bin` into the folder."""
    script = Path(__file__).with_suffix(".in").resolve()
    variables = ["-var", "steps", str(steps), "-var", "settle", str(settle)]
    subprocess.run(["lmp", "-in", str(script), "-screen", "none", *variables], cwd=folder, check=True)


def coefficients(folder: Path) -> dict[str, Result]:
    currents = folder / "currents.dat"
    return {
        "thermal_conductivity": compute.thermal_conductivity(currents, current="c_flux", units="lj", dt=0.02),
        "viscosity": compute.viscosity(currents, units="lj", dt=0.02),
        "diffusion": compute.diffusion(folder / "dump.bin"),
    }


def deviation(result: Result) -> float:
    """From the reference value, in combined standard errors."""
    value, error = REFERENCE[result.name]
    return (result.value - value) / math.hypot(result.error, error)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Where the run is made; one that is there is used.")
    parser.add_argument("--steps", type=int, default=1_000_000)
    arguments = parser.parse_args()
    if not (arguments.folder / "dump.bin").exists():
        arguments.folder.mkdir(parents=True, exist_ok=True)
        simulate(arguments.folder, arguments.steps)
    print("| Coefficient | Ours | Reference | Deviation, in errors | Trusted |\n|---|---|---|---|---|")
    for name, result in coefficients(arguments.folder).items():
        ours, theirs = with_error(result.value, result.error), " ± ".join(map(str, REFERENCE[name]))
        print(f"| {name} | {ours} | {theirs} | {deviation(result):+.1f} | {result.summary['trusted']} |")


if __name__ == "__main__":
    main()
