"""The rows of an energy file, read by window."""

from collections.abc import Sequence

import numpy as np

from ...core import notices
from ...core.arrays import Array, Floats
from ...core.errors import InputError
from ...core.resources import map_threads
from ...io.streams import Stream
from ...kernels.edr import DAMAGED, STEP, TIME, read_energies
from ...series.table_rows import Allowance, Rows

_PAGE, _LONGEST_FRAME = 2**19, 2**26
_MAGIC = (-7777777).to_bytes(4, signed=True)
_SHORTEST_FRAME = 72


class EnergyRows(Rows):
    """Each column is the mean of two stored terms, which may be the same, times a factor.

    The index has one entry per page of whole frames. Steps and times are asked for often, so they are kept if
    the allowance has room.
    """

    def __init__(
        self,
        stream: Stream,
        offset: int,
        terms: int,
        columns: Sequence[tuple[int, int, float]],
        allowance: Allowance,
    ) -> None:
        self._stream, self._terms, self._columns = stream, terms, columns
        self._real = 2 if stream.read(offset + 8, 4) == _MAGIC else 1
        most = (stream.size - offset) // (_SHORTEST_FRAME + 4 * terms)
        clocks = np.empty((most, 2)) if allowance.take(16 * most) else None
        offsets, firsts, size = [offset], [0], _PAGE
        while offsets[-1] < stream.size:
            words = self._words(offsets[-1], min(size, stream.size - offsets[-1]))
            out = np.empty((len(words) // 18 + 1, 2))
            rows, passed, state = read_energies(words, self._real, terms, np.array([STEP, TIME]), out)
            if passed:
                if clocks is not None:
                    clocks[firsts[-1] : firsts[-1] + rows] = out[:rows]
                offsets.append(offsets[-1] + 4 * passed)
                firsts.append(firsts[-1] + rows)
            elif state == DAMAGED or size > _LONGEST_FRAME:
                raise InputError(
                    f"{self.locate(firsts[-1])} is damaged, or is of a GROMACS before 4.6. `gmx eneconv` copies "
                    "what can be read."
                )
            elif offsets[-1] + size >= stream.size:
                notices.warn(
                    "cut_file", f"{stream.name} ends inside row {firsts[-1]}. The rows before it are used."
                )
                break
            size = _PAGE if passed else 2 * size
        self._offsets, self._firsts, self._clocks = offsets, np.array(firsts), clocks

    def __len__(self) -> int:
        return int(self._firsts[-1])

    def locate(self, row: int) -> str:
        return f"{self._stream.name}, row {row}"

    def _words(self, offset: int, size: int) -> Array:
        words = np.empty(size // 4, np.int32)
        self._stream.read_into(offset, words)
        return words

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        chosen = [self._columns[column] for column in columns]
        if self._clocks is not None and all(term < 0 for term, _, _ in chosen):
            return self._clocks[start:stop].take([term - STEP for term, _, _ in chosen], axis=1)
        terms, places = np.unique(np.array([each[:2] for each in chosen], np.int64), return_inverse=True)
        one, other = places.reshape(-1, 2).T
        halves, out = np.array([each[2] / 2 for each in chosen]), np.empty((stop - start, len(chosen)))

        def read_page(page: int) -> None:
            first, last = int(self._firsts[page]), min(int(self._firsts[page + 1]), stop)
            words = self._words(self._offsets[page], self._offsets[page + 1] - self._offsets[page])
            values = np.empty((last - first, len(terms)))
            if read_energies(words, self._real, self._terms, terms, values)[0] < len(values):
                raise self._stream.changed()
            values = values[max(start - first, 0) :]
            with np.errstate(all="ignore"):
                out[max(first - start, 0) : last - start] = (values[:, one] + values[:, other]) * halves

        if out.size:
            pages = range(self._firsts.searchsorted(start, "right") - 1, self._firsts.searchsorted(stop))
            map_threads(read_page, pages)
        return out
