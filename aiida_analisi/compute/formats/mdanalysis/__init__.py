"""What MDAnalysis reads for us."""

from functools import partial

from ...io.streams import Stream
from ..declaration import Format, deferred, plain_name, signature

_ENDINGS = (
    "arc config coor crd crdbox dms ent gms gro gsd h5md "
    "history inpcrd mdcrd mol2 pdb pdbqt pqr restrt tng trc trj trz txyz"
)
_MARKS = {
    "dcd": rb"(?s)\A(.{4}){1,2}CORD",
}


def _declare(name: str) -> Format:
    def by_name(stream: Stream) -> bool:
        return (plain_name(stream).suffix[1:] or plain_name(stream).name).lower() == name

    return Format(
        name=name,
        kind="trajectory",
        program="through MDAnalysis",
        files=f"`.{name}`",
        recognises=signature(_MARKS[name], 24) if name in _MARKS else by_name,
        reader=partial(deferred(__name__, "readers:MdanalysisFile"), name=name),
        verified="public files" * (name in _MARKS),
        rank=0 if name in _MARKS else 90,
    )


FORMATS = tuple(map(_declare, (*_MARKS, *_ENDINGS.split())))
