import numpy as np
import pytest

from aiida_analisi.compute import InputError
from aiida_analisi.compute.jobs import registry

MSD = registry.find("msd")


def test_values_mean_what_they_seem_to():
    task = MSD.from_mapping(
        {"dt": "1e-3", "lags": "1e2", "blocks": np.int64(3), "masses": "1, 2.5", "frame": "Lab"}
    )
    assert (task.dt, task.lags, task.blocks, task.masses, task.frame) == (1e-3, 100, 3, (1.0, 2.5), "lab")
    assert (
        MSD.from_mapping({"masses": 4, "replicas": "yes", "select": 1}).to_mapping().items()
        >= {
            "replicas": True,
            "select": "1",
        }.items()
    )


def test_a_list_of_types_is_a_selection():
    assert MSD.from_mapping({"select": [1, 3]}).select == "1,3"


def test_a_mapping_rebuilds_the_task():
    task = MSD.from_mapping({"masses": [1, 2], "stop": -5, "origins": "fixed"})
    assert MSD.from_mapping(task.to_mapping()) == task


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"block": 3}, "Unknown parameter 'block'. Did you mean 'blocks'"),
        ({"blocks": 0}, "at least 1"),
        ({"blocks": 2.5}, "a whole number"),
        ({"blocks": True}, "a whole number"),
        ({"dt": "nan"}, "finite"),
        ({"dt": -1}, "above 0"),
        ({"dt": [1, 2]}, "a number"),
        ({"replicas": np.ones(2)}, "true or false"),
        ({"masses": [1, "x"]}, "a number, not 'x'"),
        ({"frame": "com"}, "'lab' or 'system' or 'species'"),
        ({"memory": "500"}, "such as 500M"),
    ],
)
def test_mistakes_are_named(values, message):
    with pytest.raises(InputError, match=message):
        MSD.from_mapping(values)
