"""Running the classic flags, and comparing with the stored outputs."""

import contextlib
import io
import json
import shlex
from pathlib import Path

import numpy as np

from aiida_analisi.compat.classic import run_classic
from aiida_analisi.compute.engine.ranks import Ranks

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
CASES = json.loads((REFERENCE / "classic" / "cases.json").read_text())


def printed(*arguments):
    """What the flags print, run in this process."""
    with contextlib.chdir(REFERENCE), contextlib.redirect_stdout(io.StringIO()) as stream:
        run_classic([str(word) for word in arguments], Ranks())
    return stream.getvalue()


def table(*arguments):
    return np.loadtxt(io.StringIO(printed(*arguments)), ndmin=2)


def arguments_of(case, corpus=""):
    return [word.replace("../corpus", str(corpus)) for word in shlex.split(CASES[case]["arguments"])]


def assert_matches(text, case):
    """Every number is the stored one to 2e-5. Comments and blank lines do not count."""

    def rows(content):
        lines = [line.replace('"', "").split() for line in content.splitlines() if not line.startswith("#")]
        return [np.array(line, dtype=float) for line in lines if line]

    for found, stored in zip(
        rows(text), rows((REFERENCE / "classic" / f"{case}.txt").read_text()), strict=True
    ):
        np.testing.assert_allclose(found, stored, rtol=2e-5, atol=0, strict=True)
