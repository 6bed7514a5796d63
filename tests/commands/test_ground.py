"""The default inversion where the case file is right, and where it is wrong."""

import re
from dataclasses import replace

import numpy as np
import pytest
from twins import DAY, SAND, assert_same, ert, heads, initial, interrupted_after, read_table, samples, write_table

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.fitting import Fitting
from fe_swi.inversion.static import static_directions
from fe_swi.unknowns.priors import white_noise

pytestmark = pytest.mark.usefixtures("no_report")

TIGHT = {"layer.2.hydraulic_conductivity": [f"{0.6 * k} m/day" for k in (SAND, SAND, 0.8)]}


def says(result, pattern):
    return next(filter(None, (re.search(pattern, sentence) for sentence in result.summary["verdict"])), None)


@pytest.mark.parametrize("method", ["admm", "joint"])
def test_a_right_case_file_is_left_as_it_is(twin, tmp_path, method):
    found = fe_swi.invert(twin.inverse, tmp_path / "auto", method=method)
    held = fe_swi.invert(twin.inverse, tmp_path / "held", method=method, settings={"inversion.estimate": ["initial"]})
    assert all(twin.gain(found, when) < 1.3 * twin.gain(held, when) for when in ("start", "end"))
    assert not any(found.summary["ground"][cause]["deviation"] for cause in ("rates", "formation", "clay"))
    assert not says(found, "times") and says(found, "do not contradict.* the permeability of 'sand'")
    assert "ground" not in held.summary and "permeability_factor" not in held.fields


@pytest.mark.parametrize("method", ["admm", "joint"])
def test_a_wrong_permeability_is_found_and_named(twin, tmp_path, method):
    """The inflow is known. These heads lie seaward of both wells, and could not tell the two apart."""
    case = twin.case("with-heads", initial("guess"), twin.data, heads("observed/heads.csv"))
    result = fe_swi.invert(case, tmp_path, method=method, settings=TIGHT | {"inversion.inflow_deviation": 0.01})
    assert result.summary["converged"] and twin.gain(result) < 0.3
    factor, low, high = says(result, r"'sand' is (\S+) times as permeable as stated \(likely (\S+) to (\S+)\)").groups()
    deviation = np.log(float(high) / float(low)) / 4
    assert float(low) > 1 and abs(np.log(0.6 * float(factor))) < 3 * deviation < 0.4
    assert result.summary["hydraulic_conductivity"]["sand"] * DAY == pytest.approx(0.6 * SAND * float(factor), rel=0.05)


def test_heads_alone_cannot_tell_permeability_from_inflow(twin, tmp_path):
    """With no pumping and no salt, heads depend on their ratio alone."""
    idle = {"well.1.pumping": 0, "well.2.pumping": 0, "boundary.1.salinity": 0}
    fresh = "[initial]\nsalinity = 0\n"
    fe_swi.simulate(twin.case("fresh", fresh, heads("points.csv")), tmp_path / "true", settings=idle, noise=1)
    settings = idle | TIGHT | {"inversion.estimate": ["layer_permeability", "inflow"]}
    case = twin.case("fresh", fresh, heads(tmp_path / "true" / "heads.csv"))
    result = fe_swi.invert(case, tmp_path / "out", method="wells", settings=settings)
    ratio = says(result, r"cannot tell the permeability of 'sand' from the inflow at 'inland'.* ratio .*: (\S+) times")
    assert float(ratio[1]) == pytest.approx(1 / 0.6, rel=0.12)


