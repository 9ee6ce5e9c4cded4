"""Cutting a run into blocks, under either rule for time origins."""

from dataclasses import dataclass

from ..core.errors import InputError
from ..core.notices import warn

DEFAULT_BLOCKS = 20
SHORTEST_TIME_BLOCK = 10


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Block b takes its origins from the `size` frames that start at `b * size`."""

    blocks: int
    size: int
    lags: int = 1
    stride: int = 1
    fixed: bool = False

    @property
    def origins(self) -> range:
        """The time origins of a block, counted from its first frame."""
        return range(0, self.size, self.stride)

    @property
    def span(self) -> int:
        """The frames that a block reads. With fixed origins it reaches into the next block."""
        return self.size + self.lags - 1 if self.fixed else self.size


def extra_frames(frames: int, blocks: int, lags: int | None) -> int:
    """The frames that fixed origins keep back at the end of a run, for the last block's lags."""
    most = frames // (blocks + 1) + 1
    return min(most, lags or most)


def plan_static(name: str, frames: int, blocks: int | None, stride: int, least: int = 1) -> Plan:
    """The blocks of an observable that has no lags, each of at least `least` frames."""
    blocks = blocks or max(1, min(DEFAULT_BLOCKS, frames // least))
    _require(name, frames, blocks, frames // blocks, min(least, 2))
    return Plan(blocks=blocks, size=frames // blocks, stride=stride)


def plan_lags(name: str, frames: int, blocks: int | None, stride: int, lags: int | None, fixed: bool) -> Plan:
    """The blocks of a time function."""
    blocks = blocks or max(1, min(DEFAULT_BLOCKS, frames // max(2 * (lags or 0), SHORTEST_TIME_BLOCK)))
    size = (frames - extra_frames(frames, blocks, lags) if fixed else frames) // blocks
    _require(name, frames, blocks, size, 1 if fixed or lags == 1 else 2)
    if lags is None:
        # Half of a lone short block would be next to nothing, so that keeps all its lags.
        lags = size if fixed or (blocks == 1 and size <= SHORTEST_TIME_BLOCK) else max(2, size // 2)
    elif lags > size:
        warn(
            "lags_cut", f"{lags} lags were asked for, but a block of {name} allows {size}. Use fewer blocks."
        )
    return Plan(blocks=blocks, size=size, lags=min(lags, size), stride=stride, fixed=fixed)


def _require(name: str, frames: int, blocks: int, size: int, least: int) -> None:
    if size < least:
        remedy = "Use fewer blocks (--blocks) or more frames." if blocks > 1 else "Give more frames."
        raise InputError(
            f"{name}: too few frames. {frames} cannot fill {blocks} block(s) of at least {least}. {remedy}"
        )
