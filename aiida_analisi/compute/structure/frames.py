"""The frames that a search works on, read within the granted memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Floats, Integers, read_only
from ..core.resources import thread_count
from ..engine.block import Block, Run, Window
from ..trajectories.trajectory import Trajectory
from .lattices import describe_lattices

BATCH_BONDS = 16_424
"""The bonds that are listed at a time: few enough to stay in the cache, and no multiple of a page."""

_BYTES_PER_POINT = 128
_BYTES_PER_BOND = 64
_USUAL_SHELL_RADIUS = 2.5  # in mean spacings


@dataclass(frozen=True, kw_only=True)
class Frame:
    """The atoms of one frame, with their lattice."""

    source: Trajectory
    index: int
    """In the source."""
    positions: Floats
    lattice: Any
    """A record of type `LATTICE`."""

    @property
    def place(self) -> str:
        return self.source.locate(self.index)


def _frames(source: Trajectory, indices: range, positions: Floats, cells: Floats) -> list[Frame]:
    periodic = source.periodic if source.has_cell else (False, False, False)
    lattices = describe_lattices(cells, positions, periodic, lambda at: source.locate(indices[at]))
    return [
        Frame(source=source, index=index, positions=atoms, lattice=lattice)
        for index, atoms, lattice in zip(indices, read_only(positions), lattices, strict=True)
    ]


def read_frame(source: Trajectory, index: int) -> Frame:
    """One frame of a trajectory."""
    read = source.read(index, index + 1, velocities=False)
    assert read.positions is not None
    return _frames(source, range(index, index + 1), read.positions, read.cells)[0]


def frames_of(block: Block, window: Window) -> list[Frame]:
    """The frames of a block's window."""
    indices = range(block.first + window.frames.start, block.first + window.frames.stop, window.frames.step)
    return _frames(block.source, indices, window.positions, window.cells)


def search_bytes(frame: Frame, cutoff: float | None, nearest_only: bool) -> int:
    """The memory that a search takes for the atoms of this frame and their images."""
    lattice, atoms = frame.lattice, len(frame.positions)
    reach = (cutoff or _USUAL_SHELL_RADIUS * (lattice["volume"] / atoms) ** (1 / 3)) / lattice["widths"]
    if nearest_only:
        reach = np.minimum(reach, lattice["nearest_extent"])
    images = math.prod(min(1 + 2 * fraction, 1e9) for fraction in (reach * lattice["periodic"]).tolist())
    return int(_BYTES_PER_POINT * atoms * (1 + images))


def batch_bytes() -> int:
    """The memory that all threads take for their batches of bonds."""
    return thread_count() * BATCH_BONDS * _BYTES_PER_BOND


def require_room(run: Run[Trajectory], frame: Frame, cutoff: float | None, nearest_only: bool) -> int:
    """The bytes of one search; raises `MemoryLimitError` if they are more than the run may take."""
    needed = search_bytes(frame, cutoff, nearest_only)
    within = f" within {cutoff:g}" if cutoff else ""
    remedy = "use a shorter cutoff or --select" if cutoff else "use --select"
    run.fitting(needed, f"the search for neighbours of {run.source.atoms} atoms{within}", remedy)
    return needed


def reached_frames(origins: range, lags: range, span: int) -> Iterator[range]:
    """The frames below `span` that some origin reaches with some lag, each once, in ascending runs."""
    is_reached = np.zeros(origins[-1] + lags[-1] + 1 - origins[0], dtype=bool)
    shorter, longer = sorted((range(0, origins[-1] - origins[0] + 1, origins.step), lags), key=len)
    for start in shorter:
        is_reached[start : start + longer[-1] + 1 : longer.step] = True
    frames: Integers = origins[0] + np.flatnonzero(is_reached[: span - origins[0]])
    gaps = np.diff(frames)
    changes = np.append(np.flatnonzero(np.diff(gaps)) + 1, len(gaps))
    start = 0
    while start < len(gaps):
        last = int(changes[np.searchsorted(changes, start, side="right")])
        yield range(frames[start], frames[last] + 1, gaps[start])
        start = last + 1
    if start < len(frames):
        yield range(frames[start], frames[start] + 1)


def without_progress(block: Block) -> Block:
    """The block for a side task, whose reading must not move the progress bar."""
    return replace(block, report=lambda share: None)
