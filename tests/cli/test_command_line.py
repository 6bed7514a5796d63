"""The commands as a user types them: what they print, and their exit status."""

import csv
import errno
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from twins import DAY, METHODS, assert_same, column, ert, initial, interrupted_after, read_table, samples, write_table

import fe_swi
from fe_swi import cli
from fe_swi.inversion import methods


@pytest.fixture
def command(capsys):
    def run(*arguments):
        capsys.readouterr()
        status = cli.run([str(each) for each in arguments])
        return status, *capsys.readouterr()

    return run


def test_from_a_survey_to_a_forecast(command, twin, tmp_path, few_members):
    unsure = "--set", "inversion.uncertainty=true", "--set", 'inversion.estimate=["initial", "permeability"]'
    status, out, err = command("invert", twin.inverse, "-o", tmp_path / "estimate", *unsure)
    assert status == 0 and "report.html" in out and "admm 1: χ²" in err and "The estimate fits the data" in err
    status, out, err = command("--quiet", "forecast", tmp_path / "estimate", twin.inverse, "-o", tmp_path / "next")
    assert (status, err) == (0, "")
    for folder, figure in (("estimate", "uncertainty.png"), ("next", "forecast.png")):
        names = {file.name for file in (tmp_path / folder).iterdir()}
        assert names >= {"summary.json", "fields.xdmf", "report.html", "ert-1.csv", "samples.csv", figure}
        summary = json.loads((tmp_path / folder / "summary.json").read_text())
        assert (summary["cells"], summary["steps"], summary["ranks"]) == (192, 3, 1) and summary["seconds"] > 0
        assert summary["boundary_flow"]["inland"] == pytest.approx(0.02 * 12 / DAY)


@pytest.mark.parametrize(("method", "estimate"), [("admm", "initial"), ("joint", "initial"), ("admm", "auto")])
def test_data_that_cannot_be_fitted_are_named(command, twin, tmp_path, no_report, method, estimate):
    rows = read_table(twin.truth.folder / "samples.csv")
    rows[4]["salinity"] = 2.5
    case = twin.case(
        "unfit", initial("guess"), ert("observed/ert-1.csv"), samples(write_table(tmp_path / "s.csv", rows))
    )
    options = "--method", method, f"--set=inversion.estimate={estimate}"
    status, _, err = command("invert", case, "-o", tmp_path / "out", *options)
    summary = fe_swi.Result.load(tmp_path / "out").summary
    assert status == 0 and summary["converged"] is False and "does NOT fit" in err and "s.csv, line 6" in err
    assert summary["missed"][0]["observed"] == 2.5 and summary["missed"][0]["deviations"] < -70
    if estimate == "auto":  # the samples' errors are widened, so that the readings are still fitted
        assert summary["chi2"]["ert"] < 1.5 and "No ground that was allowed fits the salinity samples" in err
    else:
        assert summary["chi2"]["samples"] <= 1.05 * min(entry["chi2"]["samples"] for entry in summary["history"])


@pytest.mark.parametrize(("field", "time", "seconds"), [("salinity", "start", 0), ("head", "30 day", 30 * DAY)])
def test_probe(command, twin, tmp_path, field, time, seconds):
    (tmp_path / "p.csv").write_text("name,x,y,z\nB 1,10.3,0,-4.4\nB 2,28.3,0,-11.1\n")
    status, out, _ = command("probe", twin.truth.folder, tmp_path / "p.csv", "--field", field, "--time", time)
    rows = list(csv.DictReader(io.StringIO(out)))
    assert status == 0 and [row["name"] for row in rows] == ["B 1", "B 2"]
    expected = twin.truth.probe([[10.3, 0, -4.4], [28.3, 0, -11.1]], field, seconds)
    np.testing.assert_allclose([float(row[field]) for row in rows], expected, rtol=1e-12)


@pytest.mark.parametrize("cells", ["quadrilaterals", "tetrahedra"])
def test_a_written_mesh_gives_the_same_answer(command, twins, tmp_path, no_report, cells):
    twin = twins(cells)
    assert command("mesh", twin.forward, "-o", tmp_path / "site.msh")[0] == 0
    assert command("mesh", twin.forward, "-o", tmp_path / "site.msh")[0] == 2
    status, _, err = command(
        "simulate", twin.forward, "-o", tmp_path / "out", "--set", f"mesh.file={tmp_path}/site.msh"
    )
    assert status == 0, err
    assert_same(fe_swi.Result.load(tmp_path / "out"), twin.truth, 1e-8)


