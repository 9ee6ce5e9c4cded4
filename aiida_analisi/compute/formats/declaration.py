"""What a format declares. `--format`, `info`, the upload of side files and the manual's table come from it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import PurePath
from typing import Any, Literal

from ..io.streams import Stream, is_text

Kind = Literal["trajectory", "series"]
Recogniser = Callable[[Stream], bool]
SideFiles = Callable[[str, Sequence[str]], Iterable[str]]


def _no_side_files(name: str, present: Sequence[str]) -> Iterable[str]:
    return ()


@dataclass(frozen=True, kw_only=True)
class Format:
    """One kind of file. A file that holds both a trajectory and a series has a declaration for each."""

    name: str
    """What `--format` takes."""
    kind: Kind
    program: str
    files: str
    """The files as the program's users know them."""
    recognises: Recogniser
    """Whether a file is of this format, from its first bytes or else its name. It must not raise."""
    reader: Callable[..., Any]
    """For a trajectory `(stream, reading) -> Reader`, and for a series `(stream, allowance) -> list[Table]`.
    That of another package is `(stream) -> Trajectory` or `(stream) -> Series`."""
    states: tuple[str, ...] = ()
    """The facts that the file, or one beside it, can state."""
    verified: str = ""
    """The files on which its units, times, cell and velocities are tested. Without any, it opens with the
    warning `unverified_format`."""
    side_files: SideFiles = _no_side_files
    """From a file's name and the names in its folder, those that the reader may open too. It sees names
    alone, since the folder may be on another computer."""
    aliases: tuple[str, ...] = ()
    rank: int = 0
    """Lower ranks are asked first, so a format that others specialise has a higher one. From `UNMARKED` on
    it has no mark of its own, and in a folder it counts only if nothing else does."""
    yields_to: tuple[str, ...] = ()
    """The formats that hold the same run as well or better. In a folder that has one, this is passed over."""


UNMARKED = 100
_BLANKS = rb"(?:(?:[\x20\t]|\xc2?\xa0)++)"


def deferred(package: str, target: str) -> Callable[..., Any]:
    """A function or class, named as `module:member` in `package`, that is imported when first called.

    Every declaration is loaded to recognise one file, so the readers must wait until they are needed.
    """
    module, member = target.split(":")
    return lambda *arguments, **options: getattr(import_module(f".{module}", package), member)(
        *arguments, **options
    )


def signature(pattern: bytes, within: int = 2**12) -> Recogniser:
    """Recognises a file by a regular expression that is found in its first bytes."""
    compiled = cache(lambda: re.compile(pattern))
    return lambda stream: compiled().search(stream.head(within)) is not None


def text_signature(pattern: bytes) -> Recogniser:
    """Recognises a text by a regular expression that may come late in its head."""
    compiled = cache(lambda: re.compile(pattern))
    return lambda stream: is_text(head := stream.head()) and compiled().search(head) is not None


def header_signature(pattern: bytes, within: int = 2**10) -> Recogniser:
    """Recognises a table by the start of a line, also once a person has given it a title or other blanks.

    As a plain table it would lose its units. In `pattern`, one blank stands for any.
    """
    return signature(rb"(?m)^ ?%s".replace(b" ", _BLANKS) % pattern.replace(b" ", _BLANKS), within)


def plain_name(stream: Stream) -> PurePath:
    """A file's name without the ending of its compression."""
    return PurePath(stream.path.stem if stream.compression else stream.path.name)
