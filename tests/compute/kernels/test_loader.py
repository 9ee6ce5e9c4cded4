"""Kernels that are loaded without numba behave as numba's own."""

import json
import os
import subprocess
import sys

import pytest

from aiida_analisi.compute.kernels import loader

pytestmark = pytest.mark.skipif(loader.target() is None, reason="kernels go through numba here")

KERNELS = """
import numpy as np
from aiida_analisi.compute.kernels.jit import kernel

@kernel
def doubled(values, limit):
    if len(values) > limit[0]:
        raise ValueError("too many")
    return 2 * values, np.exp(limit[1])

@kernel
def product(record):
    return record.a * record.b
"""
CALLS = """
import json, sys
import numpy as np
from loops import doubled, product

table = np.arange(6).reshape(2, 3)
fixed = table.astype(float)
fixed.flags.writeable = False
seen = []
for values in (table, table.T, table[:, ::2], table.astype(np.float32) / 3, fixed, table[0]):
    twice, one = doubled(values, (3, 0.0))
    seen.append([np.array_equal(twice, 2 * values), twice.dtype.name, one])
try:
    doubled(table, (1, 0.0))
except ValueError as error:
    seen.append(str(error))
for fields in ([("a", "f8"), ("b", "i8")], [("b", "f8"), ("a", "i8")]):
    seen.append(product(np.array([(1.5, 3)], fields)[0]))
is_imported = "numba" in sys.modules
import numba
seen.append(numba.njit(lambda n: np.ones(n))(2).tolist() + doubled(table[0], (3, 0.0))[0].tolist())
print(json.dumps([is_imported, seen]))
"""


def test_a_second_process_gives_the_same_without_numba_and_can_still_import_it(tmp_path):
    (tmp_path / "loops.py").write_text(KERNELS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    (was_imported, compiled), (is_imported, loaded) = (
        json.loads(subprocess.check_output([sys.executable, "-c", CALLS], cwd=tmp_path, env=environment))
        for _ in range(2)
    )
    assert (was_imported, is_imported) == (True, False)
    assert loaded == compiled
    assert all(is_right for is_right, *_ in loaded[:6])
    assert loaded[6:] == ["too many", 4.5, 4.5, [1, 1, 0, 2, 4]]


def test_code_that_is_not_elf_is_left_to_numba():
    assert loader.load(loader.MachineCode(b"\xcf\xfa\xed\xfe" + bytes(99), "f", "e", {}), "f") is None


def test_a_result_names_the_numba_that_compiled_its_kernels(example):
    import numba

    script = "import sys; from aiida_analisi import compute; result = compute.msd(sys.argv[1], stop=20);"
    script += "print(result.summary['versions']['numba'], 'numba' in sys.modules)"
    printed = [
        subprocess.check_output([sys.executable, "-c", script, example / "dump.bin"], text=True)
        for _ in range(2)
    ]
    assert printed[1].split() == [numba.__version__, "False"]
