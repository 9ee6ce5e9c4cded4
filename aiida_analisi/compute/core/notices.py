"""Named warnings. Each is the text `name: message`, and travels with the result."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


class AnalisiWarning(UserWarning):
    """The Python warning that carries a named warning."""


def warn(name: str, message: str) -> None:
    """Report something that the user must know, under a stable name such as `cut_file`."""
    repeat([f"{name}: {message}"])


def repeat(notices: Iterable[str]) -> None:
    """Report again warnings that were collected earlier or on another rank."""
    collected = _collected.get()
    for notice in notices:
        if collected is None:
            warnings.warn(notice, AnalisiWarning, stacklevel=3)
        elif notice not in collected:
            collected.append(notice)


def show(notices: Iterable[str]) -> None:
    """Print warnings as the commands do."""
    for notice in notices:
        print(f"Warning: {notice}", file=sys.stderr)


def name_of(notice: str) -> str:
    """The stable name of a warning."""
    return notice.partition(":")[0]


@contextmanager
def collect() -> Iterator[list[str]]:
    """Gather the warnings given inside the context, in place of showing them."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
