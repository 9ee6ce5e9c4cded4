"""The inputs that the CalcJobs and the WorkChains share, and their checks."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from aiida import orm
from aiida.engine import PortNamespace, ProcessSpec

from ..compute.core.errors import InputError
from ..compute.engine.observable import SeriesObservable
from ..compute.engine.task import Task
from ..compute.io.yaml_input import Section
from ..compute.jobs.job import find_task
from ..compute.results.result import plain
from ..compute.transport.coefficient import Coefficient
from . import sources
from .lammps import pick_source

T = TypeVar("T", bound=Task)
CONVERTED = "converted.bin"
Validator = Callable[[Any, Any], str | None]


class _Replicas(PortNamespace):
    """A dynamic namespace has no serializer of its own, and a replica may be a path as `source` may."""

    def serialize(
        self, mapping: dict[str, Any] | None, breadcrumbs: Sequence[str] = ()
    ) -> dict[str, Any] | None:
        runs = super().serialize(mapping, breadcrumbs)
        return runs and {label: sources.to_node(run) for label, run in runs.items()}


def define_inputs(spec: ProcessSpec, task: str | None = None) -> None:
    """Declare `source`, `parameters`, `topology` and `replicas`."""
    spec.input(
        "source",
        valid_type=orm.Data,
        serializer=partial(_serialize_source, task),
        help=f"The run to analyse: a {sources.KINDS}. RemoteData is read where it lies.",
    )
    spec.input(
        "parameters",
        valid_type=orm.Dict,
        required=False,
        serializer=_serialize_parameters,
        help="The command's options, with underscores. `files` names the files in a source folder.",
    )
    spec.input(
        "topology",
        valid_type=(orm.SinglefileData, orm.RemoteData),
        required=False,
        serializer=sources.to_node,
        help="The topology, for formats that hold no atom types.",
    )
    spec.inputs["replicas"] = _Replicas(
        "replicas",
        valid_type=orm.Data,
        dynamic=True,
        required=False,
        help="Further independent runs of the same system, which are pooled with `source`.",
    )


def _serialize_source(task: str | None, value: Any) -> orm.Data:
    if isinstance(value, orm.ProcessNode):
        series = task is not None and issubclass(find_task(task), SeriesObservable)
        return pick_source(value, trajectory=not series, files=task is None)[0]
    return sources.to_node(value)


def _serialize_parameters(value: Any) -> orm.Dict:
    if not isinstance(value, Mapping):
        raise InputError(f"`parameters` must map names to values, not be {value!r}.")
    for name, item in value.items():
        # `plain` turns NaN into None, which would stand for the default.
        if item is not None and plain(item) is None:
            raise InputError(f"Parameter {name} must be finite, not {item}.")
    return orm.Dict(plain(value))


def refusing(check: Callable[[Any], None]) -> Validator:
    """A port validator that gives the message of the `InputError` that `check` raises."""

    def validator(value: Any, _: Any) -> str | None:
        try:
            check(value)
        except InputError as error:
            return str(error)
        return None

    return validator


def parameters_of(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The `parameters` input as a mapping with underscores, without empty values, `files` being a list."""
    given = inputs["parameters"].get_dict() if inputs.get("parameters") is not None else {}
    return _tidy(given)


def _tidy(given: Mapping[str, Any]) -> dict[str, Any]:
    parameters = {str(name).replace("-", "_"): value for name, value in given.items() if value is not None}
    if "files" in parameters:
        parameters["files"] = Section({"files": parameters["files"]}, ["files"], "parameters").texts("files")
    return parameters


def runs_of(inputs: Mapping[str, Any]) -> dict[str, orm.Data]:
    """The source and its replicas, in a fixed order, by labels that can name a folder."""
    replicas = inputs.get("replicas") or {}
    ordered = sorted(replicas, key=lambda label: (len(label), label))
    return {"source": inputs["source"], **{f"replica_{label}": replicas[label] for label in ordered}}


def computer_of(inputs: Mapping[str, Any]) -> orm.Computer | None:
    """The computer that holds the remote data among the inputs, if there is any."""
    nodes = [*runs_of(inputs).values(), inputs.get("topology")]
    return next((node.computer for node in nodes if isinstance(node, orm.RemoteData)), None)


def build_task(task: type[T], inputs: Mapping[str, Any], parameters: Mapping[str, Any] | None = None) -> T:
    """The task that these inputs describe, with other `parameters` if they are given."""
    parameters = parameters_of(inputs) if parameters is None else parameters
    return _task_of(task, parameters, bool(inputs.get("replicas")), inputs.get("topology") is not None)


