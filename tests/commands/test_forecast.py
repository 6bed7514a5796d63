"""Forecasts: from a simulation, from an estimate with its uncertainty, and from one another."""

import numpy as np
import pytest
from twins import DAY, HELD, SAND, SILT, ert, heads, initial, interrupted_after, samples

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.formats.tables import write_table
from fe_swi.inversion import uncertainty

pytestmark = pytest.mark.usefixtures("no_report")


def plan(twin, supply=5.0, farm=1.0, days=120):
    """Pumping as multiples of the past's. Five times as much draws salt into the supply well."""
    rates = {"well.1.pumping": supply * twin.pumping, "well.2.pumping": farm * twin.pumping}
    return {**rates, "time.duration": days * DAY, "forecast.threshold": 0.04}


@pytest.mark.parametrize("cells", ["quadrilaterals", "tetrahedra"])
def test_a_run_and_its_forecasts_equal_one_long_run(twins, tmp_path, cells):
    twin = twins(cells)
    onward = twin.case("onward", samples("points.csv"), heads("points.csv"), ert("survey.csv"))
    first = fe_swi.forecast(twin.truth, onward, tmp_path / "first")
    second = fe_swi.forecast(first.folder, onward, tmp_path / "second")
    long = fe_swi.simulate(twin.forward, tmp_path / "long", settings={"time.duration": "180 day"})
    np.testing.assert_allclose(first.field("salinity"), long.field("salinity", 120 * DAY), atol=1e-10)
    np.testing.assert_allclose(second.field("salinity"), long.field("salinity"), atol=1e-10)
    for name, fit in long.fits.items():
        np.testing.assert_allclose(second.fits[name].predicted, fit.predicted, rtol=1e-8, atol=1e-10)
    assert list(second.times) == [0, 20 * DAY, 40 * DAY, 60 * DAY] and "no band" in second.summary["verdict"][-1]


@pytest.mark.parametrize("substeps", [1, 3])
def test_sensitivities_to_pumping_match_finite_differences(twin, tmp_path, substeps):
    def wells(name, **rates):
        settings = {**plan(twin, **rates), "numerics.substeps": substeps}
        return fe_swi.forecast(twin.truth, twin.folder / "flow.toml", tmp_path / name, settings=settings).summary[
            "wells"
        ]

    found, h = wells("plan"), 1e-4
    supply = found["supply"]
    assert np.interp(supply["crossing_time"], supply["times"], supply["salinity"]) == pytest.approx(0.04)
    assert supply["chance"] is None
    assert found["farm"]["crossing_time"] is None and "crossing_sensitivity" not in found["farm"]
    for pumped, rate in (("supply", 5.0), ("farm", 1.0)):
        more, less = (wells(f"{pumped}{step}", **{pumped: rate + step}) for step in (h, -h))
        for name in found:
            change = (more[name]["salinity"][-1] - less[name]["salinity"][-1]) / (2 * h * twin.pumping)
            assert found[name]["sensitivity"][pumped] == pytest.approx(change, rel=2e-3)
        delay = (more["supply"]["crossing_time"] - less["supply"]["crossing_time"]) / (2 * h * twin.pumping)
        assert supply["crossing_sensitivity"][pumped] == pytest.approx(delay, rel=2e-3)


WRONG = {"layer.2.hydraulic_conductivity": [f"{0.7 * k} m/day" for k in (SAND, SAND, 0.8)], "layer.2.cementation": 1.6}


@pytest.fixture(scope="module")
def estimate(twin, tmp_path_factory):
    case = twin.case("unsure", initial("guess"), twin.data, heads("observed/heads.csv"))
    settings = {"inversion.estimate": ["initial", "permeability", "inflow", "archie"], "inversion.uncertainty": True}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fe_swi.commands, "write_report", lambda result, truth: None)
        patch.setattr(uncertainty, "MEMBERS", 12)
        return fe_swi.invert(case, tmp_path_factory.mktemp("estimate"), settings=WRONG | settings)


def test_the_estimated_parameters_are_used(twin, estimate, tmp_path):
    """After one second, the same parameters must predict the same data."""
    case = twin.case("instant", ert("survey.csv"), heads("points.csv"))
    result = fe_swi.forecast(estimate, case, tmp_path, settings={**WRONG, "time.duration": 1, "forecast.members": 0})
    for name, fit in result.fits.items():
        np.testing.assert_allclose(fit.predicted, estimate.fits[name].predicted, rtol=1e-5)
    assert result.summary["boundary_flow"] == pytest.approx(estimate.summary["boundary_flow"])


def test_bands_and_chances_hold_the_truth_and_survive_a_chain(twin, estimate, tmp_path):
    def onward(start, name, days):
        settings = {**WRONG, **plan(twin, days=days)}
        return fe_swi.forecast(start, twin.folder / "flow.toml", tmp_path / name, settings=settings)

    whole, chained = onward(estimate, "whole", 120), onward(onward(estimate, "half", 60), "rest", 60)
    true = fe_swi.forecast(twin.truth, twin.folder / "flow.toml", tmp_path / "true", settings=plan(twin))
    well, true_well = (result.summary["wells"]["supply"] for result in (whole, true))
    assert well["lower"][-1] < true_well["salinity"][-1] < well["upper"][-1]
    assert np.all(np.diff(well["chance"]) >= 0) and well["chance"][0] < 0.5 < well["chance"][-1]
    earliest, latest = well["crossing_range"]
    assert earliest < well["crossing_time"] < (latest or np.inf) and "supply passes" in whole.summary["verdict"][0]

    np.testing.assert_allclose(whole.field("salinity_sd", "start"), estimate.field("salinity_sd"), atol=1e-12)
    for name in ("salinity", "salinity_sd", "conductivity"):
        np.testing.assert_allclose(chained.field(name), whole.field(name), atol=1e-9)
    assert chained.summary["wells"]["supply"]["upper"][-1] == pytest.approx(well["upper"][-1])


