"""Helpers for the tests of programs whose run is a folder of files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from aiida_analisi import compute
from aiida_analisi.compute.core import notices

DATA = Path(__file__).parent / "data"
FACTS = json.loads((DATA / "samples" / "facts.json").read_text())


def _with_warnings(opener, source, options):
    with notices.collect() as given:
        run = opener(source, **options)
    return run, set(map(notices.name_of, given))


def trajectory(source, **options):
    return _with_warnings(compute.open_trajectory, source, options)


def series(source, **options):
    return _with_warnings(compute.open_series, source, options)


def column(run, name):
    return run.read(columns=[run.column(name)])[:, 0]


def tensors(run, suffix=""):
    """[row, 3, 3], the pressure."""
    names = [f"P{''.join(sorted(a + b))}{suffix}" for a in "xyz" for b in "xyz"]
    return np.column_stack([column(run, name) for name in names]).reshape(-1, 3, 3)


def copied(folder, target, *names):
    """Some files of a folder, or all."""
    for path in [folder / name for name in names] or folder.iterdir():
        shutil.copy(path, target)
    return target


def written(folder, **texts):
    """`vasprun_xml` names `vasprun.xml`."""
    for name, text in texts.items():
        (folder / name.replace("_xml", ".xml")).write_text(text)
    return folder


def edit(path, old, new, count=-1):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, count))


def assert_is_the_gas(source, **options):
    with notices.collect() as given:
        result = compute.msd(source, blocks=1, lags=11, **options)
    assert (result["time"][10], result["msd"][10, 0]) == pytest.approx((1, 23.537), rel=1e-4)
    assert not given
