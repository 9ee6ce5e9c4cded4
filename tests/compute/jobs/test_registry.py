"""Finding tasks by name."""

import pytest

from aiida_analisi.compute.jobs import registry


@pytest.mark.parametrize("name", [*registry.built_in_names(), *registry.fit_names()])
def test_the_line_of_help_is_that_of_the_declaration(name):
    assert registry.summary_line(name) == registry.find(name).description().partition("\n")[0]
