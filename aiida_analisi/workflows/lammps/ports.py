"""The ports and exit codes of `analisi.lammps_transport`, and the checks of its inputs."""

import math
import re
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ProcessSpec

from ...calculations import ports
from ...calculations.exit_codes import define_exit_codes
from ...calculations.options import Allocation
from ...compute.core.errors import InputError
from .. import common
from .scripts import OWN_FILES, Scripts
from .settings import (
    PROPERTIES,
    Dynamics,
    check_analysis,
    property_names,
    require_aiida_lammps,
    script_variables,
)
from .structure import setup_script

# The rest of a job's time is left to the set-up script, and to saving and joining the files.
_USABLE_TIME = 0.85
_DATA = {
    "structure": (orm.StructureData, "The atoms and their periodic cell. Needs `potential`."),
    "potential": (orm.SinglefileData, "A LammpsPotentialData. Its units are those of the run."),
    "force_field": (orm.Dict, "For `potential`: pair_style_options, pair_modify, charges and kspace_style."),
    "supercell": (orm.List, "How often to repeat the structure along each cell vector."),
    "setup": (orm.SinglefileData, "In place of `structure`: a LAMMPS script that makes atoms and forces."),
    "variables": (orm.Dict, "LAMMPS variables for `setup`, which also gets `temperature`."),
    "parameters": (orm.Dict, "The molecular dynamics, and the budget."),
    "analysis": (orm.Dict, "For each property, further parameters of analisi.transport."),
}
_FAILURES = (
    (301, "ERROR_SUB_PROCESS_EXCEPTED", "A process that was called raised an exception."),
    (302, "ERROR_SUB_PROCESS_KILLED", "A process that was called was killed."),
    (313, "ERROR_SETUP", "The set-up cannot be used. {message}"),
    (430, "ERROR_LAMMPS", "LAMMPS failed. {message}"),
    (431, "ERROR_STEPS", "LAMMPS did not run the steps asked for. {message}"),
    (432, "ERROR_TEMPERATURE", "LAMMPS did not run at the temperature asked for. {message}"),
    (
        501,
        "ERROR_UNTRUSTED",
        "The results are outputs, but cannot be trusted. More MD would not help. {message}",
    ),
    (503, "ERROR_BUDGET_SPENT", "The results are outputs, but the budget ended before the target. {message}"),
)


def define_ports(spec: ProcessSpec) -> None:
    """Declare the inputs, outputs and exit codes."""
    spec.input("code", valid_type=orm.AbstractCode, help="The `analisi` executable.")
    spec.input("lammps_code", valid_type=orm.AbstractCode, help="LAMMPS, on the same computer.")
    for name, (kind, text) in _DATA.items():
        spec.input(name, valid_type=kind, required=False, help=text)
    spec.input_namespace(
        "files", valid_type=orm.SinglefileData, required=False, help="The files that `setup` reads."
    )
    spec.input("temperature", valid_type=(orm.Float, orm.Int), help="In K, or reduced for lj.")
    spec.input(
        "properties",
        valid_type=orm.List,
        help=f"Any of {', '.join(PROPERTIES)}.",
    )
    spec.input(
        "max_relative_error",
        valid_type=orm.Float,
        default=lambda: orm.Float(0.1),
        help="The target: MD goes on until every standard error is at most this share of its value.",
    )
    spec.input(
        "clean_workdir",
        valid_type=orm.Bool,
        default=lambda: orm.Bool(False),
        help="Delete the folders of this WorkChain's jobs at the end, unless one of them failed.",
    )
    for name, jobs in (("lammps_options", "LAMMPS"), ("options", "analysis")):
        text = f"The `metadata.options` of the {jobs} jobs. Default: one rank."
        spec.input(name, valid_type=dict, required=False, is_metadata=True, help=text)
    spec.inputs.validator = ports.refusing(check_inputs)

    spec.output(
        "summary", valid_type=orm.Dict, help="`estimates` by property, the `rounds`, and the `system`."
    )
    spec.output("arrays", valid_type=orm.ArrayData, help="The curves behind the first property.")
    spec.output_namespace(
        "results", dynamic=True, help="For each property, `summary` and `arrays` of analisi.transport."
    )
    spec.output_namespace(
        "runs", valid_type=orm.RemoteData, help="For each replica, the folder that holds its whole run."
    )
    spec.default_output_node = "summary"  # type: ignore[attr-defined]
    define_exit_codes(spec)
    for status, label, message in _FAILURES:
        spec.exit_code(status, label, message=message)


