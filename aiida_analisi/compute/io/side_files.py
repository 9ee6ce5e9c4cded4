"""Finding a file that lies beside another."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from .streams import Stream

# The part of `gmx mdrun -noappend`, the ending, and that of a compression.
_ENDING = re.compile(r"(?:\.part\d{4})?(?:\.[^.]*?)?(?:\.(?:gz|bz2|xz))?\Z")


def run_name(name: str) -> str:
    """What the files of one run have in common: `md` of `md.part0002.xtc.gz`."""
    return _ENDING.sub("", name, count=1)


def namesake(name: str, candidates: Sequence[str]) -> list[str]:
    """The candidate that is named after the same run, or else the only one."""
    alike = [other for other in candidates if run_name(other) == run_name(name)]
    return alike[:1] or list(candidates) * (len(candidates) == 1)


def first_beside(stream: Stream, side_files: Callable[[str, Sequence[str]], Iterable[str]]) -> Path | None:
    try:
        present = sorted(path.name for path in stream.path.parent.iterdir())
    except OSError:
        return None
    return next((stream.path.with_name(name) for name in side_files(stream.path.name, present)), None)
