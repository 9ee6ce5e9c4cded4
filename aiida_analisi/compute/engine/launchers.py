"""What the launcher of an MPI job tells its processes."""

import os
from contextlib import suppress
from pathlib import Path

# The variables that hold the number of ranks, and a process's own.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    ("PALS_LOCAL_SIZE", "PALS_RANKID"),
)
# Set by an mpiexec, and never by srun.
_MPIEXEC_MARKS = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "PALS_LOCAL_SIZE")
_INTERACTIVE_STEP = str(0xFFFFFFFA)


def launched() -> tuple[int, int]:
    """The number of processes that the launcher says it started, and which one this is."""
    for size, rank in () if _is_typed_in_a_job() else _LAUNCHERS:
        if os.environ.get(size, "").isdigit():
            return int(os.environ[size]), int(os.environ.get(rank) or 0)
    return 1, 0


def may_be_parallel() -> bool:
    """Whether MPI must be asked. PMIx tells a process its rank, but not how many there are."""
    return launched()[0] > 1 or ("PMIX_RANK" in os.environ and not _is_typed_in_a_job())


def _is_typed_in_a_job() -> bool:
    """Whether srun's variables are only inherited from the shell of `srun --pty` or `salloc`."""
    environment = os.environ
    if "SLURM_STEP_NUM_TASKS" not in environment or any(mark in environment for mark in _MPIEXEC_MARKS):
        return False
    if _INTERACTIVE_STEP in (environment.get("SLURM_STEP_ID"), environment.get("SLURM_STEPID")):
        return True
    # A step started from that shell inherits SLURM_PTY_PORT too, but its task reads from a pipe.
    with suppress(OSError, KeyError):
        return Path("/proc", environment["SLURM_TASK_PID"], "fd/0").readlink().is_relative_to("/dev/pts")
    return "SLURM_PTY_PORT" in environment
