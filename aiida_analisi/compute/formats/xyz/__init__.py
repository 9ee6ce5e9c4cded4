"""XYZ files that no one program owns."""

from ..declaration import Format, deferred

FORMATS = (
    Format(
        name="extxyz",
        kind="trajectory",
        program="ASE, GPUMD, QUIP, LAMMPS",
        files="XYZ, plain or extended",
        recognises=deferred(__name__, "extxyz:recognises"),
        reader=deferred(__name__, "extxyz:ExtendedXyz"),
        states=("units", "dt", "cell", "masses", "charges"),
        verified="our own runs",
        aliases=("xyz",),
        rank=50,
    ),
)
