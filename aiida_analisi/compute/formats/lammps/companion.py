"""What the log or the script beside the file of a fix says of it. Only one that names that file counts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core import notices
from ...core.errors import InputError
from ...core.facts import Fact
from ...io.streams import Stream, decode
from ...series.table_rows import Allowance, Table, column_mean
from ...series.time_columns import find_clock
from . import log
from .beside import LONGEST_SCRIPT, companions, mentions
from .marks import is_log
from .settings import Settings

_FEWEST_SAMPLES = 20


def with_run_settings(table: Table, allowance: Allowance) -> Table:
    """The table with what all the runs that wrote it agree on. A log is preferred to a script."""
    logged, scripted = list[Table](), list[Table]()
    for stream in companions(table.paths[0]):
        with suppress(InputError), notices.collect():
            if is_log(stream):
                logged += _logged_runs(stream, table, allowance)
            elif stream.size < LONGEST_SCRIPT:
                scripted += _scripted_runs(stream, table)
    return _with_agreed(table, runs) if (runs := logged or scripted) else table


def _logged_runs(stream: Stream, table: Table, allowance: Allowance) -> list[Table]:
    """The runs that wrote the file. None if it has steps that they lack, as when a later run overwrote it."""
    name = table.paths[0].name
    if not mentions(stream, name.encode()):
        return []
    runs = [run for run, outputs in log.read_runs(stream, allowance) if name in outputs]
    own, theirs = _ends(table), [step for run in runs for step in _ends(run)]
    if own and theirs:
        has_ended = not runs[-1].warnings
        if min(own) < min(theirs) or (has_ended and max(own) > max(theirs)):
            return []
    return runs


def _ends(table: Table) -> list[int]:
    steps = find_clock(table, is_step=True) if len(table.rows) else None
    return [int(steps[:1][0]), int(steps[-1:][0])] if steps else []


def _scripted_runs(stream: Stream, table: Table) -> list[Table]:
    """The same from a script, whose variables and branches leave what they may set unknown."""
    settings, runs = Settings(), []
    for words in _commands(stream):
        has_variable = "$" in " ".join(words)
        if words[0] in ("jump", "if") or (has_variable and words[0] in ("units", "dimension")):
            return []
        if words[0] == "include" or (has_variable and words[0] == "timestep"):
            settings.timestep = None
        # Variables may stand for numbers that do not matter here, and would hide the command.
        settings.note(" ".join(words).replace("$", "?"))
        if words[0] == "run" and table.paths[0].name in settings.outputs.values():
            runs.append(replace(table, paths=(stream.path,), **settings.of_run(stream.path.name)))
    # A file that is included may hold any command, and so a thermostat or the dimension.
    is_whole = not any(words[0] == "include" for words in _commands(stream))
    return [
        run
        if is_whole
        else replace(run, stated={k: v for k, v in run.stated.items() if (k, v.value) == ("dimension", 2)})
        for run in runs
    ]


def _commands(stream: Stream) -> Iterator[list[str]]:
    words: list[str] = []
    for _, raw in stream.lines():
        line = decode(raw).rstrip()
        words += line.removesuffix("&").partition("#")[0].split()
        if words and not line.endswith("&"):
            yield words
            words = []


def _with_agreed(table: Table, runs: Sequence[Table]) -> Table:
    source = runs[0].paths[0].name

    def agreed(values: Sequence[Any]) -> Any:
        return values[0] if all(value == values[0] for value in values) else None

    if not (units := agreed([run.units for run in runs])):
        return table
    fields = {name: agreed([getattr(run, name) for run in runs]) for name in ("timestep", "volume", "atoms")}
    stated = {name: Fact(None, "", source) for name in ("units", "timestep", "volume")}
    for name in ("dimension", "temperature"):
        if agreed([run.stated.get(name, Fact.unknown()).value for run in runs]):
            stated[name] = runs[0].stated[name]
    if "temperature" not in stated and (mean := _mean(runs, "Temp")):
        stated["temperature"] = Fact(mean, "", f"{source}: mean of Temp")
    details = {
        **table.details,
        **{key: value for key, value in runs[0].details.items() if key == "pair_style"},
    }
    paths: tuple[Path, ...] = tuple(dict.fromkeys([*table.paths, *(run.paths[0] for run in runs)]))
    return replace(table, units=units, stated=stated, details=details, paths=paths, **fields)


def _mean(runs: Sequence[Table], name: str) -> float | None:
    """The mean of a thermo column, where one logged run wrote the whole file and samples it well."""
    run = runs[0]
    is_sampled = len(runs) == 1 and run.format == log.NAME and len(run.rows) >= _FEWEST_SAMPLES
    return column_mean(run.rows, run.columns.index(name)) if is_sampled and name in run.columns else None
