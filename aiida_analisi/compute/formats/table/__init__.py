"""A plain table, which has no mark of its own: it is what remains."""

from ...io.streams import Stream
from ..declaration import UNMARKED, Format, deferred, signature
from ..lammps import logs_and_scripts

_looks_like_atoms = signature(rb"\A(\s*ITEM: |\s*\d+\s*\n.*\n\s*[A-Z][a-z]?(?:[ \t]+-?\d*\.\d+){3})")
_has_rows = deferred("aiida_analisi.compute.series", "table:recognises")


def _recognises(stream: Stream) -> bool:
    return not _looks_like_atoms(stream) and bool(_has_rows(stream))


FORMATS = (
    Format(
        name="table",
        kind="series",
        program="any",
        files="CSV, TSV, columns of text",
        recognises=_recognises,
        reader=deferred(__name__, "plain:read"),
        states=("units", "dt", "temperature", "volume"),
        side_files=logs_and_scripts,
        verified="our own runs",
        aliases=("csv", "tsv", "txt", "dat"),
        rank=UNMARKED,
    ),
)
