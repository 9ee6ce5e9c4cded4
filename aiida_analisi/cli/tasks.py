"""The command of an observable or a coefficient."""

import json
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..compute.core import notices
from ..compute.core.errors import InputError
from ..compute.core.files import require_apart, require_writable
from ..compute.engine import checkpoint
from ..compute.engine.ranks import Ranks
from ..compute.engine.task import Runtime, Task
from ..compute.results.rendering import render_coefficient
from ..compute.results.result import Result
from ..compute.results.tables import print_table
from .options import DeclaredCommand

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def help_text(task: type[Task]) -> str:
    """The task's description, with its indented formulas marked so that click does not re-wrap them."""
    return "\n\n".join(
        f"\b\n{part}" if part.startswith(" ") else part for part in task.description().split("\n\n")
    )


def task_command(task: type[Task]) -> click.Command:
    """The command with the task's declared options, and those that say where the result goes."""
    kinds = ".npz, .csv or .cube" if task.name == "density" else ".npz or .csv"
    own = [
        click.Option(["-o", "--output"], multiple=True, metavar="FILE", help=f"Write the result as {kinds}."),
        click.Option(["--plot"], metavar="FILE", help="Draw the result as .png, .pdf or .svg."),
        click.Option(["--json", "as_json"], is_flag=True, help="Print the summary as JSON."),
        click.Option(
            ["--checkpoint", "folder"],
            metavar="FOLDER",
            help="Keep finished blocks here, and resume from them. Default: OUTPUT.blocks, until OUTPUT is written.",
        ),
    ]
    callback = click.pass_obj(partial(_run, task))
    name = task.name.replace("_", "-")
    return DeclaredCommand(name, task.options_by_importance(), own, callback=callback, help=help_text(task))


def _run(
    declaration: type[Task],
    ranks: Ranks,
    /,
    files: tuple[str, ...],
    output: tuple[str, ...],
    plot: str | None,
    as_json: bool,
    folder: str | None,
    **options: Any,
) -> None:
    task = declaration.from_mapping(options)
    outputs = [Path(name) for name in output]
    ranks.on_first(lambda: _check_outputs(task, outputs, plot, [*files, options.get("topology") or ""]))
    # Saving blocks beside a pipe or a device is not possible, and not wanted.
    beside = next((Path(f"{path}.blocks") for path in outputs if path.is_file() or not path.exists()), None)
    runtime = Runtime(ranks=ranks, checkpoint=Path(folder) if folder else beside, progress=True)
    resumes = beside is not None and beside.exists()
    try:
        result = task.compute(list(files), runtime)
    except InputError:
        # Blocks of an earlier, interrupted run outlive a mistyped command.
        if beside and ranks.is_first and not resumes:
            checkpoint.discard(beside)
        raise
    if ranks.is_first:
        _deliver(result, outputs, plot, as_json)
        if beside:
            checkpoint.discard(beside)


def _check_outputs(task: Task, outputs: list[Path], plot: str | None, inputs: Sequence[str]) -> None:
    if plot and Path(plot).suffix.lower() not in _PICTURES:
        raise InputError(f"Cannot draw {plot}: the name must end in one of {', '.join(_PICTURES)}.")
    for path in [*outputs, Path(plot)] if plot else outputs:
        if path.suffix.lower() == ".cube" and task.name != "density":
            raise InputError(f"Cannot write {path}: only density makes a cube file.")
        require_apart(path, inputs)
        if path.is_file() or path.is_dir() or not path.exists():
            require_writable(path)


def _deliver(result: Result, outputs: list[Path], plot: str | None, as_json: bool) -> None:
    notices.show(result.warnings)
    if resumed := result.summary.get("resumed_blocks"):
        click.echo(f"Resumed from {resumed} saved block(s).", err=True)
    for path in outputs:
        if path.suffix.lower() == ".csv":
            result.to_csv(path)
        elif path.suffix.lower() == ".cube":
            from ..compute.results.cube import write_cube

            write_cube(result, path)
        else:
            result.save(path)
    if as_json:
        click.echo(json.dumps(result.summary, indent=2))
    elif "value" in result.summary:
        click.echo(render_coefficient(result))
    elif not outputs and not plot:
        print_table(result, sys.stdout)
    if plot:
        result.plot(plot)
