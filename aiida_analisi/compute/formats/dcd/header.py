"""The records before the first frame of a DCD file, in either byte order and with either size of record mark."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Integers
from ...core.errors import InputError
from ...io.streams import Stream


@dataclass(frozen=True, kw_only=True)
class Header:
    order: str
    mark: int
    """The bytes of the length that stands before and after each record."""
    title: str
    version: int
    """That of CHARMM; 0 in X-PLOR's layout."""
    first_step: int
    interval: int
    timestep: float
    atoms: int
    free: Integers | None
    """The atoms that frames after the first hold, if the others are fixed."""
    has_cell: bool
    records: int
    """The arrays of a frame: x, y and z, and maybe a fourth dimension and charges."""
    size: int


def read_header(stream: Stream) -> Header:
    head = stream.head(12)
    mark = 4 if head[4:8] == b"CORD" else 8
    order = "<" if head[:1] == b"\x54" else ">"
    endian: Literal["little", "big"] = "little" if order == "<" else "big"
    offset = 0

    def record(expected: int | None = None) -> bytes:
        """Without `expected`, the title, whose lines old versions of MDAnalysis leave out of its length."""
        nonlocal offset
        opening = stream.read(offset, mark)
        size = int.from_bytes(opening, endian)
        if expected is None and stream.read(offset + mark + size, mark) != opening:
            size = 4 + 80 * int.from_bytes(stream.read(offset + mark, 4), endian)
        is_sound = len(opening) == mark and (size == expected if expected else size <= 2**20)
        if not is_sound or stream.read(offset + mark + size, mark) != opening:
            raise InputError(f"{stream.name}: its DCD header is cut or damaged. Copy it again.")
        offset += size + 2 * mark
        return stream.read(offset - mark - size, size)

    if head[mark : mark + 4] != b"CORD":
        raise InputError(f"{stream.name} does not start as a DCD file of positions does. Check --format.")
    first = record(84)
    numbers = np.frombuffer(first, f"{order}i4", offset=4).tolist()
    title = record()[4:].decode("ascii", "replace")
    atoms, fixed, version = np.frombuffer(record(4), f"{order}i4").item(), numbers[8], numbers[19]
    if not 0 <= fixed < atoms:
        raise InputError(
            f"{stream.name} claims {atoms} atoms, of which {fixed} are fixed. The file is damaged."
        )
    free = np.frombuffer(record(4 * (atoms - fixed)), f"{order}i4").astype(np.int64) - 1 if fixed else None
    if free is not None and not (0 <= free[0] <= free[-1] < atoms and (np.diff(free) > 0).all()):
        raise InputError(f"{stream.name}: its list of free atoms is damaged. Copy it again.")
    return Header(
        order=order,
        mark=mark,
        title=title,
        version=version,
        first_step=numbers[1],
        interval=numbers[2],
        timestep=float(str(np.frombuffer(first, f"{order}f{4 if version else 8}", 1, 40)[0])),
        atoms=atoms,
        free=free,
        has_cell=bool(version and numbers[10]),
        records=3 + (version > 0) * ((numbers[11] == 1) + (numbers[12] == 1)),
        size=offset,
    )
