"""Small questions to a computer, outside any job.

A command opens a connection of its own. A process asks through AiiDA's transport queue, which keeps to the
computer's limit on connections, and the other processes of its worker go on while it waits.
"""

import asyncio
import shlex
from collections.abc import Iterable, Iterator
from contextlib import AsyncExitStack, ExitStack, contextmanager

import plumpy
from aiida import orm
from aiida.engine import Process
from aiida.manage import get_config_option
from aiida.transports import BlockingTransport, Transport

from ..compute.core.errors import AnalisiError

MARK = "--- analisi ---"
"""Printed by a script, to set its own output apart from that of a login shell or a module."""


class RemoteError(AnalisiError):
    """A computer cannot be reached, or a command failed there."""


def _unreachable(computer: orm.Computer, error: Exception) -> RemoteError:
    cause = str(error).rstrip(".") or type(error).__name__
    return RemoteError(f"Cannot reach {computer.label}: {cause}. Try `verdi computer test {computer.label}`.")


@contextmanager
def connected(computer: orm.Computer) -> Iterator[Transport]:
    """An open connection of its own. Not for a step of a process."""
    with ExitStack() as stack:
        try:
            transport = stack.enter_context(computer.get_transport())
        # Each transport plugin raises the errors of its own library.
        except Exception as error:
            raise _unreachable(computer, error) from error
        yield transport


def ask(computer: orm.Computer, script: str, process: Process | None = None) -> str:
    """The output of a shell script, which must succeed and may be run more than once.

    For a step of `process`, a connection that fails is tried again as often as one for a job would be.
    """
    script = f"echo {quoted([MARK])}\n{script}"
    if process is None:
        with connected(computer) as transport:
            try:
                status, output, errors = transport.exec_command_wait(script)
            except Exception as error:
                raise _unreachable(computer, error) from error
    else:
        # Before plumpy had this function, it made the event loop itself re-entrant.
        wait = getattr(plumpy, "run_until_complete", lambda loop, work: loop.run_until_complete(work))
        status, output, errors = wait(process.loop, _persistently(computer, script, process))
    if status:
        raise RemoteError(f"A command failed on {computer.label}: {errors.strip()}")
    return str(output.rpartition(MARK)[2].strip())


async def _persistently(computer: orm.Computer, script: str, process: Process) -> tuple[int, str, str]:
    seconds = get_config_option("transport.task_retry_initial_interval")
    retries = get_config_option("transport.task_maximum_attempts") - 1
    while True:
        attempt = asyncio.ensure_future(_through_queue(computer, script, process))
        try:
            return await _unless_killed(attempt, process)
        except Exception as error:
            if retries < 1 or process.is_killing:
                raise _unreachable(computer, error) from error
            process.logger.error(f"{_unreachable(computer, error)} Trying again in {seconds} s.")
        await _unless_killed(asyncio.ensure_future(asyncio.sleep(seconds, (0, "", ""))), process)
        seconds, retries = 2 * seconds, retries - 1


async def _unless_killed(
    work: "asyncio.Future[tuple[int, str, str]]", process: Process
) -> tuple[int, str, str]:
    """A process can be killed only between its steps, so a step that waits must look out for that."""
    while not (await asyncio.wait([work], timeout=1))[0]:
        if process.is_killing:
            raise RemoteError("The process is being killed.")
    return work.result()


async def _through_queue(computer: orm.Computer, script: str, process: Process) -> tuple[int, str, str]:
    request = process.runner.transport.request_transport(computer.get_authinfo(process.node.user))
    async with AsyncExitStack() as stack:
        # The request is an asynchronous context only in later versions of aiida-core.
        is_async = hasattr(request, "__aenter__")
        opening = await stack.enter_async_context(request) if is_async else stack.enter_context(request)  # type: ignore[arg-type]
        transport = await opening
        if isinstance(transport, BlockingTransport):
            answer = await asyncio.to_thread(transport.exec_command_wait, script)
        else:
            answer = await transport.exec_command_wait_async(script)
    if MARK not in answer[1]:
        raise ConnectionError(f"the connection broke. {answer[2]}".strip())
    return answer  # type: ignore[no-any-return]


def quoted(words: Iterable[object]) -> str:
    """Words that stay text in a shell."""
    return shlex.join(map(str, words))
