"""The MPI ranks of a run. A serial run never imports mpi4py."""

import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from ..core import resources
from ..core.errors import AnalisiError, LauncherError

T = TypeVar("T")

# What each launcher tells a process: the number of ranks, and its own.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    ("PALS_LOCAL_SIZE", "PALS_RANKID"),
)


def launched() -> tuple[int, int]:
    """The number of processes that the launcher says it started, and which one this is."""
    for size, rank in _LAUNCHERS:
        if os.environ.get(size, "").isdigit():
            return int(os.environ[size]), int(os.environ.get(rank) or 0)
    return 1, 0


class Ranks:
    """An mpi4py communicator, or a single process, with calls that fail on every rank together."""

    def __init__(self, communicator: Any = None) -> None:
        self._communicator = communicator
        self.size: int = 1 if communicator is None else communicator.Get_size()
        self.rank: int = 0 if communicator is None else communicator.Get_rank()

    @classmethod
    def world(cls, expected: int | None = None) -> "Ranks":
        """The ranks that the launcher started. Raises `LauncherError` unless they form one MPI job."""
        started = launched()[0]
        if started == 1 and (expected or 1) == 1 and "PMIX_RANK" not in os.environ:
            return cls()
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            if max(started, expected or 1) == 1:
                return cls()
            raise LauncherError(
                f"{max(started, expected or 1)} ranks were asked for, but no MPI library could be loaded "
                f"({str(error).splitlines()[0]}). Load the site's MPI module, or install the `mpich` extra."
            ) from error
        ranks = cls(MPI.COMM_WORLD)
        if ranks.size < started or ranks.size != (expected or ranks.size):
            raise LauncherError(
                f"Expected {expected or started} MPI ranks, but MPI counts {ranks.size}: the launcher does not "
                "match the MPI library that mpi4py loads, or starts another number of ranks. Use that "
                "library's own mpiexec, or `srun --mpi=pmi2`."
            )
        return ranks

    @property
    def is_first(self) -> bool:
        return self.rank == 0

    def default_threads(self) -> int:
        """The threads of a rank when the user names none: the same on all ranks. Collective."""
        if self.size == 1:
            return resources.default_threads()
        host, cores = os.uname().nodename, resources.usable_cores()
        places = self._communicator.allgather((host, cores))
        sharing = sum(1 for other, theirs in places if other == host and theirs & cores)
        return int(min(self._communicator.allgather(resources.default_threads(sharing))))

    def together(self, work: Callable[[], T]) -> T:
        """Do `work` on each rank. If it fails on any, raise the lowest such rank's error on all."""
        if self.size == 1:
            return work()
        value, failure = None, None
        try:
            value = work()
        except Exception as error:
            failure = error
        failures = self._communicator.allgather(failure and _portable(failure, self.rank))
        for rank, other in enumerate(failures):
            if other is not None:
                raise failure if failure and rank == self.rank else other
        return cast(T, value)

    def on_first(self, work: Callable[[], T]) -> T:
        """Do `work` on the first rank, and give its value or its error to all."""
        if self.size == 1:
            return work()
        from mpi4py.util.pkl5 import Intracomm

        value = self.together(lambda: work() if self.is_first else None)
        shared = Intracomm(self._communicator).bcast(value)
        return cast(T, value if self.is_first else shared)

    def collect(self, value: T) -> Iterator[T]:
        """On the first rank, yield each rank's value in turn, holding one at a time; elsewhere nothing."""
        if self.size == 1:
            yield value
            return
        from mpi4py.util.pkl5 import Intracomm

        channel = Intracomm(self._communicator)
        if self.is_first:
            yield value
            for rank in range(1, self.size):
                yield channel.recv(source=rank)
        else:
            channel.ssend(value, dest=0)


def _portable(error: Exception, rank: int) -> Exception:
    """An error in a form that is sure to unpickle on the other ranks."""
    if isinstance(error, AnalisiError | OSError):
        return error
    if isinstance(error, MemoryError):
        return MemoryError(f"rank {rank}: {error}")
    import traceback

    return RuntimeError(f"Rank {rank} failed:\n{''.join(traceback.format_exception(error))}")
