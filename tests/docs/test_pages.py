"""The commands and code of the manual run as written. Blocks fenced as `console` or `text` are not run."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.results import EXAMPLE

ROOT = Path(__file__).parents[2]


def blocks(page, *languages):
    pattern = rf"^```({'|'.join(languages)})\n(.*?)^```$"
    return re.findall(pattern, (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run_page(page, folder):
    """Run the blocks in order, and return what they print. A Python block sees the names of those before it."""
    found, printed, earlier = blocks(page, "sh", "python"), [], ""
    assert found, f"{page} has nothing to run"
    # The path of a profile must be short, because it holds sockets.
    with tempfile.TemporaryDirectory(prefix="aiida-") as home:
        for language, text in found:
            is_shell = language == "sh"
            command = (
                ["bash", "-euo", "pipefail", "-c", text]
                if is_shell
                else [sys.executable, "-c", earlier + text]
            )
            environment = os.environ | {"AIIDA_PATH": home, "MPLBACKEND": "agg"}
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900
            )
            assert done.returncode == 0, f"{text}\n{done.stderr}"
            printed.append(done.stdout)
            earlier += "" if is_shell else text
    return printed


@pytest.fixture
def checkout(tmp_path):
    for name in ("examples", "calculations", "workflows"):
        shutil.copytree(ROOT / name, tmp_path / name)
    return tmp_path


def test_the_readme_runs(checkout):
    assert any(run_page("README.md", checkout))


def test_the_tutorial_runs_and_says_what_it_promises(checkout):
    printed = "".join(run_page("docs/tutorial.md", checkout))
    assert re.search(r"Thermal conductivity: 0\.1.*?Trusted.*?Viscosity.*?NOT trusted", printed, re.DOTALL)
    for name in ("rdf.png", "rdf.csv", "kappa.png", "msd.pdf", "kappa.csv", "report.html", "stored.png"):
        assert (checkout / name).stat().st_size > 1000


def test_the_lammps_lines_make_what_the_commands_read(tmp_path):
    if shutil.which("lmp") is None:
        pytest.skip("LAMMPS (lmp) is not on the PATH")
    page = "docs/howto/own_run.md"
    liquid = (EXAMPLE / "in.lammps").read_text().partition("reset_timestep")[0]
    ((_, lines),) = blocks(page, "text")
    (tmp_path / "in.lammps").write_text(re.sub(r"(?m)^run \d+", "run 4000", liquid + lines))
    subprocess.run(["lmp", "-in", "in.lammps", "-screen", "none"], cwd=tmp_path, check=True, timeout=900)
    printed = "".join(run_page(page, tmp_path))
    for name in ("Thermal conductivity", "Viscosity", "Diffusion of type 1"):
        assert f"{name}: " in printed
