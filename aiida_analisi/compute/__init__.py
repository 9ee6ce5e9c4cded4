"""The analysis itself. It runs wherever the data lie, and never imports AiiDA.

Each observable and coefficient is a function here, such as `msd(source, blocks=10)`, that takes the options
of its command and returns a `Result`. The names in `__all__` are the public interface. They are imported on
first use, because start-up is half of a short command.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .jobs import registry

if TYPE_CHECKING:
    from .core.errors import AnalisiError as AnalisiError
    from .core.errors import InputError as InputError
    from .core.errors import LauncherError as LauncherError
    from .core.errors import MemoryLimitError as MemoryLimitError
    from .core.notices import AnalisiWarning as AnalisiWarning
    from .core.notices import warn as warn
    from .core.parameters import option as option
    from .engine.block import AtomSlice as AtomSlice
    from .engine.block import Block as Block
    from .engine.block import Needs as Needs
    from .engine.block import Run as Run
    from .engine.block import SeriesBlock as SeriesBlock
    from .engine.block import Window as Window
    from .engine.declaration import TimeFunction as TimeFunction
    from .engine.observable import Observable as Observable
    from .engine.series_observable import SeriesObservable as SeriesObservable
    from .estimators.integral import Estimate as Estimate
    from .estimators.integral import estimate_integral as estimate_integral
    from .formats.declaration import Format as Format
    from .io.streams import Stream as Stream
    from .jobs.functions import convert as convert
    from .observables._neighbour_lists import NeighbourList as NeighbourList
    from .observables._neighbour_lists import neighbour_list as neighbour_list
    from .results.axes import Axis as Axis
    from .results.axes import Quantity as Quantity
    from .results.cube import write_cube as write_cube
    from .results.result import Result as Result
    from .results.result import load_result as load_result
    from .series.series import Series as Series
    from .sources.inspection import info as info
    from .sources.series import open_series as open_series
    from .sources.series import series_from_arrays as series_from_arrays
    from .sources.trajectories import open_trajectory as open_trajectory
    from .sources.trajectories import trajectory_from_arrays as trajectory_from_arrays
    from .trajectories.trajectory import Frames as Frames
    from .trajectories.trajectory import Trajectory as Trajectory

_MODULES = {
    "core.errors": ["AnalisiError", "InputError", "LauncherError", "MemoryLimitError"],
    "core.notices": ["AnalisiWarning", "warn"],
    "core.parameters": ["option"],
    "engine.block": ["AtomSlice", "Block", "Needs", "Run", "SeriesBlock", "Window"],
    "engine.declaration": ["TimeFunction"],
    "engine.observable": ["Observable"],
    "engine.series_observable": ["SeriesObservable"],
    "estimators.integral": ["Estimate", "estimate_integral"],
    "formats.declaration": ["Format"],
    "io.streams": ["Stream"],
    "jobs.functions": ["convert"],
    "observables._neighbour_lists": ["NeighbourList", "neighbour_list"],
    "results.axes": ["Axis", "Quantity"],
    "results.cube": ["write_cube"],
    "results.result": ["Result", "load_result"],
    "series.series": ["Series"],
    "sources.inspection": ["info"],
    "sources.series": ["open_series", "series_from_arrays"],
    "sources.trajectories": ["open_trajectory", "trajectory_from_arrays"],
    "trajectories.trajectory": ["Frames", "Trajectory"],
}
_MODULE_OF = {name: module for module, names in _MODULES.items() for name in names}

__all__ = sorted([*_MODULE_OF, *registry.built_in_names(), *registry.fit_names()])


def __getattr__(name: str) -> Any:
    if name in _MODULE_OF:
        return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
    # `from . import module` asks here first, and must not pay for a search of the entry points.
    if not registry.is_module(name) and not name.startswith("_") and registry.knows(name):
        return import_module(".jobs.functions", __name__).function_of(registry.find(name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
