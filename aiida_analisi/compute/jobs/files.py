"""Which files of a folder a job reads."""

from collections.abc import Collection, Sequence
from pathlib import Path, PurePath

from ..core.errors import InputError, suggest
from .status import MissingFileError

_SIDE_SUFFIXES = {".pos": (".vel", ".cel"), ".vel": (".pos", ".cel")}


def side_names(name: str) -> list[str]:
    """The files that a reader looks for beside this one: cp.x writes one run as three."""
    path = PurePath(name)
    return [str(path.with_suffix(suffix)) for suffix in _SIDE_SUFFIXES.get(path.suffix, ())]


def sole_name(folder: str, present: Collection[str], topology: str | None) -> str:
    """The one data file of a folder for which no names were given."""
    sides = {side for name in present if name.endswith(".pos") for side in side_names(name)}
    names = sorted(set(present) - sides - {topology})
    if not names:
        raise MissingFileError(f"{folder} holds no file. Was it cleaned?")
    if len(names) > 1:
        listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
        raise InputError(f"{folder} is a folder. Say with the parameter `files` which to read: {listed}.")
    return names[0]


def require_present(path: Path) -> Path:
    """`path`, if it exists."""
    if path.exists():
        return path
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    advice = suggest(path.name, beside) if beside else "Was its folder cleaned or moved?"
    raise MissingFileError(f"{path} does not exist. Check the path, and that this machine sees it. {advice}")


def expand(entries: Sequence[Path], names: Sequence[str], topology: str | None) -> list[Path]:
    """The files that the entries stand for: a file for itself, and a folder for the `names` in it."""
    if names and not any(require_present(entry).is_dir() for entry in entries):
        raise InputError(f"The parameter `files` names files in a folder, but {entries[0]} is a file.")
    files = []
    for entry in entries:
        if not require_present(entry).is_dir():
            files.append(entry)
        elif names:
            files += [require_present(entry / name) for name in names]
        else:
            present = [path.name for path in entry.iterdir() if path.is_file()]
            files.append(entry / sole_name(str(entry), present, topology))
    return files
