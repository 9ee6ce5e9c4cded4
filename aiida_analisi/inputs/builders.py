"""From an input file to a process builder. A profile must be loaded."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.common.exceptions import MultipleObjectsError, NotExistent
from aiida.engine import ProcessBuilder
from aiida.plugins.entry_point import get_entry_point_names

from ..calculations import get_code, job_options, ports
from ..calculations.codes import GET_MPI, lacks_mpi
from ..compute.core.errors import InputError, suggest
from ..compute.io.yaml_input import Section, read_yaml
from ..compute.jobs.job import find_task
from ..compute.jobs.registry import coefficient_names
from ..workflows.base import AnalisiBaseWorkChain, find_calculation
from ..workflows.common import check_job_options
from ..workflows.protocols import fill, given_inputs
from ..workflows.transport import TransportWorkChain
from .profile import say

COMMON_KEYS = ("process", "code", "resources", "options", "label", "description")
_DATA_KEYS = (*COMMON_KEYS, "source", "parameters", "topology", "replicas")
_RESTART_KEYS = ("max_iterations", "clean_workdir")
_TRANSPORT_KEYS = ("property", "convert", "max_relative_error", *_RESTART_KEYS)


def load_builder(path: str | os.PathLike[str], code: str | None = None) -> ProcessBuilder:
    """The checked builder that an input file describes, ready for `aiida.engine.run` or `submit`.

    `code` is a label that replaces the file's own. A mistake in the file raises `InputError`.
    """
    document = read_yaml(path)
    try:
        return build(document, Path(path).absolute().parent, code)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def build(
    document: Mapping[str, Any], folder: str | os.PathLike[str] = ".", code: str | None = None
) -> ProcessBuilder:
    """The checked builder for the content of an input file, whose paths are relative to `folder`.

    Where the file would say `{node: PK}`, the node itself will do.
    """
    process, folder = process_name(document), Path(folder).absolute()
    if process == "analisi.transport":
        builder = _transport(document, folder, code)
    elif process == "analisi.lammps_transport":
        builder = import_module(".lammps", __package__).build(document, folder, code)
    else:
        builder = _calculation(document, folder, code, restarts=process == "analisi.base")
    names = Section({key: document.get(key) for key in ("label", "description")}, COMMON_KEYS)
    fill(builder["metadata"], {key: str(value) for key, value in names.values.items()})
    check(builder)
    return builder


def process_name(document: Mapping[str, Any]) -> str:
    """The entry point that the key `process` names."""
    groups = ("aiida.calculations", "aiida.workflows")
    known = [name for group in groups for name in get_entry_point_names(group)]
    ours = [name for name in known if name.startswith("analisi.")]
    if not document.get("process"):
        raise InputError(f"The key 'process' is missing. It is one of {', '.join(ours)}.")
    name = str(document["process"]).strip().lower().replace("-", "_")
    name = name if "." in name else f"analisi.{name}"
    if name not in known:
        if name.removeprefix("analisi.") in coefficient_names():
            raise InputError(
                f"Write `process: analisi.transport` and `property: {name.removeprefix('analisi.')}`."
            )
        raise InputError(f"There is no process {document['process']!r}. {suggest(name, ours)}")
    return name


def check(builder: ProcessBuilder) -> None:
    """Raise `InputError` for what AiiDA would refuse at launch, with the bare message."""
    namespace = builder.process_class.spec().inputs
    if error := namespace.validate(namespace.pre_process(given_inputs(builder))):
        raise InputError(error.message)


def _calculation(
    document: Mapping[str, Any], folder: Path, code: str | None, restarts: bool
) -> ProcessBuilder:
    extra = ("calculation", *_RESTART_KEYS) if restarts else ()
    section = Section(document, (*_DATA_KEYS, "parent_folder", *extra))
    section.require("source", *extra[:1])
    name = section.text("calculation") if restarts else process_name(document)
    calculation = find_calculation(name)
    inputs = ports.data_inputs(find_task(calculation.task), **_data(section, folder))
    if "parent_folder" in section:
        parent = resolve_source(section.values["parent_folder"], folder)
        inputs["parent_folder"] = (
            parent.outputs.remote_folder if isinstance(parent, orm.CalcJobNode) else parent
        )
    inputs["code"] = get_code(code or section.text("code"), ports.computer_of(inputs), say)
    options = options_from(section, inputs["code"])
    if restarts:
        inputs |= {"calculation": name, "options": options, "clean_workdir": section.flag("clean_workdir")}
        inputs["max_iterations"] = section.count("max_iterations", 5)
    else:
        inputs["metadata"] = {"options": options}
    builder = (AnalisiBaseWorkChain if restarts else calculation).get_builder()
    fill(builder, inputs)
    return builder


def _transport(document: Mapping[str, Any], folder: Path, code: str | None) -> ProcessBuilder:
    section = Section(document, (*_DATA_KEYS, *_TRANSPORT_KEYS, "protocol"))
    section.require("source")
    builder = TransportWorkChain.get_builder_from_protocol(
        code or section.text("code"),
        protocol=section.text("protocol") or None,
        overrides={key: value for key, value in section.values.items() if key in _TRANSPORT_KEYS},
        **_data(section, folder),
    )
    builder["options"] = builder["options"] | options_from(section, builder["code"])
    return builder


def _data(section: Section, folder: Path) -> dict[str, Any]:
    parameters, topology = section.mapping("parameters"), section.values.get("topology")
    source = resolve_source(section.values["source"], folder)
    in_folder = isinstance(source, orm.FolderData | orm.RemoteData) or (
        isinstance(source, Path) and source.is_dir()
    )
    if topology is None and not in_folder:
        # The command has --topology, so people write it among the parameters.
        topology = parameters.pop("topology", None)
    replicas = section.values.get("replicas", {})
    if not isinstance(replicas, Mapping) or replicas.keys() & {"node", "computer"}:
        replicas = {f"run_{index}": run for index, run in enumerate(section.items("replicas"), 2)}
    for label in replicas:
        if (
            not (str(label).isidentifier() and str(label).isascii())
            or str(label).strip("_") != label
            or "__" in label
        ):
            raise InputError(
                f"A replica's label takes letters, digits and single underscores, not {label!r}."
            )
    return {
        "source": source,
        "parameters": parameters,
        "topology": None if topology is None else resolve_source(topology, folder),
        "replicas": {label: resolve_source(run, folder) for label, run in replicas.items()},
    }


def resolve_source(value: Any, folder: Path) -> Any:
    """A path, a list of paths or a node, from what an input file gives for a source."""
    if isinstance(value, orm.Node):
        return value
    if not isinstance(value, Mapping):
        names = [value] if isinstance(value, Path) else Section({"source": value}, ["source"]).texts("source")
        paths = [folder / Path(name).expanduser() for name in names]
        return paths[0] if len(paths) == 1 else paths
    section = Section(value, ("node", "computer", "path"), "a source")
    if section.values.keys() == {"node"}:
        return find_node(section.text("node"))
    if section.values.keys() != {"computer", "path"}:
        raise InputError("A source is a path, {node: PK}, or {computer: LABEL, path: PATH}.")
    return orm.RemoteData(remote_path=section.text("path"), computer=find_computer(section.text("computer")))


def find_node(identifier: str) -> orm.Node:
    """The node with this PK or UUID."""
    try:
        return orm.load_node(identifier)
    except (NotExistent, MultipleObjectsError, ValueError, OverflowError) as error:
        raise InputError(f"This profile has no single node {identifier}.") from error


def find_computer(label: str) -> orm.Computer:
    """The computer with this label, configured for use."""
    computers = {computer.label: computer for computer in orm.Computer.collection.all()}
    if label not in computers:
        advice = suggest(label, computers) if computers else "`verdi computer setup` adds one."
        raise InputError(f"This profile has no computer {label!r}. {advice}")
    if not computers[label].is_configured:
        raise InputError(f"The computer {label} is not configured. Run `verdi computer configure`.")
    return computers[label]


def options_from(section: Section, code: orm.AbstractCode) -> dict[str, Any]:
    """A job's `metadata.options`, from the keys `resources` and `options`."""
    options = {name.replace("-", "_"): value for name, value in section.mapping("options").items()}
    # 3.6e3 is a whole number of seconds.
    options = {name: int(v) if isinstance(v, float) and v.is_integer() else v for name, v in options.items()}
    if "resources" in section and "resources" in options:
        raise InputError("`resources` is given both by itself and in `options`. Keep one.")
    if code.computer is None:
        raise InputError(
            f"The code {code.label} is not installed on a computer. Run `aiida-analisi install`."
        )
    resources = Section(section.values.get("resources", {}), ("ranks", "threads", "machines"), "resources")
    counts = {key: resources.count(key) for key in resources.values}
    if counts.get("ranks", 1) > 1 and lacks_mpi(code, options):
        say(f"Using 1 rank and not {counts['ranks']}: this environment has no MPI library. {GET_MPI}")
        counts = {"threads": counts.get("threads", 1)}
    options = job_options(code.computer, **counts) | options
    check_job_options(code, options)
    return options
