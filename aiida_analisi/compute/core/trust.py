"""The warnings that withhold trust: doubts about the reading, and doubts about the statistics."""

from collections.abc import Iterable

from .notices import name_of

READING_DOUBTS = frozenset(
    {
        "assumed_cell",
        "assumed_dt",
        "assumed_units",
        "bonds_changed",
        "bound_charges",
        "broken_molecule",
        "coarse_times",
        "images_reset",
        "implausible_density",
        "implausible_dt",
        "implausible_temperature",
        "implausible_value",
        "no_cell",
        "no_kinetic_stress",
        "not_dynamics",
        "side_file_disagrees",
        "temperature_disagrees",
        "unknown_ensemble",
        "unknown_reference",
        "unsafe_unwrapping",
        "unverified_format",
        "velocities_disagree",
    }
)
STATISTICAL_DOUBTS = frozenset(
    {
        "drift",
        "estimators_disagree",
        "nonzero_mean",
        "not_arrhenius",
        "not_diffusive",
        "replicas_differ",
        "run_too_short",
        "sampling_too_coarse",
    }
)
DOUBTS = READING_DOUBTS | STATISTICAL_DOUBTS


def is_trusted(warnings: Iterable[str]) -> bool:
    return not any(name_of(warning) in DOUBTS for warning in warnings)