def test_convert(command, tmp_path):
    (tmp_path / "line.dat").write_text("4\n# x z\n0 0\n2 0\n4 0\n6 0\n2\n# a b m n r\n1 4 2 3 1.5\n1 0 3 2 -0.25\n")
    assert command("convert", tmp_path / "line.dat", "-o", tmp_path / "line.csv")[0] == 0
    assert list(column(tmp_path / "line.csv", "resistance")) == [1.5, -0.25]
    np.testing.assert_array_equal(column(tmp_path / "line.csv", "bx"), [6, np.nan])
    status, _, err = command("convert", tmp_path / "line.csv", "-o", tmp_path / "line.csv", "--overwrite")
    assert status == 2 and "this input would be replaced" in err


def test_a_warning_names_the_file_that_was_asked_for(command, tmp_path):
    (tmp_path / "line.dat").write_text("4\n# x z\n0 0\n2 0\n4 0\n6 0\n1\n# a b m n r\n1 4 2 3 1.5\n2\n-5 1\n9 -1\n")
    status, _, err = command("convert", tmp_path / "line.dat", "-o", tmp_path / "line.csv")
    assert status == 0 and f"warning: {tmp_path / 'line.csv'} holds" in err


@pytest.mark.parametrize(
    ("failure", "expected"),
    [(OSError(errno.ENOSPC, ""), 2), (MemoryError(), 1), (RuntimeError(), 1), (KeyboardInterrupt(), 130)],
)
def test_a_failed_report_leaves_the_result(command, twin, tmp_path, monkeypatch, failure, expected):
    monkeypatch.setattr(fe_swi.commands, "write_report", mock.Mock(side_effect=failure))
    status, _, err = command("simulate", twin.forward, "-o", tmp_path)
    assert status == expected and f"fe-swi report {tmp_path}" in err
    assert_same(fe_swi.Result.load(tmp_path), twin.truth, 1e-12)


def test_report_finishes_an_inversion_and_spares_a_later_one(command, twin, tmp_path, monkeypatch):
    invert = "invert", twin.inverse, "-o", tmp_path, "--method", "wells"
    with monkeypatch.context() as patch:
        patch.setattr(fe_swi.commands, "write_report", mock.Mock(side_effect=MemoryError))
        assert command(*invert)[0] == 1
    status, out, err = command("report", tmp_path, "--truth", twin.truth.folder)
    assert (status, err) == (0, "") and "report.html" in out and not (tmp_path / "checkpoint.npz").exists()
    assert "True salinity" in (tmp_path / "report.html").read_text() and (tmp_path / "salinity.png").exists()

    monkeypatch.setattr(fe_swi.commands, "write_report", mock.Mock())
    with interrupted_after(1):
        fe_swi.invert(twin.inverse, tmp_path, method="wells", overwrite=True)
    status, _, err = command("report", tmp_path)
    assert status == 0 and "--resume" in err and (tmp_path / "checkpoint.npz").exists()


def test_check(command, twin):
    status, out, _ = command("check", twin.forward, "--set", "time.step=7 day")
    found = json.loads(out)
    assert status == 0 and found["memory_gb"]["invert"] >= found["memory_gb"]["simulate"] > 0
    assert [found[key] for key in ("cells", "steps", "readings", "samples", "heads")] == [192, 9, 48, 12, 12]


def test_check_derivatives(command, twin, monkeypatch):
    status, out, _ = command("check", twin.inverse, "--derivatives")
    assert status == 0 and all(test["order"] > 1.9 and test["dot"] < 1e-10 for test in json.loads(out).values())
    right = fe_swi.Ert.resistances
    monkeypatch.setattr(fe_swi.Ert, "resistances", lambda ert, s: right(ert, s._replace(change=1.1 * s.change)))
    status, out, _ = command("check", twin.truth.folder / "ert-1.csv", "--derivatives")
    assert status == 1 and json.loads(out)["ert"]["order"] == pytest.approx(1, abs=0.1)


