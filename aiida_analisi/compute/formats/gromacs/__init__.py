"""The files of GROMACS."""

from ..declaration import Format, deferred, plain_name, signature, text_signature
from .side_files import of_energies, of_terms, run_input

_STATES = ("units", "dt", "cell", "masses", "charges", "molecules", "temperature")
_starts_as_gro = signature(rb"\A.*\n[ \t]*\d+[ \t\r]*\n[ \d-]{4}\d.{10}[ \d*]{5}(?: *-?\d+\.\d+){3}")

FORMATS = (
    Format(
        name="xtc",
        kind="trajectory",
        program="GROMACS, OpenMM",
        files="`.xtc`, with its `.tpr`",
        recognises=signature(rb"\A\0\0\x07[\xcb\xe7]", 4),
        reader=deferred(__name__, "xtc:Xtc"),
        states=_STATES,
        verified="our own runs",
        side_files=run_input,
    ),
    Format(
        name="trr",
        kind="trajectory",
        program="GROMACS",
        files="`.trr`, with its `.tpr`",
        recognises=signature(rb"(?s)\A\0\0\x07\xc9.*GMX_trn", 24),
        reader=deferred(__name__, "trr:Trr"),
        states=_STATES,
        verified="our own runs",
        side_files=run_input,
        yields_to=("xtc",),
    ),
    Format(
        name="gro",
        kind="trajectory",
        program="GROMACS",
        files="`.gro`, with its `.tpr`",
        recognises=lambda stream: plain_name(stream).suffix.lower() == ".gro" or _starts_as_gro(stream),
        reader=deferred(__name__, "gro:Gro"),
        states=_STATES,
        verified="our own runs",
        side_files=run_input,
        rank=-1,
        yields_to=("xtc", "trr"),
    ),
    Format(
        name="edr",
        kind="series",
        program="GROMACS",
        files="`.edr`, with its `.tpr`",
        recognises=signature(rb"\A\xff\xff\x26\xfd", 4),
        reader=deferred(__name__, "edr:read"),
        states=("units", "dt", "volume", "temperature"),
        verified="our own runs",
        side_files=of_energies,
    ),
    Format(
        name="xvg",
        kind="series",
        program="GROMACS",
        files="`.xvg`",
        recognises=text_signature(rb"(?m)^@\s*(?:title|[xy]axis|TYPE|s\d+\s+legend)\b"),
        reader=deferred(__name__, "xvg:read"),
        states=("units", "dt", "volume", "temperature"),
        side_files=of_terms,
        verified="our own runs",
        yields_to=("edr",),
    ),
)
