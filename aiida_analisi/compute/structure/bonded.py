"""What the observables that are built on neighbour lists share."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import InputError
from ..core.notices import warn
from ..core.resources import map_threads
from ..engine.block import Block, Run
from ..engine.observable import Observable
from ..trajectories.trajectory import Trajectory
from .frames import Frame, batch_bytes, frames_of, read_frame, require_room
from .spherical import Shells

T = TypeVar("T")


def require_one_rule(cutoff: object, sann: bool, flag: str = "--cutoff") -> None:
    """Refuse both, or neither, of a cutoff and the SANN shell."""
    if bool(cutoff) == sann:
        raise InputError(f"Say who is a neighbour: give either {flag} or --sann{', not both' * sann}.")


def warn_without_cell(source: Trajectory) -> None:
    """Tell the user that a file with no cell is taken for a cluster."""
    if not source.has_cell:
        warn(
            "no_cell",
            f"{source.name} has no cell, so its atoms are taken as a cluster with no periodic images. "
            "If the system is periodic, write the cell too.",
        )


def ranges_up_to(cutoff: float | None, kinds: int) -> Floats | None:
    """The ranges of `Shells` for one cutoff, or for the SANN shell if there is none."""
    return None if cutoff is None else np.tile([0.0, cutoff], (kinds, kinds, 1))


def map_frames(
    block: Block,
    shells: Shells,
    function: Callable[[Frame], T],
    frames: range | None = None,
    *,
    bytes_per_frame: int = 0,
    scratch: int = 0,
) -> Iterator[T]:
    """Apply `function` to a block's frames, by default its origins, on the threads; yield the results in order.

    Threads take whole frames. Where a block or the memory holds only one, they share its atoms.
    """
    search = require_room(block, read_frame(block.source, block.first), shells.cutoff, shells.nearest_only)
    each = search + 8 * block.source.atoms * shells.channels + bytes_per_frame
    for window in block.windows(frames, bytes_per_frame=each, scratch=scratch + batch_bytes()):
        yield from map_threads(function, frames_of(block, window))


def tally_neighbours(block: Block, shells: Shells) -> Integers:
    """[centre, channel, count], how often in a block an atom has that many neighbours; as long as needed."""
    kinds = shells.kinds * shells.channels
    kind = block.species[:, None] * shells.channels + np.arange(shells.channels)

    def tally(frame: Frame) -> Integers:
        counts = shells.neighbour_counts(frame)
        return np.bincount((counts * kinds + kind).ravel(), minlength=(counts.max() + 1) * kinds)

    def added(parts: Iterable[Integers]) -> Integers:
        total = np.zeros(0, dtype=np.int64)
        for part in parts:
            total = np.pad(total, (0, max(0, len(part) - len(total))))
            total[: len(part)] += part
        return total

    total = added(block.team.gathered(added(map_frames(block.divided(), shells, tally))))
    return total.reshape(-1, shells.kinds, shells.channels).transpose(1, 2, 0)


@dataclass(frozen=True, kw_only=True)
class BondObservable(Observable):
    """An observable of each atom's neighbours."""

    @abstractmethod
    def shells_of(self, source: Trajectory) -> Shells:
        """Who the neighbours are, and which are taken together."""

    def prepare(self, run: Run[Trajectory]) -> Self:
        warn_without_cell(run.source)
        shells = self.shells_of(run.source)
        require_room(run, read_frame(run.source, 0), shells.cutoff, shells.nearest_only)
        return self
