"""A file that MDAnalysis reads for us."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...core.arrays import Array
from ...io.libraries import library, refusing
from ...io.streams import Stream
from ...trajectories.reading import TrajectoryReading
from ...trajectories.topology import load_universe
from .readers import UniverseReader

_WITH_TOPOLOGY = ("pqr", "pdbqt", "mol2", "txyz", "arc", "dms", "config")
_WITHOUT_COUNT = ("trz", "inpcrd", "restrt")


class MdanalysisFile(UniverseReader):
    def __init__(self, stream: Stream, reading: TrajectoryReading, name: str) -> None:
        self.take_file(stream)
        self.format, self.units, self._stream, self._handle = name, "metal", stream, None
        self._unpacked: str | None = None
        self._options: dict[str, Any] = {}
        if reading.topology is not None:
            if name in _WITHOUT_COUNT:
                self._options["n_atoms"] = len(load_universe(reading.topology).atoms)
        elif name in _WITH_TOPOLOGY:
            self.own_topology = stream.name
        else:
            self.report_no_types(reading)
        self._index(reading.cell)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_handle": None, "_unpacked": None}

    def clock(self) -> Array | None:
        """Converters number the steps anew in each file, and keep the times."""
        return self.times

    @contextmanager
    def _trajectory(self) -> Iterator[Any]:
        with refusing(f"MDAnalysis cannot read {self.name} as {self.format}"):
            if self._handle is None:
                core = library("MDAnalysis.coordinates.core", f"Reading {self.name}")
                kind = core.get_reader_for(self.name, format=self.format.upper())
                self._handle = kind(self._plain_path(), **self._options)
            yield self._handle

    def _plain_path(self) -> str:
        if (self._stream.compression or self._stream.encoding) and self._unpacked is None:
            unpacked = tempfile.NamedTemporaryFile(suffix=f".{self.format}")  # noqa: SIM115
            weakref.finalize(self, unpacked.close)
            with self._stream.open() as file:
                shutil.copyfileobj(file, unpacked)
            unpacked.flush()
            self._unpacked = unpacked.name
        return self._unpacked or str(self._stream.path)
