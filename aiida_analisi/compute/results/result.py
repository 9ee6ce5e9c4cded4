"""Named arrays with the summary that describes them, and the file that holds both."""

import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ..core.arrays import Array
from ..core.errors import InputError
from ..core.files import atomic_write

FORMAT_VERSION = 1
SUMMARY_ENTRY = "summary"
"""The entry of a result file, and the attribute of an `ArrayData`, that holds the summary."""


def plain(value: Any) -> Any:
    """`value` as data that JSON and an AiiDA `Dict` both take. NaN and infinity become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key).replace(".", "_"): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def versions() -> dict[str, str]:
    """The versions of the code that computes a result."""
    loaded = [name for name in ("numpy", "numba", "scipy") if name in sys.modules]
    python = ".".join(map(str, sys.version_info[:3]))
    return {"aiida_analisi": __version__, "python": python} | {n: sys.modules[n].__version__ for n in loaded}


class Result(Mapping[str, Array]):
    """A mapping from names to arrays. `summary` holds the scalars, units, parameters and warnings.

    The result of a transport coefficient also has `value`, `error` and `unit`.
    """

    def __init__(self, arrays: Mapping[str, Array], summary: Mapping[str, Any]) -> None:
        self._arrays = dict(arrays)
        defaults = {"format_version": FORMAT_VERSION, "versions": versions(), "warnings": []}
        self.summary: dict[str, Any] = plain(defaults | dict(summary))

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        if "value" in self.summary:
            return f"<Result {self.name}: {self.value:.6g} ± {self.error:.2g} {self.unit}>"
        return f"<Result {self.name}: {', '.join(f'{name}{list(a.shape)}' for name, a in self.items())}>"

    @property
    def name(self) -> str:
        """The observable or coefficient."""
        return str(self.summary["name"])

    @property
    def warnings(self) -> list[str]:
        """The warnings, each as `name: message`."""
        return list(self.summary["warnings"])

    @property
    def value(self) -> float:
        """A coefficient's value."""
        return self._scalar("value")

    @property
    def error(self) -> float:
        """A coefficient's standard error."""
        return self._scalar("error")

    @property
    def unit(self) -> str:
        """The unit of `value` and `error`."""
        self._scalar("value")
        return str(self.summary["unit"])

    def _scalar(self, key: str) -> float:
        if "value" not in self.summary:
            raise AttributeError(f"{self.name} is not a transport coefficient: it has arrays and no {key}.")
        return math.nan if self.summary[key] is None else float(self.summary[key])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.npz` file that NumPy alone can open. It appears whole or not at all."""
        entries: dict[str, Any] = {**self, SUMMARY_ENTRY: np.array(json.dumps(self.summary))}
        with atomic_write(path) as stream:
            np.savez(stream, **entries)

    def to_csv(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the arrays with named columns. Those with other rows go to files beside it; all are returned."""
        from .tables import write_csv

        return write_csv(self, path)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the result and return the matplotlib figure; with a path, also save it there."""
        # The report package builds on results, so it is found at the call and not imported above.
        return import_module("aiida_analisi.report").plot(self, path)


def load_result(source: Any) -> Result:
    """Open a result file, or the `arrays` output of an AiiDA process."""
    if hasattr(source, "get_arraynames"):
        summary = source.base.attributes.get(SUMMARY_ENTRY, None)
        arrays = {name: source.get_array(name) for name in source.get_arraynames()}
    else:
        arrays, summary = _read_file(source)
    if not isinstance(summary, dict) or not isinstance(summary.get("format_version"), int):
        raise InputError(f"{source} is not a result of analisi: it has no summary.")
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {summary['format_version']}, and this aiida-analisi reads up to "
            f"{FORMAT_VERSION}. Upgrade aiida-analisi."
        )
    return Result(arrays, summary)


def _read_file(path: str | os.PathLike[str]) -> tuple[dict[str, Array], Any]:
    from zipfile import BadZipFile
    from zlib import error as BadCompression

    try:
        with Path(path).open("rb") as stream, np.lib.npyio.NpzFile(stream) as archive:
            arrays = dict(archive)
        return arrays, json.loads(str(arrays.pop(SUMMARY_ENTRY, "null")))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (BadZipFile, BadCompression, ValueError, EOFError, NotImplementedError) as error:
        raise InputError(f"{path} is not a whole result file ({error}).") from error
