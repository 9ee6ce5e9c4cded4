"""The volume and the temperature that a coefficient uses."""

from ..core.errors import InputError
from ..core.facts import Fact, from_data
from ..results.result import Result
from ..series.series_facts import condition_unit
from ..transport.conditions import given_condition


def condition_fact(measured: Result, name: str, given: float | str | None, source: str) -> Fact:
    """The number that was given, else the measured mean, else what the files state."""
    summary = measured.summary
    unit = condition_unit(name, summary["units"], summary.get("dimension", 3))
    if isinstance(given, float):
        return Fact(given_condition(name, given, summary), unit, source)
    stated = from_data(summary.get("facts")).get(name, Fact(None, "", "measured"))
    if name not in measured and stated.value is None:
        raise InputError(f"The input does not give the {name}. Give {name} (--{name}) as a number.")
    if not (value := float(measured.get(name, stated.value))) > 0:
        raise InputError(f"The mean {name} is {value:g}. Give the right column or number with --{name}.")
    return Fact(value, unit, stated.source)
