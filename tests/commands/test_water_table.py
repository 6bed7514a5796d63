"""A small island with a water table: what its results hold, what its surveys see, and what can be estimated."""

import csv
import json
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from islands import PAST, TRUE, write_island
from mpi4py import MPI
from twins import DAY, METHODS, assert_same, ert, interrupted_after, write_table

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.meshing import case_domain
from fe_swi.case.reruns import Reruns
from fe_swi.case.site import Site
from fe_swi.groundwater.storing import StoringStepper
from fe_swi.inversion.outlook import sensitivities
from fe_swi.results.probe import probe_table
from fe_swi.results.writer import ResultWriter

pytestmark = pytest.mark.usefixtures("no_report")

BRIEF = {"inversion.max_iterations": 2}


@pytest.fixture(scope="module")
def island(tmp_path_factory):
    folder = tmp_path_factory.mktemp("island")
    write_island(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fe_swi.commands, "write_report", lambda result, truth: None)
        truth = fe_swi.simulate(folder / "truth.toml", folder / "truth", settings=TRUE)
    return SimpleNamespace(folder=folder, truth=truth, inverse=folder / "invert.toml")


def test_saturation_and_conductivity_follow_the_water_table(island):
    result, z = island.truth, island.truth.store.centres[:, 2]
    retained, saturation = 1 - 0.16 / 0.35, result.field("saturation")
    wet, under = (saturation - retained) / (1 - retained), (result.field("water_table") - z) / 1.5 + 0.5
    np.testing.assert_allclose(wet, under.clip(0, 1), atol=0.026)  # its corners are rounded
    assert np.abs(wet - under)[np.abs(under - 0.5) < 0.4].max() < 1e-3
    pores = 0.35**1.5 * (0.05 + 4.45 * result.field("salinity"))
    np.testing.assert_allclose(result.field("conductivity"), pores * (wet + (1 - wet) * retained**2) + 0.002)
    described = (result.folder / "fields.xdmf").read_text()
    assert 'Name="water_table"' in described and "conducting" not in described + str(result.fields)


def test_a_probed_head_is_that_of_a_gauge_in_drained_cells_too(island):
    gauges = island.truth.fits["heads"]
    np.testing.assert_allclose(island.truth.probe(gauges.positions, "head"), gauges.predicted, atol=1e-9)


@pytest.mark.parametrize("mesh", ["size = [12]\ncell_size = [6, 1.5]", "size = [12, 8]\ncell_size = [6, 4, 1.5]"])
@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
def test_the_highest_cell_is_found_at_any_x_and_y(mesh, cells, tmp_path):

    layer = '[[layer]]\nname = "a"\ntop = 3\nbottom = -3\n'
    (tmp_path / "case.toml").write_text(f'[mesh]\n{mesh}\ncells = "{cells}"\n{layer}')
    domain = case_domain(load_case(tmp_path / "case.toml", purpose="mesh"), MPI.COMM_WORLD)
    writer = ResultWriter(tmp_path, domain)
    writer.state(0, dict.fromkeys(("water_table", "salinity"), np.arange(domain.owned)))
    writer.finish({}, "")
    result, points = fe_swi.Result.load(tmp_path), np.random.default_rng(0).uniform(0, 8, (20, 3))
    table = write_table(tmp_path / "map.csv", [{"x": x, "y": y} for x, y, _ in points])
    expected = result.probe(points * [1, 1, 0] + [0, 0, 3 - 1e-6])
    assert list(probe_table(result, table, "water_table")["water_table"]) == list(expected)
    with pytest.raises(fe_swi.InputError, match="outside the mesh"):
        result.probe([[13, 1, 0]], "water_table")


