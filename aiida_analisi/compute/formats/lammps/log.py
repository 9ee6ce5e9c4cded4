"""The thermo output in a LAMMPS log or screen output: each run apart, in any thermo style."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from ...core import notices
from ...core.arrays import Array
from ...core.errors import InputError
from ...io.fields import Dialect, shown
from ...io.streams import MAX_LINE_LENGTH, Stream, decode
from ...series.table_rows import Allowance, Table
from ...series.table_text import Layout, TextRows
from .marks import MEMORY_LINES
from .settings import Settings

NAME = "lammps_log"

_END = re.compile(rb"\n(?:Loop time of |ERROR|LAMMPS \(|%s|%s)" % tuple(map(str.encode, MEMORY_LINES)))
_MULTI_START = re.compile(r"-{5,} Step +\d+ -+ CPU = +\S+ \(sec\) -+\s*$")
_MULTI_LINE = r"(?:\S++ ++= ++\S++ *+)++\r?$"
_MULTI_NOISE = re.compile(rb"(?m)^(?!-{5,} Step |%s).+" % _MULTI_LINE.encode())
_ATOMS = re.compile(r"Loop time of .* with (\d{1,18}) atoms")


@dataclass(frozen=True, kw_only=True)
class _YamlLayout(Layout):
    """A row is `  - [0, 1.5, ]`."""

    def flatten(self, text: Array) -> None:
        plain = text.tobytes().replace(b"- [", b"   ").translate(bytes.maketrans(b",]", b"  "))
        text.data[:] = plain


@dataclass(frozen=True, kw_only=True)
class _MultiLayout(Layout):
    """A row is a rule that holds the step, then lines of `name = value`."""

    def flatten(self, text: Array) -> None:
        plain = _MULTI_NOISE.sub(lambda found: b" " * len(found[0]), text.tobytes())
        text.data[:] = plain.replace(b"\n-----", b"\0-----").translate(bytes.maketrans(b"\n\0", b" \n"))

    def edges(self, stream: Stream, start: int, stop: int, size: int) -> Iterator[int]:
        while start + size < stop:
            lines = stream.lines(stream.line_start(start + size))
            start = next((at for at, line in lines if at >= stop or line.startswith(b"-----")), stop)
            if start < stop:
                yield start


class _Run(NamedTuple):
    columns: tuple[str, ...]
    layout: Layout
    start: int


def read(stream: Stream, allowance: Allowance) -> list[Table]:
    return [table for table, _ in read_runs(stream, allowance)]


def read_runs(stream: Stream, allowance: Allowance) -> list[tuple[Table, set[str]]]:
    """Each run, with the names of the files that fixes wrote during it."""
    tables: list[Table] = []
    outputs = []
    settings, offset = Settings(), 0
    while run := _next_run(stream, offset, settings, tables):
        offset = _end_of_run(stream, run.start)
        ending = decode(stream.read(offset, 400).partition(b"\n")[0])
        with notices.collect() as given:
            rows = TextRows(stream, run.layout, run.start, offset, allowance)
            if ending.startswith("ERROR"):
                notices.warn("failed_run", f"{stream.name}: run {len(tables)} ends in {shown(ending)}.")
            elif not ending.startswith("Loop") and not given:
                notices.warn(
                    "cut_file", f"{stream.name}: run {len(tables)} has not ended. Its rows are used."
                )
        if atoms := _ATOMS.match(ending):
            settings.atoms = int(atoms[1]) or None
        if len(rows):
            table = Table(name=stream.name, paths=(stream.path,), format=NAME, rows=rows, columns=run.columns)
            tables.append(
                replace(table, run=len(tables), warnings=tuple(given), **settings.of_run(stream.path.name))
            )
            outputs.append(set(settings.outputs.values()))
            has_volume = atoms and "Volume" in run.columns
            last = rows.read(len(rows) - 1, len(rows), [run.columns.index("Volume")]) if has_volume else None
            settings.end_run(None if last is None else last.item())
    if not tables:
        raise InputError(
            f"{stream.name} is a LAMMPS log without thermo output. Check that a run has started."
        )
    return list(zip(tables, outputs, strict=True))


def _next_run(stream: Stream, offset: int, settings: Settings, tables: list[Table]) -> _Run | None:
    """Pass the lines between two runs to `settings`, up to the first row of the next run."""
    header: list[str] = []
    is_due = False
    for start, raw in stream.lines(offset):
        line = decode(raw)
        words = line.split()
        if not words or words[0].startswith(("WARNING", "#")):
            continue
        if line.startswith("Performance:") and tables and settings.contradicts_timestep(line):
            tables[-1], settings.timestep = replace(tables[-1], timestep=None), None
        elif line.startswith((*MEMORY_LINES, "Loop time of ")):
            header, is_due = [], line.startswith(MEMORY_LINES)
        elif line.startswith("keywords: [") and (names := re.findall(r"'([^']*)'", line)):
            return _named_run(names, _YamlLayout, start + len(raw))
        elif _MULTI_START.match(line):
            return _multi_run(stream, start)
        elif len(words) == len(header) and all(map(Dialect().is_number, words)):
            return _named_run(header, Layout, start)
        elif _is_header(words, is_due and not header, tables):
            header = words
        else:
            settings.note(line)
    return None


def _is_header(words: list[str], is_due: bool, tables: list[Table]) -> bool:
    is_likely = is_due or "Step" in words or (bool(tables) and tuple(words) == tables[-1].columns)
    return (
        is_likely and words[0] != "print" and all(word[0].isalpha() for word in words) and "nan" not in words
    )


def _named_run(names: list[str], style: type[Layout], start: int) -> _Run:
    return _Run(tuple(names), style(width=len(names), fields=tuple(range(len(names))), is_noisy=True), start)


def _multi_run(stream: Stream, start: int) -> _Run:
    lines = (decode(line).rstrip("\n") for _, line in stream.lines(start))
    words = next(lines).split()
    for line in islice(lines, 10_000):
        if line.startswith(("-----", "Loop time")):
            break
        if re.match(_MULTI_LINE, line):
            words += line.split()
    fields = [2, *(index + 1 for index, word in enumerate(words[:-1]) if word == "=")]
    names = ("Step", *(words[index - 2] for index in fields[1:]))
    return _Run(names, _MultiLayout(width=len(words), fields=tuple(fields), is_noisy=True), start)


def _end_of_run(stream: Stream, start: int) -> int:
    """The start of the line that ends the run, or the end of the file."""
    position, size = max(start - 1, 0), 2**12
    while window := stream.read(position, size + 64):
        if found := _END.search(window):
            return position + found.start() + 1
        position, size = position + size, min(4 * size, MAX_LINE_LENGTH)
    return stream.size
