"""Writes the logs here, and the last state as ASE holds it: 32 copper atoms with EMT, restarted once."""

import json
from pathlib import Path

import numpy as np
from ase import units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.md import MDLogger
from ase.md.velocitydistribution import thermalize_momenta
from ase.md.verlet import VelocityVerlet

atoms = bulk("Cu", cubic=True).repeat(2)
atoms.calc = EMT()
thermalize_momenta(atoms, temperature_K=900, rng=np.random.default_rng(1))
for mode in "wa":
    dynamics = VelocityVerlet(atoms, 2.5 * units.fs)
    dynamics.attach(MDLogger(dynamics, atoms, "appended.log", peratom=True, mode=mode), interval=2)
    dynamics.attach(MDLogger(dynamics, atoms, "stress.log", stress=True, mode="w"), interval=2)
    dynamics.run(20)
stress = atoms.get_stress(voigt=False, include_ideal_gas=True) / units.bar
last = {"temperature": atoms.get_temperature(), "stress_bar": stress.tolist()}
Path("last.json").write_text(json.dumps(last) + "\n")
