"""Every method and option in twin experiments. A gain is the estimate's error over the first guess's."""

from itertools import cycle, product

import numpy as np
import pytest
from twins import DAY, HELD, MESHES, METHODS, SAND, column, ert, heads, initial, read_table, samples, write_table

import fe_swi

pytestmark = pytest.mark.usefixtures("no_report")


#: ADMM is tried on every type of cell. The other methods have quadrilaterals, and one other type in turn.
TRIED = [*product(MESHES, METHODS[:1]), *product(["quadrilaterals"], METHODS[1:])]
TRIED += zip(cycle(["tetrahedra", "hexahedra", "triangles"]), METHODS[1:])


@pytest.mark.parametrize(("cells", "method"), TRIED)
def test_every_method_improves_on_the_first_guess(twins, tmp_path, cells, method):
    twin, section = twins(cells), cells in ("quadrilaterals", "triangles")
    settings = {} if section else {"inversion.max_iterations": 2}
    settings |= HELD if method == "joint" and cells != "quadrilaterals" else {}  # admm estimates the ground on each
    result = fe_swi.invert(twin.inverse, tmp_path, method=method, settings=settings)
    summary = result.summary
    assert twin.gain(result) < (0.95 if method == "ert" else 0.5 if section else 0.8)
    assert summary["method"] == method and summary["salinity_min"] >= 0 and summary["salinity_max"] <= 1 + 1e-9
    assert abs(summary["salt_balance_error"]) < 1e-8
    if section and method in ("admm", "joint"):
        assert summary["converged"] and twin.gain(result, "start") < 0.5
    elif section:
        assert summary.get("chi2_ert_field", summary["chi2"]["samples" if method == "wells" else "ert"]) < 2


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "sigma"},
        {"penalty": "log"},
        {"prior": "gradient"},
        {"beta": 2.0, "rho": 0.5},
        {"sensitivity": "frozen"},
        {"relaxation": 1.5},
        {"penalty": "sigma", "prior": "gradient", "beta": 1.0, "rho": 1.0, "sensitivity": "frozen"},
    ],
    ids=str,
)
def test_the_papers_options(twin, tmp_path, options):
    settings = {f"inversion.{key}": value for key, value in {"max_iterations": 8, **options}.items()}
    result = fe_swi.invert(twin.inverse, tmp_path, settings=HELD | settings)
    first, *rounds = result.summary["history"]
    # The penalty on σ is blind to fresh ground, and stalls.
    gain, share = (0.6, 0.5) if options.get("penalty") == "sigma" else (0.6, 0.1)
    assert twin.gain(result) < gain and result.summary["chi2"]["ert"] < share * first["chi2"]["ert"]
    assert all({"primal", "dual", "conductivity_gap"} <= set(each) for each in rounds)
    if "beta" in options:
        assert {each["beta"] for each in rounds} == {options["beta"]}


def test_the_papers_transport(twin, tmp_path):
    settings = {"numerics.transport": "paper", "inversion.max_iterations": 3} | HELD
    assert twin.gain(fe_swi.invert(twin.inverse, tmp_path, method="joint", settings=settings)) < 0.7


@pytest.fixture(scope="module")
def lapse(twin):
    """Surveys on days 13 and 60, and samples on days 0, 31 and 60. Steps end on days 20, 40 and 60."""
    rows = [row | {"time": (0, 31, 60)[i % 3] * DAY} for i, row in enumerate(read_table(twin.folder / "points.csv"))]
    write_table(twin.folder / "dated.csv", rows)
    tables = ert("survey.csv", 13), ert("survey.csv"), samples("dated.csv")
    truth = fe_swi.simulate(twin.case("lapse-truth", initial("true"), *tables), twin.folder / "lapse", noise=2)
    data = ert("lapse/ert-1.csv", 13), ert("lapse/ert-2.csv"), samples("lapse/samples.csv")
    return truth, twin.case("lapse", initial("guess"), *data)


def test_data_between_steps_are_interpolated(lapse):
    truth = lapse[0]
    fit, times = truth.fits["samples"], column(truth.folder / "samples.csv", "time")
    expected = [truth.probe(point, "salinity", time)[0] for point, time in zip(fit.positions, times, strict=True)]
    np.testing.assert_allclose(fit.predicted, expected, atol=1e-14)
    assert np.abs(truth.fits["ert-1"].predicted / truth.fits["ert-2"].predicted - 1).max() > 0.01


def cell_table(result, file, time):
    """The salinity of a section's cells, from which a case can start."""
    points = [(x, 0, z) for x, z in product(np.arange(1.25, 60, 2.5), -np.arange(0.75, 12, 1.5))]
    rows = np.column_stack([points, result.probe(points, "salinity", time)])
    write_table(file, [dict(zip(("x", "y", "z", "salinity"), row, strict=True)) for row in rows])
    return f"[initial]\nfile = '{file}'\n"


def chi2_of(predicted, observed, name, error):
    measured = column(observed, name)
    errors = error * np.abs(measured) if name == "resistance" else error
    return np.mean(((column(predicted, name) - measured) / errors) ** 2)


