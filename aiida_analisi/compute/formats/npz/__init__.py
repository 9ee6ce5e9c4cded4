"""NumPy's files."""

from ..declaration import Format, deferred, signature

_is_archive = signature(rb"(?s)\APK\x03\x04.*\.npy")
_has_vectors = deferred(__name__, "trajectory:has_vectors")

FORMATS = (
    Format(
        name="npz",
        kind="trajectory",
        program="NumPy",
        files="`.npz` with positions or velocities",
        recognises=lambda stream: _is_archive(stream) and _has_vectors(stream),
        reader=deferred(__name__, "trajectory:NpzTrajectory"),
        states=("units", "dt", "cell", "masses"),
        verified="our own runs",
    ),
    Format(
        name="npz",
        kind="series",
        program="NumPy",
        files="`.npy`, `.npz`, a result file",
        recognises=lambda stream: stream.head(6) == b"\x93NUMPY" or _is_archive(stream),
        reader=deferred(__name__, "series_npz:read"),
        states=("units", "dt"),
        verified="our own runs",
        aliases=("npy", "numpy"),
    ),
)
