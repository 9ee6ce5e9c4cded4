"""aiida-mlip, which runs janus-core. Its files have the times and velocities that `traj_output` lacks."""

from collections.abc import Iterator, Mapping
from typing import Any

import yaml
from aiida import orm

from ...compute.core.facts import Fact
from ..declaration import Facts, Output, Plugin, stated
from ..links import input_of, kind_masses, number, product

_DEFAULTS = {"timestep": 1.0, "temp": 300.0, "traj_every": 100, "stats_every": 100}
"""Those of `janus md`."""


def _settings(job: orm.CalcJobNode) -> dict[str, tuple[Any, orm.Node]]:
    """Each option of `janus md` with the node that sets it. The command line wins over the config file."""
    config, keywords, ensemble = (input_of(job, label) for label in ("config", "md_kwargs", "ensemble"))
    layers: list[tuple[Any, Any]] = [(_DEFAULTS, job if keywords is None else keywords)]
    if config is not None:
        layers.append(
            (
                yaml.safe_load(
                    config.base.repository.get_object_content(config.base.attributes.get("filename"))
                ),
                config,
            )
        )
    if keywords is not None:
        layers.append((keywords.get_dict(), keywords))
    if ensemble is not None:
        layers.append(({"ensemble": ensemble.value}, ensemble))
    return {key.replace("-", "_"): (value, node) for values, node in layers for key, value in values.items()}


def _facts(job: orm.CalcJobNode) -> Facts:
    settings = _settings(job)
    temperature, node = settings["temp"]
    is_held = str(settings.get("ensemble", [""])[0]).lower().startswith(("nvt", "npt"))
    is_ramp = settings.get("temp_start", [None])[0] is not None
    return {
        "units": stated("metal", "the kind of calculation", job),
        "temperature": stated(product(number(temperature)), "temp", node)
        if is_held and not is_ramp
        else None,
    }


def _outputs(job: orm.CalcJobNode, _: Mapping[str, Any]) -> Iterator[Output]:
    settings = _settings(job)

    def spacing(every: str) -> dict[str, Fact | None]:
        step = product(number(settings["timestep"][0]), number(settings[every][0]), 1e-3)
        return {"dt": stated(step, f"timestep x {every}", settings["timestep"][1])}

    # The file has the masses, and names its species by element; the node names them by kind.
    yield Output("traj_file", ("positions", "velocities"), facts=spacing("traj_every"))
    masses = {"masses": kind_masses(input_of(job, "struct"))}
    yield Output("traj_output", ("positions",), facts=spacing("traj_every") | masses)
    yield Output("stats_file", ("series",), facts=spacing("stats_every"))
    yield from (Output(label, ()) for label in ("summary", "std_output", "log_output"))


MLIP = Plugin(name="aiida-mlip", calculations=("mlip.md",), outputs=_outputs, facts=_facts)
