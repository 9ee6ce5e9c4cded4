"""Choosing the format of a file, or saying what the file is instead."""

from ..core import notices
from ..core.errors import InputError
from ..formats import catalogue
from ..formats.declaration import UNMARKED, Format, Kind
from ..io.streams import Stream, is_text

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def format_of(stream: Stream, kind: Kind, given: str | None) -> Format:
    """The format that the user named, or else that of the content. Warns if it is not verified."""
    found = catalogue.named(given, kind) if given else _recognised(stream, kind)
    if not found.verified:
        notices.warn(
            "unverified_format",
            f"{stream.name} is read as {found.name}, whose units, times and cell have not been tested on files "
            "of the program that writes it. Check them with `analisi info`.",
        )
    return found


def _recognised(stream: Stream, kind: Kind) -> Format:
    found = catalogue.recognise(stream, kind)
    if found and found.rank < UNMARKED:
        return found
    other = catalogue.recognise(stream, "series" if kind == "trajectory" else "trajectory")
    if other and kind == "trajectory":
        raise InputError(
            f"{stream.name} is a series of columns, and a trajectory of atoms is needed here. "
            "`analisi info` shows what it holds; green-kubo, correlation and fluctuations take a series."
        )
    if other:
        raise InputError(
            f"{stream.name} is not a series, but a trajectory ({other.name}). `analisi currents` makes a "
            "series from it."
        )
    if found:
        return found
    if kind == "trajectory":
        raise unknown_format(stream)
    if stream.head(8).startswith(_WORKBOOKS):
        raise InputError(f"{stream.name} is a workbook or an archive. Save the table in it as CSV.")
    if not is_text(stream.head(2**12)):
        raise InputError(f"{stream.name} is not a series: not a table, and in no format that is recognised.")
    # The parser of tables says best what is wrong with a text.
    return catalogue.named("table")


def kind_of(stream: Stream, given: str | None) -> Kind:
    """What a file holds. Where it holds both, it counts as a trajectory."""
    kinds = (
        {each.kind for each in catalogue.formats() if each.name == catalogue.named(given).name}
        if given
        else ()
    )
    if len(kinds) == 1:
        return next(iter(kinds))
    for kind in ("trajectory", "series"):
        if catalogue.recognise(stream, kind):
            return kind
    raise unknown_format(stream)


def unknown_format(stream: Stream) -> InputError:
    names = dict.fromkeys(each.name for each in catalogue.formats("trajectory") if each.verified)
    return InputError(
        f"{stream.name} is in no format that is recognised. If it is a run's input or topology, give the run's "
        f"folder. If it is a trajectory, name its format with --format: {', '.join(names)}, or "
        "another that MDAnalysis reads."
    )
