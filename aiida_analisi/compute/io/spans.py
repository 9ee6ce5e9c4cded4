"""Reading stretches of a file in batches, on the granted threads."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, Integers
from ..core.resources import map_threads, shares
from .streams import Stream

_BATCH = 2**20
# Passing over this many bytes is cheaper than another system call.
_NEAR = 2**15
PADDING = 64
"""The bytes that a buffer has after its last stretch, so that a kernel may load whole words."""


def for_spans(
    stream: Stream, starts: Integers, ends: Integers, work: Callable[[slice, Array, Integers], None]
) -> None:
    """Call `work` with each batch: which stretches it has, a buffer, and where in that each of them starts."""
    sizes = ends - starts
    gaps = starts[1:] - ends[:-1]
    is_dense = bool(((gaps >= 0) & (gaps <= _NEAR)).all())
    edges = np.concatenate([starts, ends[-1:]]) if is_dense else np.concatenate([[0], sizes.cumsum()])

    def share(part: slice) -> None:
        first, buffer = part.start, np.empty(0, np.uint8)
        while first < part.stop:
            stop = min(max(int(edges.searchsorted(edges[first] + _BATCH)) - 1, first + 1), part.stop)
            places = edges[first:stop] - edges[first]
            size = int(places[-1] + sizes[stop - 1])
            if len(buffer) < size + PADDING:
                buffer = np.empty(max(size, _BATCH) + PADDING, np.uint8)
            reads = (
                [(starts[first], 0, size)]
                if is_dense
                else zip(starts[first:stop], places, sizes[first:stop], strict=True)
            )
            for offset, place, length in reads:
                if stream.read_into(int(offset), buffer[place : place + length]) < length:
                    raise stream.changed()
            work(slice(first, stop), buffer[: size + PADDING], places)
            first = stop

    if len(starts):
        map_threads(share, shares(len(starts), 1 if sizes.sum() < 2**17 else None))


def stacked(buffer: Array, places: Integers, size: int) -> Array:
    """[stretch, byte], of a batch whose stretches have one size. It is a view where they are evenly spaced."""
    windows = np.lib.stride_tricks.sliding_window_view(buffer, size)
    step = int(places[1] - places[0]) if len(places) > 1 else 1
    is_even = step > 0 and (np.diff(places) == step).all()
    return windows[places[0] : places[-1] + 1 : step] if is_even else windows[places]
