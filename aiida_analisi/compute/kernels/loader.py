"""Running a compiled kernel without importing numba's compiler, which takes as long as all the rest of start-up.

The code is what numba made, with its own wrapper for Python. It needs three of numba's extension modules, and
this is the one module that uses them. With a release of numba that it is not known to suit, on a system whose
code is not ELF, or for a symbol that it cannot find, kernels go through numba as usual.
"""

import ctypes
import os
import pickle
import re
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple, cast

import llvmlite.binding as llvm

_OLDEST, _NEWEST = (0, 61), (0, 68)
_HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")
_SYMBOL_TABLE = 2
_EXTENSIONS = ("numba._dynfunc", "numba._helperlib", "numba.core.runtime._nrt_python")
# Code that was handed out may be running on any thread, so none is ever unloaded.
_loaded: list[object] = []


class MachineCode(NamedTuple):
    """A kernel, compiled for one kind of arguments."""

    elf: bytes
    wrapper: str
    """The function that Python calls."""
    environment: str
    """That function's entry in `constants`."""
    constants: dict[str, list[Any]]
    """The Python objects that the code refers to, by the variable that points at them."""


def _numba_folder() -> Path:
    spec = find_spec("numba")
    assert spec and spec.origin
    return Path(spec.origin).parent


@cache
def numba_version() -> str:
    """Its `__version__`."""
    with suppress(OSError):
        if match := re.search(r'"version": "(.+)"', (_numba_folder() / "_version.py").read_text()):
            return match[1]
    return str(import_module("numba").__version__)


@cache
def target() -> object:
    """What decides the code besides the kernel itself, or None if kernels must go through numba."""
    release = tuple(map(int, re.findall(r"\d+", numba_version())[:2]))
    is_set_up = any(name.startswith("NUMBA_") and name not in _HARMLESS_SETTINGS for name in os.environ)
    is_set_up |= Path(".numba_config.yaml").exists()
    if sys.platform != "linux" or not _OLDEST <= release <= _NEWEST or is_set_up:
        return None
    with suppress(ImportError, AttributeError, RuntimeError):
        _helpers()
        processor = (
            llvm.get_process_triple(),
            llvm.get_host_cpu_name(),
            llvm.get_host_cpu_features().flatten(),
        )
        return numba_version(), processor
    return None


@cache
def _extensions() -> list[Any]:
    if "numba" in sys.modules:
        return [import_module(name) for name in _EXTENSIONS]
    modules = []
    for name in _EXTENSIONS:
        spec = PathFinder.find_spec(name, [str(_numba_folder().joinpath(*name.split(".")[1:-1]))])
        if spec is None:
            raise ImportError(name)
        modules.append(module_from_spec(spec))
        # A later import of numba then gets the same module, and binds it to its package.
        sys.modules.pop(name, None)
    return modules


@ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)  # type: ignore[untyped-decorator]
def _unpickle(address: int, size: int, _: int) -> Any:
    """For the code's pickled constants. numba's own function would import it."""
    return _constant(address, size)


@cache
def _constant(address: int, size: int) -> Any:
    return pickle.loads(ctypes.string_at(address, size))


@cache
def _helpers() -> dict[str, int]:
    """The addresses of numba's C functions, under the names that it gives them."""
    functions, library, runtime = _extensions()
    runtime.memsys_use_cpython_allocator()
    helpers = {f"numba_{name}": at for name, at in (library.c_helpers | functions.c_helpers).items()}
    helpers |= {name if name.startswith("_") else f"NRT_{name}": at for name, at in runtime.c_helpers.items()}
    return helpers | {"numba_unpickle": ctypes.cast(_unpickle, ctypes.c_void_p).value or 0}


def _address(symbol: str) -> int:
    """0 if the symbol is unknown."""
    if symbol.startswith("PyExc_"):
        # To numba that is the class itself, where to C it is a pointer to it.
        return id(ctypes.py_object.in_dll(ctypes.pythonapi, symbol).value)
    with suppress(AttributeError):
        return _helpers().get(symbol) or ctypes.cast(ctypes.pythonapi[symbol], ctypes.c_void_p).value or 0
    return 0


def _undefined_symbols(elf: bytes) -> Iterator[str]:
    (table,), (size, count) = struct.unpack_from("<Q", elf, 40), struct.unpack_from("<HH", elf, 58)
    sections = [struct.unpack_from("<4xI16xQQI", elf, table + size * index) for index in range(count)]
    for kind, start, length, link in sections:
        if kind == _SYMBOL_TABLE:
            names = sections[link][1]
            for name, section in struct.iter_unpack("<I2xH16x", elf[start : start + length]):
                if name and not section:
                    yield elf[names + name : elf.index(0, names + name)].decode()


def load(code: MachineCode, name: str) -> Callable[..., Any] | None:
    """The function, or None if it cannot be linked here."""
    if not code.elf.startswith(b"\x7fELF\x02\x01"):  # of 64 bits, little-endian
        return None
    # LLVM would end the process over a symbol that it cannot find, so we find them all first.
    addresses = {symbol: _address(symbol) for symbol in _undefined_symbols(code.elf)}
    addresses.pop("_GLOBAL_OFFSET_TABLE_", None)
    if not all(addresses.values()):
        return None
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    outside = llvm.parse_assembly("".join(f'@"{symbol}" = external global i8\n' for symbol in addresses))
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=0, jit=True)
    engine = llvm.create_mcjit_compiler(outside, machine)
    for symbol, address in addresses.items():
        engine.add_global_mapping(outside.get_global_variable(symbol), address)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.elf))
    engine.finalize_object()

    functions, environments = _extensions()[0], {}
    for variable, constants in code.constants.items():
        environment = environments[variable] = functions.Environment({})
        environment.consts[:] = constants
        ctypes.c_void_p.from_address(engine.get_global_value_address(variable)).value = id(environment)
    _loaded.append((engine, environments))
    entry = engine.get_function_address(code.wrapper)
    own = environments[code.environment]
    return cast(Callable[..., Any], functions.make_function(sys.modules[__name__], name, "", entry, own, ()))
