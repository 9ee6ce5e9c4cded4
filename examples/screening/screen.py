"""An input file, and a screening, from a script.

    verdi run examples/screening/screen.py

It needs a profile with a broker, such as the one that the first `aiida-analisi run` makes.
"""

import sys
from pathlib import Path

from aiida.engine import run_get_node

from aiida_analisi.inputs import load_builder
from aiida_analisi.screening import screen

# Under `verdi run`, __file__ is the bare name of the script.
examples = Path(sys.argv[0]).absolute().parents[1]

outputs, node = run_get_node(load_builder(examples.parent / "workflows" / "viscosity.yaml"))
print(f"One run: {outputs['summary']['value']:.3g} Pa s, PK {node.pk}")

table = screen(examples / "screening" / "files.yaml", examples / "argon_krypton" / "*.dat", group="example")
print(table)
for row in table.rows:
    print(f"{row.label}: {row.value:.3g} {row.unit}, {row.status}")
