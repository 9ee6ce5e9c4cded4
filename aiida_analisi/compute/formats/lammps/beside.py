"""Finding the logs and scripts beside an output of LAMMPS, and the dimension that they give it."""

import re
from contextlib import suppress
from pathlib import Path

from ...core import notices
from ...core.errors import InputError
from ...io.streams import Stream, is_text
from ...trajectories.reader import Reader
from . import logs_and_scripts

LONGEST_SCRIPT = 2**20
_DIMENSION = re.compile(rb"(?m)^[ \t]*dimension[ \t]+([23])\b")


def state_dimension(dump: Reader) -> None:
    """Have a dump state the dimension that a log or script beside it gives."""
    if found := dimension_beside(dump.paths[0]):
        dump.state("dimension", found[1].name, found[0])
        dump.paths = (*dump.paths, found[1])


def dimension_beside(path: Path) -> tuple[int, Path] | None:
    """The dimension of the run that wrote a file, and the log or script that says so, if all that name it agree."""
    found: dict[int, Path] = {}
    for stream in companions(path):
        with suppress(InputError), notices.collect():
            if mentions(stream, path.name.encode()):
                found |= {
                    int(number): stream.path for number in _DIMENSION.findall(stream.head(LONGEST_SCRIPT))
                }
    return found.popitem() if len(found) == 1 else None


def companions(path: Path) -> list[Stream]:
    streams = []
    with suppress(OSError):
        for name in logs_and_scripts(path.name, sorted(each.name for each in path.parent.iterdir())):
            with suppress(InputError), notices.collect():
                if is_text((stream := Stream(path.with_name(name))).head()):
                    streams.append(stream)
    return streams


def mentions(stream: Stream, name: bytes) -> bool:
    return any(name in stream.read(start, 2**22 + len(name)) for start in range(0, stream.size, 2**22))
