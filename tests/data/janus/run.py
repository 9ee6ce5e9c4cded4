"""Writes the stats file here, and the last state as ASE holds it: 32 copper atoms with EMT at 900 K."""

import json
from pathlib import Path

from ase import units
from ase.build import bulk
from ase.calculators.emt import EMT
from janus_core.calculations.md import NVT

atoms = bulk("Cu", cubic=True).repeat(2)
atoms.calc = EMT()
NVT(
    struct=atoms,
    temp=900,
    timestep=2.5,
    steps=20,
    stats_every=2,
    file_prefix="cu",
    track_carbon=False,
    seed=1,
).run()
stress = atoms.get_stress(voigt=False, include_ideal_gas=True) / units.bar
last = {"temperature": atoms.get_temperature(), "stress_bar": stress.tolist()}
Path("last.json").write_text(json.dumps(last) + "\n")
