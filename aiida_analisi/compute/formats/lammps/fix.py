"""The files of LAMMPS's `fix ave/time`, in scalar and vector mode, and of `fix print`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...io.fields import is_blank, is_comment, shown
from ...io.streams import MAX_COLUMNS, Stream, decode
from ...series import table
from ...series.headers import find_names
from ...series.table_rows import Allowance, Table, window_rows
from ...series.table_text import Layout, TextRows
from .companion import with_run_settings
from .marks import has_fix_title, has_vectors, other_fix

NAME = "lammps_fix"


def read(stream: Stream, allowance: Allowance) -> list[Table]:
    if kind := other_fix(stream):
        raise InputError(
            f"{stream.name} comes from {kind}, not a time series. Write the quantity itself with "
            "`fix ave/time N 1 N`, and give that file."
        )
    if has_vectors(stream) or not (has_fix_title(stream) or table.recognises(stream)):
        return [with_run_settings(_read_vectors(stream, allowance), allowance)]
    start = table.find_start(stream)
    names = find_names(stream.name, start.preamble, start.layout)
    return [with_run_settings(table.read_from(stream, start, names, allowance, format=NAME), allowance)]


@dataclass(frozen=True, kw_only=True)
class _VectorLayout(Layout):
    """A row is the line `step count`, then `count` lines that each start with their number."""

    lines: int

    def flatten(self, text: Array) -> None:
        text[np.delete(ends := _data_line_ends(text), np.s_[self.lines - 1 :: self.lines])] = ord(" ")
        if len(ends) % self.lines:
            text[ends[-1]] = ord("\n")

    def edges(self, stream: Stream, start: int, stop: int, size: int) -> Iterator[int]:
        while start + size < stop:
            text = np.empty(size, np.uint8)
            stream.read_into(start, text)
            ends = _data_line_ends(text)[self.lines - 1 :: self.lines]
            if len(ends):
                yield (start := start + int(ends[-1]) + 1)
            elif (size := 2 * size) > 2**26:
                raise stream.too_long(start)

    def fault(self, line: str) -> str:
        return f"the step that starts {shown(line)} is not {self.lines - 1} whole rows, as the first one is"


def _data_line_ends(text: Array) -> Array:
    """Blank out the comments and the empty lines, and return where the other lines end."""
    plain = text.tobytes()
    if b"#" in plain or b"\n\n" in plain or b"\n\r" in plain or plain[:1] in b"\r\n":
        for found in re.finditer(rb"(?m)^(?:#.*|\r?)\n", plain):
            text[found.start() : found.end()] = ord(" ")
    return np.flatnonzero(text == ord("\n"))


def _read_vectors(stream: Stream, allowance: Allowance) -> Table:
    top = [(offset, decode(line)) for offset, line in islice(stream.lines(), 100)]
    data = [(offset, line.split()) for offset, line in top if not is_comment(line) and not is_blank(line)]
    if len(data) < 2 or len(data[0][1]) != 2 or not re.fullmatch(r"[1-9]\d{0,17}", data[0][1][1], re.A):
        raise InputError(
            f"{stream.name} has no step with its rows, as `fix ave/time` writes in vector mode. "
            "Check that the run has written to it."
        )
    start, count, values = data[0][0], int(data[0][1][1]), len(data[1][1]) - 1
    if not 0 < count * values < MAX_COLUMNS:
        raise InputError(
            f"{stream.locate(start)}: {count} rows of {values} values. A step may hold 1 to {MAX_COLUMNS}."
        )
    comments = [line.lstrip("# ").split() for offset, line in top if offset < start and is_comment(line)]
    names = comments[-1][1:] if comments and len(comments[-1]) == values + 1 else ["value"] * values
    if len(set(names)) < values:
        names = [f"value[{number}]" for number in range(1, values + 1)]
    fields = {"TimeStep": 0}
    # Column j of the array c_x is called c_x[j], so its row i is the element c_x[i][j].
    for base, group in groupby(enumerate(names), key=lambda entry: entry[1].partition("[")[0]):
        members = list(group)
        for row in range(count):
            for index, name in members:
                fields[f"{base}[{row + 1}]{name.removeprefix(base)}"] = 3 + row * (values + 1) + index
    width = 2 + count * (values + 1)
    layout = _VectorLayout(width=width, fields=(*fields.values(), 1, width - values - 1), lines=count + 1)
    rows = TextRows(stream, layout, start, stream.size, allowance)
    # Two columns without a name hold a step's count and the number of its last line.
    for first in range(0, len(rows), most := window_rows(2)):
        counts = rows.read(first, min(first + most, len(rows)), [len(fields), len(fields) + 1])
        if (odd := np.flatnonzero((counts != count).any(axis=1))).size:
            raise InputError(
                f"{rows.locate(first + int(odd[0]))}: the step that ends here is not {count} whole rows, as "
                "the first one is. A vector that changes its length is not a series."
            )
    return Table(name=stream.name, paths=(stream.path,), format=NAME, rows=rows, columns=tuple(fields))
