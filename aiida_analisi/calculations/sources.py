"""The nodes that can be a `source`, and how each becomes a file that the executable reads."""

import json
import os
import re
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from io import BufferedReader
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from aiida import orm

from ..compute.core.errors import InputError, suggest
from ..compute.jobs.files import require_present, side_names, sole_name
from ..compute.results.result import SUMMARY_ENTRY

_LAMMPS_TRAJECTORY = "data.lammps.trajectory."
KINDS = "SinglefileData, FolderData, RemoteData, TrajectoryData, ArrayData or LammpsTrajectory"


def is_lammps_trajectory(node: orm.Node) -> bool:
    """Tells aiida-lammps's node without importing that optional package."""
    return bool(node.node_type.startswith(_LAMMPS_TRAJECTORY))


def to_node(value: Any) -> orm.Data:
    """A node for a path, or for a list of paths that are the pieces of one run."""
    if isinstance(value, orm.Data):
        return value
    entries = value if isinstance(value, list | tuple) else [value]
    if not entries or not all(isinstance(entry, str | os.PathLike) for entry in entries):
        raise InputError(f"A source must be a path or a {KINDS} node, not {value!r}.")
    paths = [require_present(Path(entry).expanduser().absolute()) for entry in entries]
    if len(paths) == 1 and paths[0].is_dir():
        return part_of_folder(paths[0], [path.name for path in paths[0].iterdir() if path.is_file()])
    files = _with_sides(dict(zip(piece_names(paths), paths, strict=True)))
    if len(files) > 1:
        return _folder_of(files)
    with _opened(paths[0]) as stream:
        return orm.SinglefileData(stream, filename=paths[0].name)


def piece_names(paths: Sequence[Path]) -> list[str]:
    """The names that `to_node` gives to several files in a folder."""
    names = [path.name for path in paths]
    return names if len(set(names)) == len(names) else [f"{index}/{name}" for index, name in enumerate(names)]


def part_of_folder(folder: Path, names: Sequence[str]) -> orm.FolderData:
    """A node with just these files of a folder."""
    for name in names:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"{name} is not inside {folder}. Give a list of files as the source.")
    return _folder_of(_with_sides({name: require_present(folder / name) for name in names}))


def _with_sides(files: Mapping[str, Path]) -> dict[str, Path]:
    sides = {
        side_name: Path(side)
        for name, path in files.items()
        for side_name, side in zip(side_names(name), side_names(str(path)), strict=True)
    }
    return {name: path for name, path in sides.items() if path.is_file()} | dict(files)


def _folder_of(files: Mapping[str, Path]) -> orm.FolderData:
    folder = orm.FolderData()
    for name, path in files.items():
        with _opened(path) as stream:
            folder.base.repository.put_object_from_filelike(stream, name)
    return folder


def _opened(path: Path) -> BufferedReader:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def chosen_names(folder: orm.FolderData, names: Sequence[str], topology: str | None = None) -> list[str]:
    """The files to read from a stored folder."""
    present = _file_names(folder)
    for name in names:
        if str(PurePosixPath(name)) not in present:
            raise InputError(f"The folder given as source holds no file {name!r}. {suggest(name, present)}")
    return [str(PurePosixPath(name)) for name in names] or [sole_name("The source", present, topology)]


def _file_names(node: orm.Data) -> list[str]:
    return [str(root / name) for root, _, names in node.base.repository.walk() for name in names]


def check(label: str, node: orm.Data, computer: orm.Computer | None) -> None:
    """Refuse a node that a job on this computer cannot read."""
    if not isinstance(node, orm.RemoteData):
        if not (
            isinstance(node, orm.SinglefileData | orm.FolderData | orm.ArrayData)
            or is_lammps_trajectory(node)
        ):
            raise InputError(f"The {label} must be a {KINDS}, not a {type(node).__name__}.")
        return
    path = node.get_remote_path()
    if computer is not None and (node.computer is None or node.computer.uuid != computer.uuid):
        elsewhere = node.computer.label if node.computer else "unknown"
        raise InputError(
            f"The {label} {path} is on the computer {elsewhere}, but the code runs on {computer.label}. "
            f"Copy it over, or use a code on {elsewhere}: `aiida-analisi install {elsewhere}` makes one."
        )
    if not PurePosixPath(path).is_absolute():
        raise InputError(f"The {label} {path} must be an absolute path on its computer.")
    if node.is_cleaned:
        raise InputError(f"The {label} {path} has been cleaned. Run again what made it.")


def place(node: orm.Data, sandbox: Path, label: str, parameters: Mapping[str, Any]) -> str:
    """Put a node's content in `sandbox/label`, unless it is remote. Returns its path as the job sees it."""
    if isinstance(node, orm.RemoteData):
        return node.get_remote_path()
    folder = sandbox / label
    folder.mkdir()
    if isinstance(node, orm.ArrayData):
        _write_arrays(node, folder / "arrays.npz", parameters.get("units"))
        return f"{label}/arrays.npz"
    if isinstance(node, orm.FolderData):
        topology = parameters.get("topology")
        names = chosen_names(node, parameters.get("files", ()), topology)
        wanted = {*names, *(side for name in names for side in side_names(name)), topology}
        for name in set(_file_names(node)) & wanted:
            _copy(node, name, folder)
        return label
    name = node.base.attributes.get("trajectory_filename" if is_lammps_trajectory(node) else "filename")
    _copy(node, name, folder)
    return f"{label}/{name}"


def _copy(node: orm.Data, name: str, folder: Path) -> None:
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    with node.base.repository.open(name, "rb") as source, (folder / name).open("wb") as target:
        shutil.copyfileobj(source, target)


def _write_arrays(node: orm.ArrayData, path: Path, units: str | None) -> None:
    """Stream the node's `.npy` files into one `.npz`: `get_array` would hold them all in memory."""
    attributes = node.base.attributes.all
    extras: dict[str, Any] = {}
    if isinstance(node, orm.TrajectoryData):
        extras = {
            "symbols": attributes.get("symbols"),
            "periodic": attributes.get("pbc"),
            "units": units or "metal",
        }
    elif SUMMARY_ENTRY in attributes:
        extras = {SUMMARY_ENTRY: json.dumps(attributes[SUMMARY_ENTRY], sort_keys=True)}
    # A ZipInfo has a fixed date, so equal nodes give equal bytes and one identity in the summary.
    with zipfile.ZipFile(path, "w") as archive:
        for name in sorted(node.get_arraynames()):
            # aiida-lammps stores the column c_flux[1] as c_flux__1__.
            entry = zipfile.ZipInfo(re.sub(r"__(\d+)__", r"[\1]", name) + ".npy")
            with (
                node.base.repository.open(f"{name}.npy", "rb") as source,
                archive.open(entry, "w", force_zip64=True) as target,
            ):
                shutil.copyfileobj(source, target)
        for name, value in extras.items():
            if value is not None and name not in node.get_arraynames():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as target:
                    np.save(target, np.array(value))
