"""The lines of a job script that make any usual MPI launcher give each rank its own cores.

They are variables and not flags, since the launcher is the user's, and each ignores those of the others.
"""

from aiida import orm

from .options import Allocation

_HOSTS = "_aiida_hosts"
# Where a scheduler lists a slot for each core, `host slots` for each machine.
_SLOTS = {
    "core.torque": """uniq -c "$PBS_NODEFILE" | awk '{print $2, $1}'""",
    "core.sge": 'cat "$PE_HOSTFILE"',
}


def launcher_lines(computer: orm.Computer, allocation: Allocation) -> list[str]:
    """None for a job on one rank, which starts no launcher."""
    if allocation.ranks == 1:
        return []
    # Without this, srun leaves the others waiting for a dead rank until the time limit.
    lines, defaults = ["export SLURM_KILL_BAD_EXIT=1"], {}
    if allocation.threads > 1:
        # Open MPI (4, then 5) would bind a rank to one core. From SLURM 22.05, srun does not take over
        # the job's --cpus-per-task.
        defaults = {
            "OMPI_MCA_hwloc_base_binding_policy": "none",
            "PRTE_MCA_hwloc_default_binding_policy": "none",
        }
        if computer.scheduler_type == "core.slurm":
            defaults["SRUN_CPUS_PER_TASK"] = str(allocation.threads)
        if slots := _SLOTS.get(computer.scheduler_type):
            # A launcher would fill the first machine's slots with ranks, and leave the others idle.
            ranks = f"int(($2 + {allocation.threads - 1}) / {allocation.threads})"
            lines.append(f"""{slots} | awk '{{print $1 ":" {ranks}}}' > {_HOSTS}""")
            defaults |= dict.fromkeys(("HYDRA_HOST_FILE", "I_MPI_HYDRA_HOST_FILE"), f"$PWD/{_HOSTS}")
            mapping = ("OMPI_MCA_rmaps_base_mapping_policy", "PRTE_MCA_rmaps_default_mapping_policy")
            defaults |= dict.fromkeys(mapping, "node")
    return [*lines, *(f'export {name}="${{{name}:-{value}}}"' for name, value in defaults.items())]