def _task_of(task: type[T], parameters: Mapping[str, Any], has_replicas: bool, has_topology: bool) -> T:
    own = {name: value for name, value in parameters.items() if name not in ("files", "measurement")}
    if has_replicas:
        own["replicas"] = True
    if has_topology:
        if "topology" not in task.options():
            raise InputError(f"{task.name} reads a series, which has no topology.")
        # The real path is known only when the job is written.
        own["topology"] = "topology"
    if task.name == "convert":
        own.setdefault("output", CONVERTED)
    elif "measurement" in parameters:
        raise InputError("Only analisi.convert takes the parameter `measurement`.")
    return task.from_mapping(own)


def check_sources(inputs: Mapping[str, Any]) -> None:
    """Refuse sources that the job could not read, or could read in more than one way."""
    parameters, runs = parameters_of(inputs), runs_of(inputs)
    names, topology = parameters.get("files", []), parameters.get("topology")
    computer = inputs["code"].computer if inputs.get("code") is not None else None
    for label, node in runs.items():
        sources.check(label.replace("_", " ", 1), node, computer)
        if isinstance(node, orm.FolderData):
            sources.chosen_names(node, names, topology)
    has_folder = any(isinstance(node, orm.FolderData | orm.RemoteData) for node in runs.values())
    if names and not has_folder:
        raise InputError("The parameter `files` names files in a folder, but the source is no folder.")
    if len(runs) > 1 and len(names) > 1 and not parameters.get("replicas"):
        raise InputError(
            "A replica must be one file, but `files` names several. Join the pieces of each with "
            "analisi.convert, or set the parameter `replicas` if every file is a run of its own."
        )
    if inputs.get("topology") is not None:
        sources.check("topology", inputs["topology"], computer)
        if topology:
            raise InputError("`topology` is given both as an input and as a parameter. Keep one.")
    elif topology and not has_folder and not Path(topology).is_absolute():
        raise InputError(
            f"Give {topology} as the input `topology`: the parameter names a file in a source folder."
        )


def reads_trajectory(task: Task) -> bool:
    """Whether the task wants a trajectory, where a source offers both that and a series."""
    return not isinstance(task.measurement() if isinstance(task, Coefficient) else task, SeriesObservable)


def data_inputs(
    task: type[Task],
    source: Any,
    parameters: Mapping[str, Any] | None = None,
    topology: Any = None,
    replicas: Any = None,
) -> dict[str, Any]:
    """The inputs `source`, `parameters`, `topology` and `replicas`, from what a user has at hand.

    A run is a node, a path, a list of paths (its pieces), or a finished aiida-lammps process. `replicas` is
    a list of runs, or maps labels to them.
    """
    given = _tidy(parameters or {})
    if not isinstance(replicas, Mapping):
        replicas = {f"run_{index}": run for index, run in enumerate(replicas or (), 2)}
    # Checked first, so that a mistyped name is refused before a large file is copied.
    checked = _task_of(task, given, bool(replicas), topology is not None)
    typed = {
        name: value for name, value in checked.to_mapping().items() if name in given.keys() - {"topology"}
    }
    resolved = [_resolve(run, checked, given) for run in (source, *replicas.values())]
    implied = resolved[0][1]
    if any(other and other != implied for _, other in resolved):
        raise InputError(
            "The replicas differ in their file names, units or time step. Give each as one file."
        )
    inputs: dict[str, Any] = {"source": resolved[0][0], "parameters": orm.Dict(given | implied | typed)}
    if replicas:
        inputs["replicas"] = {label: node for label, (node, _) in zip(replicas, resolved[1:], strict=True)}
    return inputs | ({} if topology is None else {"topology": sources.to_node(topology)})


def _resolve(run: Any, task: Task, parameters: Mapping[str, Any]) -> tuple[orm.Data, dict[str, Any]]:
    """A run's node, and the parameters that go with it."""
    if isinstance(run, orm.ProcessNode):
        return pick_source(run, reads_trajectory(task), files="files" in parameters)
    if isinstance(run, str | Path) and Path(run).is_dir() and "files" in parameters:
        topology = [parameters["topology"]] if "topology" in parameters else []
        return sources.part_of_folder(Path(run), [*parameters["files"], *topology]), {}
    node = sources.to_node(run)
    if isinstance(run, list | tuple) and isinstance(node, orm.FolderData) and not Path(run[0]).is_dir():
        if "files" in parameters:
            raise InputError(
                "Give either a list of files as the source, or a folder and the parameter `files`."
            )
        return node, {"files": sources.piece_names([Path(piece) for piece in run])}
    return node, {}
