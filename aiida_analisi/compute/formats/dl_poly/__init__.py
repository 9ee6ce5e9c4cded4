"""The files of DL_POLY."""

from ..declaration import Format, deferred, signature

FORMATS = (
    Format(
        name="history",
        kind="trajectory",
        program="DL_POLY",
        files="`HISTORY`",
        recognises=signature(
            rb"\A(?:.*\n(?: +\d+){3,5}\s*\n)?timestep *\d+ +\d+ +[0-3] +[0-7] +\d*\.\d", 2**10
        ),
        reader=deferred(__name__, "history:History"),
        states=("units", "dt", "cell", "masses", "charges"),
        verified="public files",
        aliases=("dl-poly", "dlpoly"),
    ),
)
