"""Joining pieces end to end, for programs that count steps and time anew after a restart."""

from collections.abc import Sequence
from copy import copy
from itertools import pairwise

import numpy as np

from ..core import notices
from ..core.arrays import Array
from ..numerics.steps import even_gap
from .reader import POSITIONS, Reader
from .timeline import Timeline


def joined_as_given(readers: Sequence[Reader]) -> Timeline:
    """Each piece follows the last after one of its own intervals. A frame that both hold counts once."""
    readers = [copy(reader) for reader in readers]
    repeats = [False, *(_repeats(before, after) for before, after in pairwise(readers))]
    parts = [(file, range(repeats[file], len(reader))) for file, reader in enumerate(readers)]
    if any(repeats):
        names = ", ".join(reader.name for reader, repeat in zip(readers, repeats, strict=True) if repeat)
        notices.warn("repeated_steps", f"{names}: the first frame repeats the one before, and is left out.")
    for key in ("steps", "times"):
        clocks = [getattr(reader, key) for reader in readers]
        continued = [None] * len(readers) if any(c is None for c in clocks) else _continued(clocks, repeats)
        for reader, clock in zip(readers, continued, strict=True):
            setattr(reader, key, clock)
    return Timeline.of_parts(readers, parts)


def _continued(clocks: Sequence[Array], repeats: Sequence[bool]) -> Sequence[Array | None]:
    """The clocks, shifted wherever a file starts or the count falls back. Uneven spacing stays uneven."""
    stretches = [np.split(clock, np.flatnonzero(np.diff(clock) <= 0) + 1) for clock in clocks]
    gaps = [
        own
        for parts in stretches
        for part in parts
        if len(part) > 1
        for own in [even_gap(part) or part[1] - part[0]]
    ]
    if not gaps:
        return [None] * len(clocks)
    shifted, end = [], None
    for parts, repeat in zip(stretches, repeats, strict=True):
        moved: list[Array] = []
        for part in parts:
            gap = even_gap(part)
            offsets = part - part[0] if gap is None else gap * np.arange(len(part))
            start = part[0] if end is None else end + (0 if repeat and not moved else gap or gaps[0])
            moved.append(start + offsets)
            end = moved[-1][-1]
        shifted.append(np.concatenate(moved).astype(np.int64 if parts[0].dtype.kind == "i" else np.float64))
    return shifted


def _repeats(before: Reader, after: Reader) -> bool:
    """Whether a piece starts with the positions that the one before ends in, though its atoms do move."""
    places = [(before, len(before) - 2), (before, len(before) - 1), (after, 0)]
    if len(before) < 2 or len({reader.counts[at] for reader, at in places}) > 1:
        return False
    if not all(reader.contents[at] & POSITIONS for reader, at in places):
        return False
    atoms = np.arange(min(int(after.counts[0]), 1024))
    positions = np.empty((3, len(atoms), 3))
    for index, (reader, at) in enumerate(places):
        with notices.collect():
            reader.atoms = reader.describe(at)
        reader.fill(np.array([at]), atoms, positions[index : index + 1], None)
    usual, joining = np.median(np.abs(np.diff(positions, axis=0)), axis=(1, 2))
    return bool(joining < 0.01 * usual)
