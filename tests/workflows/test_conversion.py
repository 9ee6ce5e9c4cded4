"""Which runs are converted."""

from types import SimpleNamespace

import pytest

from aiida_analisi.calculations import ports
from aiida_analisi.workflows.conversion import runs_to_convert
from aiida_analisi.workflows.transport import find_coefficient


@pytest.mark.parametrize(
    ("name", "parameters", "is_converted"),
    [
        ("diffusion", {"select": "1", "step": 2}, True),
        ("diffusion", {"select": "1", "masses": [40]}, False),
        ("diffusion", {"particles": "molecules"}, False),
        ("diffusion", {"bonds": "auto"}, False),
        ("ionic_conductivity", {"charges": [1, -1], "temperature": 300}, True),
        ("ionic_conductivity", {"temperature": 300}, False),
        ("dielectric", {"temperature": 300}, False),
    ],
)
def test_a_conversion_is_left_out_where_it_could_lose_something(
    aiida_profile, tmp_path, name, parameters, is_converted
):
    (tmp_path / "dump").write_text("ITEM: TIMESTEP\n")
    coefficient = find_coefficient(name)
    chain = SimpleNamespace(inputs=ports.data_inputs(coefficient, tmp_path / "dump", parameters))
    assert bool(runs_to_convert(chain, coefficient.from_mapping(parameters).measurement())) == is_converted
