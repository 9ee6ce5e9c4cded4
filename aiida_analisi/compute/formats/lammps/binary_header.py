"""The header of one frame of a LAMMPS binary dump, in its old form and its new."""

import struct
from dataclasses import dataclass

from ...io.streams import MAX_COLUMNS, MAX_LINE_LENGTH, Stream
from .dump_items import BOX_NUMBERS


class CutError(Exception):
    """The file ends inside a header."""


class NoHeaderError(Exception):
    """The bytes are not the header of a frame."""


@dataclass(frozen=True, kw_only=True)
class Header:
    raw: bytes
    is_old: bool
    step_at: int
    box_at: int
    time_at: int | None
    atoms: int
    kind: int
    periodic: tuple[bool, bool, bool]
    width: int
    units: str
    remarks: str
    names: tuple[str, ...]
    chunks: int

    @property
    def frame_size(self) -> int:
        return len(self.raw) + 4 * self.chunks + 8 * self.width * self.atoms


def read_header(stream: Stream, offset: int, order: str) -> Header:
    data, at = stream.read(offset, 512), 0

    def take(codes: str) -> tuple[int, ...]:
        nonlocal data, at
        at += (size := struct.calcsize(order + codes))
        if at > len(data) and at > len(data := stream.read(offset, at + 512)):
            raise CutError
        return struct.unpack_from(order + codes, data, at - size)

    def text(length: int) -> str:
        if not 0 <= length <= MAX_LINE_LENGTH:
            raise NoHeaderError
        take(f"{length}x")
        return data[at - length : at].decode("utf-8", "replace")

    (step,), revision = take("q"), 0
    if step < 0:
        if step < -64 or not text(-step).startswith("DUMP"):
            raise NoHeaderError
        _, revision, step = take("iiq")
    step_at = at - 8
    atoms, kind, *boundary = take("q7i")
    if not (0 <= kind <= 2 and all(0 <= side <= 3 for side in boundary)):
        raise NoHeaderError
    box_at, time_at, units, names = at, None, "", ""
    (width,) = take(f"{8 * BOX_NUMBERS[kind]}xi")
    if revision > 1:
        units = text(*take("i"))
        if take("b")[0]:
            time_at = at
            take("8x")
        names = text(*take("i"))
    (chunks,) = take("i")
    if not (0 < width <= MAX_COLUMNS and chunks >= (atoms > 0)):
        raise NoHeaderError
    return Header(
        raw=data[:at],
        is_old=step_at == 0,
        step_at=step_at,
        box_at=box_at,
        time_at=time_at,
        atoms=atoms,
        kind=kind,
        periodic=(boundary[0] == 0, boundary[2] == 0, boundary[4] == 0),
        width=width,
        units=units.partition("\0")[0],
        remarks=units.partition("\0")[2],
        names=tuple(names.split()),
        chunks=chunks,
    )


def byte_order(stream: Stream) -> str | None:
    for order in "<>":
        try:
            read_header(stream, 0, order)
            return order
        except CutError:
            if stream.read(8, 4) == b"DUMP" and -64 <= struct.unpack(order + "q", stream.head(8))[0] < 0:
                return order
        except NoHeaderError:
            continue
    return None


def recognises(stream: Stream) -> bool:
    return byte_order(stream) is not None
