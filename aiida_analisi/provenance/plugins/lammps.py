"""aiida-lammps. Both of its calculations keep the script that LAMMPS ran, so that is what is read."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from aiida import orm

from ...compute.core.facts import Fact
from ...compute.core.units import STYLES
from ...compute.series.in_memory import table_of_arrays
from ...compute.series.table_rows import Table
from ..declaration import Convention, Facts, Output, Plugin, Restart, stated
from ..links import agreed, by_name, input_of, number, product, stored_names

_THERMOSTATS = ("langevin", "temp/berendsen", "temp/csvr", "temp/csld")


class _Script:
    def __init__(self, job: orm.CalcJobNode) -> None:
        name = str(job.get_option("input_filename"))
        content = job.base.repository.get_object_content(name, "rb") if name in stored_names(job) else b""
        text = content.decode(errors="replace")
        self._commands = [
            line.partition("#")[0].split() for line in re.sub(r"&\s*\n", " ", text).splitlines()
        ]
        self._job = job
        self._node = input_of(job, "script") or input_of(job, "parameters") or job

    def each(self, command: str, least: int = 1) -> list[list[str]]:
        """The arguments of every such command that has enough of them."""
        return [words[1:] for words in self._commands if words[:1] == [command] and len(words) > least]

    def value(self, command: str) -> float | None:
        """The number that every such command agrees on. A script that varies it tells nothing."""
        return agreed(number(words[0]) for words in self.each(command))  # type: ignore[no-any-return]

    def fact(self, value: Any, place: str) -> Fact | None:
        return stated(value, place, self._node)

    def spacing(self, every: float | None, command: str) -> dict[str, Fact | None]:
        return {"dt": self.fact(product(self.value("timestep"), every), f"timestep x {command}")}

    @property
    def units(self) -> str | None:
        styles = [words[0] for words in self.each("units")]
        return styles[-1] if styles and styles[-1] in STYLES else None

    @property
    def is_normalised(self) -> bool:
        """Whether thermo output is per atom, as it is by default in `lj` units."""
        said = None
        for command, *words in filter(None, self._commands):
            if command == "thermo_style":
                said = None
            elif command == "thermo_modify" and "norm" in words[:-1]:
                said = words[words.index("norm") + 1] in ("yes", "on", "true", "1")
        return self.units == "lj" if said is None else said

    def temperature(self) -> float | None:
        """That of the thermostats which are still on at the end."""
        fixes: dict[str, list[str]] = {}
        for command, *words in filter(None, self._commands):
            if command in ("fix", "unfix") and words:
                fixes[words[0]] = words[2:]
        ranges = [words[1:3] for words in fixes.values() if words[:1] and words[0] in _THERMOSTATS]
        ranges += [
            words[words.index("temp") + 1 :][:2]
            for words in fixes.values()
            if "temp" in words[1:] and re.search("n[vp]t", words[0])
        ]
        return product(agreed(number(word) for limits in ranges for word in limits))

    def masses(self) -> Fact | None:
        structure = input_of(self._job, "structure")
        if isinstance(structure, orm.StructureData):
            # The plugin numbers the kinds as they first appear.
            kinds = dict.fromkeys(structure.get_site_kindnames())
            masses = {index: structure.get_kind(name).mass for index, name in enumerate(kinds, 1)}
            return stated(by_name(masses), "the kinds", structure)
        return self._by_type({words[0]: words[1] for words in self.each("mass", 2)}, "mass")

    def charges(self) -> Fact | None:
        """Only where the script sets them all, by type."""
        setting = [words for words in self.each("set", 4) if "charge" in words[2:-1]]
        is_read = any(map(self.each, ("read_data", "read_restart", "molecule", "include")))
        if (
            is_read
            or any(words[0] != "type" for words in setting)
            or any("qeq" in words[2] for words in self.each("fix", 3))
        ):
            return None
        return self._by_type({words[1]: words[words.index("charge") + 1] for words in setting}, "set")

    def _by_type(self, words: Mapping[str, str], command: str) -> Fact | None:
        values = {
            kind: value
            for kind, word in words.items()
            if kind.isdigit() and (value := number(word)) is not None
        }
        return self.fact(by_name(values), command) if len(values) == len(words) else None

    def flux(self, given: Mapping[str, Any]) -> Fact | None:
        """`per_atom`, if the current that is asked for is a heat flux which thermo has normalised."""
        currents = given.get("current") or [""]
        first = re.match(r"[^\[,]*", str(currents if isinstance(currents, str) else currents[0]))
        fluxes = [f"c_{words[0]}" for words in self.each("compute", 3) if words[2] == "heat/flux"]
        is_flux = first is not None and first[0] in fluxes
        return self.fact("per_atom", "thermo_modify norm") if is_flux and self.is_normalised else None


def _facts(job: orm.CalcJobNode) -> Facts:
    script = _Script(job)
    return {
        "units": script.fact(script.units, "units"),
        "dimension": script.fact(2, "dimension") if script.value("dimension") == 2 else None,
        "ensemble": Fact([script.temperature(), sorted(words[2] for words in script.each("fix", 3))]),
    }


def _outputs(job: orm.CalcJobNode, given: Mapping[str, Any]) -> Iterator[Output]:
    script = _Script(job)
    # A series has the temperature that was measured, so the thermostat's is for trajectories.
    atoms = {"masses": script.masses(), "charges": script.charges()}
    atoms["temperature"] = script.fact(script.temperature(), "the thermostat")
    thermo = script.spacing(script.value("thermo"), "thermo") | {"flux": script.flux(given)}
    dumps = {words[4].strip("\"'"): number(words[3]) for words in script.each("dump", 5)}
    tables = {
        words[words.index("file") + 1].strip("\"'"): number(words[5 if words[2] == "ave/time" else 3])
        for words in script.each("fix", 6)
        if words[2] in ("ave/time", "print") and "file" in words[4:-1]
    }
    every = agreed(dumps.values())
    yield Output("trajectories", ("positions", "velocities"), facts=atoms | script.spacing(every, "dump"))
    yield Output("restartfile", ())
    yield Output("time_dependent_computes", ("series",), facts=thermo)
    for name in _unambiguous(dumps, given):
        facts = atoms | script.spacing(dumps[name], "dump")
        yield Output("remote_folder", ("positions", "velocities"), [name], facts)
    for name in _unambiguous(tables, given):
        yield Output("remote_folder", ("series",), [name], script.spacing(tables[name], "fix"))
    # The log, unlike the screen output, echoes the commands, which tell how the columns are normalised.
    log = str(job.get_option("output_filename")) if script.each("log") else "log.lammps"
    if not tables or given.get("files") == [log]:
        yield Output("remote_folder", ("series",), [log], thermo)


def _unambiguous(names: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    """The one file of its kind that the script writes, or the one that the user names."""
    plain = [name for name in names if not re.search(r"[$*%]", name)]
    return [name for name in plain if len(names) == 1 or given.get("files") == [name]]


def _thermo_table(job: orm.CalcJobNode, node: orm.ArrayData) -> Table:
    """The columns under LAMMPS's names, with what a log would say of them."""
    script, structure = _Script(job), input_of(job, "structure")
    columns = {
        re.sub(r"__(\d+)__", r"[\1]", name): node.get_array(name) for name in sorted(node.get_arraynames())
    }
    styles = " ".join(word for words in script.each("pair_style") for word in words)
    return replace(
        table_of_arrays("time_dependent_computes", "npz", columns),
        is_thermo=True,
        atoms=len(structure.sites) if structure is not None else None,
        details={"thermo_norm": script.is_normalised, "pair_style": styles},
    )


def _restart(job: orm.CalcJobNode) -> Restart | None:
    script = _Script(job)
    if not script.each("read_restart") or any(words[1] == "create" for words in script.each("velocity", 2)):
        return None
    through = input_of(job, "input_restartfile") or input_of(job, "parent_folder")
    return Restart(through, "as_given" if script.value("reset_timestep") == 0 else "clock")


LAMMPS = Plugin(
    name="aiida-lammps",
    calculations=("lammps.base", "lammps.raw"),
    outputs=_outputs,
    facts=_facts,
    restart=_restart,
    convention=lambda job: Convention(table=partial(_thermo_table, job)),
    takes_last=True,
)
