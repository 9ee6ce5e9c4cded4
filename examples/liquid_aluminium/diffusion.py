"""From a structure, through aiida-quantumespresso, to the diffusion coefficient of liquid aluminium.

Needs aiida-quantumespresso, an AiiDA profile, and pw.x and ld1.x on the PATH. The cell, the cutoff and the run
are far too small for a number to publish: they keep it to a few minutes on one core.
"""

import argparse
import itertools
import shutil
import subprocess
import tempfile
from pathlib import Path

from aiida import load_profile, orm
from aiida.engine import run_get_node
from aiida.plugins import CalculationFactory, DataFactory, WorkflowFactory

from aiida_analisi import compute
from aiida_analisi.calculations import get_code, job_options

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1000, help="MD steps of 4.8 fs")
steps = parser.parse_args().steps
load_profile()
analisi = get_code()

# 16 atoms at 2.2 g/cm³, on a bcc lattice that melts at once.
EDGE = 6.88
structure = orm.StructureData(cell=[[EDGE, 0, 0], [0, EDGE, 0], [0, 0, EDGE]])
for corner, shift in itertools.product(itertools.product((0, 0.5), repeat=3), (0, 0.25)):
    structure.append_atom(position=[EDGE * (x + shift) for x in corner], symbols="Al")

with tempfile.TemporaryDirectory() as folder:
    recipe = Path(__file__).with_name("Al.ld1").read_bytes()
    subprocess.run(["ld1.x"], input=recipe, cwd=folder, check=True, capture_output=True)
    pseudo = DataFactory("pseudo.upf")(f"{folder}/Al.upf")

pw = CalculationFactory("quantumespresso.pw").get_builder()
pw.code = orm.InstalledCode(analisi.computer, shutil.which("pw.x"), label="pw").store()
pw.structure, pw.pseudos, pw.kpoints = structure, {"Al": pseudo}, orm.KpointsData()
pw.kpoints.set_kpoints_mesh([1, 1, 1])
pw.settings = orm.Dict({"gamma_only": True})
pw.parameters = orm.Dict(
    {
        "CONTROL": {"calculation": "md", "dt": 100.0, "nstep": steps},
        "SYSTEM": {"ecutwfc": 6.0, "nosym": True, "occupations": "smearing", "degauss": 0.04},
        "ELECTRONS": {"conv_thr": 1e-4},
        "IONS": {"ion_temperature": "svr", "tempw": 1500.0, "nraise": 20},
    }
)
pw.metadata.options = job_options(analisi.computer) | {"withmpi": False}
md = run_get_node(pw).node

# The calculation is the source. Its inputs give the time step and the masses.
builder = WorkflowFactory("analisi.transport").get_builder_from_protocol(
    analisi, md, "diffusion", {"start": steps // 5}
)
outputs, chain = run_get_node(builder)
if "arrays" not in outputs:
    raise SystemExit(chain.exit_message)
result = compute.load_result(outputs["arrays"])
dt = result.summary["facts"]["dt"]
print(f"Diffusion coefficient: {result.value:.2g} ± {result.error:.1g} {result.unit}")
print(f"Time step: {dt['value']:.4g} {dt['unit']}, from {dt['source']}")
for warning in result.warnings:
    print(f"Warning: {warning}")
print(f"`verdi node graph generate {chain.pk}` leads back to the structure, node {structure.pk}.")
