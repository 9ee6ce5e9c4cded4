"""What an Amber topology says of the frames: how many atoms they have, and the angles of their cell."""

import re
from dataclasses import dataclass

from ...core.errors import InputError
from ...io.streams import Stream

_BOX_KIND, _OCTAHEDRON = 27, 109.47122063449069


@dataclass(frozen=True, kw_only=True)
class Frames:
    atoms: int
    has_box: bool | None = None
    angles: tuple[float, float, float] | None = None


def is_prmtop(stream: Stream) -> bool:
    return b"%FLAG POINTERS" in stream.head(2**12)


def read_prmtop(stream: Stream) -> Frames:
    sections: dict[bytes, list[bytes]] = {b"POINTERS": [], b"BOX_DIMENSIONS": []}
    current = None
    for _, line in stream.lines():
        if line.startswith(b"%FLAG"):
            current = sections.get(line[5:].strip())
        elif current is not None and not line.startswith(b"%") and len(current) < 8:
            current.append(line.rstrip())
    try:
        pointers = [int(field) for line in sections[b"POINTERS"] for field in re.findall(rb".{1,8}", line)]
        atoms, kind = pointers[0], pointers[_BOX_KIND]
        beta = float(sections[b"BOX_DIMENSIONS"][0][:16]) if sections[b"BOX_DIMENSIONS"] else None
    except (ValueError, IndexError):
        raise InputError(
            f"{stream.name}: POINTERS or BOX_DIMENSIONS is cut or damaged. Copy it again."
        ) from None
    # The topology has one angle, which tells the other two only for a brick and a truncated octahedron.
    angle = None
    if kind == 2 or (beta is not None and abs(beta - _OCTAHEDRON) < 0.01):
        angle = _OCTAHEDRON
    elif kind == 1 and beta in (None, 90):
        angle = 90.0
    return Frames(atoms=atoms, has_box=kind > 0, angles=None if angle is None else (angle, angle, angle))
