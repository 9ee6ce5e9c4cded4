"""The lines by which an XDATCAR is known, under any name."""

import re
from itertools import islice

from ...io.streams import Stream

MARK = re.compile(rb"\s*+(direct|cartesian)(?:\s++configuration\s*+=?\s*+(\d{1,15})?|\s*+$)", re.IGNORECASE)
_NUMBERED = re.compile(rb"\s*+(direct|cartesian)\s++configuration", re.IGNORECASE)
ROW = re.compile(rb"(?:\s*+-?\d*+\.\d++(?:[eE][-+]?\d++)?){3}(?:\s++[A-Za-z].*+)?\s*+$")
_COUNTS = re.compile(rb"(?:\s*+\d{1,6}\b)++\s*+$")


def is_xdatcar(stream: Stream) -> bool:
    lines = stream.head(2**12).split(b"\n")[:40]
    if any(map(_NUMBERED.match, lines[6:])):
        return True
    at = next((at for at in (5, 6) if at + 2 < len(lines) and _COUNTS.match(lines[at])), None)
    if at is None or not (ROW.match(lines[3]) and (MARK.match(lines[at + 1]) or not lines[at + 1].strip())):
        return False
    if "XDATCAR" in stream.path.name.upper():
        return True
    # A CONTCAR has two such blocks, the second with velocities, so only a third shows a trajectory.
    third = at + 2 + 2 * (sum(map(int, lines[at].split())) + 1)
    with stream.open() as file:
        return all(
            map(ROW.match, list(islice(iter(lambda: file.readline(2**10), b""), third, third + 1)) or [b""])
        )
