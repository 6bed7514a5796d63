"""What every later release must keep: the public names, how they are called, and the files of each format."""

import inspect
import shutil
import tomllib
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from twins import DAY, other_defaults

import fe_swi
from fe_swi.case import checkpoint
from fe_swi.unknowns import initial

STORED = Path(__file__).parent / "stored"
#: A name, with its parameters where it is called. Those that may be left out end in "=".
PROMISES = (STORED / "api.txt").read_text().splitlines()


def test_every_public_name_is_promised():
    assert set(fe_swi.__all__) == {"__version__"} | {line.replace("(", ".").partition(".")[0] for line in PROMISES}


@pytest.mark.parametrize("promise", PROMISES, ids=lambda line: line.partition("(")[0])
def test_promised_calls_still_work(promise):
    """A release may add optional parameters, after the positional ones that there are."""
    name, _, listed = promise.rstrip(")").partition("(")
    target = attrgetter(name)(fe_swi)
    assert callable(target)
    if listed:
        parameters = {key: p for key, p in inspect.signature(target).parameters.items() if key != "self"}
        positional, _, keywords = (part.replace(",", " ").split() for part in listed.partition("*"))
        ordered = [key for key, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
        assert ordered[: len(positional)] == [each.rstrip("=") for each in positional]
        assert {each.rstrip("=") for each in keywords} <= set(parameters)
        assert {key for key, p in parameters.items() if p.default is p.empty} <= {*positional, *keywords}


@pytest.fixture
def stored(tmp_path):
    """Version 0.1.0 wrote these from stored/case.toml, by the method wells. Never write them again."""
    shutil.unpack_archive(STORED / "format-1.zip", tmp_path)
    return tmp_path


def test_a_result_of_format_1_opens_and_can_be_continued(stored, no_report):
    result = fe_swi.Result.load(stored / "result")
    assert result.summary["format"] == 1 and result.summary["converged"] and list(result.times) == [0, 10 * DAY]
    fit = result.fits["samples"]
    np.testing.assert_allclose(result.probe(fit.positions), [0.59952814, 0.10050814])
    np.testing.assert_allclose(fit.observed, [0.6, 0.1])

    onward = fe_swi.forecast(result, STORED / "case.toml", stored / "onward")
    np.testing.assert_allclose(onward.field("salinity", "start"), result.field("salinity"))
    assert "upper" in onward.summary["wells"].popitem()[1]


def test_a_result_of_format_2_gives_its_ground_to_a_forecast(tmp_path, no_report):
    """It has a field on Archie's law and errors that repeat, and its plan lasts one second. Never write it again."""
    shutil.unpack_archive(STORED / "format-2.zip", tmp_path)
    result = fe_swi.Result.load(tmp_path / "result")
    assert result.summary["format"] == 2 and {"ground-formation", "repeated-errors"} <= set(result.arrays)
    onward = fe_swi.forecast(result, tmp_path / "plan.toml", tmp_path / "onward")
    np.testing.assert_allclose(onward.fits["ert-1"].predicted, result.fits["ert-2"].predicted, rtol=1e-4)


def test_a_result_of_format_3_gives_its_water_table_to_a_forecast(tmp_path, no_report):
    """It has a wetness, a specific yield and members' heads. Never write it again."""
    shutil.unpack_archive(STORED / "format-3.zip", tmp_path)
    result = fe_swi.Result.load(tmp_path / "result")
    assert result.summary["format"] == 3 and {"ground-wetness", "members-head"} <= set(result.arrays)
    np.testing.assert_allclose(result.probe(result.fits["heads"].positions, "head"), result.fits["heads"].predicted)
    onward = fe_swi.forecast(result, tmp_path / "plan.toml", tmp_path / "onward", settings={"time.duration": 3e4})
    for name in ("water_table", "saturation"):
        np.testing.assert_allclose(onward.field(name, "start"), result.field(name), atol=0.01)


@pytest.mark.parametrize("version", range(1, checkpoint.FORMAT + 1))
def test_a_checkpoint_of_each_format_is_resumed_with_its_defaults(stored, no_report, caplog, version):
    """Each was saved after one iteration on stored/case.toml, by the method wells. Never write them again."""
    if version > 1:
        shutil.copy(STORED / f"checkpoint-{version}.npz", stored / "unfinished" / "checkpoint.npz")
    caplog.set_level("INFO", "fe_swi")
    with other_defaults({"inversion.estimate": ("pumping",), "fluid.sea_density": 1030.0, "well.salinity": None}):
        result = fe_swi.invert(STORED / "case.toml", stored / "unfinished", method="wells", resume=True)
    assert "resuming after iteration 1" in caplog.text
    used = tomllib.loads((result.folder / "fe-swi-store" / "case.toml").read_text())
    assert used["inversion"]["estimate"] == ["initial"] and used["fluid"] == {"sea_density": 1025}
    np.testing.assert_allclose(result.fits["samples"].predicted, [0.6, 0.1], atol=0.01)


def test_a_checkpoint_of_format_1_keeps_the_meaning_of_its_unknowns(stored, no_report, monkeypatch):
    blurs, blurred = [], initial.blurred
    monkeypatch.setattr(initial, "blurred", lambda *given: blurs.append(given[-1]) or blurred(*given))
    for folder in ("unfinished", "new"):
        fe_swi.invert(STORED / "case.toml", stored / folder, method="wells", resume=True)
    assert blurs == pytest.approx([0, 0.25])


def test_a_study_without_case_files():
    domain = fe_swi.layered_mesh([40], [2, 2], [fe_swi.Stratum("sand", 0, -10)])
    boundaries = [fe_swi.Water("west", 0.0, salinity=1.0), fe_swi.Inflow("east", 2e-7)]
    flow = fe_swi.Groundwater(fe_swi.Aquifer(domain, 2e-5, 0.3), boundaries, duration=30 * DAY, step=15 * DAY)
    points = np.array([[x, 0, z] for x in (5.0, 11.0, 17.0) for z in (-3.0, -9.0)])
    (values,) = fe_swi.CoupledModel(flow, data=[fe_swi.Samples(points)]).predict(0.4)

    def estimate(**data):
        return fe_swi.estimate(fe_swi.CoupledModel(flow, data=[fe_swi.Samples(points, **data)]), 0.2, "wells")

    found = estimate(values=values, errors=0.01)
    assert found.converged and np.median(found.initial.x.array) == pytest.approx(0.4, abs=0.15)
    for lacking in ({"values": values}, {"errors": 0.01}, {"values": values, "errors": 0.0}):
        with pytest.raises(fe_swi.InputError, match="finite values and positive errors"):
            estimate(**lacking)
