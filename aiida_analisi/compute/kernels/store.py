"""The files of compiled kernels, which many ranks, on different processors, can share.

Each is named by a hash of all that it depends on, and written by an atomic rename; so there is nothing to lock.
"""

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.files import atomic_write

_DIGEST_SIZE = 32


@cache
def _source_digest(path: Path) -> str:
    """A hash of a module and of the sibling modules that it imports, whose code it may inline."""
    text = path.read_text(encoding="utf-8")
    imports = re.findall(r"^ *from \.(\w*) import (.*)", text, flags=re.MULTILINE)
    names = {
        name for module, members in imports for name in ([module] if module else re.findall(r"\w+", members))
    }
    siblings = [path.with_name(f"{name}.py") for name in sorted(names)]
    text += "".join(_source_digest(sibling) for sibling in siblings if sibling.is_file())
    return hashlib.sha256(text.encode()).hexdigest()


class Store:
    """The files of one kernel. A `key` is what else its code depends on, such as the processor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = Path(function.__code__.co_filename)

    def folders(self) -> Iterator[Path]:
        """Where to look, in order. The first that can be written takes new files."""
        yield Path(os.environ.get("NUMBA_CACHE_DIR") or self._source.parent / "__pycache__")
        yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "aiida-analisi")  # noqa: PTH111
        import tempfile

        # The files are executed, so a folder in a shared place counts only if it is ours alone.
        with suppress(OSError):
            private = Path(tempfile.gettempdir(), f"aiida-analisi-{os.getuid()}")
            if not private.exists():
                private.mkdir(mode=0o700)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield private

    def _name(self, key: object) -> str:
        function = self._function
        whole = (
            _source_digest(self._source),
            function.__code__.co_firstlineno,
            [cell.cell_contents for cell in function.__closure__ or ()],
            (sys.version_info[:2], np.__version__),
            key,
        )
        return f"{self._source.stem}.{function.__name__}-{hashlib.sha256(repr(whole).encode()).hexdigest()[:24]}.nbc"

    def read(self, key: object) -> bytes | None:
        """What was written, or None if it is missing or damaged."""
        name = self._name(key)
        for folder in self.folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                digest, payload = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
                if hashlib.sha256(payload).digest() == digest:
                    return payload
        return None

    def write(self, key: object, payload: bytes) -> None:
        """Keep this, if any folder takes it."""
        for folder in self.folders():
            with suppress(OSError, InputError):
                folder.mkdir(parents=True, exist_ok=True)
                with atomic_write(folder / self._name(key)) as stream:
                    stream.write(hashlib.sha256(payload).digest() + payload)
                return
