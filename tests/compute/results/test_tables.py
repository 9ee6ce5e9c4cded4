import csv
import io

import numpy as np
import pytest

from aiida_analisi.compute import Result
from aiida_analisi.compute.results.quantities import quantity_of
from aiida_analisi.compute.results.tables import print_table
from tests.results import NAMES, made_up, result_of


def read(path):
    headings, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    assert len(set(headings)) == len(headings)
    assert {len(row) for row in rows} == {len(headings)}
    return dict(zip(headings, zip(*rows, strict=True), strict=True))


def numbers(column):
    return np.array(column, dtype=float)


@pytest.mark.parametrize("name", NAMES)
def test_every_number_and_error_is_exported_exactly_once(name, tmp_path):
    result = result_of(name)
    written = result.to_csv(tmp_path / "out.csv")
    assert written[0] == tmp_path / "out.csv"
    assert sorted(written) == sorted(tmp_path.iterdir())
    columns = [entry for path in written for entry in read(path).items()]
    for quantity in result.summary["quantities"]:
        for array in {quantity, f"{quantity}_error"} & set(result):
            own = [values for heading, values in columns if heading.split("[")[0].split(" (")[0] == array]
            exported = np.concatenate([numbers(values) for values in own])
            np.testing.assert_array_equal(np.sort(exported), np.sort(result[array], axis=None))


def test_each_number_stands_by_its_own_axes_and_labels(tmp_path):
    result = result_of("van_hove")
    table = read(result.to_csv(tmp_path / "out.csv")[0])
    row = 2 * len(result["r"]) + 7
    assert float(table["time (ps)"][row]) == result["time"][2]
    assert float(table["r (Å)"][row]) == result["r"][7]
    assert float(table["g_distinct[type 1][type 2]"][row]) == result["g_distinct"][2, 7, 0, 1]
    assert float(table["g_self_error[type 2] (1/Å)"][row]) == result["g_self_error"][2, 7, 1]


def test_a_reader_that_splits_at_commas_finds_every_column(tmp_path):
    (path,) = result_of("rdf").to_csv(tmp_path / "out.csv")
    table = np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8")
    np.testing.assert_array_equal(table[table.dtype.names[0]], result_of("rdf")["r"])


def test_a_coefficient_exports_its_value_and_parts(tmp_path):
    result = result_of("diffusion")
    result.to_csv(tmp_path / "d.csv")
    table = read(tmp_path / "d.value.csv")
    values = dict(zip(table["quantity"], numbers(table["value"]), strict=True))
    assert values["diffusion"] == result.value
    assert values["diffusion[type 2][y]"] == result.summary["species"]["type 2"]["y"]["value"]
    assert (float(table["error"][0]), table["unit"][0]) == (result.error, "m²/s")


def test_repeated_axes_and_labels_lose_no_column(tmp_path):
    values = np.arange(8.0).reshape(2, 2, 2)
    result = made_up(values, [("r", [1.0, 2.0]), ("r", [1.0, 2.0]), ("kind", ["a", "a"])])
    table = read(result.to_csv(tmp_path / "out.csv")[0])
    assert numbers(table["r (nm)"]).tolist() == [1, 1, 2, 2]
    assert numbers(table["r' (nm)"]).tolist() == [1, 2, 1, 2]
    assert numbers(table["level[a #2] (eV)"]).tolist() == [1, 3, 5, 7]


def test_labels_with_blanks_keep_the_printed_columns_apart():
    stream = io.StringIO()
    print_table(made_up(np.ones((3, 2)), [("z", [1, 2, 3]), ("kind", ["a\tb", "c\nd e"])]), stream)
    lines = stream.getvalue().splitlines()
    assert len(lines[1].split()) - 1 == np.loadtxt(lines).shape[1] == 5


def test_the_main_table_is_known_after_a_database_has_sorted_the_keys(tmp_path):
    result = result_of("green_kubo")
    shuffled = dict(reversed(result.summary["quantities"].items()))
    stored = Result(result, result.summary | {"quantities": shuffled})
    assert list(read(stored.to_csv(tmp_path / "out.csv")[0]))[:2] == [
        "time (ps)",
        "correlation[c_flux][c_flux] (current²)",
    ]


def test_the_error_of_a_sum_is_that_of_the_summed_blocks():
    result = result_of("msd")
    total = quantity_of(result, "msd_xyz").total(2)
    np.testing.assert_allclose(total.values, result["msd"], rtol=1e-12)
    np.testing.assert_allclose(total.error, result["msd_error"], rtol=1e-9, atol=1e-15)
