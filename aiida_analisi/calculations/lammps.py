"""A finished aiida-lammps process as a source: which of its outputs to read, and what its inputs tell."""

import re
from typing import Any

from aiida import orm

from ..compute.core.errors import InputError


def pick_source(
    process: orm.ProcessNode, trajectory: bool, files: bool = False
) -> tuple[orm.Data, dict[str, Any]]:
    """The output that holds the trajectory or the series, and the parameters with which to read it.

    With `files`, the user names the files, so the source is the job's folder.
    """
    if not process.is_finished_ok:
        raise InputError(f"Process {process.pk} has not finished well, so its output cannot be a source.")
    jobs = [
        node
        for node in (process, *process.called_descendants)
        if isinstance(node, orm.CalcJobNode) and ":lammps." in (node.process_type or "")
    ]
    if not jobs:
        raise InputError(
            f"Process {process.pk} is no aiida-lammps calculation and called none. Give one of its outputs."
        )
    job = max(jobs, key=lambda node: node.ctime)
    script = job.base.repository.get_object_content(str(job.get_option("input_filename")), "r")
    commands = [line.partition("#")[0].split() for line in re.sub(r"&\s*\n", " ", script).splitlines()]
    styles = [words[1] for words in commands if words[:1] == ["units"] and len(words) > 1]
    parameters: dict[str, Any] = {"units": styles[-1]} if styles and "$" not in styles[-1] else {}
    if files:
        return job.outputs.remote_folder, parameters

    label = "trajectories" if trajectory else "time_dependent_computes"
    if label in job.outputs:
        source, interval = job.outputs[label], _interval(commands, "dump" if trajectory else "thermo")
    else:
        name, interval = _dump(job, commands) if trajectory else _table(job, commands)
        source, parameters["files"] = job.outputs.remote_folder, [name]
    timestep = _interval(commands, "timestep")
    return source, parameters | ({"dt": timestep * interval} if timestep and interval else {})


def _number(word: str) -> float | None:
    return float(word) if re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", word) else None


def _interval(commands: list[list[str]], command: str) -> float | None:
    """The number that every such command of the script agrees on. A script that varies it tells nothing."""
    position = 4 if command == "dump" else 1
    values = {
        _number(words[position]) for words in commands if words[:1] == [command] and len(words) > position
    }
    return values.pop() if len(values) == 1 else None


def _dump(job: orm.CalcJobNode, commands: list[list[str]]) -> tuple[str, float | None]:
    dumps = {words[5]: _number(words[4]) for words in commands if words[:1] == ["dump"] and len(words) > 5}
    return _only(job, dumps, "dump")


def _table(job: orm.CalcJobNode, commands: list[list[str]]) -> tuple[str, float | None]:
    tables = {
        words[words.index("file") + 1]: _number(words[6 if words[3] == "ave/time" else 4])
        for words in commands
        if words[:1] == ["fix"] and words[3:4] in (["ave/time"], ["print"]) and "file" in words[5:-1]
    }
    # The log, unlike the screen output, echoes the commands, which tell how the columns are normalised.
    log = (
        "log.lammps" if all(words[:1] != ["log"] for words in commands) else job.get_option("output_filename")
    )
    return _only(job, tables or {str(log): _interval(commands, "thermo")}, "table")


def _only(job: orm.CalcJobNode, intervals: dict[str, float | None], kind: str) -> tuple[str, float | None]:
    if len(intervals) == 1 and not re.search(r"[$*%]", name := next(iter(intervals))):
        return name.strip("\"'"), intervals[name]
    raise InputError(
        f"Cannot tell which {kind} of calculation {job.pk} to read: its script writes "
        f"{', '.join(intervals) or 'none'}. Name it with the parameter `files`."
    )
