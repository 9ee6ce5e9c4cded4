"""What LAMMPS's logs and the files of its fixes are known by."""

import re

from ...io.streams import Stream
from ..declaration import signature, text_signature

MEMORY_LINES = ("Per MPI rank memory allocation", "Memory usage per processor")
"""One of these comes before the thermo output of every run."""
_NOT_SERIES = {
    rb"Time-correlated data|.*Number-of-time-windows|Index TimeDelta Ncount": (
        "`fix ave/correlate`: it is already a correlation"
    ),
    rb"(?:Chunk|Spatial)-averaged data|.*Number-of-chunks": "`fix ave/chunk`: it holds profiles",
    rb"Histogrammed data|.*Number-of-bins": "`fix ave/histo`: it holds histograms",
}

is_log = text_signature(rb"(?m)^(?:LAMMPS \(\d|Loop time of |%s|%s)" % tuple(map(str.encode, MEMORY_LINES)))
has_fix_title = signature(rb"(?m)^# (?:Time-averaged data|Fix print output) for fix ")
has_vectors = signature(rb"(?m)^#.*\bNumber-of-rows\b")


def other_fix(stream: Stream) -> str | None:
    """The fix that wrote a file which is no time series, and what it holds instead."""
    head = stream.head(2**12)
    return next(
        (kind for mark, kind in _NOT_SERIES.items() if re.search(rb"(?m)^# (?:%s)" % mark, head)), None
    )


def is_of_fix(stream: Stream) -> bool:
    return has_fix_title(stream) or has_vectors(stream) or other_fix(stream) is not None
