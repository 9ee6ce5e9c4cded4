"""pw.x's own output and XML, of `md` and `vc-md`."""

import numpy as np
import pytest

from aiida_analisi import compute
from aiida_analisi.compute.core.errors import InputError
from tests.runs import DATA, FACTS, assert_is_the_gas, column, copied, edit, series, tensors, trajectory

pytestmark = pytest.mark.filterwarnings("ignore")
XML, RESTARTED = "data-file-schema.xml", DATA / "qe/pw_restarted"
both = pytest.mark.parametrize("kind", ["md", "vc-md"])


def folder(kind):
    return DATA / "samples/pw" / kind


@both
@pytest.mark.parametrize("is_xml", [False, True])
def test_frames_are_those_of_the_facts(kind, is_xml):
    run, warnings = trajectory(folder(kind) / (XML * is_xml))
    known, frames, which = FACTS[f"pw/{kind}"], run.read(), "" if is_xml else "printed_"
    assert (len(run), run.atoms, warnings) == (known["frames"], known["atoms"], set())
    assert run.dt == pytest.approx(known["dt"], rel=1e-7)
    assert run.masses[0] == (26.9815 if kind == "md" else 28.0855)
    for frame, end in ((0, "first"), (-1, "last")):
        np.testing.assert_allclose(frames.cells[frame], known[f"{end}_{which}cell"], atol=3e-6)
        np.testing.assert_allclose(frames.positions[frame, 0], known[f"{end}_{which}position"], atol=1e-6)


@both
def test_the_text_and_the_xml_give_one_series(kind):
    (text, warnings), xml, known = (
        series(folder(kind) / f"{kind}.out"),
        series(folder(kind) / XML)[0],
        FACTS[f"pw/{kind}"],
    )
    assert (len(text), text.dt, warnings) == (known["frames"], pytest.approx(known["dt"]), set())
    assert column(text, "Temp").mean() == pytest.approx(known["mean_temperature"], rel=1e-5)
    assert column(xml, "Pxy_static")[-1] == pytest.approx(known["last_pressure_xy"], abs=0.1)
    np.testing.assert_allclose(tensors(text, "_static"), tensors(xml, "_static"), atol=1)
    np.testing.assert_allclose(column(text, "Volume"), column(xml, "Volume"), rtol=2e-6)
    np.testing.assert_allclose(column(text, "PotEng"), column(xml, "PotEng"), atol=1e-6)


def test_the_kinetic_part_from_positions_is_the_one_that_pw_prints():
    text, xml = series(folder("md") / "md.out")[0], series(folder("md") / XML)[0]
    assert (tensors(text) - tensors(text, "_static"))[0, 1, 1] == pytest.approx(6330)
    # It is printed to 10 bar.
    np.testing.assert_allclose(tensors(xml)[1:-1], tensors(text)[1:-1], atol=6)
    np.testing.assert_allclose(column(xml, "Temp")[1:-1], column(text, "Temp")[1:-1], rtol=1e-5)


def test_vc_md_has_its_time_step_from_the_input_or_the_printed_times(tmp_path):
    copied(folder("vc-md"), tmp_path, "vc-md.out", XML)
    assert trajectory(tmp_path / XML)[0].dt is None
    assert "no_kinetic_stress" in series(tmp_path / XML)[1]
    edit(copied(folder("vc-md"), tmp_path, "vc-md.in") / "vc-md.in", "dt = 30", "dt = 20")
    assert trajectory(tmp_path)[0].dt == pytest.approx(FACTS["pw/vc-md"]["dt"], rel=3e-4)
    (save := tmp_path / "out/si.save").mkdir(parents=True)
    assert trajectory(copied(folder("vc-md"), save, XML))[0].dt == pytest.approx(20 * 4.8377687e-5)


def test_a_restart_continues_in_another_file_or_the_same(tmp_path):
    pieces = [RESTARTED / "md.out", RESTARTED / "md2.out"]
    (tmp_path / "all").write_text("".join(path.read_text() for path in pieces))
    for source in (pieces[::-1], tmp_path / "all"):
        run, warnings = trajectory(source)
        assert (run.steps.tolist(), run.facts["temperature"].value, warnings) == (
            list(range(1, 12)),
            900,
            set(),
        )
        assert run.dt == pytest.approx(FACTS["pw/md"]["dt"])
        assert column(series(source)[0], "Step").tolist() == list(range(11))


def test_a_step_too_wide_for_its_field_is_counted_on(tmp_path):
    edit(copied(folder("md"), tmp_path) / "md.out", "iteration =    16", "iteration = *****")
    assert trajectory(tmp_path)[0].steps.tolist() == list(range(1, 17))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("md.out", "Entering Dynamics", "BFGS Geometry Optimization"),
        ("md.out", "Molecular Dynamics Calculation", "Damped Dynamics Calculation"),
        (XML, ">md<", ">relax<"),
    ],
)
def test_a_relaxation_is_not_dynamics(tmp_path, name, old, new):
    edit(copied(folder("md"), tmp_path, name) / name, old, new)
    with pytest.raises(InputError, match="molecular dynamics"):
        compute.msd(tmp_path / name)


def test_an_xml_that_max_xml_steps_thinned_is_refused_and_one_that_was_stopped_is_not(tmp_path):
    with pytest.raises(InputError, match="only some of the steps"):
        trajectory(DATA / "qe/pw_thinned")
    edit(copied(folder("md"), tmp_path, XML) / XML, "<nstep>16<", "<nstep>1000<")
    assert len(trajectory(tmp_path)[0]) == 16


def test_entities_are_not_expanded(tmp_path):
    edit(
        copied(folder("md"), tmp_path, XML) / XML,
        "<qes:espresso",
        '<!DOCTYPE a [<!ENTITY b "40">]>\n<qes:espresso',
    )
    with pytest.raises(InputError, match="entities"):
        trajectory(tmp_path / XML)


def test_the_gas(cases):
    assert_is_the_gas(cases / "pw_md.out")
