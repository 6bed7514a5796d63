"""Each key of an inversion is declared once, by the unknown or the method that uses it."""

import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from twins import heads, initial

import fe_swi
from fe_swi.case.schema import Inversion
from fe_swi.keys.parts import keys


def test_a_case_has_the_keys_and_the_defaults_of_the_options():
    assert {name: x.default for name, x in keys(Inversion).items()} == {
        x.name: x.default for x in fields(fe_swi.Options)
    }


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("relaxation", 2, "must lie between 0 and 2, but is 2"),
        ("inflow_deviation", 0, "must lie between 0 and inf, but is 0"),
        ("rho", float("nan"), "must lie between 0 and inf"),
        ("lengths", (1, -1), "must lie between"),
        ("max_iterations", 0, "must lie between 1 and inf"),
        ("penalty", "l1", "expected one of hessian, log, sigma, but got 'l1'"),
        ("estimate", "initial", 'expected "auto" or a tuple of names'),
    ],
)
def test_a_bad_option_is_refused(name, value, message):
    with pytest.raises(fe_swi.InputError, match=f"{name}: {message}"):
        fe_swi.Options(**{name: value})


def test_python_is_not_held_to_the_limits_that_catch_slips_in_a_file():
    assert fe_swi.Options(deviation=200, max_iterations=10**6, repeated_error=0, samples=0).deviation == 200


def test_a_new_unknown_is_one_file_and_one_line(twin, tmp_path):
    """It gets its key, its place in `estimate`, its summary and verdict, and reaches a forecast."""
    case = twin.case("climate", initial("true"), heads("observed/heads.csv"))
    line = [sys.executable, Path(__file__).with_name("new_unknown.py"), case, twin.folder / "flow.toml", tmp_path]
    run = subprocess.run(line, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    assert "climate_deviation" in run.stdout and "at most 5" in run.stdout
    found, onward = (fe_swi.Result.load(tmp_path / name).summary for name in ("estimate", "onward"))
    assert found["parameters"]["climate of inland"]["value"] == pytest.approx(4 / 3, rel=0.05)
    assert any("The water from the 'land' is 1.3 times" in sentence for sentence in found["verdict"])
    assert onward["boundary_flow"] == pytest.approx(twin.truth.summary["boundary_flow"], rel=0.1)
