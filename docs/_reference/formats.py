"""The table of formats, from their declarations."""

from aiida_analisi.compute.formats import catalogue
from aiida_analisi.compute.formats.declaration import Format

from .markdown import code, document, table

_HEADINGS = ("Program", "Files", "`--format`", "Can state", "Verified on")


def page() -> str:
    parts = [
        "# All formats",
        "A format is verified when its units, times, cell and velocities are tested on files that the program "
        "itself wrote. [Formats](../../formats/index.md) says how files are found and read.",
    ]
    for kind, title in (("trajectory", "Trajectories"), ("series", "Series")):
        declared = sorted((each for each in catalogue.built_in() if each.kind == kind), key=_place)
        parts += [f"## {title}", table(_HEADINGS, map(_row, declared))]
    return document(parts)


def _place(format: Format) -> tuple[bool, str, str]:
    return not format.verified, format.program.lower(), format.name


def _row(format: Format) -> tuple[str, ...]:
    verified = format.verified or "Not verified: opens with `unverified_format`"
    return format.program, format.files, code(format.name), ", ".join(format.states), verified
