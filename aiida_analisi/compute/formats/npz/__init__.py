"""NumPy's files."""

from ..declaration import Format, deferred

FORMATS = (
    Format(
        name="npz",
        kind="trajectory",
        program="NumPy",
        files="`.npz` with positions or velocities",
        recognises=deferred(__name__, "trajectory:recognises"),
        reader=deferred(__name__, "trajectory:NpzTrajectory"),
        states=("units", "dt", "cell", "masses"),
        verified="our own runs",
    ),
    Format(
        name="npz",
        kind="series",
        program="NumPy",
        files="`.npy`, `.npz`, a result file",
        recognises=deferred(__name__, "series_npz:recognises"),
        reader=deferred(__name__, "series_npz:read"),
        states=("units", "dt"),
        verified="our own runs",
        aliases=("npy", "numpy"),
    ),
)
