"""The frames of one run, in order, across the files that hold them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core import notices
from ..core.arrays import Array, Floats, Integers
from ..core.errors import InputError
from ..numerics.steps import join_pieces
from .reader import Reader


@dataclass(frozen=True)
class Timeline:
    readers: tuple[Reader, ...]
    pieces: Array
    """[frame], indices into `readers`."""
    places: Integers
    """[frame], the frame's index in its own file."""

    @classmethod
    def of_parts(cls, readers: Sequence[Reader], parts: Sequence[tuple[int, range]]) -> "Timeline":
        pieces = np.repeat(np.array([file for file, _ in parts], np.int32), [len(part) for _, part in parts])
        places = np.concatenate([np.arange(part.start, part.stop, dtype=np.int64) for _, part in parts])
        return cls(tuple(readers), pieces, places)

    @classmethod
    def joined(cls, readers: Sequence[Reader], window: slice) -> "Timeline":
        """Join pieces where they overlap. `window` is the user's slice, which may single out one of several
        runs that follow each other in one file."""
        clocks = [clock for clock in map(_usable_clock, readers) if clock is not None]
        whole = cls.of_parts(readers, [(file, range(len(reader))) for file, reader in enumerate(readers)])
        if len(clocks) < len(readers) or len({clock.dtype.kind for clock in clocks}) > 1:
            if len(readers) > 1:
                notices.warn(
                    "unordered_pieces",
                    f"{readers[0].name} and the files after it have no steps or times in common, so they "
                    "are joined in the order given, and a frame that two of them share counts twice.",
                )
            return whole
        if len(clocks) == 1 and clocks[0].dtype.kind == "i":
            clocks = [_stages_apart(clocks[0])]
        try:
            return cls.of_parts(readers, join_pieces(clocks, [reader.name for reader in readers]))
        except InputError as error:
            if len(readers) > 1:
                raise
            chosen = clocks[0][window.start : window.stop]
            if (chosen[1:] > chosen[:-1]).all():
                return whole
            raise InputError(f"{error} Or choose the frames of one run with --start and --stop.") from None

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, frames: slice | Array) -> "Timeline":
        return Timeline(self.readers, self.pieces[frames], self.places[frames])

    def parts(self) -> Iterator[tuple[Reader, Integers, slice]]:
        """Each stretch that lies in one file: its reader, its frames there, and its place here."""
        joins = (np.flatnonzero(np.diff(self.pieces)) + 1).tolist() if len(self.readers) > 1 else []
        edges = [0, *joins, len(self)] if len(self) else []
        for start, stop in pairwise(edges):
            yield self.readers[self.pieces[start]], self.places[start:stop], slice(start, stop)

    def take(self, values: Callable[[Reader], Array]) -> Array:
        """[frame], from an array that each reader has for its own frames."""
        return np.concatenate([values(reader)[frames] for reader, frames, _ in self.parts()])

    def optional(self, values: Callable[[Reader], Array | None]) -> Array | None:
        """The same, or None if a reader lacks the array."""
        found = [(values(reader), frames) for reader, frames, _ in self.parts()]
        taken = [array[frames] for array, frames in found if array is not None]
        return np.concatenate(taken) if len(taken) == len(found) else None

    def boxes(self) -> Floats:
        """[frame, 4, 3]: each cell, then its corner."""
        boxes = [reader.boxes_of(frames) for reader, frames, _ in self.parts()]
        return boxes[0] if len(boxes) == 1 else np.concatenate([np.empty((0, 4, 3)), *boxes])

    def periodic(self) -> tuple[bool, bool, bool]:
        """The directions that the first frame repeats along, which needs a lattice vector."""
        vectors = self[:1].boxes()[0, :3]
        a, b, c = (vectors.any(axis=1) & self.readers[self.pieces[0]].periodic).tolist()
        return a, b, c

    def locate(self, frame: int) -> str:
        return self.readers[int(self.pieces[frame])].locate(int(self.places[frame]))


def _stages_apart(steps: Array) -> Array:
    """Where a step is repeated and the spacing changes, a new stage begins and not a restart. Both keep
    their frame, so that either stage can be sliced out whole."""
    gaps = np.diff(steps)
    before, after = gaps[:-2], gaps[2:]
    begins = np.zeros(len(steps), np.int64)
    begins[2:-1] = (gaps[1:-1] == 0) & (before > 0) & (after > 0) & (before != after)
    return np.asarray(steps + begins.cumsum())


def _usable_clock(reader: Reader) -> Array | None:
    """The reader's clock, after dropping steps and times that say nothing, as converters write them."""
    dropped = []
    for key in ("steps", "times"):
        values = getattr(reader, key)
        if values is None:
            continue
        stands_still = len(values) > 1 + (key == "steps") and (values == values[0]).all()
        if stands_still or not (np.abs(values) < 2.0**61).all() or values.min() < -(2.0**61):
            cause = "the same in every frame" if stands_still else "not all usable numbers"
            dropped.append(f"its {key} are {cause}")
            setattr(reader, key, None)
    if dropped and reader.times is None:
        notices.warn("no_clock", f"{reader.name}: {' and '.join(dropped)}, so they are ignored.")
    return reader.clock()
