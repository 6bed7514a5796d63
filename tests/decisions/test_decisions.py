"""`optimise` and `design` on a tiny section."""

import coast
import numpy as np
import pytest
from coast import DAY, well
from twins import ert, heads, samples, survey, write_table

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.ensemble import Ensemble
from fe_swi.case.planned import Planned
from fe_swi.decisions.limits import Run
from fe_swi.decisions.slopes import slopes
from fe_swi.fem.checks import taylor_test
from fe_swi.report import decisions
from fe_swi.report.site import Site

pytestmark = pytest.mark.usefixtures("no_report")
TOES = 28 + 2 * np.random.default_rng(0).standard_normal(12)
SEASONS = {"forecast.seasons": [0, "40 day"], "forecast.cycle": "80 day"}
HEAD = {"forecast.least_head": [{"name": "marsh", "position": [57, -2], "head": 0.1}]}


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fe_swi.commands, "write_report", lambda result, truth: None)
        return coast.start(tmp_path_factory.mktemp("start"))


def drawn(result):
    return list(decisions.sheets(Site(result)))


def first_run(start, case, settings):
    planned = Planned(load_case(case, settings, purpose="forecast"))
    ensemble = Ensemble.of(start, planned.idle(), None)
    limits = planned.limits(ensemble)
    return lambda rates: Run(limits, ensemble.of_flow(None), rates)


@pytest.mark.parametrize("drains", [0, 0.2])
def test_margins_are_the_forecasts_own_and_have_exact_derivatives(tmp_path, drains):
    start = coast.start(tmp_path, water := {"layer.1.specific_yield": drains, "boundary.1.level": -0.7})
    case = coast.case(tmp_path, well("a", 34).replace("-11, -5", "-11, -1"), well("b", 46))
    settings = SEASONS | HEAD | water
    run, (rates, direction) = first_run(start, case, settings), np.array([[3, 1, 2, 4], [1, -2, 0.5, 1]]) / 10 / DAY
    made = run(rates)
    rows = made.responsive()
    tangent = made.tangent(direction, rows)
    assert taylor_test(lambda x: run(x).margins[rows], rates, direction, tangent, step=1e-3) > 1.8
    assert made.gradient(dict.fromkeys(rows, 1.0)) @ direction == pytest.approx(tangent.sum(), rel=1e-9)
    assert [each.kind for each in made.limits.limits].count("dry") == 2 * bool(drains)

    (tmp_path / "fixed.toml").write_text(
        Planned(load_case(case, settings, purpose="forecast")).with_rates(rates).resolved()
    )
    drawn = fe_swi.forecast(start, tmp_path / "fixed.toml", tmp_path / "out").summary["wells"]["a"]["salinity"]
    np.testing.assert_allclose(made.values[0, made.limits.groundwater.reported], drawn, rtol=1e-6)


def test_many_limits_share_their_sweeps_and_the_slopes_improve(start, tmp_path, monkeypatch):
    monkeypatch.setattr("fe_swi.decisions.slopes.SWEEPS", 4)
    case = coast.case(tmp_path, *(well(str(x), x) for x in range(22, 46, 4)))
    run = first_run(start, case, {})(np.full(6, 0.05 / DAY))
    exact, found, errors = np.array([run.gradient({row: 1.0}) for row in range(6)]), None, []
    for _ in range(4):
        found = slopes(run, found)
        errors.append(np.linalg.norm(found.matrix - exact) / np.linalg.norm(exact))
    assert len(found.sums) == 16 and errors[-1] < 0.1 * errors[0]