def test_the_methods_on_offer_are_those_that_exist():
    files = {file.stem.replace("_", "-") for file in Path(methods.__file__).parent.glob("[a-z]*.py")} - {"method"}
    assert files == set(methods.METHODS) == set(METHODS)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("simulate forward.toml", "--out"),
        ("simulate absent.toml -o out", "absent.toml"),
        ("simulate . -o out", "folder"),
        ("simulate forward.toml -o observed", "--overwrite"),
        ("simulate forward.toml -o points.csv", "this is a file"),
        ("simulate forward.toml -o points.csv/out", "cannot write"),
        ("simulate forward.toml -o out --noise many", "--noise"),
        ("simulate forward.toml -o out --set time.stp=5", "step"),
        ("simulate forward.toml -o out --set time.step", "KEY=VALUE"),
        ("simulate flow.toml -o out", "[initial]"),
        ("--ranks 0 check forward.toml", "--ranks"),
        ("invert inverse.toml -o out --method amdm", "admm"),
        ("invert observed/ert-1.csv -o out --method wells", "--method ert"),
        ("invert points.csv -o out --method ert", "points.csv"),
        ("check site.toml --derivatives", "nothing to differentiate"),
        ("probe observed points.csv --field salt", "salinity"),
        ("probe observed points.csv --field salinity_sd", "no field"),
        ("probe observed points.csv --time noon", "--time"),
        ("probe observed points.csv --time 1e9", "there is no salinity at"),
        ("probe observed survey.csv", "x"),
        ("probe . points.csv", "no finished result"),
        ("report .", "no finished result"),
        ("report observed --truth absent", "no such folder"),
        ("convert site.toml -o out", "site.toml"),
        ("demo nothing -o out", "no demo"),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, twin, monkeypatch, line, cause):
    monkeypatch.chdir(twin.folder)
    status, out, err = command(*line.split())
    assert (status, out) == (2, "") and cause in err and "Traceback" not in err, err
    assert not (twin.folder / "out").exists()


def test_all_errors_come_at_once(command, twin):
    faults = (
        "layer.1.porosity=35",
        "time.step=15 m",
        "well.2.screen=[-40, -30]",
        "samples.file=lost.csv",
        "flud.gravity=9",
    )
    status, _, err = command("check", twin.forward, *(f"--set={fault}" for fault in faults))
    assert status == 2 and all(word in err for word in ("porosity", "step", "screen", "lost.csv", "flud")), err


def test_errors_that_need_the_mesh_come_at_once(command, twin, tmp_path):
    command("mesh", twin.forward, "-o", tmp_path / "site.msh")
    far = write_table(tmp_path / "far.csv", [{"x": 777, "y": 0, "z": -1}])
    faults = (
        f"mesh.file={tmp_path}/site.msh",
        "well.1.position=[555, 0]",
        "boundary.1.side=coast",
        f"samples.file={far}",
    )
    status, _, err = command("check", twin.forward, *(f"--set={fault}" for fault in faults))
    assert status == 2 and all(word in err for word in ("555", "coast", "777")), err


def test_a_failed_solver_exits_1_and_marks_what_it_kept(command, twin, tmp_path, monkeypatch):
    monkeypatch.setattr(fe_swi.Archie, "conductivity", lambda law, salinity: np.full_like(salinity, 1e-200))
    status, _, err = command("simulate", twin.forward, "-o", tmp_path)
    assert status == 1 and "electric current" in err and "Traceback" not in err
    assert fe_swi.Result.load(tmp_path).summary["unfinished"]


@pytest.fixture(scope="module")
def uninterrupted(twin, tmp_path_factory):
    with mock.patch.object(fe_swi.commands, "write_report", return_value=None):
        return fe_swi.invert(twin.inverse, tmp_path_factory.mktemp("whole"))


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_killed_process_is_resumed(command, twin, uninterrupted, tmp_path, no_report, sent, status):
    arguments = ["invert", str(twin.inverse), "-o", str(tmp_path / "out")]
    with subprocess.Popen(
        [sys.executable, "-m", "fe_swi", *arguments],
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | {"PYTHONUTF8": "1"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
    ) as process:
        assert any(line.startswith("admm 2:") for line in process.stderr)
        process.send_signal(sent)
        err = process.communicate(timeout=120)[1]
    assert process.returncode == status and "Traceback" not in err and ("--resume" in err) == (sent == signal.SIGINT)
    status, _, err = command(*arguments, "--resume")
    assert status == 0 and "resuming after iteration" in err
    assert_same(fe_swi.Result.load(tmp_path / "out"), uninterrupted, 1e-7)
