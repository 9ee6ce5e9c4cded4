"""The files of GROMACS."""

from ..declaration import Format, deferred

FORMATS = (
    Format(
        name="xvg",
        kind="series",
        program="GROMACS",
        files="`.xvg`",
        recognises=deferred(__name__, "xvg:recognises"),
        reader=deferred(__name__, "xvg:read"),
        states=("units", "dt"),
        verified="public files",
    ),
)
