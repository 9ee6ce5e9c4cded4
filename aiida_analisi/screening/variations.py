"""A table of varied parameters, as people type it and as spreadsheets save it."""

import csv
import io
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ..compute.core.errors import InputError
from ..compute.io.fields import Dialect, is_blank
from ..compute.io.streams import Stream, decode, is_text
from ..inputs.profile import say

_DELIMITERS = ("\t", ";", ",", "|")
_NAME = re.compile(r"[^\W\d][\w .-]*")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True, kw_only=True)
class Line:
    """One row: the text of its filled cells, by the name of their column."""

    place: str
    cells: dict[str, str]
    delimiter: str

    def value(self, column: str) -> Any:
        """A cell as a number, as a list or mapping if it is in brackets, or else as text."""
        text = self.cells[column]
        if text.startswith(("[", "{")):
            try:
                return yaml.load(text, yaml.BaseLoader)
            except yaml.YAMLError as error:
                raise InputError(
                    f"{self.place}: {column} is {text!r}, whose brackets do not match."
                ) from error
        digits = unicodedata.normalize("NFKC", text)
        grouped = _GROUPED.fullmatch(digits)
        # Beside semicolons the comma is the decimal mark, and beside commas the point. Beside tabs, either.
        if grouped and (grouped[1], self.delimiter) in {(".", ";"), (",", "\t"), (",", "|"), (",", ",")}:
            raise InputError(
                f"{self.place}: {column} is {text}, which may be thousands or a fraction. Write it without "
                "the separator, or with one more decimal."
            )
        for point in "." if self.delimiter == "," else ".,":
            number = Dialect(point=point).number(digits)
            if number is not None and math.isfinite(number):
                return int(digits) if re.fullmatch(r"[-+]?[0-9]+", digits) else number
        return text


def read_table(path: Path) -> list[Line]:
    """The rows below the header."""
    stream = Stream(path)
    if not is_text(stream.head()):
        raise InputError(f"{path} is not a text table. In the spreadsheet, save it as CSV.")
    text = re.sub(r"\A\"?sep=.\"?.*", "", _text(stream).rstrip("\x1a\r\n"))
    readings = [(delimiter, _rows(path, text, delimiter)) for delimiter in _DELIMITERS]
    found = [(delimiter, rows, top) for delimiter, rows in readings if (top := _header(rows)) is not None]
    if not found:
        raise InputError(
            f"{path} needs a line of column names, such as `label,temperature`, and rows below it."
        )
    delimiter, rows, top = max(found, key=lambda reading: _filled(reading[1][reading[2]][1]))
    names = [_key(cell) for cell in rows[top][1]]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{path}, line {rows[top][0]}: there are two columns {name!r}. Keep one.")
    lines = []
    for number, cells in rows[top + 1 :]:
        named = {names[index] if index < len(names) else "": cell for index, cell in enumerate(cells) if cell}
        if "" in named:
            raise InputError(f"{path}, line {number}: {named['']!r} stands in a column that has no name.")
        if [_key(cell) for cell in cells] != names:
            lines.append(Line(place=f"{path}, line {number}", cells=named, delimiter=delimiter))
    return lines


def _text(stream: Stream) -> str:
    content = stream.read(0, stream.size)
    text = "".join(map(decode, content.splitlines(keepends=True)))
    if text.encode() != content:
        say(
            f"Warning: {stream.name} is not UTF-8, and was read as Windows-1252. Check the labels, or save it as UTF-8."
        )
    return text.replace("\xa0", " ")


def _rows(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """The numbered rows that are neither empty nor comments."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip().strip("\ufeff") for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Is a quote left open?") from error
    # A label such as #1 is no comment.
    return [
        (n, row) for n, row in rows if not is_blank("".join(row)) and not re.match(r"#+(\s|$)|```", row[0])
    ]


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _header(rows: list[tuple[int, list[str]]]) -> int | None:
    """The first row of names that has rows below it. Rows of a single cell above it are titles."""
    wide = [index for index, (_, cells) in enumerate(rows[:-1]) if _filled(cells) > 1]
    candidates = [*wide[:1], *range(len(rows) - 1)[:1]]
    return next((n for n in candidates if all(_NAME.fullmatch(cell) for cell in rows[n][1] if cell)), None)


def _key(heading: str) -> str:
    """The key that a heading names. Only names that the user chose, such as those of kinds, keep their case."""
    first, *rest = re.sub(r"[\s-]+", "_", heading).split(".")
    return ".".join(
        [first.lower(), *(part.lower() if first.lower() == "parameters" else part for part in rest)]
    )
