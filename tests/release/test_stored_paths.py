"""AiiDA stores the module path of a process in its checkpoints, and of a calcfunction in its node."""

from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import pytest

PINNED = Path(__file__).with_name("stored_paths.txt").read_text(encoding="utf-8").split()


@pytest.mark.parametrize("path", PINNED)
def test_a_stored_path_is_still_where_it_is_defined(path):
    module, name = path.split(":")
    assert getattr(import_module(module), name).__module__ == module


def test_every_entry_point_of_aiida_is_pinned():
    entries = distribution("aiida-analisi").entry_points
    assert {entry.value for entry in entries if entry.group.startswith("aiida.")} <= set(PINNED)
