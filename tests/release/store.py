"""Write the fixtures of a new format: `python -m tests.release.store tests/release/format_N`.

The folders of earlier formats stay as they are for good.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from aiida_analisi import compute

EXAMPLE = Path(__file__).parents[2] / "examples" / "argon_krypton"
KAPPA = {"current": ["c_flux", "vcm"], "units": "metal", "dt": 0.05, "blocks": 2, "lags": 40}


def write_inputs(folder):
    compute.convert(EXAMPLE / "dump.bin", folder / "dump.bin", stop=8, select="2")
    series = compute.open_series(EXAMPLE / "currents.dat")
    header = " ".join(series.columns[1:9])
    np.savetxt(folder / "currents.dat", series.read(0, 1000)[:, 1:9], "%.5g", header=header)
    documents = {
        "msd": {"process": "analisi.msd", "source": "dump.bin", "parameters": {"blocks": 2, "lags": 3}},
        "transport": {
            "process": "analisi.transport",
            "property": "thermal_conductivity",
            "source": "currents.dat",
            "parameters": KAPPA,
        },
    }
    for name, document in documents.items():
        (folder / f"{name}.yaml").write_text(json.dumps(document, indent=2) + "\n")


def write_results(folder):
    from aiida import orm
    from aiida.tools.archive import create_archive

    from aiida_analisi.calculations.codes import local_computer
    from aiida_analisi.cli.launch import run_here
    from aiida_analisi.inputs.builders import load_builder
    from aiida_analisi.inputs.profile import use_profile

    use_profile()
    # Found on the PATH, so that the archive names no folder of the machine that wrote it.
    orm.InstalledCode(computer=local_computer(), filepath_executable="analisi", label="plain").store()
    job, chain = (run_here(load_builder(folder / f"{name}.yaml", "plain")) for name in ("msd", "transport"))
    (folder / "job.yaml").write_text(job.base.repository.get_object_content("job.yaml"))
    for name, node in (("msd", job), ("transport", chain)):
        compute.load_result(node.outputs.arrays).save(folder / f"{name}.npz")
    create_archive([job, chain], filename=folder / "nodes.aiida", include_logs=False)


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    target.mkdir()
    os.environ["AIIDA_PATH"] = tempfile.mkdtemp(prefix="aiida-")
    try:
        write_inputs(target)
        write_results(target)
    finally:
        shutil.rmtree(os.environ["AIIDA_PATH"])
