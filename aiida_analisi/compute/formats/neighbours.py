"""The files that lie beside the one being read, which may be compressed like any other."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ..core import notices
from ..core.errors import InputError
from ..io.streams import Stream
from .declaration import SideFiles

_PACKING = re.compile(r"\.(gz|bz2|xz)\Z")


def unpacked(name: str) -> str:
    """A name without the ending of its compression."""
    return _PACKING.sub("", name)


def among(present: Sequence[str], wanted: Iterable[str]) -> list[str]:
    """Those of the wanted names that are present, in their order. A plain file wins over a compressed one."""
    by_name = {unpacked(name): name for name in sorted(present, key=len, reverse=True)}
    return [by_name[name] for name in dict.fromkeys(wanted) if name in by_name]


def names_in(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in os.scandir(folder) if entry.is_file())
    except OSError:
        return []


def opened(folder: Path, names: Iterable[str]) -> Iterator[Stream]:
    """These files, but for any that is still empty or cannot be opened."""
    for name in names:
        stream = None
        with suppress(InputError):
            stream = Stream(folder / name)
        if stream:
            yield stream


def beside(stream: Stream, side_files: SideFiles) -> Iterator[Stream]:
    """The side files that a format declares for this one."""
    folder, name = Path(stream.name).parent, stream.path.name
    present = names_in(folder)
    return opened(folder, (side for side in side_files(name, present) if side != name and side in present))


def warn_of_disagreement(message: str) -> None:
    notices.warn("side_file_disagrees", message)
