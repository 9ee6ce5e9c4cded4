"""numba's cache, replaced by our store.

numba's own numbers its files through an index that racing processes overwrite, looks in one folder only, and
loads the whole compiler before it reads a file.

This is the one module that uses private parts of numba's compiler. Where they have changed, a kernel is
compiled anew.
"""

import pickle
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numba

from ..core.progress import explain_wait
from .loader import MachineCode
from .store import Store

_CHANGED_INSIDES = (ImportError, AttributeError, TypeError)


def attach_cache(dispatcher: Any, store: Store) -> None:
    """Give a dispatcher our cache if it calls one as we expect, and otherwise numba's own."""
    theirs: Any = type(getattr(dispatcher, "_cache", None))
    if _fits(theirs):
        dispatcher._cache = KernelCache(store)
    else:
        with suppress(AttributeError, RuntimeError):
            dispatcher.enable_caching()


@cache
def _fits(theirs: type) -> bool:
    methods = {name for name in vars(theirs) if not name.startswith("_")} - {"enable", "disable"}
    arguments = [
        getattr(getattr(theirs, name, None), "__code__", None) for name in ("load_overload", "save_overload")
    ]
    return methods <= set(vars(KernelCache)) and all(code and code.co_argcount == 3 for code in arguments)


def machine_code(dispatcher: Any, arguments: Sequence[Any]) -> MachineCode | None:
    """The code for such arguments, if it runs without the compiler."""
    with suppress(*_CHANGED_INSIDES, KeyError):
        payloads = dispatcher._cache.payloads
        signature = tuple(map(dispatcher.typeof_pyval, arguments))
        dispatcher.compile(signature)
        library, description, own, *_, initialisers, others = pickle.loads(payloads[signature])
        _, _, (code, _) = library
        if not initialisers:
            constants = {each.env_name: list(each.consts) for each in (*others, own)}
            return MachineCode(code, description.llvm_cpython_wrapper_name, own.env_name, constants)
    return None


class KernelCache:
    """The cache of one kernel, with the methods that a numba dispatcher calls."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.payloads: dict[Any, bytes] = {}

    @property
    def cache_path(self) -> str:
        return str(next(self._store.folders()))

    @staticmethod
    def _key(signature: Any, codegen: Any) -> object:
        processor = codegen.magic_tuple()
        return str(signature), processor, numba.__version__, numba.config.BOUNDSCHECK

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_CHANGED_INSIDES):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if payload := self._store.read(self._key(signature, context.codegen())):
                rtsys.initialize(context)
                self.payloads[signature] = payload
                return CompileResult._rebuild(context, *pickle.loads(payload))
        explain_wait("Compiling for this processor. That takes some seconds, and is kept for later runs.")
        with suppress(AttributeError):
            context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_CHANGED_INSIDES):
            from numba.core.serialize import dumps

            if compiled.library.has_dynamic_globals:
                return  # it holds addresses of this process
            self.payloads[signature] = dumps(compiled._reduce())
            self._store.write(self._key(signature, compiled.codegen), self.payloads[signature])

    def flush(self) -> None:
        """Nothing can go stale: a change of source changes the file's name."""