def test_the_budgets_sum_to_zero_and_hold_the_stated_rates(island):
    budget = island.truth.summary["budget"]
    entries, times = {x["name"] or x["kind"]: x for x in budget["entries"]}, np.array(budget["times"])
    np.testing.assert_allclose(entries["rain"]["water"], 60 * 0.0065 * times / DAY)
    np.testing.assert_allclose(entries["supply"]["water"], -0.05 * times / DAY)
    with open(island.truth.folder / "budget.csv") as stream:
        rows = list(csv.DictReader(stream))
    for key in ("water", "salt"):
        np.testing.assert_allclose(np.sum([x[key] for x in entries.values()], axis=0), 0, atol=1e-8)
        assert [float(row[f"{key} (m^3)"]) for row in rows if row["kind"] == "storage"] == entries["storage"][key]
    stored = 0.35 * 9 * (island.truth.field("saturation") - island.truth.field("saturation", "start")).sum()
    assert -entries["storage"]["water"][-1] == pytest.approx(stored, rel=0.01)


def test_a_run_that_a_forecast_continues_is_the_whole_run(island, tmp_path):
    past = island.folder / "past.toml"
    whole = fe_swi.simulate(past, tmp_path / "whole", settings={"time.duration": "80 day"})
    onward = fe_swi.forecast(fe_swi.simulate(past, tmp_path / "half"), island.folder / "site.toml", tmp_path / "on")
    later = fe_swi.simulate(island.inverse, tmp_path / "later")
    for result, name in product((onward, later), ("salinity", "head", "saturation", "water_table")):
        np.testing.assert_allclose(result.field(name), whole.field(name), atol=1e-3)


def test_a_failed_run_keeps_what_it_had_and_spares_an_earlier_result(island, tmp_path, monkeypatch):
    case, step = island.folder / "past.toml", StoringStepper.step

    def failing(self, state, interval):
        if interval[0]:
            raise fe_swi.SolverError("no convergence")
        return step(self, state, interval)

    with monkeypatch.context() as patch:
        patch.setattr(StoringStepper, "step", failing)
        with pytest.raises(fe_swi.SolverError, match=r"no convergence. The run up to 1.728e\+06 s is kept in"):
            fe_swi.simulate(case, tmp_path)
    kept = fe_swi.Result.load(tmp_path)
    assert kept.summary["unfinished"] == "no convergence" and kept.summary["budget"]["times"] == [0, 20 * DAY]
    head, whole = kept.field("head"), fe_swi.simulate(case, tmp_path)
    assert np.array_equal(head, whole.field("head", 20 * DAY))
    monkeypatch.setattr(StoringStepper, "step", failing)
    with pytest.raises(fe_swi.SolverError, match="unfinished, marked"):
        fe_swi.forecast(island.truth, island.folder / "site.toml", tmp_path, overwrite=True)
    assert json.loads((tmp_path / "summary.json").read_text()) == whole.summary
    assert list(fe_swi.Result.load(tmp_path / "unfinished").times) == [0, 20 * DAY]


def test_a_baseline_takes_the_first_water_table_and_an_own_law_drains_as_a_whole(island):
    def own(archie):
        return SimpleNamespace(conductivity=lambda salinity: 0.1 + salinity, slope=np.ones_like)

    case = island.folder / "baseline.toml"
    case.write_text(PAST + ert("survey.csv") + "salinity = 0\n")
    site = Site(load_case(case, {"layer.sand.saturation_exponent": 3}), rock=own)
    wet = next(site.groundwater.run(site.initial)).wet
    expected = site.data[0].model.predict(np.log(0.1 * (wet + (1 - wet) * 0.4**3)))
    np.testing.assert_allclose(site.model.predict(site.initial)[0], expected)


def test_the_derivatives_by_every_unknown_are_right(island):
    for name, test in fe_swi.check_derivatives(island.inverse).items():
        assert test["order"] > 1.9 and test["dot"] < 1e-10, name


