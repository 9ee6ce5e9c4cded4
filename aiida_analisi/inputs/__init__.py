"""From an input file, or its content, to a process builder. A profile must be loaded."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .builders import build, load_builder

__all__ = ["build", "load_builder"]


def __getattr__(name: str) -> Any:
    # On first use: the command imports `profile` before it knows whether it needs AiiDA, which loads slowly.
    if name in __all__:
        return getattr(import_module(".builders", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
