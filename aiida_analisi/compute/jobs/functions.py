"""The Python function of each task."""

import inspect
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from ..core import notices
from ..engine.ranks import Ranks
from ..engine.task import Runtime, Task
from ..results.result import Result
from .conversion import Convert

_RUNTIME_HELP = {
    "comm": "An mpi4py communicator whose ranks share the blocks. All must call, and all get the result.",
    "checkpoint": "A folder that keeps finished blocks, so that a repeated call resumes.",
    "progress": "Show the progress of long work on stderr.",
}


def _run(
    task: Task, source: Any, comm: Any, checkpoint: str | os.PathLike[str] | None, progress: bool
) -> Result:
    folder = None if checkpoint is None else Path(checkpoint)
    runtime = Runtime(ranks=Ranks(comm), checkpoint=folder, progress=progress)
    result = task.compute(source, runtime)
    if runtime.ranks.is_first:
        notices.repeat(result.warnings)
    return result


@cache
def function_of(task: type[Task]) -> Callable[..., Result]:
    """`name(source, **options) -> Result`, with the declaration's signature and help."""

    def function(
        source: Any,
        *,
        comm: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
        **options: Any,
    ) -> Result:
        return _run(task.from_mapping(options), source, comm, checkpoint, progress)

    declared = task.options_by_importance()
    source, *runtime, _ = inspect.signature(function).parameters.values()
    keywords = [
        inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default)
        for each in declared
    ]
    helps = {each.name: each.help for each in declared} | _RUNTIME_HELP
    function.__name__ = function.__qualname__ = task.name
    function.__module__ = "aiida_analisi.compute"
    function.__doc__ = "\n".join(
        [task.description(), "", *(f":param {name}: {text}" for name, text in helps.items())]
    )
    vars(function)["__signature__"] = inspect.Signature(
        [source, *keywords, *runtime], return_annotation=Result
    )
    return function


def convert(source: Any, output: str | os.PathLike[str], **options: Any) -> Result:
    """Write a trajectory as a LAMMPS binary dump, or a series as `.npz`. Takes the options of `analisi convert`."""
    return _run(Convert.from_mapping(options | {"output": output}), source, None, None, progress=True)
