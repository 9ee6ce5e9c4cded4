"""Taking the systems of a screening through the daemon, a set number at a time."""

import itertools
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from aiida import orm
from aiida.engine import ProcessBuilder
from tqdm import tqdm

from ..compute.core.errors import AnalisiError, InputError
from ..inputs.profile import say
from .group import REFUSED, DaemonError, Screening
from .rows import Row, rows_of
from .stalls import paused, unqueued
from .systems import System, fingerprint

_POLL_SECONDS = 0.5
_LINE_SECONDS = 10
# Those queries read every process of the profile, and the broker renews its counts every 5 s.
_POLLS_PER_STALL_CHECK = 12


class _AllPausedError(AnalisiError):
    """Every active process waits for the user."""


@dataclass(kw_only=True)
class Controller:
    """Submits what is missing, and waits for it."""

    screening: Screening
    systems: Sequence[System]
    build: Callable[[System], ProcessBuilder]
    most_active: int
    retry_failed: bool
    nodes: dict[str, orm.ProcessNode] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    submitted: int = 0
    replaced: int = 0

    def __post_init__(self) -> None:
        self._labels = {system.label for system in self.systems}
        self._active: set[int] = set()
        self._line_due = time.monotonic() + _LINE_SECONDS

    def run(self) -> None:
        """Return when every system has ended, or when waiting would not end."""
        layout = "{percentage:3.0f}%|{bar}| {n}/{total} ended{postfix}, {remaining} left"
        self._bar = tqdm(
            total=len(self.systems), bar_format=layout, leave=False, disable=not sys.stderr.isatty()
        )
        try:
            with self._bar:
                for system in self.systems:
                    self._take(system)
                ours = {node.pk for node in self.nodes.values()}
                self._wait(lambda: not self._active & ours)
        except (DaemonError, _AllPausedError) as error:
            say(str(error))
        finally:
            self.screening.group.base.extras.set(REFUSED, list(self.refused.items()))

    def rows(self) -> list[Row]:
        """The table, in the order of the systems."""
        rows = []
        for label in (system.label for system in self.systems):
            if label in self.nodes:
                rows += rows_of(label, self.nodes[label])
            else:
                status = "failed" if label in self.refused else "not submitted"
                rows.append(Row(label=label, status=status, message=self.refused.get(label, "")))
        return rows

    def _take(self, system: System) -> None:
        label = system.label
        try:
            builder = self.build(system)
            digest = fingerprint(builder)
        # Whatever one system's input makes a library raise, the others go on.
        except Exception as error:
            message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            self._refuse(label, message)
            return
        node = self.screening.find(label, digest, self._labels)
        if node is None or (self.retry_failed and rows_of(label, node)[0].status == "failed"):
            is_changed = node is None and self.screening.has(label)
            self._wait(lambda: len(self._active) < self.most_active)
            try:
                node = self.screening.launch(label, digest, builder)
            except ValueError as error:
                self._refuse(label, str(error))
                return
            self.submitted, self.replaced = self.submitted + 1, self.replaced + is_changed
        self.screening.keep(label, node)
        self.nodes[label] = node

    def _refuse(self, label: str, message: str) -> None:
        self.refused[label] = message.encode(errors="backslashreplace").decode()
        self.screening.keep(label, None)

    def _wait(self, is_over: Callable[[], bool]) -> None:
        suspects: set[int] = set()
        for poll in itertools.count(1):
            self._active = self.screening.active()
            self._show()
            if is_over():
                return
            if self.screening.is_daemon_running() and poll % _POLLS_PER_STALL_CHECK == 0:
                suspects = self._check_stalls(suspects)
            time.sleep(_POLL_SECONDS)

    def _check_stalls(self, suspects: set[int]) -> set[int]:
        """Send again what lacks its message now as at the last check. Once, it may just be on its way."""
        if paused(self._active) == self._active:
            raise _AllPausedError(
                "Every active process is paused, as happens when a computer cannot be reached. See why with "
                "`verdi process list`, go on with `verdi process play --all`, and run this command again."
            )
        missing = unqueued(self._active)
        for pk in sorted(missing & suspects):
            if self.screening.send(pk):
                say(f"The daemon had lost process {pk}, and was given it again.")
        return missing - suspects

    def _show(self) -> None:
        ended = len(self.refused) + sum(node.pk not in self._active for node in self.nodes.values())
        self._bar.set_postfix_str(f"{len(self._active)} active", refresh=False)
        self._bar.update(ended - self._bar.n)
        if self._bar.disable and time.monotonic() >= self._line_due:
            self._line_due = time.monotonic() + _LINE_SECONDS
            say(f"{ended}/{len(self.systems)} ended, {len(self._active)} active")
