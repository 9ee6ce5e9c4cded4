"""The log of ASE's `MDLogger`."""

from ..declaration import Format, deferred, signature

FORMATS = (
    Format(
        name="ase-log",
        kind="series",
        program="ASE",
        files="the log of `MDLogger`",
        recognises=signature(
            rb"(?m)^(?:Time\[ps\])? +Etot(?:/N)?\[eV\] +Epot(?:/N)?\[eV\] +Ekin(?:/N)?\[eV\] +T\[K\]"
        ),
        reader=deferred(__name__, "md_logger:read"),
        states=("units", "dt", "temperature"),
        verified="our own runs",
    ),
)