def test_a_seasonal_plan_meets_its_limits_and_runs_as_a_case(start, tmp_path):
    case = coast.case(tmp_path, well("<a>", 38), well("b", 54, 0, 0.05))
    found = fe_swi.optimise(start, case, tmp_path / "plan", settings=SEASONS | HEAD | {"forecast.starts": 1})
    wells, limits = found.summary["wells"], {each["name"]: each for each in found.summary["plan"]["limits"]}
    again = fe_swi.forecast(start, found.folder / "optimised.toml", tmp_path / "again")
    np.testing.assert_allclose(again.field("salinity"), found.field("salinity"), atol=1e-12)
    assert max(wells["<a>"]["salinity"]) <= 0.05 and limits["marsh"]["value"] >= 0.1
    assert any(each["binds"] and each["cost"] > 0 for each in limits.values())
    assert wells["b"]["pumping"] == pytest.approx(np.dot(wells["b"]["pumping_by_season"], [2 / 3, 1 / 3]))
    assert "<a>" not in (tables := decisions.plan_tables(Site(found))) and "&lt;a&gt;" in tables


def test_a_steady_plan_holds_its_well_at_the_threshold_for_ever(start, tmp_path):
    case, settings = coast.case(tmp_path, well("a", 46)), {"forecast.starts": 1}
    for_a_season = fe_swi.optimise(start, case, tmp_path / "season", settings=settings).summary["wells"]["a"]
    (tmp_path / "site.toml").write_text(coast.SITE.replace('duration = "120 day"', "steady = true"))
    for_ever = fe_swi.optimise(start, case, tmp_path / "steady", settings=settings).summary["wells"]["a"]
    assert 0 < for_ever["pumping"] < for_a_season["pumping"]
    assert 0.045 < for_ever["salinity"][-1] <= 0.05


def test_prices_are_what_more_room_brings_and_free_water_is_injected(start, tmp_path):
    def plan(name, **settings):
        case = coast.case(tmp_path, well("a", 42), well("barrier", 30, -0.1, 0, "salinity = 0\nweight = 0"))
        return fe_swi.optimise(start, case, tmp_path / name, settings=settings | {"forecast.starts": 1}).summary

    first, looser = plan("first"), plan("looser", **{"forecast.threshold": 0.06})
    (limit,), rate = first["plan"]["limits"], first["wells"]["a"]["pumping"]
    assert limit["value"] == pytest.approx(0.05, rel=0.02) and limit["time"] == 120 * DAY
    assert looser["wells"]["a"]["pumping"] - rate == pytest.approx(0.01 * limit["cost"], rel=0.3)
    assert first["wells"]["barrier"]["pumping"] == -0.1 / DAY and first["wells"]["barrier"]["range_costs"][0] > 0


def test_the_risk_sets_the_rate_and_other_members_test_it(start, tmp_path):
    unsure, case = coast.with_members(start, tmp_path / "unsure", TOES), coast.case(tmp_path, well("a", 42))
    found = fe_swi.optimise(unsure, case, tmp_path / "plan", settings={"forecast.risk": 0.28})
    plan, test = found.summary["plan"], found.summary["plan"]["verification"]
    assert sorted(plan["search_members"] + test["members"]) == list(range(12)) and np.all(np.diff(plan["yields"]) > 0)
    limit = np.mean(np.sort(TOES[plan["search_members"]])[-3:-1])  # 0.28 × 9 lies between the second and the third
    assert found.summary["wells"]["a"]["chance"][-1] == pytest.approx((2 + test["failures"]) / 12)
    assert test["failures"] == np.sum(TOES[test["members"]] > limit)
    assert [name for name, _ in drawn(found)] == ["yield"]


def test_a_plan_that_fails_its_test_is_lowered(start, tmp_path):
    unsure = coast.with_members(start, tmp_path / "unsure", [26, 27, 31, 28, 26.5, 32, 27])
    found = fe_swi.optimise(
        unsure, coast.case(tmp_path, well("a", 42)), tmp_path / "plan", settings={"forecast.members": 6}
    )
    assert found.summary["plan"]["revised"] and found.summary["plan"]["verification"]["members"] == [6]
    assert found.summary["wells"]["a"]["chance"][-1] == 0 and "extrapolated" in " ".join(found.summary["verdict"])


