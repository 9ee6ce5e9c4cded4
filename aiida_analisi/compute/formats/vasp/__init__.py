"""The files of VASP."""

from ..declaration import Format, deferred

FORMATS = (
    Format(
        name="xdatcar",
        kind="trajectory",
        program="VASP",
        files="XDATCAR",
        recognises=deferred(__name__, "xdatcar:recognises"),
        reader=deferred(__name__, "xdatcar:Xdatcar"),
        states=("units", "cell"),
        verified="public files",
    ),
)
