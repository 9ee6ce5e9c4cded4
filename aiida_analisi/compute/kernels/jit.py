"""The one way in which kernels are compiled, cached and called."""

import pickle
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast, overload

import numpy as np

from . import loader
from .deferred import Deferred, numba
from .store import Store

F = TypeVar("F", bound=Callable[..., Any])

_C_ORDER, _FORTRAN_ORDER, _WRITEABLE = 0x1, 0x2, 0x400
_PLAIN_SCALARS = {kind: ("scalar", np.dtype(kind)) for kind in (float, bool, int)}
_linking = threading.RLock()


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile with numba, cache on disk and release the GIL. `options` go to `numba.njit`."""

    def compile_later(plain: F) -> F:
        return cast(F, Kernel(plain, {"nogil": True, "error_model": "numpy"} | options))

    return compile_later if function is None else compile_later(function)


def _kind(value: Any) -> Hashable:
    """All that numba's type of a value depends on. Raises `TypeError` for a value that we do not tell apart."""
    kind = type(value)
    if kind is np.ndarray or kind is np.memmap:
        flags = value.flags.num
        return value.dtype, value.ndim, flags & _C_ORDER or flags & _FORTRAN_ORDER, flags & _WRITEABLE
    if kind is float or kind is bool or (kind is int and -(2**63) < value < 2**63):
        return _PLAIN_SCALARS[kind]
    if kind is tuple:
        return "tuple", *map(_kind, value)
    if isinstance(value, np.generic):
        return "scalar", value.dtype
    raise TypeError


class Kernel(Deferred):
    """A function that is compiled once for each kind of arguments. `real` is its numba dispatcher."""

    def __init__(self, plain: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(self._dispatcher)
        update_wrapper(self, plain)
        self._plain, self._options, self._store = plain, options, Store(plain)
        self._compiled: dict[Hashable, Callable[..., Any]] = {}

    def _dispatcher(self) -> Any:
        from .cache import attach_cache

        plain = self._plain
        names = dict(plain.__globals__)
        for name in plain.__code__.co_names:
            if isinstance(names.get(name), Deferred):
                names[name] = names[name].real
        twin = FunctionType(plain.__code__, names, plain.__name__, plain.__defaults__, plain.__closure__)
        dispatcher = numba.njit(**self._options)(twin)
        attach_cache(dispatcher, self._store)
        return dispatcher

    def __call__(self, *arguments: Any) -> Any:
        try:
            kinds: Hashable = tuple(map(_kind, arguments))
        except TypeError:
            kinds = None
        if kinds not in self._compiled:
            with _linking:
                if kinds not in self._compiled:
                    self._compiled[kinds] = (kinds and self._link(kinds, arguments)) or self.real
        return self._compiled[kinds](*arguments)

    def _link(self, kinds: Hashable, arguments: Sequence[Any]) -> Callable[..., Any] | None:
        if (target := loader.target()) is None or len(arguments) != self._plain.__code__.co_argcount:
            return None
        if stored := self._store.read((kinds, target)):
            return loader.load(loader.MachineCode(*pickle.loads(stored)), self._plain.__name__)
        from .cache import machine_code

        if code := machine_code(self.real, arguments):
            self._store.write((kinds, target), pickle.dumps(tuple(code)))
        return None
