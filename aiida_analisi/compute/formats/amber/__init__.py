"""The files of Amber, which other programs write too."""

from ..declaration import Format, deferred, signature

FORMATS = (
    Format(
        name="netcdf",
        kind="trajectory",
        program="Amber, LAMMPS, ASE",
        files="NetCDF",
        recognises=signature(rb"\ACDF[\x01\x02\x05]", 4),
        reader=deferred(__name__, "netcdf:NetCdf"),
        states=("units", "dt", "cell"),
        verified="public files",
        aliases=("nc", "ncdf"),
    ),
)
