"""Ranks, threads and memory, to and from a scheduler's resources."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from aiida import orm
from aiida.schedulers.datastructures import NodeNumberJobResource

from ..compute.core.errors import InputError
from ..compute.core.resources import format_size

# The rest of a job's memory is left to the launcher, the shell and the scheduler's own accounting.
_USABLE_MEMORY = 0.9


def job_options(
    computer: orm.Computer, ranks: int = 1, threads: int = 1, machines: int = 1
) -> dict[str, Any]:
    """The `metadata.options` of a job with `ranks` MPI ranks in all, in its scheduler's terms."""
    if ranks % machines:
        raise InputError(f"{ranks} ranks cannot be shared equally among {machines} machines.")
    if not issubclass(computer.get_scheduler().job_resource_class, NodeNumberJobResource):
        return {"resources": {"tot_num_mpiprocs": ranks}}
    resources = {"num_machines": machines, "num_mpiprocs_per_machine": ranks // machines}
    return {"resources": resources | ({"num_cores_per_mpiproc": threads} if threads > 1 else {})}


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """What a job gets from the scheduler."""

    ranks: int
    machines: int
    threads: int
    memory: str | None
    """A rank's share, where the job asks for an amount."""

    @classmethod
    def of(cls, computer: orm.Computer, options: Mapping[str, Any]) -> Self:
        scheduler, asked = computer.get_scheduler(), dict(options["resources"])
        scheduler.preprocess_resources(asked, computer.get_default_mpiprocs_per_machine())
        try:
            resources = scheduler.create_job_resource(**asked)
        except (ValueError, TypeError) as error:
            raise InputError(f"The scheduler of {computer.label} refuses these resources: {error}") from error
        ranks, machines = resources.get_tot_num_mpiprocs(), resources.get("num_machines") or 1
        sharing = max(1, ranks // machines)
        cores = (
            resources.get("num_cores_per_mpiproc") or (resources.get("num_cores_per_machine") or 1) // sharing
        )
        kilobytes = options.get("max_memory_kb") or computer.get_default_memory_per_machine()
        memory = format_size(_USABLE_MEMORY * 1024 * kilobytes / sharing) if kilobytes else None
        return cls(ranks=ranks, machines=machines, threads=max(1, cores), memory=memory)


def resized(options: Mapping[str, Any], machines: int, sharing: int, threads: int) -> dict[str, Any]:
    """`options` with this many machines, ranks on each, and threads per rank."""
    resources = dict(options["resources"])
    if "num_machines" not in resources and "num_mpiprocs_per_machine" not in resources:
        return {**options, "resources": resources | {"tot_num_mpiprocs": machines * sharing}}
    for key in ("tot_num_mpiprocs", "num_cores_per_machine", "num_cores_per_mpiproc"):
        resources.pop(key, None)
    resources |= {"num_machines": machines, "num_mpiprocs_per_machine": sharing}
    return {**options, "resources": resources | ({"num_cores_per_mpiproc": threads} if threads > 1 else {})}
