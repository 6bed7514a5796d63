"""A search on coarser cells must end with a state that fits the data on the case's own."""

from unittest import mock

import numpy as np
import pytest
from islands import TRUE, write_island
from twins import HELD, assert_same, interrupted_after

import fe_swi
from fe_swi.case import coarsening, load_case
from fe_swi.case.site import Site
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.levels import Levels
from fe_swi.inversion.misfit import Misfit

pytestmark = pytest.mark.usefixtures("no_report")
COARSE = HELD | {"numerics.coarsening": 3}


@pytest.fixture(scope="module")
def result(twin):
    with mock.patch.object(fe_swi.commands, "write_report", lambda result, truth: None):
        return fe_swi.invert(twin.inverse, twin.folder / "coarse", settings=COARSE)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
def test_fields_between_meshes_that_are_not_nested(cells):
    slope = np.array([[0, 0, -3], [70, 0, -6], [0, 40, -3], [70, 40, -6]], dtype=float)
    layers = [fe_swi.Stratum("silt", 0, slope), fe_swi.Stratum("sand", slope, -12)]
    fine, coarse = (fe_swi.layered_mesh([70, 40], [x, x, 3], layers, cells=cells) for x in (4, 12))
    levels, random = Levels(fine, coarse, 3), np.random.default_rng(0)
    np.testing.assert_allclose(levels.up(np.full(coarse.owned, 0.7)), 0.7)
    np.testing.assert_allclose(levels.down(np.full(fine.owned, 0.7)), 0.7)

    x, inside = fine.grid.centres[:, 0], np.abs(fine.grid.centres[:, 0] - 35) < 23
    assert np.std((levels.up(coarse.grid.centres[:, 0]) - x)[inside]) < 2  # steps would leave 3.4 on boxes
    by_layer = levels.up(1.0 * coarse.cell_layer)
    assert np.abs(by_layer - fine.cell_layer).max() < 0.05

    noise, other = random.standard_normal(coarse.owned), random.standard_normal(fine.owned)
    assert levels.noise_up(noise) @ other == pytest.approx(noise @ levels.noise_down(other))
    assert np.linalg.norm(levels.noise_down(levels.noise_up(noise)) - noise) < 0.1 * np.linalg.norm(noise)

    front = 0.5 - 0.5 * np.tanh((x - 30) / 3)
    before = levels.down(front)
    np.testing.assert_allclose(levels.moved(front, before, before), front, atol=1e-8)
    assert levels.moved(front, before, 0 * before).max() < 1e-6
    assert levels.moved(front, before, 1 + 0 * before).min() > 1 - 1e-6


@pytest.mark.parametrize("relative", [False, True])
def test_data_that_are_moved_by_a_discrepancy_are_fitted_as_the_others_were(relative):
    observed, errors = np.array([-30.0, 0.0, 0.2, 500.0]), np.array([1.0, 0.1, 0.1, 20.0])
    misfit, coarse = Misfit("ert", observed, errors, relative), 1.3 * observed + 0.2
    values, _ = misfit.less(misfit.residual(Tracked(observed)).value - misfit.residual(Tracked(coarse)).value)
    np.testing.assert_allclose(values, coarse)


def test_the_estimate_fits_on_the_cases_own_cells_and_is_nearly_as_good_as_one_made_there(twin, result, tmp_path):
    direct = fe_swi.invert(twin.inverse, tmp_path, settings=HELD)
    assert result.summary["cells"] == direct.summary["cells"] == 3 * result.summary["search_cells"]
    assert result.summary["converged"] and "search_cells" not in direct.summary
    assert twin.gain(result) < twin.gain(direct) + 0.15 < 0.3  # on eight columns of cells
    np.testing.assert_array_equal(result.field("first_guess"), direct.field("first_guess"))
    fit = result.fits["samples"]
    np.testing.assert_allclose(result.probe(fit.positions), fit.predicted, atol=0.1)
    assert any("3 times as wide" in sentence for sentence in result.summary["verdict"])


def test_it_is_resumed_in_its_second_round(twin, result, tmp_path):
    first_round = 1 + [x for x in result.summary["history"] if "beta" not in x][1]["iteration"]
    with interrupted_after(first_round + 1):
        fe_swi.invert(twin.inverse, tmp_path, settings=COARSE)
    assert_same(fe_swi.invert(twin.inverse, tmp_path, settings=COARSE, resume=True), result, 1e-6)


def test_a_search_on_the_cases_own_cells_carries_on_from_it(twin, result, tmp_path):
    onward = fe_swi.invert(twin.inverse, tmp_path / "onward", settings=HELD, start=result)
    anew = fe_swi.simulate(twin.inverse, tmp_path / "guess").summary["chi2"]["ert"]
    assert onward.summary["history"][0]["chi2"]["ert"] < 0.2 * anew and onward.summary["converged"]


def test_members_and_their_heads_reach_a_forecast_under_a_water_table(tmp_path, few_members):
    write_island(tmp_path)
    finer = {"mesh.cell_size": [3, 1.5]}
    fe_swi.simulate(tmp_path / "truth.toml", tmp_path / "truth", settings=TRUE | finer, noise=1)
    settings = {
        "numerics.coarsening": 2,
        "inversion.uncertainty": True,
        "inversion.estimate": ["initial", "recharge", "wetness"],
    }
    found = fe_swi.invert(tmp_path / "invert.toml", tmp_path / "out", settings=settings | finer)
    assert found.summary["converged"] and found.array("members-head").shape == (5, found.summary["cells"])
    members, best = found.array("members-salinity"), found.field("salinity")
    assert 0 < np.abs(members.mean(axis=0) - best).mean() < 2 * members.std(axis=0).mean() < 0.2
    plan = finer | {"forecast.members": 3}
    onward = fe_swi.forecast(found, tmp_path / "plan.toml", tmp_path / "onward", settings=plan)
    np.testing.assert_allclose(onward.field("salinity", "start"), best, atol=1e-6)


def test_only_a_large_search_that_would_not_fit_is_coarsened(twin, monkeypatch):
    def chosen(gigabytes, method="admm"):
        return coarsening.coarsening(Site(load_case(twin.inverse, {"numerics.memory": gigabytes})), method)

    assert chosen(1e-4) == 1
    monkeypatch.setattr(coarsening, "_LARGE", 100)
    monkeypatch.setattr(coarsening, "_FEWEST", 40)
    assert [chosen(1), chosen(1e-6), chosen(1e-6, "soft")] == [1, 4, 1]


def test_a_coarsening_that_cannot_serve_is_refused_before_any_solve(twin):
    with pytest.raises(fe_swi.InputError, match=r"coarsening.*admm, joint or wells"):
        fe_swi.invert(twin.inverse, twin.folder / "no", method="soft", settings=COARSE)
    ditch = twin.case(
        "ditch",
        '[[boundary]]\ntype = "water"\nside = "top"\nx = [30, 32.5]\nlevel = 0\nsalinity = 0',
        extends="inverse.toml",
    )
    with pytest.raises(fe_swi.InputError, match=r"coarsening.*3 times as wide do not suit"):
        fe_swi.check(ditch, settings=COARSE)
    assert not (twin.folder / "no").exists()
