"""What the echoed commands and the messages of a LAMMPS log say of the run that follows them."""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import PurePath
from typing import Any

from ...core.facts import Fact
from ...core.units import STYLES
from ...io.fields import Dialect

_DEFAULT_TIMESTEPS = {
    "lj": 0.005,
    "real": 1.0,
    "metal": 0.001,
    "si": 1e-8,
    "cgs": 1e-8,
    "electron": 0.001,
    "micro": 2.0,
    "nano": 0.00045,
}
# Fixes that are known to leave the box alone. Any other may be a barostat.
_KEEPS_BOX = re.compile(
    r"(?:nv[ek]|nvt(?!/sllod)|langevin|gjf|gl[de]|temp|ave|print|momentum|recenter|shake|rattle|vector|halt"
    r"|(?:set|add|ave)force|efield|spring|viscous|heat|ehex|thermal|viscosity|qeq|reaxff|store|property|wall"
    r"|enforce2d|balance|rigid(?:/nv[et])?(?:/small)?$)(?:/\S*)?"
)
_THERMOSTAT = re.compile(
    r"(?:(?:langevin|gjf|temp/(?:berendsen|csvr|csld))\S*|temp/rescale \S+|(?:rigid/)?n[vp]t(?!/sllod)\S* (?:.* )?temp)"
    r" (\S+) (\S+)"
)
_BOX = re.compile(r"(?:Created )?(?:orthogonal|triclinic) box = \(([^()]*)\) to \(([^()]*)\)")
_SPEED = re.compile(r"Performance: ([\d.]+) (ns|tau)/day,.* ([\d.]+) timesteps/s")


