"""Finished blocks on disk, so that an interrupted run loses none."""

import hashlib
import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..core import notices
from ..core.arrays import Quantities
from ..core.errors import InputError
from ..results.result import Result, load_result, plain
from .ranks import Ranks


class Measured(NamedTuple):
    """The outcome of one block."""

    values: Quantities
    warnings: list[str]
    resumed: bool


class Checkpoint:
    """A folder with one file per finished block, `<key>-<index>.npz`. With no folder, nothing is kept.

    The key is a hash of all that decides the numbers, so blocks of other work are never taken.
    """

    def __init__(self, folder: Path | None, identity: Any) -> None:
        self._folder = folder
        self._key = hashlib.sha256(json.dumps(plain(identity), sort_keys=True).encode()).hexdigest()[:20]

    def _path(self, index: int) -> Path | None:
        return self._folder and self._folder / f"{self._key}-{index:06d}.npz"

    def recall(self, index: int, measure: Callable[[], Quantities], team: Ranks) -> Measured | None:
        """The saved block of this index; or else measure it, and save it. Only the team's first rank gets it."""
        saved = team.together(lambda: self._load(index) if team.is_first else None)
        if team.gathered(saved is not None)[0]:
            return saved
        with notices.collect() as own:
            values = team.together(measure)
        warnings = list(dict.fromkeys(each for given in team.gathered(own) for each in given))
        if not team.is_first:
            return None
        if path := self._path(index):
            path.parent.mkdir(parents=True, exist_ok=True)
            Result(values, {"name": "block", "warnings": warnings}).save(path)
        return Measured(values, warnings, resumed=False)

    def _load(self, index: int) -> Measured | None:
        if (path := self._path(index)) and path.is_file():
            with suppress(InputError):  # a file damaged by a crash of the node is measured again
                saved = load_result(path)
                return Measured(dict(saved), saved.warnings, resumed=True)
        return None


def discard(folder: Path) -> None:
    """Delete the saved blocks in a folder, and the folder if nothing else is in it."""
    with suppress(OSError):
        for path in folder.iterdir():
            if re.fullmatch(r"\.?[0-9a-f]{20}-\d{6,}\.npz(\.\w+\.part)?", path.name):
                path.unlink()
        folder.rmdir()
