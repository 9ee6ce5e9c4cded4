"""A plain table, which has no mark of its own: it is what remains."""

from ..declaration import UNMARKED, Format, deferred, signature

looks_like_atoms = signature(rb"\A(\s*ITEM: |\s*\d+\s*\n.*\n\s*[A-Z][a-z]?(?:[ \t]+-?\d*\.\d+){3})")

FORMATS = (
    Format(
        name="table",
        kind="series",
        program="any",
        files="CSV, TSV, columns of text",
        recognises=lambda stream: (
            not looks_like_atoms(stream)
            and deferred("aiida_analisi.compute.series", "table:recognises")(stream)
        ),
        reader=deferred("aiida_analisi.compute.series", "table:read"),
        states=("units", "dt"),
        verified="our own runs",
        aliases=("csv", "tsv", "txt", "dat"),
        rank=UNMARKED,
    ),
)
