"""Finding tasks by name: ours by their module, other packages' by the entry points `analisi.observables`."""

import re
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError, suggest
from ..core.plugins import entry_points

if TYPE_CHECKING:
    from ..engine.task import Task

ENTRY_POINT_GROUP = "analisi.observables"
_COMPUTE = Path(__file__).parents[1]
_OBSERVABLES = "observables"
_COEFFICIENTS = "coefficients"
_FITS = "fits"


@cache
def _modules(package: str) -> list[str]:
    return sorted(path.stem for path in (_COMPUTE / package).glob("[a-z]*.py"))


def built_in_names() -> list[str]:
    """The observables and coefficients of this package."""
    return _modules(_OBSERVABLES) + _modules(_COEFFICIENTS)


def observable_names() -> list[str]:
    """Every observable, those of other packages included."""
    return sorted({*_modules(_OBSERVABLES), *(entry.name for entry in entry_points(ENTRY_POINT_GROUP))})


def coefficient_names() -> list[str]:
    """Every transport coefficient."""
    return list(_modules(_COEFFICIENTS))


def fit_names() -> list[str]:
    """The tasks that take results, and not runs."""
    return list(_modules(_FITS))


def is_module(name: str) -> bool:
    """Whether this is a module of the compute package itself."""
    return (_COMPUTE / name).is_dir()


def knows(name: str) -> bool:
    """Whether `find` has a task of this name."""
    return name in built_in_names() or name in fit_names() or name in observable_names()


def summary_line(name: str) -> str:
    """The first line of a task's help. Ours is read from the source, since importing them all takes half a second."""
    for package in (_OBSERVABLES, _COEFFICIENTS, _FITS):
        with suppress(OSError):
            text = (_COMPUTE / package / f"{name}.py").read_text(encoding="utf-8")
            if found := re.findall(
                r'(?m)^class [^"]*:\n    """(.*?)(?:""")?$', text.partition(f'\n    name = "{name}"')[0]
            ):
                return str(found[-1])
    return find(name).description().partition("\n")[0]


def find(name: str) -> type["Task"]:
    """The observable or coefficient of this name, with hyphens or underscores. Imports that one alone."""
    key = name.replace("-", "_")
    for package in (_OBSERVABLES, _COEFFICIENTS, _FITS):
        if key in _modules(package):
            members = vars(import_module(f"..{package}.{key}", __package__)).values()
            return next(task for task in members if isinstance(task, type) and vars(task).get("name") == key)
    # Scanning the installed packages is slow, so it waits until our own names have failed.
    for entry in entry_points(ENTRY_POINT_GROUP):
        if entry.name == key:
            task: type[Task] = entry.load()
            return task
    raise InputError(
        f"No observable or coefficient is called {name!r}. {suggest(key, observable_names() + coefficient_names())}"
    )
