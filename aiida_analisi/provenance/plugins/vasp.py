"""aiida-vasp. Its `trajectory` is made only on request, and has fractional positions and no times."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from aiida import orm

from ...compute.core.facts import Fact
from ..declaration import Convention, Facts, Output, Plugin, Restart, stated
from ..links import agreed, by_name, content_of, input_of, inputs_of, number, output_of, product, stored_names

_XML, _HEADER_BYTES = "vasprun.xml", 2**20
# A row of `atomtypes`: the count, the element and the mass.
_ATOM_TYPE = re.compile(r"<rc><c> *\d+</c><c> *([A-Za-z]+) *</c><c> *([\d.]+)</c>")


def _incar(job: orm.CalcJobNode) -> dict[str, Any]:
    tags = content_of(job, "parameters")
    return dict(tags.get("incar", tags))


def _numbers(value: Any) -> list[float | None]:
    return [number(word) for word in (value if isinstance(value, list) else str(value).split())]


def _temperature(incar: Mapping[str, Any]) -> float | None:
    """TEBEG, where a thermostat holds it. Each algorithm has a setting that turns its thermostat off."""
    algorithm, smass = number(incar.get("mdalgo", 0)), number(incar.get("smass", -3))
    if algorithm in (1, 11):
        is_held = bool(number(incar.get("andersen_prob", 0)))
    elif algorithm == 3:
        is_held = any(_numbers(incar.get("langevin_gamma", 0)))
    else:
        is_held = algorithm in (4, 5) or (algorithm in (0, 2, 21) and smass is not None and smass >= -1)
    begin = number(incar.get("tebeg", 0))
    return product(begin) if is_held and number(incar.get("teend", begin)) == begin else None


def _facts(job: orm.CalcJobNode) -> Facts:
    incar = _incar(job)
    return {
        "units": stated("metal", "the kind of calculation", job),
        "temperature": stated(_temperature(incar), "TEBEG", input_of(job, "parameters")),
        "ensemble": Fact([incar.get(tag) for tag in ("mdalgo", "smass", "isif", "tebeg", "teend", "potim")]),
    }


def _masses(job: orm.CalcJobNode) -> Fact | None:
    """POMASS of the INCAR, or else of the potentials, which `vasprun.xml` repeats; failing both, the structure's."""
    symbols = getattr(output_of(job, "trajectory"), "symbols", ())
    species, masses = dict.fromkeys(symbols), _numbers(_incar(job).get("pomass", []))
    if len(species) == len(masses) and all(masses):
        return stated(by_name(dict(zip(species, masses, strict=True))), "POMASS", input_of(job, "parameters"))
    node = output_of(job, "retrieved")
    if node is not None and _XML in stored_names(node):
        with node.base.repository.open(_XML, "rb") as stream:
            rows = _ATOM_TYPE.findall(stream.read(_HEADER_BYTES).decode(errors="replace"))
        pairs, place = [(element, number(mass)) for element, mass in rows], "POMASS"
    else:
        node, place = input_of(job, "structure"), "the kinds"
        pairs = [(kind.symbol, kind.mass) for kind in getattr(node, "kinds", [])]
    of_species = {name: agreed(mass for other, mass in pairs if other == name) for name in species}
    return stated(by_name(of_species), place, node) if all(of_species.values()) else None


def _outputs(job: orm.CalcJobNode, _: Mapping[str, Any]) -> Iterator[Output]:
    incar = _incar(job)
    # With a machine-learned force field the node holds only the ab initio steps, at no even spacing.
    is_learned = str(incar.get("ml_lmlff", False)).strip(".").lower().startswith("t")
    step = None if is_learned else product(number(incar.get("potim")), 1e-3)
    facts = {"dt": stated(step, "POTIM", input_of(job, "parameters"))}
    yield Output("retrieved", ("positions", "series"), [_XML], facts)
    yield Output("trajectory", () if is_learned else ("positions",), facts=facts | {"masses": _masses(job)})
    yield Output("remote_folder", ("positions", "series"), [_XML], facts)


def _is_md(job: orm.CalcJobNode) -> bool:
    """IBRION is 0 by default as soon as NSW asks for steps."""
    incar = _incar(job)
    return number(incar.get("ibrion", 0 if number(incar.get("nsw", 0)) else -1)) == 0


def _restart(job: orm.CalcJobNode) -> Restart | None:
    """VASP goes on from the last structure. That alone may also start a new run, so the folder or the
    WorkChain must be shared too."""
    structure = input_of(job, "structure")
    earlier = structure.creator if structure is not None else None
    if earlier is None:
        return None
    is_same_chain = (
        job.caller is not None and earlier.caller is not None and job.caller.pk == earlier.caller.pk
    )
    return Restart(structure, "as_given") if is_same_chain or "restart_folder" in inputs_of(job) else None


VASP = Plugin(
    name="aiida-vasp",
    calculations=("vasp.vasp", "vasp.immigrant"),
    outputs=_outputs,
    is_md=_is_md,
    facts=_facts,
    restart=_restart,
    convention=lambda job: Convention(fractional=True, periodic=(True, True, True)),
)
