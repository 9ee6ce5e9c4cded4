"""H5MD, the convention for molecular data in HDF5."""

from ...io.streams import Stream
from ..declaration import Format, deferred, plain_name


def _recognises(stream: Stream) -> bool:
    is_hdf5 = stream.head(8) == b"\x89HDF\r\n\x1a\n"
    return is_hdf5 and (plain_name(stream).suffix.lower() == ".h5md" or b"h5md" in stream.head())


FORMATS = (
    Format(
        name="h5md",
        kind="trajectory",
        program="ESPResSo, LAMMPS, MDAnalysis and others",
        files="`.h5md`",
        recognises=_recognises,
        reader=deferred(__name__, "particles:H5md"),
        states=("units", "dt", "cell", "masses", "charges"),
        verified="public files",
    ),
)
