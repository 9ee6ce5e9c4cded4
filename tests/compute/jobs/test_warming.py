import subprocess
import sys

COUNT_COMPILATIONS = """
import sys
from numba.core import event
from aiida_analisi import compute

dump, table = sys.argv[1:]
with event.install_recorder("numba:compile") as recorder:
    for name in ("msd", "vacf", "vdos", "rdf", "van_hove", "steinhardt", "density", "diffusion"):
        getattr(compute, name)(dump, stop=40, blocks=2)
    compute.harmonics(dump, sann=True, stop=40, blocks=2)
    compute.viscosity(table, units="metal", dt=0.05)
print(sorted({each.data["dispatcher"].__name__ for _, each in recorder.buffer}))
"""


def test_after_warming_nothing_is_left_to_compile(analisi, example, tmp_path, monkeypatch):
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    analisi("warm")
    command = [sys.executable, "-c", COUNT_COMPILATIONS, example / "dump.bin", example / "currents.dat"]
    assert subprocess.check_output(command, text=True).strip() == "[]"