@pytest.fixture(scope="module")
def lens(twin, tmp_path_factory):
    """Clay at (44, −4.5) in fresh sand, under two surveys that are fitted and one that is held out."""
    folder, centres = tmp_path_factory.mktemp("lens"), Site(load_case(twin.forward)).domain.grid.centres
    added = 0.1 * (np.abs(centres - [44, -4.5]) < [4, 1.5]).all(axis=1)

    def rock(archie):
        return replace(archie, surface_conductivity=archie.surface_conductivity + added)

    times = (10, 60, 35)
    case = twin.case("lens", initial("true"), *(ert("survey.csv", t, 0.01) for t in times), samples("points.csv"))
    surveys = [ert(folder / "true" / f"ert-{i}.csv", t, 0.01) for i, t in enumerate(times, 1)]
    tables = *surveys, "holdout = true", ert("survey.csv"), samples(folder / "true" / "samples.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fe_swi.commands, "write_report", lambda result, truth: None)
        fe_swi.simulate(case, folder / "true", noise=1, rock=rock)
        case = twin.case("lens", initial("guess"), *tables)
        return case, fe_swi.invert(case, folder / "out")


def test_clay_is_told_from_salt(twin, lens):
    result = lens[1]
    x, z = map(float, says(result, r"body near \((\S+), (\S+)\) is better explained as clay than as salt").groups())
    assert result.summary["converged"] and abs(x - 44) < 3 and abs(z + 4.5) < 1.5 and twin.gain(result) < 0.4
    assert result.probe([[44, 0, -4.4]])[0] < 0.02 < 0.03 < result.probe([[44, 0, -4.4]], "clay_conductivity")[0]


def test_held_out_data_are_scored_and_not_fitted(twin, lens, tmp_path):
    case, result = lens
    summary, fits = result.summary, result.fits
    squares = {name: ((fit.predicted - fit.observed) / fit.errors) ** 2 for name, fit in list(fits.items())[:3]}
    assert summary["holdout"] == ["ert-3"] and says(result, "48 ERT readings that were held out")
    assert summary["chi2_holdout"] == pytest.approx({"ert": squares["ert-3"].mean()}) and squares["ert-3"].mean() < 3
    assert summary["chi2"]["ert"] == pytest.approx(np.mean([squares["ert-1"], squares["ert-2"]]))
    np.testing.assert_allclose(fits["ert-4"].predicted, fits["ert-2"].predicted)

    # Wild values in the held-out survey change nothing, and nor does an interruption.
    rows = [row | {"resistance": 3 * row["resistance"]} for row in read_table(result.folder / "ert-3.csv")]
    settings = {"ert.3.file": str(write_table(tmp_path / "wild.csv", rows))}
    with interrupted_after(6):
        fe_swi.invert(case, tmp_path / "out", settings=settings)
    again = fe_swi.invert(case, tmp_path / "out", settings=settings, resume=True)
    assert_same(again, result, 1e-6)
    assert again.summary["converged"] and again.summary["chi2_holdout"]["ert"] > 1000
    assert says(again, "does NOT predict those data") and not says(result, "NOT")


def test_a_forecast_carries_the_ground(twin, lens, tmp_path):
    result, case = lens[1], twin.case("instant", ert("survey.csv"))
    first = fe_swi.forecast(result, case, tmp_path / "first", settings={"time.duration": 1})
    second = fe_swi.forecast(first, case, tmp_path / "second", settings={"time.duration": 1})
    np.testing.assert_allclose(second.fits["ert-1"].predicted, result.fits["ert-2"].predicted, rtol=1e-5)
    for name in ("flux", "clay_conductivity", "permeability_factor"):
        np.testing.assert_allclose(second.field(name), result.field(name), rtol=1e-4, atol=1e-11)


def test_a_survey_from_before_the_salt_takes_out_what_repeats(twin, tmp_path):
    """Each reading is off by its own factor of about 20 %, in every survey."""
    before = ert("survey.csv", error=0.01) + "salinity = 0\n"
    case = twin.case("before", initial("true"), before, ert("survey.csv", error=0.01), ert("survey.csv", 60, 0.01))
    truth = fe_swi.simulate(case, tmp_path / "true", noise=1)
    still = twin.case("fresh", "[initial]\nsalinity = 0\n", ert("survey.csv"), extends="site.toml")
    fresh = fe_swi.simulate(still, tmp_path / "fresh")
    np.testing.assert_allclose(truth.fits["ert-1"].predicted, fresh.fits["ert-1"].predicted)

    factors = np.random.default_rng(0).lognormal(0, 0.2, 48)
    for i in (1, 2, 3):
        pairs = zip(read_table(truth.folder / f"ert-{i}.csv"), factors, strict=True)
        write_table(tmp_path / f"{i}.csv", [row | {"resistance": row["resistance"] * x} for row, x in pairs])
    first, last, held = (ert(tmp_path / f"{i}.csv", t, 0.01) for i, t in ((1, None), (2, None), (3, 60)))
    case = twin.case("before", initial("guess"), first, "salinity = 0", last, held, "holdout = true")
    result = fe_swi.invert(case, tmp_path / "out")
    assert result.summary["converged"] and twin.gain(result) < 0.5 and result.summary["chi2_holdout"]["ert"] < 3
    assert result.summary["ground"]["repeated errors"]["deviation"] == pytest.approx(0.2, rel=0.4)
    listed = fe_swi.invert(case, tmp_path / "listed", settings={"inversion.estimate": ["initial"]})
    assert listed.summary["converged"] and twin.gain(listed) < 0.5
    instant = twin.case("instant", ert("survey.csv"))
    onward = fe_swi.forecast(result, instant, tmp_path / "onward", settings={"time.duration": 1})
    np.testing.assert_allclose(onward.fits["ert-1"].predicted, result.fits["ert-2"].predicted, rtol=1e-5)


@pytest.mark.parametrize("estimate", ["auto", ["initial"]], ids=str)
def test_a_hopeless_fit_stops_early_and_says_why(twin, tmp_path, estimate):
    rows = [row | {"error": 0.02 / 30} for row in read_table(twin.truth.folder / "samples.csv")]
    tables = ert("observed/ert-1.csv", error=0.001), samples(write_table(tmp_path / "s.csv", rows), 0.02 / 30)
    case = twin.case("hopeless", initial("guess"), *tables)
    result = fe_swi.invert(case, tmp_path / "out", settings={"inversion.estimate": estimate})
    assert not result.summary["converged"] and len(result.summary["history"]) < 30
    assert says(result, r"ERT readings, these fit worst: \S+ert-1.csv, line \d+")
    if estimate == "auto":
        assert 15 < float(says(result, r"the ERT readings. Either their errors are (\S+) times")[1]) < 45
        assert twin.gain(result) < 0.4
    else:
        assert "far from the data's errors" in result.summary["stop_reason"]


@pytest.fixture(scope="module")
def moved(twin):
    """The truth's past lasted twice as long as that which makes the first guess."""
    twin.case("past", "[initial]\nsalinity = 0\n")
    start = '[initial]\ncase = "past.toml"\n'
    (twin.folder / "longer.toml").write_text('extends = "past.toml"\n[time]\nduration = "120 day"\nstep = "20 day"\n')
    case = twin.case("moved", start.replace("past", "longer"), ert("survey.csv"), samples("points.csv"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fe_swi.commands, "write_report", lambda result, truth: None)
        truth = fe_swi.simulate(case, twin.folder / "moved", noise=1)
    return truth, twin.case("moved", start, ert("moved/ert-1.csv"), samples("moved/samples.csv"))


def test_the_first_guess_moves(twin, moved, tmp_path):
    truth, case = moved
    result = fe_swi.invert(case, tmp_path)
    assert result.summary["converged"] and twin.gain(result, "start", truth) < 0.4
    assert says(result, "The first guess was moved inland")


def test_all_that_auto_estimates_has_exact_derivatives(moved):
    site = Site(load_case(moved[1], purpose="invert"))
    fitting = Fitting(site.model, site.initial, site.options, 0.25, site.past)
    problem, noise = fitting.problem, white_noise(site.domain, 0, 2 * fitting.unknowns.rows)
    z, direction = (0.3 * noise[: problem.fields], noise[problem.fields :].ravel())
    at = problem.judge(z)

    def residual(x):
        return problem.judge(x.reshape(z.shape)).residual.value

    assert dot_test(at.jacobian, direction) < 1e-10
    assert taylor_test(residual, z.ravel(), direction, at.jacobian(direction), step=1e-3) > 1.9

    # The directions that take no sweep have the images that a sweep would give.
    for each in static_directions(at, [cause.where for cause in problem.causes.values() if cause.static]):
        step = np.zeros(z.size)
        step[each.where] = each.basis.sum(axis=0)
        np.testing.assert_allclose(each.basis @ each.basis.T, np.eye(len(each.basis)), atol=1e-5)
        np.testing.assert_allclose(at.jacobian(step)[-48:], each.images.sum(axis=0), rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(at.extrapolated(problem.groundwater(Tracked(z))).value, at.residual.value)


@pytest.mark.parametrize(
    ("tables", "method", "cause"),
    [
        ([ert("observed/ert-1.csv", 10), "salinity = 0"], "admm", "or time; not both"),
        ([ert("observed/ert-1.csv"), "holdout = true"], "admm", "every data set is held out"),
        ([ert("observed/ert-1.csv"), samples("points.csv"), "holdout = true"], "admm", "no values to hold out"),
        ([samples("points.csv")], "wells", "no values to invert.*The columns are: x, y, z"),
        ([ert("survey.csv"), samples("observed/samples.csv")], "admm", "needs a survey to fit"),
        ([ert("observed/ert-1.csv"), "salinity = 0"], "soft", "use admm or joint"),
    ],
)
def test_data_that_cannot_serve_are_refused(twin, tmp_path, tables, method, cause):
    with pytest.raises(fe_swi.InputError, match=cause):
        fe_swi.invert(twin.case("refused", initial("guess"), *tables), tmp_path / "out", method=method)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("method", ["ert", "coupled", "soft"])
def test_other_methods_predict_what_they_do_not_fit(twin, tmp_path, method):
    unfitted = ert("survey.csv"), ert("survey.csv", 20), heads("observed/heads.csv"), "holdout = true"
    case = twin.case("unfitted", initial("guess"), twin.data, *unfitted)
    result = fe_swi.invert(case, tmp_path, method=method, settings={"inversion.max_iterations": 1})
    np.testing.assert_allclose(result.fits["ert-2"].predicted, result.fits["ert-1"].predicted)
    assert set(result.summary["chi2"]) == {"ert", "samples"} and set(result.summary["chi2_holdout"]) == {"heads"}


def test_an_image_predicts_a_held_out_survey(twin, tmp_path):
    rows = read_table(twin.truth.folder / "ert-1.csv")
    fitted, held = (
        write_table(tmp_path / "a.csv", rows[1::4] + rows[2::4] + rows[3::4]),
        write_table(tmp_path / "b.csv", rows[::4]),
    )
    (tmp_path / "case.toml").write_text(ert(fitted) + ert(held) + "holdout = true")
    summary = fe_swi.invert(tmp_path / "case.toml", tmp_path / "out", method="ert").summary
    assert summary["converged"] and summary["chi2"]["ert"] < summary["chi2_holdout"]["ert"] < 20
