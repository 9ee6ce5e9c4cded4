"""The files of HOOMD-blue."""

from ..declaration import Format, deferred, signature

FORMATS = (
    Format(
        name="gsd",
        kind="trajectory",
        program="HOOMD-blue",
        files="`.gsd`",
        recognises=signature(rb"\A\xdf\x65\xdf\x65\xdf\x65\xdf\x65", 8),
        reader=deferred(__name__, "hoomd:Gsd"),
        states=("cell", "dimension", "masses", "charges"),
        verified="public files",
        aliases=("hoomd",),
    ),
)
