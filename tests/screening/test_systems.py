"""Which systems a screening finds, and what tells them apart."""

from importlib.util import find_spec

import pytest
from aiida import orm

from aiida_analisi.compute.core.errors import InputError
from aiida_analisi.compute.io.yaml_input import read_yaml
from aiida_analisi.inputs.builders import build
from aiida_analisi.screening.systems import find_systems, fingerprint
from aiida_analisi.screening.variations import read_table
from tests.aiida_fixtures import ROOT

PLAIN = "label,dt,current\nÅ one,0.5,flux\n007,2,\n"
MEANS = {"process": "fluctuations"}


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ",").encode("cp1252"),
        PLAIN.replace("\n", "\r").encode(),
        f"sep=,\n{PLAIN}".encode(),
        f"# by hand\nMy runs,,\n,,\n{PLAIN},,\n".encode(),
        '"Label", "DT", "Current",\n"Å one", "5e-1", "flux",\n"007", 2'.encode(),
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, content):
    (tmp_path / "table.csv").write_bytes(content)
    systems = find_systems(
        MEANS | {"parameters": {"current": "c"}}, tmp_path, (), None, tmp_path / "table.csv"
    )
    documents = [system.document(MEANS | {"parameters": {"current": "c"}}) for system in systems]
    assert [(each["label"], each["parameters"]) for each in documents] == [
        ("Å one", {"dt": 0.5, "current": "flux"}),
        ("007", {"dt": 2, "current": "c"}),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dt\n", "rows below"),
        ("1,2\n3,4\n", "column names"),
        ("dt,DT\n1,2\n", "two columns"),
        ("label,dt\na,0,5\n", "line 2: '5' stands in a column that has no name"),
        ("label;dt\na;10.000\n", "thousands"),
        ('label,dt\na,"[1, 2"\n', "brackets"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "table.csv")[0].value("dt")


def test_files_are_named_from_the_folder_that_they_share(tmp_path):
    for name in ("a/x.csv", "b[1]/x.csv", "a/out.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    systems = find_systems(MEANS | {"source": "**/*.csv"}, tmp_path, (), None, None, tmp_path / "a/out.csv")
    assert [system.label for system in systems] == ["a/x.csv", "b[1]/x.csv"]
    assert find_systems(MEANS, tmp_path, [f"{tmp_path}/b[1]/x.csv"], None, None)[0].label == "x.csv"
    with pytest.raises(InputError, match="No file matches"):
        find_systems(MEANS, tmp_path, [f"{tmp_path}/*.dat"], None, None)
    with pytest.raises(InputError, match="Say what to screen"):
        find_systems(MEANS, tmp_path, (), None, None)


@pytest.mark.skipif(not find_spec("lammps"), reason="needs the lammps wheel")
def test_the_example_varies_a_variable_and_the_temperature(code):
    folder = ROOT / "examples" / "screening"
    common = read_yaml(folder / "input.yaml")
    systems = find_systems(common, folder, (), None, folder / "states.csv")
    builders = [build(system.document(common), folder) for system in systems]
    states = [(builder.variables["density"], builder.temperature.value) for builder in builders]
    assert states == [("0.8442", 0.9), ("0.8442", 1.5), ("0.7", 1.5)]
    assert len(set(map(fingerprint, builders))) == 3
    assert fingerprint(build(systems[0].document(common), folder)) == fingerprint(builders[0])


@pytest.mark.parametrize("names", [[], ["x.dat"]])
def test_a_changed_remote_file_is_another_system(code, tmp_path, names):
    def current():
        source = orm.RemoteData(remote_path=str(tmp_path), computer=code.computer)
        return fingerprint(build(MEANS | {"source": source, "parameters": {"files": names}}, tmp_path))

    (tmp_path / "x.dat").write_text("1\n")
    before = current()
    assert current() == before
    (tmp_path / "x.dat").write_text("1\n2\n")
    assert current() != before
