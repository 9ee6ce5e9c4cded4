"""The phonon dispersion of solid argon from an MD run: `python dispersion.py FOLDER`. Needs LAMMPS's `lmp`."""

import subprocess
import sys
from pathlib import Path

from aiida_analisi import compute

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
script = Path(__file__).with_name("in.lammps").absolute()
subprocess.run(["lmp", "-in", script, "-screen", "none"], cwd=folder, check=True)

result = compute.scattering(
    folder / "argon.bin",
    path=["0,0,0", "X=1/2,0,1/2", "W=1/2,1/4,3/4", "L=1/2,1/2,1/2", "0,0,0"],
    supercell=8,
    currents=True,
    taper="hann",
    blocks=2,
    lags=250,
)
result.plot(folder / "dispersion.png")

x_point = result["hkl"].tolist().index([4, 0, 4])
for branch in ("longitudinal", "transverse"):
    peak = result["frequency"][result[f"{branch}_total_spectrum"][:, x_point].argmax()]
    print(f"X, {branch}: {peak:.2f} THz")
