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
_FLAGS = _C_ORDER | _FORTRAN_ORDER | _WRITEABLE
# An array in both orders counts as in C's.
_ACCESS = {
    order | write: (order & _C_ORDER or order) | write for order in range(4) for write in (0, _WRITEABLE)
}
_PLAIN_SCALARS = {kind: (np.dtype(kind), "scalar") for kind in (float, bool, int)}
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


def _kinds(values: tuple[Any, ...]) -> Hashable:
    """All that numba's types of these values depend on. Raises `TypeError` for one that we do not tell apart."""
    kinds: list[Hashable] = []
    for value in values:
        kind = type(value)
        if kind is np.ndarray:
            kinds.append((value.dtype, value.ndim, _ACCESS[value.flags.num & _FLAGS]))
        elif kind is float or kind is bool or (kind is int and -(2**63) < value < 2**63):
            kinds.append(_PLAIN_SCALARS[kind])
        elif kind is tuple:
            kinds.append(_kinds(value))
        elif isinstance(value, np.generic):
            kinds.append((value.dtype, "scalar"))
        else:
            raise TypeError
    return tuple(kinds)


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
            kinds: Hashable = _kinds(arguments)
        except TypeError:
            kinds = None
        if kinds not in self._compiled:
            with _linking:
                if kinds not in self._compiled:
                    self._compiled[kinds] = self._link(kinds, arguments) or self.real
        return self._compiled[kinds](*arguments)

    def _link(self, kinds: Hashable, arguments: Sequence[Any]) -> Callable[..., Any] | None:
        target = loader.target()
        if target is None or kinds is None or len(arguments) != self._plain.__code__.co_argcount:
            return None
        if stored := self._store.read((kinds, target)):
            return loader.load(loader.MachineCode(*pickle.loads(stored)), self._plain.__name__)
        from .cache import machine_code

        if code := machine_code(self.real, arguments):
            self._store.write((kinds, target), pickle.dumps(tuple(code)))
        return None
