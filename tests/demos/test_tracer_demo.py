"""The demo on field data, and how it is given them."""

import sys
import tomllib
from pathlib import Path

import pytest

from fe_swi import cli
from fe_swi.demos import henry, support, tracer

SURVEYS = Path(__file__).resolve().parents[3] / "shared/field/alert-tracer"
ONE_READING = "4\n#x z\n0 0\n1 0\n2 0\n3 0\n1\n#a b m n r\n1 4 2 3 10\n"


@pytest.mark.skipif(not SURVEYS.is_dir(), reason="the tracer's surveys are not bundled")
def test_unseen_surveys_are_predicted_better_than_by_no_salt(tmp_path, no_report, capsys):
    coarse = ["mesh.cell_size=[0.25, 0.3]", "electrical.refinement=0.3"]
    tracer.main(tmp_path, [*coarse, "inversion.max_iterations=3", "inversion.repeated_error=0.2"], data=SURVEYS)
    errors = {int(row[0]): float(row[-1]) for row in map(str.split, capsys.readouterr().out.splitlines()[1:])}
    assert max(errors[13], errors[17]) < 0.6 and max(errors[21], errors[24]) < 0.9  # no salt scores 1
    assert (tmp_path / "comparison.png").exists()


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / 'the "field\\data" é'
    folder.mkdir()
    for survey in (0, 12, 13, 15, 17, 18, 21, 24):
        (folder / f"{survey:02}.dat").write_text(ONE_READING)
    return folder


@pytest.fixture
def refusal(tmp_path, capsys):
    def run(*words):
        assert cli.run(["demo", *map(str, words), "-o", str(tmp_path / "out")]) == 2
        assert not (tmp_path / "out").exists()
        return capsys.readouterr().err

    return run


def test_absent_surveys_are_refused_before_any_work(data, refusal):
    assert "--data FOLDER" in refusal("tracer")
    assert "no such folder" in refusal("tracer", "--data", data / "absent")
    for name in ("13.dat", "24.dat"):
        (data / name).unlink()
    assert "lacks 13.dat, 24.dat" in refusal("tracer", "--data", data)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("1 4 2 3", "1 2 3 4", "the readings of 00.dat"), (" r\n1 4 2 3 10", "\n1 4 2 3", "no resistances")],
)
def test_a_last_survey_that_cannot_be_compared_is_refused_before_any_work(data, refusal, old, new, cause):
    (data / "24.dat").write_text(ONE_READING.replace(old, new))
    message = refusal("tracer", "--data", data)
    assert "24.dat" in message and cause in message


def test_other_demos_refuse_data(data, refusal):
    assert "reads no field data" in refusal("henry", "--data", data)


@pytest.mark.parametrize(("demo", "cause"), [(tracer, "lacks 00.dat"), (henry, "reads no field data")])
def test_a_script_takes_the_same_flag(tmp_path, monkeypatch, capsys, demo, cause):
    monkeypatch.setattr(sys, "argv", ["script", str(tmp_path / "out"), "--data", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        support.run_script(demo.main)
    assert cause in capsys.readouterr().err


def test_the_cases_find_the_surveys_from_any_folder(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    support.copy_cases("tracer", Path("out"), data=Path(data.name))
    cases = [tomllib.loads(Path("out", name).read_text()) for name in ("invert.toml", "onward.toml")]
    order = (tracer.BASELINE, *tracer.FITTED, *tracer.HELD_OUT, *tracer.FORECAST)
    assert [Path(ert["file"]) for case in cases for ert in case["ert"]] == [data / f"{n:02}.dat" for n in order]
