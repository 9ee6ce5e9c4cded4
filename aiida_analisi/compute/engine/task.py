"""The base of everything that is a command, a Python function and an AiiDA process."""

import inspect
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from ..core import notices, resources
from ..core.parameters import Option, Parameters, option
from ..core.progress import showing_progress
from ..results.result import Result
from .ranks import Ranks


@dataclass(frozen=True, kw_only=True)
class Runtime:
    """Where a task runs. Nothing here changes its result."""

    ranks: Ranks = field(default_factory=Ranks)
    checkpoint: Path | None = None
    """A folder that keeps finished blocks, for a later run to resume from."""
    identities: Sequence[Any] | None = None
    """Plain data that identifies the input for the checkpoint, in place of the files' own identity."""
    progress: bool = False
    hashes_inputs: bool = True
    """Whether the summary identifies the files. Output that leaves out the summary need not wait for that."""


@dataclass(frozen=True, kw_only=True)
class Task(Parameters, ABC):
    """A named piece of work with its options. Its docstring is its help and its reference page."""

    name: ClassVar[str]

    threads: int | None = option(
        None,
        "Threads per rank. Default: OMP_NUM_THREADS, else the rank's share of cores.",
        minimum=1,
        maximum=1024,
    )
    memory: str = option(resources.DEFAULT_MEMORY, "Peak resident memory of a rank, such as 500M.")

    def validate(self) -> None:
        super().validate()
        resources.parse_size(self.memory)

    @abstractmethod
    def compute(self, source: Any, runtime: Runtime | None = None) -> Result:
        """Do the work. Every rank calls this and gets the result, whose `warnings` the caller must show."""

    @classmethod
    def description(cls) -> str:
        """The docstring: a line of summary, then the formula and the edge cases."""
        return inspect.cleandoc(cls.__doc__ or cls.name)

    @classmethod
    def options_by_importance(cls) -> list[Option]:
        """The options for a help text: the task's own first, those that every task has last."""
        names = dict.fromkeys(name for base in cls.__mro__ for name in inspect.get_annotations(base))
        return [cls.options()[name] for name in names if name in cls.options()]

    def settings(self) -> dict[str, Any]:
        """The options that decide the result."""
        return {name: value for name, value in self.to_mapping().items() if name not in ("threads", "memory")}

    @contextmanager
    def working(self, runtime: Runtime) -> Iterator[list[str]]:
        """Grant this task's threads and memory, show progress, and collect warnings. Collective."""
        threads = self.threads or runtime.ranks.default_threads()
        with (
            resources.granted(threads, self.memory),
            showing_progress(runtime.progress and runtime.ranks.is_first),
            notices.collect() as collected,
        ):
            if resources.parse_size(self.memory) < resources.PROGRAM_MEMORY + resources.working_memory():
                notices.warn(
                    "memory_too_low",
                    f"The program itself takes up to {resources.format_size(resources.PROGRAM_MEMORY)}, "
                    f"so the peak may pass --memory {self.memory}.",
                )
            if (cores := runtime.ranks.fewest_cores()) < min(threads, os.cpu_count() or 1):
                notices.warn(
                    "threads_confined",
                    f"A rank has {threads} threads, but may run on {cores} core(s) only. Ask the scheduler for "
                    "as many cores per rank, and lift the launcher's binding, as with `mpiexec --bind-to none`.",
                )
            yield collected
