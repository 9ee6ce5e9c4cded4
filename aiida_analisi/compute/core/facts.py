"""The facts that a number rests on. Each is stated by a file, given by the user, or unknown.

A library's default is none of the three, so no reader may pass one on as a fact.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

GIVEN, UNKNOWN = "given", "unknown"


@dataclass(frozen=True)
class Fact:
    """A value with its unit, and where it comes from: `given`, or a place such as `INCAR: POTIM x NBLOCK`."""

    value: Any
    unit: str = ""
    source: str = GIVEN

    @classmethod
    def unknown(cls) -> "Fact":
        return cls(None, "", UNKNOWN)

    def as_data(self) -> dict[str, Any]:
        """The entry under `facts` in `info` and in a summary."""
        return {"value": self.value, "unit": self.unit, "source": self.source}


def as_data(facts: Mapping[str, Fact]) -> dict[str, dict[str, Any]]:
    return {name: fact.as_data() for name, fact in facts.items()}


def from_data(entries: Mapping[str, Mapping[str, Any]] | None) -> dict[str, Fact]:
    """The facts of a summary. A result of format 1 may have none."""
    return {name: Fact(e["value"], e["unit"], e["source"]) for name, e in (entries or {}).items()}


def render_value(fact: Fact) -> str:
    """`0.002 ps`, or `Na +1, Cl -1 e` for a value by species."""
    return f"{_text(fact.value, signed=fact.unit == 'e')} {fact.unit}".strip()


def _text(value: Any, *, signed: bool = False) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_text(item, signed=signed)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        text = " ".join(_text(item, signed=signed) for item in value)
        return f"[{text}]"
    if isinstance(value, float):
        return f"{value:+.6g}" if signed and value else f"{value:.6g}"
    return str(value)


def render_facts(facts: Mapping[str, Fact], names: Iterable[str]) -> str:
    """Those of these facts that are known: `dt 0.002 ps (INCAR: POTIM x NBLOCK), volume 1404.9 Å³ (given)`."""
    known = ((name, facts[name]) for name in names if name in facts and facts[name].value is not None)
    return ", ".join(f"{name} {render_value(fact)} ({fact.source})" for name, fact in known)