def test_no_rate_is_safe(start, tmp_path):
    summary = fe_swi.optimise(start, coast.case(tmp_path, well("a", 14), well("b", 50)), tmp_path / "salty").summary
    assert not summary["plan"]["safe"] and [each["name"] for each in summary["plan"]["fail_unpumped"]] == ["a"]
    assert summary["verdict"][0] == "No rate is safe." and summary["wells"]["b"]["pumping"] == 0
    summary = fe_swi.optimise(start, coast.case(tmp_path, well("a", 38, 1.5)), tmp_path / "greedy").summary
    assert not summary["plan"]["safe"] and "least rates" in summary["verdict"][1]


def test_a_design_finds_the_toe_through_every_kind_of_data(start, tmp_path):
    unsure = coast.with_members(start, tmp_path / "unsure", TOES)
    rows = [
        {"well": name, "x": x, "z": z, "time": 0} for name, x, z in [("toe", 26, -10), ("toe", 26, -7), ("far", 58, -1)]
    ]
    write_table(tmp_path / "new.csv", rows)
    write_table(tmp_path / "survey.csv", survey()[:6])
    data = samples("new.csv", 0.01), heads("new.csv", 0.1), ert("survey.csv", error=0.01)
    write_table(tmp_path / "logs.csv", [{"x": x, "top": -6, "bottom": -12, "time": 0} for x in (26, 30)])
    write_table(
        tmp_path / "em.csv", [{"x": 26, "height": 1, "orientation": "HCP", "separation": 10, "frequency": 6400}]
    )
    data += ('[logs]\nfile = "logs.csv"\nrelative_error = 0.02\n[[em]]\nfile = "em.csv"\nrelative_error = 0.01',)
    case = coast.case(tmp_path, well("a", 42, more='pumping = "0.4 m^3/day"'), *data)
    found = fe_swi.design(
        unsure, case, tmp_path / "worth", settings={"design.cost": {"samples": 1, "logs": 9, "ert": 50, "em": 9}}
    )
    worth, design = found.summary["worth"], found.summary["design"]
    assert (
        worth["toe"] > 0.7 and worth["ert-1"] > 0.5 and 0 < worth["far"] < 1e-4 and design["picks"][0]["name"] == "toe"
    )
    assert worth.keys() == {"toe", "far", "x = 30", "ert-1", "em-1"} and min(worth["x = 30"], worth["em-1"]) > 0.5
    assert 14 < design["best_sample"]["position"][0] < 40 and found.probe([[58, 0, -1]], "worth") < 0.01
    assert [name for name, _ in drawn(found)] == ["worth"] and "x = 30" in decisions.worth_tables(Site(found))

    for result, settings, cause in [
        (start, {}, "5 members or more.*uncertainty = true"),
        (unsure, {"samples.error": None}, r"\[samples\].*errors"),
        (unsure, {"design.cost": {"ert": 1}}, "'toe' has no cost"),
        (unsure, {"design.cost": {"to": 1}}, "'to' is no candidate"),
    ]:
        with pytest.raises(fe_swi.InputError, match=cause):
            fe_swi.design(result, case, tmp_path / "out", settings=settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"well.1.pumping_range": None}, "no rate to choose"),
        ({"well.1.pumping_range": [0, 500]}, "Give the unit"),
        ({"well.1.pumping_range": [-1e-6, 0]}, "needs the salinity"),
        ({"forecast.risk": 10}, "For 10 per cent"),
        ({"forecast.seasons": [0, 180]}, "shorter than a step"),
        ({"forecast.seasons": [0, "200 day"]}, "the run 120 day"),
        ({"forecast.least_head": [{"position": [70, -2], "head": 0}]}, "position.*outside the mesh"),
    ],
)
def test_refusals(start, tmp_path, settings, cause):
    with pytest.raises(fe_swi.InputError, match=cause):
        fe_swi.optimise(start, coast.case(tmp_path, well("a", 42)), tmp_path / "out", settings=settings)
    assert not (tmp_path / "out").exists()
