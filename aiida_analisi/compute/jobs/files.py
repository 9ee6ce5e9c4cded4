"""Which files of a folder a job reads."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ..core import notices
from ..core.errors import InputError, suggest
from ..formats import catalogue
from ..formats.declaration import Format
from ..io.streams import Stream
from .status import MissingFileError


def _formats_of(path: Path) -> list[Format]:
    """As a trajectory and as a series. What is wrong with a file is said when it is read."""
    with suppress(InputError), notices.collect():
        stream = Stream(path)
        return [found for kind in ("trajectory", "series") if (found := catalogue.recognise(stream, kind))]
    return []


def _names_in(folder: Path) -> list[str]:
    with suppress(OSError):
        return sorted(entry.name for entry in os.scandir(folder) if entry.is_file())
    return []


def side_names(path: Path, present: Sequence[str]) -> list[str]:
    """Those of the names in its folder that a reader may open beside this file."""
    found = (catalogue.side_files(path.name, present, each) for each in _formats_of(path))
    return list(dict.fromkeys(name for names in found for name in names))


def side_paths(path: Path) -> list[Path]:
    return [path.with_name(name) for name in side_names(path, _names_in(path.parent))]


def names_to_offer(folder: Path) -> list[str]:
    """The files of a folder among which a run could be found, with their side files. Failing any, all."""
    present = _names_in(folder)
    known = [name for name in present if _formats_of(folder / name)]
    sides = (side for name in known for side in side_names(folder / name, present))
    return sorted({*known, *sides}) or present


def watched(path: Path) -> Iterator[Path]:
    """What must stay as it is for a file or a folder to give the same result."""
    yield path
    if path.is_dir():
        yield from (path / name for name in _names_in(path))
    elif any(each.side_files is not Format.side_files for each in _formats_of(path)):
        # The folder's own times show a side file that is added later.
        yield from (path.parent, *side_paths(path))


def require_present(path: Path) -> Path:
    """`path`, if it exists."""
    if path.exists():
        return path
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    advice = suggest(path.name, beside) if beside else "Was its folder cleaned or moved?"
    raise MissingFileError(f"{path} does not exist. Check the path, and that this machine sees it. {advice}")


def expand(entries: Sequence[Path], names: Sequence[str]) -> list[Path]:
    """What the entries stand for: a file for itself, and a folder for the `names` in it, or else for itself."""
    files = []
    for entry in entries:
        if not require_present(entry).is_dir():
            files.append(entry)
        elif names:
            files += [require_present(entry / name) for name in names]
        elif _names_in(entry):
            files.append(entry)
        else:
            raise MissingFileError(f"{entry} holds no file. Was it cleaned?")
    return files
