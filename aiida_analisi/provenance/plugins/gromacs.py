"""aiida-gromacs. Every file is a node of its own, and the input `.tpr` is the topology."""

from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

from aiida import orm

from ...compute.core.facts import Fact
from ..declaration import Content, Facts, Output, Plugin, Restart, stated
from ..links import agreed, input_of, number, outputs_of, product

_HELD: dict[str, tuple[Content, ...]] = {
    ".xtc": ("positions",),
    ".trr": ("positions", "velocities"),
    ".edr": ("series",),
}
_NO_DATA = (".log", ".out", ".cpt")
_INTEGRATORS = ("md", "md-vv", "md-vv-avek", "sd", "bd")


def _mdp(job: orm.CalcJobNode) -> tuple[dict[str, str], Any]:
    """The options from which `grompp` made the `.tpr`, and their node; none if that was not done in AiiDA."""
    tpr = input_of(job, "tprfile")
    grompp = None if tpr is None else tpr.creator
    node = None if grompp is None else input_of(grompp, "mdpfile")
    text = node.get_content("rb").decode(errors="replace") if node is not None else ""
    pairs = (line.partition(";")[0].lower().partition("=") for line in text.splitlines())
    return {key.strip().replace("_", "-"): value.strip() for key, _, value in pairs if value.strip()}, node


def _facts(job: orm.CalcJobNode) -> Facts:
    mdp, node = _mdp(job)
    is_held = mdp.get("tcoupl", "no") != "no" or mdp.get("integrator") in ("sd", "bd")
    is_steady = is_held and set(mdp.get("annealing", "no").split()) == {"no"}
    temperature = product(agreed(map(number, mdp.get("ref-t", "").split()))) if is_steady else None
    return {
        "temperature": stated(temperature, "ref-t", node),
        "ensemble": Fact([mdp.get(key) for key in ("integrator", "dt", "tcoupl", "pcoupl")]),
    }


def _outputs(job: orm.CalcJobNode, _: Mapping[str, Any]) -> Iterator[Output]:
    """By their file names: the parser can give a file the label of another."""
    mdp, node = _mdp(job)
    files = {label: each for label, each in outputs_of(job).items() if isinstance(each, orm.SinglefileData)}

    def every(key: str) -> float | None:
        return number(mdp.get(key, 0))

    intervals = {
        (".xtc", "positions"): every("nstxout-compressed") or every("nstxtcout"),
        (".trr", "positions"): every("nstxout"),
        (".trr", "velocities"): every("nstvout"),
    }
    yield from (Output(label, ()) for label, file in files.items() if file.filename.endswith(_NO_DATA))
    for suffix, contents in _HELD.items():
        for label, file in files.items():
            if PurePosixPath(file.filename).suffix != suffix:
                continue
            # A TRR in which the two alternate has frames of either, so its spacing is left to the reader.
            steps = agreed(each for (held, _), each in intervals.items() if held == suffix and each)
            written = [each for each in contents if not mdp or intervals.get((suffix, each), 1)]
            dt = product(number(mdp.get("dt", 0.001)), steps)
            yield Output(label, written, facts={"dt": stated(dt, "dt x output interval", node)})


GROMACS = Plugin(
    name="aiida-gromacs",
    calculations=("gromacs.mdrun",),
    outputs=_outputs,
    is_md=lambda job: _mdp(job)[0].get("integrator", "md") in _INTEGRATORS,
    facts=_facts,
    restart=lambda job: Restart(input_of(job, "cpi_file")),
    topology="tprfile",
)
