"""A cache of compiled kernels that many ranks, on different processors, can share.

numba's own cache numbers its files through an index that racing processes overwrite, looks in one folder
only, and loads the whole compiler before it reads a file. Here each compilation is one file, named by a
hash of all that it depends on, and written by an atomic rename; so there is nothing to lock.

This is the one module that uses private parts of numba. Where they have changed, a kernel is compiled anew.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import config

from ..core.errors import InputError
from ..core.files import atomic_write
from ..core.progress import explain_wait

_DIGEST_SIZE = 32
_CHANGED_INSIDES = (ImportError, AttributeError, TypeError)


@cache
def _source_digest(path: Path) -> str:
    """A hash of a module and of the sibling modules that it imports, whose code it may inline."""
    text = path.read_text(encoding="utf-8")
    imports = re.findall(r"^from \.(\w*) import (.*)", text, flags=re.MULTILINE)
    names = {
        name for module, members in imports for name in ([module] if module else re.findall(r"\w+", members))
    }
    siblings = [path.with_name(f"{name}.py") for name in sorted(names)]
    text += "".join(_source_digest(sibling) for sibling in siblings if sibling.is_file())
    return hashlib.sha256(text.encode()).hexdigest()


def _folders(source: Path) -> Iterator[Path]:
    """Where to look, in order. The first that can be written takes new files."""
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR)
    else:
        yield source.parent / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "aiida-analisi")  # noqa: PTH111
    # The files are executed, so a folder in a shared place counts only if it is ours alone.
    with suppress(OSError):
        private = Path(tempfile.gettempdir(), f"aiida-analisi-{os.getuid()}")
        if not private.exists():
            private.mkdir(mode=0o700)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a dispatcher our cache if it calls one as we expect, and otherwise numba's own."""
    theirs: Any = type(getattr(dispatcher, "_cache", None))
    if _fits(theirs):
        dispatcher._cache = KernelCache(function)
    else:
        with suppress(AttributeError, RuntimeError):
            dispatcher.enable_caching()


@cache
def _fits(theirs: type) -> bool:
    methods = {name for name in vars(theirs) if not name.startswith("_")} - {"enable", "disable"}
    arguments = [
        getattr(getattr(theirs, name, None), "__code__", None) for name in ("load_overload", "save_overload")
    ]
    return methods <= set(vars(KernelCache)) and all(code and code.co_argcount == 3 for code in arguments)


class KernelCache:
    """The cache of one kernel, with the methods that a numba dispatcher calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = Path(function.__code__.co_filename)

    @property
    def cache_path(self) -> str:
        return str(next(_folders(self._source)))

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        key = (
            _source_digest(self._source),
            function.__code__.co_firstlineno,
            [cell.cell_contents for cell in function.__closure__ or ()],
            str(signature),
            codegen.magic_tuple(),  # the processor and its features
            (sys.version_info[:2], numba.__version__, np.__version__, config.BOUNDSCHECK),
        )
        return f"{self._source.stem}.{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_CHANGED_INSIDES):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            name = self._file_name(signature, context.codegen())
            for folder in _folders(self._source):
                with suppress(OSError):
                    stored = (folder / name).read_bytes()
                    digest, payload = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
                    if hashlib.sha256(payload).digest() == digest:
                        rtsys.initialize(context)
                        return CompileResult._rebuild(context, *pickle.loads(payload))
        explain_wait("Compiling for this processor. That takes some seconds, and is kept for later runs.")
        with suppress(AttributeError):
            context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_CHANGED_INSIDES):
            from numba.core.serialize import dumps

            if compiled.library.has_dynamic_globals:
                return  # it holds addresses of this process
            payload = dumps(compiled._reduce())
            for folder in _folders(self._source):
                with suppress(OSError, InputError):
                    folder.mkdir(parents=True, exist_ok=True)
                    with atomic_write(folder / self._file_name(signature, compiled.codegen)) as stream:
                        stream.write(hashlib.sha256(payload).digest() + payload)
                    return

    def flush(self) -> None:
        """Nothing can go stale: a change of source changes the file's name."""