def test_a_steady_forecast_has_no_crossing_time(twin, tmp_path):
    steady = twin.folder / "for-ever.toml"
    steady.write_text(
        (twin.folder / "flow.toml").read_text().replace('duration = "60 day"\nstep = "20 day"', "steady = true")
    )
    summary = fe_swi.forecast(twin.truth, steady, tmp_path, settings={"well.1.pumping": 2.5 * twin.pumping}).summary
    well = summary["wells"]["supply"]
    assert "crossing_time" not in well and well["chance"] is None and well["sensitivity"]["supply"] > 0
    assert summary["verdict"][0].startswith("supply settles above")


def test_refusals(twin, tmp_path):
    flow, out = twin.folder / "flow.toml", tmp_path / "out"
    with interrupted_after(1):
        fe_swi.invert(twin.inverse, tmp_path / "unfinished", settings=HELD)
    once = {"inversion.max_iterations": 1}
    image = fe_swi.invert(twin.truth.folder / "ert-1.csv", tmp_path / "image", method="ert", settings=once)
    for start, case, settings, cause in [
        (twin.truth, flow, {"mesh.cell_size": [2, 1.5]}, "another mesh: it has 192 cells"),
        (twin.truth, flow, {"mesh.size": [72], "mesh.cell_size": [3, 1.5]}, "another mesh.*m apart"),
        (tmp_path / "nowhere", flow, {}, "no such folder"),
        (twin.folder, flow, {}, "no finished result"),
        (tmp_path / "unfinished", flow, {}, "only a checkpoint"),
        (image, flow, {}, "holds no salinity"),
        (twin.truth, twin.folder / "site.toml", {}, r"\[time\]"),
    ]:
        with pytest.raises(fe_swi.InputError, match=cause):
            fe_swi.forecast(start, case, out, settings=settings)
        assert not out.exists()
    with pytest.raises(fe_swi.InputError, match="input"):
        fe_swi.forecast(twin.truth, flow, twin.truth.folder, overwrite=True)


def ground_as_given(twin, result, folder):
    """Settings that give both layers an estimate's permeability and porosity, cell by cell."""
    site = Site(load_case(twin.forward))
    points = np.insert(site.domain.grid.centres, 1, 0, axis=1)
    factor = {name: result.probe(points, f"{name}_factor") for name in ("permeability", "anisotropy", "porosity")}
    along, _, across = site.layers.values("hydraulic_conductivity") * factor["permeability"]
    columns = {"along": along, "across": across * factor["anisotropy"]}
    columns |= {"porosity": site.layers.values("porosity") * factor["porosity"]}
    columns |= {when: result.probe(points, "salinity", when) for when in ("start", "end")}
    write_table(folder / "ground.csv", dict(zip("xyz", points.T, strict=True)) | columns)
    field = {name: {"file": folder / "ground.csv", "column": name} for name in columns}
    layer = {"hydraulic_conductivity": [field["along"], field["across"]], "porosity": field["porosity"]}
    return {f"layer.{n}.{key}": x for n in (1, 2) for key, x in layer.items()} | {"initial.file": folder / "ground.csv"}


def test_a_field_gives_the_same_salinities_when_it_is_estimated_and_when_it_is_given(twin, tmp_path):
    """In the inversion's own run, and in a forecast whose plan states yet another permeability."""
    steps = {"numerics.substeps": 2}
    names = {"inversion.estimate": ["initial", "permeability", "anisotropy", "porosity"], "inversion.max_iterations": 2}
    case = twin.case("wells", initial("guess"), samples("observed/samples.csv"), heads("observed/heads.csv"))
    found = fe_swi.invert(case, tmp_path / "found", method="wells", settings=steps | names)
    assert np.ptp(found.field("permeability_factor")) > 0.02
    other = {"layer.2.hydraulic_conductivity": ["3 m/day", "1 m/day"]}
    onward = fe_swi.forecast(found, twin.folder / "flow.toml", tmp_path / "onward", settings=steps | other)

    given, case = ground_as_given(twin, found, tmp_path), twin.case("given", initial("true"))
    for start, result in (("start", found), ("end", onward)):
        run = fe_swi.simulate(case, tmp_path / start, settings=steps | given | {"initial.column": start})
        np.testing.assert_allclose(run.field("salinity"), result.field("salinity"), atol=1e-7)


def test_the_past_under_a_factor_is_the_past_with_that_permeability(twin):
    past = twin.case("past", initial("true"))
    faster = {
        f"layer.{n}.hydraulic_conductivity": [f"{4 * k} m/day" for k in each]
        for n, each in ((1, (SILT, 0.2)), (2, (SAND, 0.8)))
    }
    given = Site(load_case(past, faster))
    end = given.domain.grid.values(given.groundwater.final_salinity(given.initial))
    later = Site(load_case(twin.folder / "flow.toml", {"initial.case": past}))
    np.testing.assert_allclose(later.past(4.0), end, atol=1e-9)


def test_a_plan_whose_steps_are_too_long_for_the_estimate_is_warned_of(twin, estimate, tmp_path):
    tight = {"layer.2.hydraulic_conductivity": "0.001 m/day", "time.step": "400 day", "time.duration": "400 day"}
    result = fe_swi.forecast(estimate, twin.folder / "flow.toml", tmp_path, settings=tight | {"forecast.members": 0})
    assert any("raise numerics.substeps" in warning for warning in result.summary["warnings"])
