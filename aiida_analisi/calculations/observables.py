"""The CalcJobs of the observables, such as `VanHoveCalculation`. Each is made from its declaration.

AiiDA stores the path `module:Name` of a process, so every class is found here under its own name.
"""

from functools import cache

from ..compute.jobs import registry
from .base import AnalisiCalculation


@cache
def _calculation(name: str, task: str) -> type[AnalisiCalculation]:
    summary = registry.find(task).description().partition("\n")[0]
    return type(name, (AnalisiCalculation,), {"task": task, "__module__": __name__, "__doc__": summary})


def __getattr__(name: str) -> type[AnalisiCalculation]:
    for task in registry.built_in_names():
        if name == f"{task.title().replace('_', '')}Calculation" and task not in registry.coefficient_names():
            return _calculation(name, task)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