def test_the_first_heads_move_with_the_past(island):
    site = Site(load_case(island.inverse))
    doubled = {"layer.sand.hydraulic_conductivity": ["2 m/day", "0.6 m/day"]}
    earlier = Site(load_case(island.folder / "past.toml", doubled))
    *_, last = earlier.groundwater.run(earlier.initial)
    run = site.groundwater.run(site.past(2.0), {"head": site.past_heads(2.0)})
    np.testing.assert_allclose(next(run).head, last.head, atol=1e-3)


@pytest.mark.parametrize("method", METHODS[1:])
def test_every_method_lowers_the_misfit(island, method, tmp_path):
    settings = {"inversion.max_iterations": 1} | (
        {"inversion.estimate": ["initial", "recharge"]} if method != "ert" else {}
    )
    result = fe_swi.invert(island.inverse, tmp_path, method=method, settings=settings)
    kind = "ert" if method == "ert" else "heads"
    assert result.summary["chi2"][kind] < 0.7 * result.summary["history"][0]["chi2"][kind]
    assert result.field("saturation", 30 * DAY).min() == pytest.approx(0.4, abs=1e-3)


def test_named_unknowns_are_found_and_a_forecast_and_its_members_carry_them(island, tmp_path, few_members):
    names = ["storage", "specific_yield", "recharge", "leakance", "wetness"]
    settings = {"inversion.estimate": names, "inversion.uncertainty": True, "inversion.samples": 3, "inversion.rank": 4}
    found = fe_swi.invert(island.inverse, tmp_path / "found", method="joint", settings=settings)
    assert found.summary["converged"]
    assert found.summary["parameters"]["recharge of rain"]["value"] == pytest.approx(1.3, abs=0.15)
    assert found.field("saturation").min() == pytest.approx(1 - 0.16 / 0.35, abs=0.1)
    brief = {"time.duration": 60, "time.step": 60}
    onward = fe_swi.forecast(found, island.folder / "plan.toml", tmp_path / "on", settings=brief)
    np.testing.assert_allclose(onward.fits["ert-1"].predicted, found.fits["ert-2"].predicted, rtol=0.01)
    np.testing.assert_allclose(onward.field("flux"), found.field("flux"), atol=0.1 * found.field("flux").max())
    own, later = found.array("members-head"), onward.array("members-head")
    assert np.abs(later - own).mean() < 0.5 * np.abs(own - found.field("head")).mean()


def test_auto_speaks_of_the_drained_zone_and_resumes_to_the_same_answer(island, tmp_path):
    whole = fe_swi.invert(island.inverse, tmp_path / "whole", settings=BRIEF)
    assert "drained zone" in " ".join(whole.summary["verdict"])
    assert {"wetness", "specific yield", "leakance", "first heads"} <= set(whole.summary["ground"])
    with interrupted_after(2):
        fe_swi.invert(island.inverse, tmp_path / "parts", settings=BRIEF)
    assert_same(fe_swi.invert(island.inverse, tmp_path / "parts", settings=BRIEF, resume=True), whole, 1e-6)


def test_a_steady_past_is_found_again_from_its_neighbour(island):
    steady = {"time.steady": True, "mesh.cell_size": [15, 3]}
    (case := island.folder / "steady.toml").write_text(PAST + "[time]\nsteady = true\n")
    site = Site(load_case(case, steady))
    salinity, head = Reruns(site.groundwater, site._flow, site.initial).end(1.5)
    *_, last = site.groundwater.run(site.initial, {"permeability": np.full(12, np.log(1.5))})
    np.testing.assert_allclose([salinity, head], [last.salinity, last.head], atol=0.01)


def test_a_wells_sensitivity_counts_the_wet_part_of_its_screen(island):
    site = Site(load_case(island.inverse))

    def drawn(extra):
        return list(site.groundwater.run(site.initial, {"extra_pumping": [extra]}))[-1].well_salinity[0]

    (found,) = sensitivities(site.groundwater, site.initial, {}, {"supply": {}})
    assert found["sensitivity"]["supply"] == pytest.approx((drawn(1e-10) - drawn(-1e-10)) / 2e-10, rel=1e-4)
