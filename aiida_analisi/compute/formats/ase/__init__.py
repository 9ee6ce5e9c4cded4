"""The files of ASE."""

from ..declaration import Format, deferred, signature

FORMATS = (
    Format(
        name="ase",
        kind="trajectory",
        program="ASE",
        files="`.traj`",
        recognises=signature(rb"(?s)\A(- of Ulm|AFFormat).*ASE-Trajectory", 24),
        reader=deferred(__name__, "traj:AseTrajectory"),
        states=("units", "dt", "cell", "masses"),
        verified="our own runs",
        aliases=("traj",),
    ),
)
