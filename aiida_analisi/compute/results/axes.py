"""The axes and units of an observable's arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..core.arrays import Array


@dataclass(frozen=True)
class Quantity:
    """One array of a result. The unit may use `{length}`, `{time}` and `{velocity}`."""

    axes: tuple[str, ...]
    unit: str = ""
    description: str = ""
    kind: Literal["blocks", "frames", "whole"] = "blocks"
    """`blocks`: averaged, with `_error` and `_blocks`. `frames`: the blocks' rows are joined along the
    first axis, `frame`. `whole`: made by `pool` from the whole run."""
    gaps: bool = False
    """Whether NaN means "no sample in this block", to be left out of the mean."""


@dataclass(frozen=True)
class Axis:
    """The points along an axis. They are stored in the array `array`, by default the axis's own name."""

    values: Array
    unit: str = ""
    labels: Sequence[str] | None = None
    array: str | None = None
    open_ended: bool = False
    """Whether the axis counts 0, 1, 2, ... as far as the data go. Blocks are padded with zeros."""
