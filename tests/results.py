"""A result of every task, for the tests of tables, figures and pages."""

from functools import cache
from pathlib import Path

import numpy as np

from aiida_analisi.compute import Result
from aiida_analisi.compute.jobs import registry

EXAMPLE = Path(__file__).parents[1] / "examples" / "argon_krypton"
BRINE = Path(__file__).parent / "data" / "samples" / "gromacs_brine"
_SERIES = {"units": "metal", "dt": 0.05}
_OF_SERIES = {
    "bulk_stress": {},
    "bulk_viscosity": {},
    "correlation": {"column": ["Pxy", "Temp"]},
    "fluctuations": {"column": ["Temp", "Volume"]},
    "green_kubo": {"current": ["c_flux", "vcm"]},
    "shear_stress": {},
    "thermal_conductivity": {"current": ["c_flux", "vcm"]},
    "viscosity": {},
}
_OF_TRAJECTORY = {
    "currents": {"charges": [1, -1]},
    "density": {"grid": [6, 5, 4]},
    "harmonics": {"rmax": 5.4, "lmax": 3, "lags": 3, "stop": 24},
    "ionic_conductivity": {"charges": [1, -1], "temperature": 116, "masses": [39.948, 83.798]},
    "neighbours": {"sann": True, "stop": 8},
    "steinhardt": {"per_atom": True, "stop": 4},
    "vacf": {"per_atom": True},
    "van_hove": {"bins": 20, "lags": 3, "stop": 24},
}
_OF_MOLECULES = {"dielectric": {"temperature": 300}, "dipole": {}, "reorientation": {"vector": "OW,HW1"}}
NAMES = registry.built_in_names()


@cache
def result_of(name, **options):
    """The result of a task on the example run. Do not change it: it is shared."""
    if name in _OF_SERIES:
        source, usual = "currents.dat", _SERIES | _OF_SERIES[name]
    elif name in _OF_MOLECULES:
        source, usual = BRINE / "md.xtc", {"topology": BRINE / "md.tpr"} | _OF_MOLECULES[name]
    else:
        source, usual = "dump.bin", _OF_TRAJECTORY.get(name, {})
    return registry.find(name).from_mapping(usual | options).compute(EXAMPLE / source)


def made_up(values, axes, error=0.1, unit="eV", **summary):
    """The result of an observable that this package does not know. `axes` pairs names with numbers or labels."""
    arrays = {"level": values, "level_error": np.full(np.shape(values), error)}
    described = {}
    for name, points in axes:
        labels = list(points) if isinstance(points[0], str) else None
        arrays[name] = np.arange(len(points)) if labels else np.asarray(points)
        described[name] = {"array": name, "unit": "" if labels else "nm", "labels": labels}
    level = {"axes": [name for name, _ in axes], "unit": unit, "description": "Level", "kind": "blocks"}
    known = {"name": "their_own", "frames": 100, "blocks": 5, "block_size": 20}
    return Result(arrays, known | {"axes": described, "quantities": {"level": level}} | summary)
