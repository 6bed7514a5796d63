"""A new kind of data is one file and one line in a list: nothing else in the package knows it."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from twins import DAY, read_table

import fe_swi
from fe_swi.commands import report
from fe_swi.fem.operators import Operator
from fe_swi.groundwater.readers import Piezometers
from fe_swi.observations.observation import Measurement, Observation


def test_a_kind_with_keys_is_simulated_inverted_and_reported(twin, tmp_path):
    """It is listed in a process of its own. This one has never heard of it, and draws its report all the same."""
    script = Path(__file__).with_name("soundings.py")
    subprocess.run([sys.executable, script, twin.folder, tmp_path], check=True, timeout=300)
    assert json.loads((tmp_path / "check.json").read_text())["soundings"] == 12
    assert list(read_table(tmp_path / "truth" / "soundings-1.csv")[0]) == ["x", "shallow", "deep"]

    alone, beside, image = (fe_swi.Result.load(tmp_path / name) for name in ("alone", "beside", "image"))
    for result, kinds in ((alone, {"soundings"}), (beside, {"soundings", "ert"})):
        assert result.summary["converged"] and set(result.summary["history"][-1]["chi2"]) == kinds
        assert result.summary["history"][0]["chi2"]["soundings"] > 10 and twin.gain(result) < 0.6
    assert any(sentence.startswith("The 24 soundings have") for sentence in alone.summary["verdict"])
    assert len(beside.array("repeated-errors")) == 48
    assert image.summary["converged"] and image.field("coverage").min() > 0

    page = (report(alone.folder).folder / "report.html").read_text()
    assert "soundings-1" in page and (alone.folder / "fit.png").exists()


@dataclass(frozen=True, eq=False)
class Slopes(Observation):
    """The fall of the head from the last cell to the first, at some times. It has no keys and no positions."""

    kind, noun, needs = "slopes", "slopes", "flow"

    times: tuple[float, ...]

    def measurements(self, domain):
        cells, fall = np.array([0, domain.owned - 1]), Operator(np.diff, lambda y: np.array([-1, 1]) * y)
        reader = Piezometers(cells, domain.grid.centres[cells])
        return [
            Measurement(self, lambda heads: heads.through(fall), time, np.array([row]), reader=reader)
            for row, time in reversed(list(enumerate(self.times)))
        ]


@pytest.fixture(scope="module")
def flow():
    domain = fe_swi.layered_mesh([40], [4, 2], [fe_swi.Stratum("sand", 0, -10)])
    boundaries = [fe_swi.Water("west", 0.0, salinity=1.0), fe_swi.Inflow("east", 2e-7)]
    return fe_swi.Groundwater(fe_swi.Aquifer(domain, 2e-5, 0.3), boundaries, duration=30 * DAY, step=15 * DAY)


def test_a_kind_without_keys_is_predicted_row_by_row_and_inverted(flow):
    times, ends = (0.0, 10 * DAY, 30 * DAY), np.insert(flow.grid.centres[[0, -1]], 1, 0, axis=1)
    heads = fe_swi.Heads(np.tile(ends, (3, 1)), np.repeat(times, 2))
    slopes, at_ends = fe_swi.CoupledModel(flow, data=[Slopes(times), heads]).predict(0.4)
    np.testing.assert_allclose(slopes, at_ends[1::2] - at_ends[::2])

    found = fe_swi.estimate(fe_swi.CoupledModel(flow, data=[Slopes(times, values=slopes, errors=1e-3)]), 0.2, "wells")
    assert found.converged and found.history[0]["chi2"]["slopes"] > 10


def test_a_model_with_no_rock_and_no_values_checks_its_derivatives(flow):
    tests = fe_swi.CoupledModel(flow, data=[Slopes((10 * DAY,))]).check_derivatives(0.4)
    assert len(tests) == 3 and all(test["order"] > 1.9 and test["dot"] < 1e-10 for test in tests.values()), tests
    with pytest.raises(fe_swi.InputError, match="nothing to differentiate"):
        fe_swi.CoupledModel(flow.aquifer.domain).check_derivatives(0.4)
