"""The one way in which kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

from .cache import attach_cache

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile with numba, cache on disk and release the GIL. `options` go to `numba.njit`."""

    def compile_later(plain: F) -> F:
        dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(plain)
        attach_cache(dispatcher, plain)
        return cast(F, dispatcher)

    return compile_later if function is None else compile_later(function)
