"""Writing a file whole or not at all, and telling one input file from another."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .errors import InputError

WHOLE_HASH_LIMIT = 128 * 2**20
_SAMPLES = 64
_SAMPLE_SIZE = 2**16


def require_writable(path: Path) -> None:
    """Refuse, before any work is done, an output path that cannot be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: no permission to write in {path.parent}.")


def require_apart(output: Path, inputs: Iterable[str | os.PathLike[str]]) -> None:
    """Refuse an output that would replace an input."""
    if output.exists() and any(Path(path).is_file() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is one of the inputs, and would be overwritten. Choose another name.")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a temporary file beside `path` that takes its name only when the context ends well."""
    target = Path(path)
    if target.exists() and not (target.is_file() or target.is_dir()):
        # A pipe or a device, such as /dev/stdout, must be written to and not replaced.
        with target.open("wb") as stream:
            yield stream
        return
    require_writable(target)
    temporary = target.with_name(f".{target.name[:200]}.{os.urandom(4).hex()}.part")
    try:
        with temporary.open("xb") as stream:
            yield stream
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def identify(path: Path) -> dict[str, Any]:
    """The identity of a file's bytes: its name, size and SHA-256.

    Hashing a terabyte would take longer than analysing it. Above `WHOLE_HASH_LIMIT` the hash covers
    evenly spread samples, and the modification time stands for the rest.
    """
    with path.open("rb") as stream:
        status = os.fstat(stream.fileno())
        identity: dict[str, Any] = {"file": path.name, "bytes": status.st_size}
        if status.st_size <= WHOLE_HASH_LIMIT:
            return identity | {"sha256": hashlib.file_digest(stream, "sha256").hexdigest()}
        digest = hashlib.sha256()
        for sample in range(_SAMPLES):
            stream.seek((status.st_size - _SAMPLE_SIZE) * sample // (_SAMPLES - 1))
            digest.update(stream.read(_SAMPLE_SIZE))
    return identity | {"sha256_of_samples": digest.hexdigest(), "modified_ns": str(status.st_mtime_ns)}