@pytest.mark.parametrize("method", METHODS)
def test_time_lapse(twin, lapse, tmp_path, method):
    truth, case = lapse
    result = fe_swi.invert(case, tmp_path / "out", method=method, settings=HELD)
    assert twin.gain(result, truth=truth) < (0.95 if method == "ert" else 0.6)
    if method in ("admm", "joint"):
        assert result.summary["converged"]
    if method != "ert":  # whose conductivity need not be that of any salinity
        still = twin.case(
            "still", cell_table(result, tmp_path / "s.csv", 13 * DAY), ert("survey.csv"), extends="site.toml"
        )
        again = fe_swi.simulate(still, tmp_path / "again")
        np.testing.assert_allclose(result.fits["ert-1"].predicted, again.fits["ert-1"].predicted, rtol=1e-9)


@pytest.mark.parametrize("method", ["admm", "joint", "wells", "soft", "cross-gradient"])
def test_chi2_is_that_of_a_fresh_run_from_the_reported_start(twin, tmp_path, method):
    settings = {"inversion.max_iterations": 2} | HELD
    result = fe_swi.invert(twin.inverse, tmp_path / "out", method=method, settings=settings)
    case = twin.case("fresh", cell_table(result, tmp_path / "start.csv", "start"), twin.data)
    fresh, observed = fe_swi.simulate(case, tmp_path / "fresh"), twin.truth.folder
    np.testing.assert_allclose(fresh.field("salinity"), result.field("salinity"), atol=1e-10)
    assert result.summary["chi2"] == pytest.approx({
        "ert": chi2_of(fresh.folder / "ert-1.csv", observed / "ert-1.csv", "resistance", 0.03),
        "samples": chi2_of(fresh.folder / "samples.csv", observed / "samples.csv", "salinity", 0.02),
    })  # fmt: skip


def test_the_method_ert_reports_the_conductivity_that_it_fitted(twin, tmp_path):
    result = fe_swi.invert(twin.inverse, tmp_path, method="ert")
    np.testing.assert_allclose(result.field("resistivity"), 1 / result.field("ert_conductivity"))
    fit = result.fits["samples"]
    np.testing.assert_allclose(fit.predicted, result.probe(fit.positions))


@pytest.mark.parametrize("method", METHODS)
def test_doubling_the_errors_quarters_chi2(twin, tmp_path, method):
    rows = [row | {"error": 0.04} for row in read_table(twin.truth.folder / "samples.csv")]
    doubled = ert("observed/ert-1.csv", error=0.06), samples(write_table(tmp_path / "s.csv", rows))
    cases = twin.inverse, twin.case("doubled", initial("guess"), *doubled)
    settings = {"inversion.max_iterations": 1} | HELD
    given, wide = (fe_swi.invert(case, tmp_path / case.stem, method=method, settings=settings) for case in cases)
    start = given.summary["history"][0]["chi2"]
    assert wide.summary["history"][0]["chi2"] == pytest.approx({kind: x / 4 for kind, x in start.items()})
    assert "the case's error of 0.02 is not used" in wide.summary["warnings"][0]
    at_given_errors = chi2_of(wide.folder / "ert-1.csv", twin.truth.folder / "ert-1.csv", "resistance", 0.03)
    assert wide.summary["chi2"]["ert"] == pytest.approx(at_given_errors / 4)


@pytest.mark.parametrize("method", METHODS)
def test_a_case_without_time(twin, tmp_path, method):
    tables = ert("survey.csv"), samples("points.csv")
    truth = fe_swi.simulate(twin.case("still", initial("true"), *tables, extends="site.toml"), tmp_path / "t", noise=1)
    data = ert(truth.folder / "ert-1.csv"), samples(truth.folder / "samples.csv")
    result = fe_swi.invert(
        twin.case("still", initial("guess"), *data, extends="site.toml"), tmp_path / "out", method=method
    )
    assert twin.gain(result, truth=truth) < (0.95 if method == "ert" else 0.6)
    assert result.summary["steps"] == 0 and list(result.times) == [0]


def test_a_steady_case_gives_permeability(twin, tmp_path):
    steady = "[time]\nsteady = true\n[initial]\nsalinity = 0\n"
    flow = (twin.folder / "flow.toml").read_text().replace('[time]\nduration = "60 day"\nstep = "20 day"', steady)
    (twin.folder / "steady.toml").write_text(flow)
    tables = samples("points.csv"), heads("points.csv")
    truth = fe_swi.simulate(twin.case("settled", *tables, extends="steady.toml"), tmp_path / "t", noise=1)
    case = twin.case(
        "settled", samples(truth.folder / "samples.csv"), heads(truth.folder / "heads.csv"), extends="steady.toml"
    )
    with pytest.raises(fe_swi.InputError, match="a steady state does not depend on it"):
        fe_swi.invert(case, tmp_path / "out", method="wells")
    wrong = [f"{0.6 * k} m/day" for k in (SAND, SAND, 0.8)]
    settings = {"inversion.estimate": ["layer_permeability"], "layer.2.hydraulic_conductivity": wrong}
    result = fe_swi.invert(case, tmp_path / "out", method="wells", settings=settings)
    assert result.summary["converged"]
    assert result.summary["hydraulic_conductivity"]["sand"] * DAY == pytest.approx(SAND, rel=0.15)
