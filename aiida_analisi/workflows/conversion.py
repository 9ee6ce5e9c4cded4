"""Deciding what to convert, and sharing the reading options between a conversion and what follows it."""

import codecs
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from aiida import orm

from ..calculations import ports, sources
from ..calculations.remote import RemoteError, ask, quoted
from ..compute.engine.declaration import BlockAverage, Blocking, TimeCorrelation

_HEAD = 256
_BINARY_SUFFIXES = {".bin", ".npz", ".npy", ".trr", ".xtc", ".dcd", ".nc", ".ncdf"}
_TEXT_SUFFIXES = {
    ".dat",
    ".txt",
    ".log",
    ".out",
    ".csv",
    ".xvg",
    ".evp",
    ".xyz",
    ".pos",
    ".gz",
    ".bz2",
    ".xz",
}
_PACKED_TEXT = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
# What a conversion has applied, so that the measurement must not apply it again.
_APPLIED = ("format", "columns", "start", "stop", "step", "run", "topology", "select", "masses", "box")

Run = tuple[orm.Data, list[str]]
"""A node, and the files in it that make one run."""


def runs_to_convert(inputs: Mapping[str, Any]) -> list[Run]:
    """Every run, or none if all are binary: one set of reading options must serve them all afterwards."""
    parameters = ports.parameters_of(inputs)
    names = parameters.get("files", [])
    runs: list[Run] = []
    for node in ports.runs_of(inputs).values():
        if not isinstance(node, orm.FolderData | orm.RemoteData):
            runs.append((node, []))
        elif parameters.get("replicas") and names:
            runs += [(node, [name]) for name in names]
        else:
            runs.append((node, names))
    return [] if all(_is_binary(*run, parameters.get("topology")) for run in runs) else runs


def _is_binary(node: orm.Data, names: list[str], topology: str | None) -> bool:
    if isinstance(node, orm.ArrayData) or sources.is_lammps_trajectory(node):
        return isinstance(node, orm.ArrayData)
    if isinstance(node, orm.RemoteData):
        path = PurePosixPath(node.get_remote_path(), *names[:1])
        # A telling name spares a connection. A wrong guess costs time, and never changes the result.
        if path.suffix.lower() in _BINARY_SUFFIXES | _TEXT_SUFFIXES:
            return path.suffix.lower() in _BINARY_SUFFIXES
        head = _remote_head(node, path)
    else:
        name = (
            sources.chosen_names(node, names, topology)[0]
            if isinstance(node, orm.FolderData)
            else node.filename
        )
        with node.base.repository.open(name, "rb") as stream:
            head = stream.read(_HEAD)
    return b"\0" in head and not head.startswith(_PACKED_TEXT)


def _remote_head(node: orm.RemoteData, path: PurePosixPath) -> bytes:
    assert node.computer is not None
    try:
        dump = ask(node.computer, f"echo @; od -An -v -tx1 -N{_HEAD} {quoted([path])}")
        return bytes.fromhex(dump.rpartition("@")[2])
    except (RemoteError, ValueError):
        # The conversion job will say what is wrong with the file.
        return b""


def conversion_parameters(
    measurement: BlockAverage[Any, Any], names: list[str], topology: str | None
) -> dict[str, Any]:
    """The parameters of the job that converts one run for this measurement."""
    # Without the blocking options, one conversion serves, from the cache, every way of averaging.
    unused = {"replicas", "threads", "memory", "topology", *Blocking.options(), *TimeCorrelation.options()}
    reading = {name: value for name, value in measurement.to_mapping().items() if name not in unused}
    parameters = {"measurement": {"task": measurement.name, "parameters": reading}}
    return parameters | ({"files": names} if names else {}) | ({"topology": topology} if topology else {})


def after_conversion(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A measurement's parameters for the converted file, which is already sliced and selected."""
    remaining = {name: value for name, value in parameters.items() if name not in (*_APPLIED, "files")}
    return remaining | ({"dt": parameters["dt"] * parameters.get("step", 1)} if "dt" in parameters else {})
