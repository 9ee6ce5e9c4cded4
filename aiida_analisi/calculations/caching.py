"""Whether a finished job still stands for what the same inputs would give now.

AiiDA hashes `RemoteData` and an installed code by their paths. So the executable records its version and
the state of each remote file that it reads, and a match is checked against the computer before it is used.

AiiDA asks from inside a database transaction, where a process cannot wait. So a WorkChain has the jobs that
might match checked beforehand.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import CalcJob, Process
from aiida.manage import get_manager
from aiida.manage.caching import get_use_cache

from ..compute.jobs.status import STAMP_FORMAT, parse_status
from .remote import MARK, RemoteError, ask, quoted

_CURRENT: ContextVar[set[int | None] | None] = ContextVar("current_jobs", default=None)
# Each may take a connection, and an older job is seldom current where all of these are not.
_MOST_CHECKED = 5


def is_current(job: orm.CalcJobNode, status_file: str) -> bool:
    """Whether the job's executable has the same version, and its remote files are as they were."""
    if (current := _CURRENT.get()) is not None:
        return job.pk in current
    is_local = job.computer is None or job.computer.transport_type == "core.local"
    if not is_local and get_manager().get_runner().is_daemon_runner:
        # A connection from here would hold up every process of the worker.
        return False
    return _check(job, status_file, None)


@contextmanager
def checked_beforehand(
    chain: Process, calculation: type[CalcJob], inputs: Mapping[str, Any], status_file: str
) -> Iterator[None]:
    """Within this, `chain` can submit a job with these inputs, and AiiDA's cache needs no connection."""
    kind = calculation.build_process_type()
    jobs = _similar_jobs(kind, inputs) if get_use_cache(identifier=kind) else []
    token = _CURRENT.set({job.pk for job in jobs if _check(job, status_file, chain)})
    try:
        yield
    finally:
        _CURRENT.reset(token)


def _similar_jobs(kind: str, inputs: Mapping[str, Any]) -> list[orm.CalcJobNode]:
    """The latest successful jobs of this kind, not from the cache, whose main inputs have the same hashes."""
    filters = {"process_type": kind, "attributes.exit_status": 0}
    query = orm.QueryBuilder().append(orm.CalcJobNode, filters=filters, tag="job", project="*")
    for port in ("code", "source", "parameters"):
        if (node := inputs.get(port)) is not None:
            same = {"extras._aiida_hash": node.base.caching.get_hash()}
            link = {"label": port, "type": LinkType.INPUT_CALC.value}
            query.append(orm.Data, with_outgoing="job", filters=same, edge_filters=link)
    jobs = query.order_by({"job": {"id": "desc"}}).all(flat=True)
    return [job for job in jobs if not job.base.caching.is_created_from_cache][:_MOST_CHECKED]


def _check(job: orm.CalcJobNode, status_file: str, chain: Process | None) -> bool:
    status = parse_status(job.outputs.retrieved.base.repository.get_object_content(status_file, "rb"))
    code, stamps = job.inputs.code, status.get("stamps", {})
    if job.computer is None or not isinstance(code, orm.InstalledCode):
        return not stamps
    command = [*code.get_prepend_cmdline_params(), *code.get_executable_cmdline_params(["--version"])]
    # The option `prepend_text` is left out: it may be work that is meant for a compute node.
    lines = [job.computer.get_prepend_text(), code.prepend_text, f"echo {quoted([MARK])}", quoted(command)]
    if stamps:
        lines.append(quoted(["env", "LC_ALL=C", "stat", "-L", "-c", STAMP_FORMAT, "--", *stamps]))
    with suppress(RemoteError):
        version, *now = ask(job.computer, "\n".join(lines), chain).splitlines() or [""]
        return version.split()[-1:] == [status["version"]] and now == list(stamps.values())
    return False