@dataclass
class Settings:
    """The state of the simulation, as far as the log has shown it."""

    units: str | None = None
    timestep: float | None = None
    atoms: int | None = None
    norm: bool | None = None
    pair_style: str | None = None
    is_minimising: bool = False
    dimension: int | None = None
    outputs: dict[str, str] = field(default_factory=dict)
    """The name of the file that each fix writes."""
    _thermostats: dict[str, float | None] = field(default_factory=dict)
    """The temperature that each thermostat holds all atoms at; None for a ramp, or a part of the atoms."""
    _volume: float | None = None
    _fixes: dict[str, str] = field(default_factory=dict)
    _is_traced: bool = False
    """Whether every command since the box was made is in the log."""
    _has_rigid_walls: bool = True

    def note(self, line: str) -> None:
        """Take in a line that lies between two runs."""
        words = line.partition("#")[0].split()
        if not words or "$" in " ".join(words):
            # LAMMPS echoes a command again once its variables are replaced.
            return
        if words[0] == "clear" or line.startswith("LAMMPS ("):
            self.__dict__ = Settings().__dict__
        elif box := _BOX.match(line.strip()):
            lows, highs = ([Dialect().number(word) or 0.0 for word in edge.split()] for edge in box.groups())
            volume = math.prod(high - low for low, high in zip(lows[: self.dimension], highs, strict=False))
            self._volume = volume if len(lows) == len(highs) == 3 and 0 < volume < math.inf else None
        else:
            self._note_message(words)
            self._note_command(words[0], words[1:])

    def _note_message(self, words: list[str]) -> None:
        match words:
            case ["Unit", "style", ":", style] if style in STYLES:
                self.units = style
            case ["Time", "step", ":", number] if value := _positive(number):
                # The echoed command has all its digits, and this line six.
                self.timestep = (
                    self.timestep if math.isclose(value, self.timestep or 0, rel_tol=1e-5) else value
                )
            case ["Setting", "up", *rest]:
                self.is_minimising = "minimization" in rest
            case ["Created" | "Deleted" | "Reading" | "Replicating" | "Replication" | "Scanning", *_]:
                self.atoms = None

    def _note_command(self, command: str, arguments: list[str]) -> None:
        match command, arguments:
            case "units", [style] if style in STYLES:
                self.units, self.timestep = style, _DEFAULT_TIMESTEPS[style]
            case "timestep", [number]:
                self.timestep = _positive(number)
            case (("create_box" | "read_data"), [_, *_]) if "CPU" not in arguments:
                self._is_traced = True
            case "read_restart", _ if "CPU" not in arguments:
                self.timestep, self._is_traced = None, False
            case ("echo", ["none" | "screen"]) | (("log" | "rerun" | "read_dump"), _):
                self._is_traced = False
            case ("boundary", _) | ("change_box", [*_]) if any(
                re.fullmatch("[pf]?[sm][fsm]?", a) for a in arguments
            ):
                self._has_rigid_walls = False
            case "dimension", ["2" | "3" as number]:
                self.dimension = int(number)
            case "fix", [name, group, style, *rest]:
                self._note_fix(name, group, style, rest)
            case "unfix", [name]:
                for known in (self._fixes, self._thermostats, self.outputs):
                    known.pop(name, None)
            case (("run" | "minimize"), _):
                self.is_minimising = command == "minimize"
            case "pair_style", [_, *_]:
                self.pair_style = " ".join(arguments)
            case "thermo_style", _:
                self.norm = None
            case "thermo_modify", _ if "norm" in arguments[:-1]:
                self.norm = arguments[arguments.index("norm") + 1] in ("yes", "on", "true", "1")

    def _note_fix(self, name: str, group: str, style: str, arguments: list[str]) -> None:
        self._fixes[name] = style
        self._thermostats.pop(name, None)
        if thermostat := _THERMOSTAT.match(" ".join([style, *arguments])):
            is_held = group == "all" and _positive(thermostat[1]) == _positive(thermostat[2])
            self._thermostats[name] = _positive(thermostat[1]) if is_held else None
        for keyword, value in pairwise(arguments) if style in ("ave/time", "print") else ():
            if keyword in ("file", "append"):
                self.outputs[name] = PurePath(value.strip("\"'")).name

    def of_run(self, source: str) -> dict[str, Any]:
        """The fields of the `Table` of the run that starts now. `source` is the name of the log."""
        if not all(_KEEPS_BOX.fullmatch(style) for style in self._fixes.values()):
            self._volume = None
        is_steady = not self.is_minimising and "dt/reset" not in self._fixes.values()
        details = {"thermo_norm": self.norm, "pair_style": self.pair_style}
        stated = {}
        if self.dimension or self._is_traced:
            stated["dimension"] = Fact(self.dimension or 3, "", source)
        if self._is_traced and len(targets := set(self._thermostats.values())) == 1 and None not in targets:
            stated["temperature"] = Fact(targets.pop(), "", f"{source}: thermostat")
        return {
            "stated": stated,
            "is_thermo": True,
            "units": self.units,
            "atoms": self.atoms,
            "timestep": self.timestep if is_steady else None,
            "volume": self._volume if self._is_traced and self._has_rigid_walls else None,
            "details": {key: value for key, value in details.items() if value is not None},
        }

    def end_run(self, last_volume: float | None) -> None:
        """Take in the end of a run, whose last row may give the volume that a barostat left."""
        if self._volume is None and last_volume is not None and 0 < last_volume < math.inf:
            self._volume = last_volume
        if "dt/reset" in self._fixes.values():
            self.timestep = None

    def contradicts_timestep(self, line: str) -> bool:
        """Whether the speed that LAMMPS reports after a run shows a timestep that the log did not."""
        speed = _SPEED.match(line)
        if not speed or not self.timestep or not self.units:
            return False
        per_day, per_second = _positive(speed[1]), _positive(speed[3])
        if not per_day or not per_second:
            return False
        nanoseconds = 1e9 * (STYLES[self.units].seconds or 1e-9)
        ratio = per_day / (86400 * per_second * self.timestep * nanoseconds)
        return abs(ratio - 1) > 0.01 + 0.001 / per_day + 0.001 / per_second


def _positive(word: str) -> float | None:
    value = Dialect().number(word)
    return value if value is not None and 0 < value < math.inf else None
