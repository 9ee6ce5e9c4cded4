"""Finding fixed phrases in a long output, and the few numbers that follow each, in one pass by window.

XML is read the same way, so no entity is ever expanded and a file that lacks its closing tags can be read.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.progress import Progress
from .streams import Stream

_WINDOW = 2**20
_REACH = 2**11
"""How far after its phrase the numbers of a mark may lie."""
_LONGEST_HEADER = 2**25


@dataclass(frozen=True)
class Mark:
    """A phrase, and the rows of numbers after it, as `read_blocks` takes them."""

    phrase: bytes
    rows: int = 0
    width: int = 1
    past: bytes = b""
    labels: int = 0


@dataclass(frozen=True)
class Found:
    """Every occurrence of a mark."""

    offsets: Integers
    """[occurrence], where the phrase ends."""
    values: Floats
    """[occurrence, row, column], NaN where they cannot be read."""

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, chosen: slice | Integers) -> "Found":
        return Found(self.offsets[chosen], self.values[chosen])

    def first_in(self, starts: Integers, ends: Integers) -> Integers:
        """The first occurrence in each range of bytes, or -1."""
        index = np.searchsorted(self.offsets, starts)
        return np.where(index < np.searchsorted(self.offsets, ends), index, -1)

    def last_in(self, starts: Integers, ends: Integers) -> Integers:
        index = np.searchsorted(self.offsets, ends) - 1
        return np.where(index >= np.searchsorted(self.offsets, starts), index, -1)

    def at(self, index: Integers) -> Floats:
        """The values of these occurrences, NaN for -1."""
        values = np.full((len(index), *self.values.shape[1:]), np.nan)
        values[index >= 0] = self.values[index[index >= 0]]
        return values

    def after(self, offsets: Integers, end: int) -> Floats:
        """The first values after each offset and before the next."""
        return self.at(self.first_in(offsets, np.append(offsets[1:], end + 1)))

    def before(self, offsets: Integers) -> Floats:
        """The last values before each offset and after the previous one."""
        return self.at(self.last_in(np.append(0, offsets[:-1]), offsets))


def scan(stream: Stream, marks: Mapping[str, Mark]) -> dict[str, Found]:
    parts: dict[str, list[Found]] = {name: [] for name in marks}
    with Progress(f"Indexing {stream.name}", stream.size) as progress:
        for start in range(0, stream.size, _WINDOW):
            text = stream.read(start, _WINDOW + _REACH)
            for name, mark in marks.items():
                ends = _ends_of(mark.phrase, text)
                parts[name].append(Found(start + ends, _values(mark, text, ends)))
            progress.reach(min(start + _WINDOW, stream.size))
    return {
        name: Found(np.concatenate([p.offsets for p in found]), np.concatenate([p.values for p in found]))
        for name, found in parts.items()
    }


def _ends_of(phrase: bytes, text: bytes) -> Integers:
    ends, end, limit = [], 0, _WINDOW + len(phrase) - 1
    while (start := text.find(phrase, end, limit)) >= 0:
        ends.append(end := start + len(phrase))
    return np.array(ends, np.int64)


def _values(mark: Mark, text: bytes, starts: Integers) -> Floats:
    values = np.empty((len(starts), mark.rows, mark.width))
    if values.size:
        from ..kernels.fortran_rows import read_blocks

        counts, ends = np.empty_like(starts), np.minimum(starts + _REACH, len(text))
        past = np.frombuffer(mark.past, np.uint8)
        read_blocks(np.frombuffer(text, np.uint8), starts, ends, past, mark.labels, values, counts)
        values[counts < mark.rows] = np.nan
    return values


def header(stream: Stream, *endings: bytes) -> str:
    """The text before the first of these phrases."""
    size = 2**16
    while True:
        text = stream.head(size)
        found = [at for ending in endings if (at := text.find(ending)) >= 0]
        if found or len(text) < size or size >= _LONGEST_HEADER:
            return text[: min(found, default=size)].decode("latin-1")
        size *= 8
