"""The Protein Data Bank's format, in which many programs write frames."""

from ...io.streams import Stream
from ..declaration import Format, deferred, plain_name, signature
from ..gromacs.side_files import run_input

_has_atoms = signature(rb"(?m)^(?:ATOM  |HETATM).{24}[ \d-]{4}\.\d{3}[ \d-]{4}\.\d{3}", 2**14)


def _recognises(stream: Stream) -> bool:
    """The remarks before the first atom may be long, and PQR and PDBQT look the same."""
    ending = plain_name(stream).suffix.lower()
    return ending in (".pdb", ".ent") or (ending not in (".pqr", ".pdbqt") and _has_atoms(stream))


FORMATS = (
    Format(
        name="pdb",
        kind="trajectory",
        program="GROMACS, OpenMM, VMD and others",
        files="`.pdb`",
        recognises=_recognises,
        reader=deferred(__name__, "frames:Pdb"),
        states=("units", "dt", "cell"),
        verified="our own runs",
        side_files=run_input,
        rank=5,
        aliases=("ent",),
        yields_to=("xtc", "trr", "gro", "dcd", "netcdf"),
    ),
)
