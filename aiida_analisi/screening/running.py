"""A screening, from its input to its table."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..compute.core.errors import InputError
from ..compute.core.files import require_writable
from ..compute.io.yaml_input import read_yaml
from ..inputs.builders import build
from ..inputs.profile import require_broker, say
from .control import Controller
from .group import open_screening
from .rows import Table
from .systems import find_systems

_Path = str | os.PathLike[str]


def screen(
    input_file: _Path | Mapping[str, Any],
    files: _Path | Iterable[_Path] = (),
    *,
    from_group: str | None = None,
    table: _Path | None = None,
    group: str | None = None,
    active: int = 8,
    retry_failed: bool = False,
    output: _Path | None = None,
    code: str | None = None,
) -> Table:
    """Run one input for each of `files` (names or patterns), each node of a group, or each row of a table.

    `input_file` is a path, or its content with paths relative to the working folder, which needs a `group`.
    The other arguments are the options of `aiida-analisi screen`. The work goes to the daemon, which is started
    if need be, and the call returns when all has ended. Called again, it submits only what is missing or has
    changed. A system that fails is a row that says so.
    """
    patterns = [os.fspath(each) for each in ([files] if isinstance(files, str | os.PathLike) else files)]
    path = None if isinstance(input_file, Mapping) else Path(input_file)
    document = input_file if isinstance(input_file, Mapping) else read_yaml(input_file)
    folder = path.absolute().parent if path else Path.cwd()
    if not (group := (group or "").strip() or (f"screen/{path.stem}" if path else "")):
        raise InputError(
            "An input that is no file has no name. Give `group`, by which the screening resumes."
        )
    if active < 1:
        raise InputError(f"`active` must be at least 1, not {active}.")
    csv = Path(output) if output else None
    if csv:
        require_writable(csv)
        if csv.resolve() in {Path(each).resolve() for each in (path, table, *patterns) if each}:
            raise InputError(f"{csv} is an input of this screening. Give the output another name.")
    systems = find_systems(document, folder, patterns, from_group, Path(table) if table else None, csv)
    require_broker()
    with open_screening(group) as screening:
        say(f"Screening {len(systems)} system(s) into the group {group}.")
        controller = Controller(
            screening=screening,
            systems=systems,
            build=lambda system: build(system.document(document), folder, code),
            most_active=active,
            retry_failed=retry_failed,
        )
        controller.run()
    found = Table(
        rows=controller.rows(),
        group=screening.group,
        submitted=controller.submitted,
        replaced=controller.replaced,
    )
    if csv:
        found.to_csv(csv)
    return found
