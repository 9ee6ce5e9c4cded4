"""Stand-ins for the parts of numba that kernels are written with, so that importing a kernel does not import it."""

from collections.abc import Callable
from functools import cached_property, partial
from importlib import import_module
from typing import Any


class Deferred:
    """An object that is made when a kernel that names it is compiled, or when an attribute of it is asked for."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make

    @cached_property
    def real(self) -> Any:
        return self._make()

    def __getattr__(self, name: str) -> Any:
        if name == "real" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.real, name)


numba, types, cgutils = (
    Deferred(partial(import_module, name)) for name in ("numba", "numba.types", "numba.core.cgutils")
)


def primitive(function: Callable[..., Any]) -> Any:
    """`numba.extending.intrinsic`."""
    return Deferred(lambda: import_module("numba.extending").intrinsic(function))
