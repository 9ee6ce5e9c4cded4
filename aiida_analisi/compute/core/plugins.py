"""The entry points of other packages."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


def entry_points(group: str) -> list["EntryPoint"]:
    """Those of a group. Few users have any, and `importlib.metadata` takes 50 ms to find that out."""
    if not any(group.encode() in content for content in _declarations(group)):
        return []
    from importlib import metadata

    return list(metadata.entry_points(group=group))


def _declarations(group: str) -> Iterator[bytes]:
    """Each installed package's file of entry points. An archive on the path may hold any."""
    for folder in sys.path:
        if Path(folder).is_file():
            yield group.encode()
        with suppress(OSError):
            for entry in os.scandir(folder or "."):
                if entry.name.lower().endswith(("-info", ".egg")):
                    with suppress(OSError):
                        inner = "EGG-INFO" * entry.name.endswith(".egg")
                        yield Path(entry.path, inner, "entry_points.txt").read_bytes()
