"""Whether a finished job still stands for what the same inputs would give now.

AiiDA hashes `RemoteData` and an installed code by their paths. So the executable records its version and
the state of each remote file that it reads, and a match is checked against the computer before it is used.
"""

from aiida import orm

from ..compute.jobs.status import STAMP_FORMAT, parse_status
from .remote import RemoteError, ask, quoted

_MARK = "--- analisi ---"


def is_current(job: orm.CalcJobNode, status_file: str) -> bool:
    """Whether the job's executable has the same version, and its remote files are as they were."""
    status = parse_status(job.outputs.retrieved.base.repository.get_object_content(status_file, "rb"))
    code, stamps = job.inputs.code, status.get("stamps", {})
    if job.computer is None or not isinstance(code, orm.InstalledCode):
        return not stamps
    command = [*code.get_prepend_cmdline_params(), *code.get_executable_cmdline_params(["--version"])]
    # The option `prepend_text` is left out: it may be work that is meant for a compute node.
    lines = [job.computer.get_prepend_text(), code.prepend_text, f"echo {quoted([_MARK])}", quoted(command)]
    if stamps:
        lines.append(quoted(["env", "LC_ALL=C", "stat", "-L", "-c", STAMP_FORMAT, "--", *stamps]))
    try:
        answer = ask(job.computer, "\n".join(lines))
    except RemoteError:
        return False
    version, *now = answer.partition(_MARK)[2].strip().splitlines() or [""]
    return version.split()[-1:] == [status["version"]] and now == list(stamps.values())
