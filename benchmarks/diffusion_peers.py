"""Lithium's diffusion from us, kinisi and pymatgen, on the same XDATCAR files.

python -m benchmarks.diffusion_peers --python PEERS/bin/python

PEERS is an environment with `kinisi` and `pymatgen-analysis-diffusion`. One file is the run of Li6PS5Cl that
comes with kinisi. The other is made here: ions that hop in a wandering host, with a known coefficient.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

DT = 0.1
"""Between frames, in ps."""
FIT_FROM = 3.0
"""Where kinisi's fit starts, in ps."""
HOPS, HOP_LENGTH = 0.05, 2.0
"""The chance of a hop in each frame, and its length in Å."""


def write_hopping(path: Path, frames: int = 600, ions: int = 64, edge: float = 16.0) -> float:
    """Write the model, and return its coefficient in m²/s."""
    random = np.random.default_rng(0)
    steps = np.vstack([np.eye(3), -np.eye(3)])[random.integers(6, size=(frames, ions))] * HOP_LENGTH
    positions = random.uniform(0, edge, (2 * ions, 3)) + random.normal(0, 0.15, (frames, 2 * ions, 3))
    positions[:, :ions] += np.cumsum(steps * (random.random((frames, ions, 1)) < HOPS), axis=0)
    positions += np.cumsum(random.normal(0, 0.1, (frames, 1, 3)), axis=0)
    with path.open("w") as stream:
        print(f"hopping\n1.0\n{edge} 0 0\n0 {edge} 0\n0 0 {edge}\nLi O\n{ions} {ions}", file=stream)
        for step, frame in enumerate(positions / edge % 1, 1):
            np.savetxt(stream, frame, "%.8f", header=f"Direct configuration={step:6d}", comments="")
    return 1e-8 * HOPS * HOP_LENGTH**2 / (6 * DT)


def of_peers(path: str) -> dict[str, list[float]]:
    """Value and error in m²/s. This runs in the peers' environment."""
    import scipp
    from kinisi.analyze import DiffusionAnalyzer as Kinisi
    from pymatgen.analysis.diffusion.analyzer import DiffusionAnalyzer as Pymatgen
    from pymatgen.io.vasp import Xdatcar

    run, every = Xdatcar(path), scipp.scalar(1, unit="dimensionless")
    bayesian = Kinisi.from_xdatcar(run, "Li", scipp.scalar(DT, unit="ps"), every, progress=False)
    bayesian.diffusion(
        scipp.scalar(FIT_FROM, unit="ps"), progress=False, random_state=np.random.RandomState(0)
    )
    samples = bayesian.D.to(unit="m^2/s").values
    fitted = Pymatgen.from_structures(run.structures, "Li", 500, 1000 * DT, 1)
    return {
        "kinisi": [float(samples.mean()), float(samples.std())],
        "pymatgen": [1e-4 * float(fitted.diffusivity), 1e-4 * float(fitted.diffusivity_std_dev)],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="The interpreter that has the peers.")
    parser.add_argument("--peers-only", metavar="XDATCAR", help="Print what the peers find, as JSON.")
    arguments = parser.parse_args()
    if arguments.peers_only:
        print(json.dumps(of_peers(arguments.peers_only)))
        return
    from aiida_analisi import compute
    from aiida_analisi.compute.results.rendering import with_error

    def ask(*words: str) -> str:
        return subprocess.check_output([arguments.python, *words], text=True).splitlines()[-1]

    package = Path(ask("-c", "import importlib.util as u; print(u.find_spec('kinisi').origin)")).parent
    print("| Run | True | Ours | kinisi | pymatgen |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "XDATCAR"
        runs = [("Hopping ions", model, f"{write_hopping(model):.3g}")]
        for name, path, truth in [*runs, ("Li6PS5Cl", package / "tests/inputs/example_XDATCAR.gz", "")]:
            ours = compute.diffusion(path, dt=DT, select="Li", progress=False)
            theirs = json.loads(ask("-m", "benchmarks.diffusion_peers", "--peers-only", str(path)))
            cells = [with_error(*pair) for pair in [(ours.value, ours.error), *theirs.values()]]
            print(f"| {name} | {truth} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
