"""Nothing is lost: not to an interruption, and not to a run whose input turns out to be bad."""

import time
from itertools import chain, repeat
from types import SimpleNamespace

import pytest
from twins import HELD, METHODS, assert_same, contents, ert, heads, initial, interrupted_after, read_table, write_table

import fe_swi
from fe_swi.commands import session

pytestmark = pytest.mark.usefixtures("no_report", "few_members")

UNSURE = {"inversion.estimate": ["initial", "permeability"], "inversion.uncertainty": True, "inversion.rank": 5}


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        *((method, HELD if method == "joint" else {}) for method in METHODS),
        ("admm", {"inversion.penalty": "sigma", "inversion.max_iterations": 4} | HELD),
        ("admm", UNSURE | {"inversion.max_iterations": 4}),
        ("image", {}),
    ],
    ids=str,
)
def test_an_inversion_interrupted_at_every_iteration_ends_the_same(twin, tmp_path, method, settings):
    case, method = (twin.truth.folder / "ert-1.csv", "ert") if method == "image" else (twin.inverse, method)
    whole = fe_swi.invert(case, tmp_path / "whole", method=method, settings=settings)
    for _ in whole.summary["history"]:
        with interrupted_after(1):
            fe_swi.invert(case, tmp_path / "out", method=method, settings=settings, resume=True)
    resumed = fe_swi.invert(case, tmp_path / "out", method=method, settings=settings, resume=True)
    assert_same(resumed, whole, 1e-9)
    assert resumed.summary["stop_reason"] == whole.summary["stop_reason"]
    assert not (resumed.folder / "checkpoint.npz").exists()


@pytest.mark.parametrize("step", ["observations.samples.write_samples", "commands.write_report"])
def test_an_interruption_while_the_result_is_written(twin, tmp_path, monkeypatch, step):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(f"fe_swi.{step}", interrupt)
        fe_swi.invert(twin.inverse, tmp_path, method="joint", settings=HELD)
    with pytest.raises(fe_swi.InputError, match="--resume"):
        fe_swi.invert(twin.inverse, tmp_path, method="joint", settings=HELD)
    assert fe_swi.invert(twin.inverse, tmp_path, method="joint", settings=HELD, resume=True).summary["converged"]


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_changed_case_is_refused_and_the_checkpoint_kept(twin, tmp_path, overwrite):
    rows, out = read_table(twin.truth.folder / "ert-1.csv"), tmp_path / "out"
    case = twin.case("changing", initial("guess"), ert(write_table(tmp_path / "ert.csv", rows)))
    with interrupted_after(2):
        fe_swi.invert(case, out)
    before = contents(out)

    def refused(**options):
        with pytest.raises(fe_swi.InputError, match="has changed"):
            fe_swi.invert(case, out, resume=True, overwrite=overwrite, **options)
        return contents(out) == before

    assert refused(method="joint") and refused(settings={"layer.1.porosity": 0.36})
    rows[0]["resistance"] *= 1.001
    write_table(tmp_path / "ert.csv", rows)
    assert refused()


def test_bad_input_never_costs_the_earlier_result(twin, tmp_path):
    out = tmp_path / "out"
    fe_swi.simulate(twin.forward, out)
    (out / "checkpoint.npz").write_text("damaged")
    before, alone = contents(out), twin.truth.folder / "ert-1.csv"
    late = write_table(tmp_path / "late.csv", [{"x": 5, "y": 5, "z": -5, "time": 1e9, "head": 0}])
    too_few = {"mesh.cell_size": [30, 9], "inversion.estimate": ["archie"]}
    for command, case, options, cause in [
        (fe_swi.simulate, twin.forward, {"settings": {"well.1.position": [90, 5]}}, "90"),
        (fe_swi.simulate, twin.forward, {"noise": -1}, "seed"),
        (fe_swi.simulate, alone, {}, "--method ert"),
        (fe_swi.invert, twin.case("late", initial("guess"), twin.data, heads(late)), {}, "after the end"),
        (fe_swi.invert, twin.forward, {}, "no measurements"),
        (fe_swi.invert, alone, {}, "--method ert"),
        (fe_swi.invert, twin.inverse, {"settings": too_few}, "at least as many cells"),
        (fe_swi.invert, twin.inverse, {"resume": True}, "damaged"),
    ]:
        with pytest.raises(fe_swi.InputError, match=cause):
            command(case, out, overwrite=True, **options)
        assert contents(out) == before, cause


def test_overwriting_keeps_the_earlier_result_until_the_end(twin, tmp_path, caplog):
    fe_swi.simulate(twin.forward, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(fe_swi.InputError, match="--overwrite"):
        fe_swi.invert(twin.inverse, tmp_path)
    with interrupted_after(1):
        fe_swi.invert(twin.inverse, tmp_path, settings=HELD, overwrite=True)
    assert {file: content for file, content in contents(tmp_path).items() if file.name != "checkpoint.npz"} == before
    assert fe_swi.Result.load(tmp_path).summary["command"] == "simulate" and "the result from before" in caplog.text
    caplog.clear()
    assert fe_swi.invert(twin.inverse, tmp_path, settings=HELD, resume=True).summary["command"] == "invert"
    assert not (tmp_path / "heads.csv").exists() and "the result from before" not in caplog.text


def test_the_wall_time_counts_every_leg(twin, tmp_path, monkeypatch):
    clock = time.perf_counter
    for _ in range(2):
        late = chain([-1000], repeat(0))  # the leg begins 1000 s ago
        with monkeypatch.context() as patch, interrupted_after(1):
            patch.setattr(session, "time", SimpleNamespace(perf_counter=lambda late=late: clock() + next(late)))
            fe_swi.invert(twin.inverse, tmp_path, method="joint", settings=HELD, resume=True)
    result = fe_swi.invert(twin.inverse, tmp_path, method="joint", settings=HELD, resume=True)
    assert 2000 < result.summary["seconds"] < 3000
