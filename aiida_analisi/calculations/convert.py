"""The CalcJob that rewrites a run in the form that is fastest to read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.engine import CalcJobProcessSpec

from ..compute.core.errors import InputError
from ..compute.jobs.job import find_measurement
from . import ports
from .base import BLOCKS_FOLDER, JOB_FILE, LOG_FILE, RESULT_FILE, STATUS_FILE, AnalisiCalculation
from .inputs import content_for

_TAKEN = (JOB_FILE, STATUS_FILE, RESULT_FILE, LOG_FILE, BLOCKS_FOLDER, "source", "topology", "..")


def output_name(inputs: Mapping[str, Any]) -> str:
    """The name of the converted file in the job's folder."""
    return str(ports.parameters_of(inputs).get("output", ports.CONVERTED))


class ConvertCalculation(AnalisiCalculation):
    """Converts a trajectory to a LAMMPS binary dump, or a series to `.npz`. The file stays on the computer.

    With the parameter `measurement`, `{task: NAME, parameters: {...}}`, the source is opened exactly as that
    observable would open it.
    """

    task = "convert"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.output(
            "converted", valid_type=orm.RemoteData, help="The converted file: a `source` for later jobs."
        )

    @classmethod
    def check(cls, inputs: Mapping[str, Any]) -> None:
        super().check(inputs)
        if inputs.get("replicas"):
            raise InputError("A conversion writes one run. Convert each replica with a job of its own.")
        name = output_name(inputs)
        if Path(name).name != name or name in _TAKEN or name.startswith(("_aiida", "_scheduler")):
            raise InputError(
                f"Parameter output must be a plain file name that the job does not use, not {name!r}."
            )
        if (measurement := ports.parameters_of(inputs).get("measurement")) is not None:
            find_measurement(measurement)

    def _reads_series(self) -> bool:
        measurement = ports.parameters_of(self.inputs).get("measurement")
        return measurement is not None and content_for(find_measurement(measurement)) == "series"

    def _job(self, sandbox: Path) -> dict[str, Any]:
        job = super()._job(sandbox)
        del job["checkpoint"]
        if (measurement := ports.parameters_of(self.inputs).get("measurement")) is not None:
            shared = {
                key: job["parameters"][key]
                for key in ("topology", "threads", "memory")
                if key in job["parameters"]
            }
            job["measurement"] = {**measurement, "parameters": measurement.get("parameters", {}) | shared}
        return job
