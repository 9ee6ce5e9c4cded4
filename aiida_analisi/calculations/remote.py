"""Small questions to a computer, outside any job."""

import shlex
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from aiida import orm
from aiida.transports import Transport

from ..compute.core.errors import AnalisiError


class RemoteError(AnalisiError):
    """A computer cannot be reached, or a command failed there."""


@contextmanager
def connected(computer: orm.Computer) -> Iterator[Transport]:
    """An open connection."""
    with ExitStack() as stack:
        try:
            transport = stack.enter_context(computer.get_transport())
        # Each transport plugin raises the errors of its own library.
        except Exception as error:
            raise RemoteError(
                f"Cannot reach {computer.label}: {error}. Try `verdi computer test {computer.label}`."
            ) from error
        yield transport


def ask(computer: orm.Computer, script: str) -> str:
    """The output of a shell script, which must succeed."""
    with connected(computer) as transport:
        try:
            status, output, errors = transport.exec_command_wait(script)
        except Exception as error:
            raise RemoteError(f"The connection to {computer.label} broke: {error}") from error
    if status:
        raise RemoteError(f"A command failed on {computer.label}: {errors.strip()}")
    return str(output)


def quoted(words: Iterable[object]) -> str:
    """Words that stay text in a shell."""
    return shlex.join(map(str, words))
