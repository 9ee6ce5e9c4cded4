"""XYZ files that no one program owns."""

from ..declaration import Format, deferred, signature

FORMATS = (
    Format(
        name="extxyz",
        kind="trajectory",
        program="ASE, GPUMD, QUIP, LAMMPS",
        files="XYZ, plain or extended",
        recognises=signature(
            rb"\A\s*+\d++[ \t\r]*+\n(?:.*(?i:properties).*\n|.*+\n[ \t]*+\S++(?:[ \t]++[-+]?[.\d][-+.\deEdD]*+){3})",
            2**16,
        ),
        reader=deferred(__name__, "extxyz:ExtendedXyz"),
        states=("units", "dt", "cell", "masses", "charges"),
        verified="our own runs",
        aliases=("xyz",),
        rank=50,
    ),
)