def mapping_of(inputs: Mapping[str, Any], port: str) -> dict[str, Any]:
    """The content of an optional `Dict`."""
    return {} if inputs.get(port) is None else dict(inputs[port].get_dict())


def lammps_options(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a LAMMPS job, with resources, and under MPI if those are several ranks."""
    code = inputs["lammps_code"]
    options = common.options_of(inputs, "lammps_options", "lammps_code")
    if code.with_mpi is None:
        options.setdefault("withmpi", Allocation.of(code.computer, options).ranks > 1)
    return options


def settings_of(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """All that decides the text of the scripts, as plain data for `scripts_of`."""
    limit = lammps_options(inputs).get("max_wallclock_seconds")
    return {
        "dynamics": Dynamics.from_mapping(mapping_of(inputs, "parameters")).to_mapping(),
        "temperature": float(inputs["temperature"].value),
        "properties": property_names(inputs["properties"].get_list()),
        "variables": script_variables(mapping_of(inputs, "variables")),
        "seconds": math.ceil(_USABLE_TIME * limit) if limit else None,
    }


def scripts_of(settings: Mapping[str, Any]) -> Scripts:
    """The writer of the scripts."""
    return Scripts(**{**settings, "dynamics": Dynamics.from_mapping(settings["dynamics"])})


def check_inputs(inputs: Mapping[str, Any]) -> None:
    """Raise `InputError` for inputs that are sure to fail."""
    require_aiida_lammps()
    if not {"code", "lammps_code", "temperature", "properties"} <= inputs.keys():
        return
    analysing, running = inputs["code"].computer, inputs["lammps_code"].computer
    if analysing is None or running is None or analysing.uuid != running.uuid:
        raise InputError(
            "`code` and `lammps_code` must be on one computer: the runs are analysed where they lie."
        )
    common.check_job_options(inputs["code"], common.options_of(inputs))
    common.check_job_options(
        inputs["lammps_code"], common.options_of(inputs, "lammps_options", "lammps_code")
    )
    if not 0 < inputs["temperature"].value < math.inf:
        raise InputError(f"`temperature` must be above 0, not {inputs['temperature'].value}.")
    if "max_relative_error" in inputs and not 0 < (target := inputs["max_relative_error"].value) < 1:
        raise InputError(
            f"`max_relative_error` is a share between 0 and 1, such as 0.05 for 5%, not {target:g}."
        )
    scripts = scripts_of(settings_of(inputs))
    scripts.dynamics.require_enough(scripts.properties)
    check_analysis(mapping_of(inputs, "analysis"), scripts.properties)
    _check_system(inputs, "ionic_conductivity" in scripts.properties)


def _check_system(inputs: Mapping[str, Any], needs_charges: bool) -> None:
    given = {port for port in _DATA if inputs.get(port) is not None} | (
        {"files"} if inputs.get("files") else set()
    )
    of_structure, of_script = (
        {"structure", "potential", "force_field", "supercell"},
        {"setup", "files", "variables"},
    )
    if given & of_structure and given & of_script:
        raise InputError(
            f"`{min(given & of_structure)}` does not go with `{max(given & of_script)}`. Keep one."
        )
    if "setup" in given:
        names = [node.filename for node in (inputs.get("files") or {}).values()]
        for name in names:
            if name in OWN_FILES or names.count(name) > 1 or re.search(r"/|^_aiida|^_scheduler", name):
                raise InputError(
                    f"The name {name} in `files` is taken by another file of the job. Rename it."
                )
        return
    if not {"structure", "potential"} <= given:
        raise InputError("Give a `structure` and a `potential`, or a LAMMPS `setup` script.")
    force_field = mapping_of(inputs, "force_field")
    supercell = inputs["supercell"].get_list() if "supercell" in given else [1]
    setup_script(inputs["structure"], inputs["potential"], force_field, supercell)
    if needs_charges and not force_field.get("charges"):
        raise InputError("The ionic conductivity needs `charges`, one for each kind, in `force_field`.")
