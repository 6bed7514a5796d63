"""Each kind of result gets its figures, and a page that works in a browser."""

import re
import subprocess
import sys

import made_up_results as made
import numpy as np
import pytest
from browser import CHROMIUM, Browser
from PIL import Image

from fe_swi.errors import InputError
from fe_swi.report import fit, ground, resistivity, write_report
from fe_swi.report.cuts import Level, Section
from fe_swi.report.quantities import QUANTITIES
from fe_swi.report.resistivity import median_depth
from fe_swi.report.sheet import house_style
from fe_swi.report.site import Site
from fe_swi.report.transects import across
from fe_swi.results.output import FIGURES
from fe_swi.results.result import Result, ResultWriter

FITTED = {"fit", "convergence", "pseudosections"}
ESTIMATED = {"map", "sections", "wells", "samples", "salinity", "salinity-3d"}
EXPECTED = {
    "simulation": {"map", "salinity", "wells"},
    "forecast": {"salinity", "forecast", "ground"},
    "monitoring": {*ESTIMATED, "ground", "fit", "pseudosections"},
    "inversion": {*ESTIMATED, "uncertainty", *FITTED},
    "ert-line": {"resistivity", *FITTED},
    "ert-3d": {"resistivity", *FITTED},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    home = tmp_path_factory.mktemp("reports")
    boxes, hilly = made.aquifer(), made.aquifer("tetrahedron", (11, 8, 6), relief=3)
    results = {
        "simulation": made.simulation(home / "simulation", boxes),
        "forecast": made.simulation(home / "forecast", made.aquifer("quadrilateral", (22, 12)), command="forecast"),
        "inversion": made.inversion(home / "inversion", hilly, relief=3),
        "monitoring": made.monitoring(home / "monitoring", boxes),
        "ert-line": made.ert_alone(home / "ert-line", made.aquifer("triangle", (22, 12), relief=3), relief=3),
        "ert-3d": made.ert_alone(home / "ert-3d", boxes),
    }
    truth = made.simulation(home / "truth", made.aquifer(relief=2.9))
    for name, result in results.items():
        write_report(result, truth if name == "inversion" else None)
    return results


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("no chromium on PATH")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.mark.parametrize("name", EXPECTED)
def test_a_result_gets_the_figures_that_it_supports(results, name):
    figures = list(results[name].folder.glob("*.png"))
    assert {figure.stem for figure in figures} == EXPECTED[name] <= set(FIGURES)
    for figure in figures:
        pixels = np.asarray(Image.open(figure), int)
        assert (np.ptp(pixels, axis=2) > 60).mean() > 0.001, f"{figure.name} has no colour"


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize(("normal", "at"), [(1, 13.3), (2, -4.6)])
def test_a_cut_shows_what_a_probe_finds(results, name, normal, at):
    site, field = Site(results[name]), results[name].fields[0]
    normal, at = (1, 0.0) if site.section else (normal, at)
    cut = Level(site, at, 2.0) if normal == 2 else Section(site, across(site, normal, at), 2.0)
    rows, columns = (index[::97] for index in np.nonzero(cut.cell >= 0))
    points = np.full((len(rows), 3), at)
    points[:, [0, 3 - normal]] = cut.low + (np.c_[columns, rows] + 0.5) / cut.cell.shape[::-1] * (cut.high - cut.low)
    agree = site.values(field)[cut.cell[rows, columns]] == results[name].probe(points, field)
    assert agree.mean() > 0.98  # a pixel's centre may lie on a facet


@pytest.mark.parametrize("name", made.BODIES)
def test_each_field_of_the_ground_is_cut_through_its_own_body(results, name):
    section, plan = ground.cuts(Site(results["monitoring"]), name)
    assert (*section.transect.line[:, 1], plan.elevation) == pytest.approx(np.take(made.BODIES[name], [1, 1, 2]))


def test_uniform_ground_is_cut_through_its_middle_and_a_changed_layer_through_that_layer(tmp_path):
    domain = made.aquifer(shape=(3, 3, 12))
    writer = ResultWriter(tmp_path, domain)
    writer.snapshot("clay_conductivity", None, np.zeros(domain.owned))
    writer.snapshot("permeability_factor", None, np.where(made.centres(domain)[:, 2] > -3, 0.5, 1))
    writer.finish({"command": "invert"}, "")
    site = Site(Result.load(tmp_path))
    assert ground.strongest_anomaly(site, "clay_conductivity") == pytest.approx([22, 16, -6], abs=0.51)
    assert ground.strongest_anomaly(site, "permeability_factor") == pytest.approx([22, 16, -1.5])


@pytest.mark.parametrize(
    ("name", "values", "ends"),
    [
        ("permeability_factor", [1, 1], (1 / 2, 2)),
        ("permeability_factor", [3, 8], (1 / 8, 8)),
        ("conductivity_factor", [0.999, 1.002], (1 / 1.5, 1.5)),
        ("conductivity_factor", [0.1, 1.2], (0.1, 10)),
        ("clay_conductivity", [-1e-4, 1e-4], (0, 0.02)),
        ("clay_conductivity", [-1e-4, 0.2], (0, 0.2)),
    ],
)
def test_the_grounds_scales_centre_on_no_change_and_leave_noise_pale(name, values, ends):
    scale = QUANTITIES[name].scale([np.array(values, float)])
    assert (scale.vmin, scale.vmax) == pytest.approx(ends)


def test_held_out_data_are_never_drawn_as_fitted(results):
    site = Site(results["monitoring"])
    with house_style():
        panels = fit.fits(site).figure.axes
        columns = resistivity.pseudosections(site, resistivity.lines(site)).figure.axes[:9:3]
    titles = ["ERT readings, 8 sets", "ERT readings, 2 sets, held out", "samples, held out"]
    assert [axes.get_title("left") for axes in panels[::2]] == titles
    assert [label.get_text().split()[0] for label in panels[3].get_xticklabels()] == ["ert-5", "ert-9"]
    titles = ["Measured: ert-3", "Measured: ert-11", "Measured: ert-9, held out"]
    assert [axes.get_title("left") for axes in columns] == titles
    assert not len(site.samples)


def test_median_depths_are_those_of_the_standard_arrays():
    x = np.array([[0, 3, 1, 2], [0, 1, 2, 3], [0, np.nan, 1, np.nan]])
    # Edwards (1977) gives 0.519 for Wenner and 0.416 for dipole-dipole; a pole-pole array has sqrt(3) / 2.
    assert median_depth(x[:, :, None] * [1, 0, 0]) == pytest.approx([0.519, 0.416, 0.866], abs=1e-3)


@pytest.mark.parametrize("command", ["simulate", "invert"])
@pytest.mark.parametrize("salinity", [0.0, 1.0])
def test_one_uniform_cell_with_a_bare_summary_is_drawn(tmp_path, command, salinity):
    writer = ResultWriter(tmp_path, made.aquifer(shape=(1, 1, 1)))
    writer.state(0, {"salinity": [salinity], "conductivity": [0.1], "head": [0.0]})
    writer.finish({"command": command}, "")
    write_report(Result.load(tmp_path))
    assert "The run finished." in (tmp_path / "report.html").read_text()


def test_a_truth_from_another_site_is_refused(results, tmp_path):
    elsewhere = made.aquifer(shape=(2, 2, 2))
    elsewhere.mesh.geometry.x[:, 0] += 30
    with pytest.raises(InputError, match="does not cover"):
        write_report(results["simulation"], made.simulation(tmp_path, elsewhere))


def test_a_simulations_report_loads_no_heavy_library(results):
    script = (
        "import sys; from fe_swi.results.result import Result; from fe_swi.report import write_report; "
        "write_report(Result.load(sys.argv[1])); "
        "assert not {'pyvista', 'matplotlib.pyplot', 'numba', 'scipy', 'dolfinx'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, results["simulation"].folder], check=True, timeout=120)


def picture(browser, canvas):
    return browser.run(f"element('{canvas}').toDataURL()")


@pytest.mark.parametrize("name", EXPECTED)
def test_the_page_runs_offline_without_errors(results, browser, name):
    page = results[name].folder / "report.html"
    browser.open(page)
    for field in range(browser.run("element('field').length")):
        browser.run(f"element('field').selectedIndex = {field}; element('field').dispatchEvent(new Event('change'))")
    assert browser.run("[...document.images].filter((image) => image.naturalWidth).length") == len(EXPECTED[name])
    assert not browser.named("Runtime.exceptionThrown", "Log.entryAdded")
    requests = [event["request"]["url"] for event in browser.named("Network.requestWillBeSent")]
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [page.as_uri()]


def test_the_slider_shows_the_field_at_its_time_and_the_body_turns(results, browser):
    browser.open(results["simulation"].folder / "report.html")
    seen = set()
    for share, days in ((0.5, 150), (0.01, 0), (0.99, 300)):
        browser.point("time", (share, 0.5))
        assert browser.run("element('when').value") == f"{days} days"
        browser.point("cut", (0.37, 0.45), pressed=False)
        value, x, z = map(float, re.findall(r"-?[\d.]+", browser.run("element('reading').value")))
        y = float(browser.run("element('where').value").split()[2])
        assert value == pytest.approx(100 * made.wedge(np.array([x, y, z]), days / 300), rel=0.02, abs=0.02)
        seen |= {value, picture(browser, "cut"), picture(browser, "solid")}
    browser.point("solid", (0.5, 0.5), (0.6, 0.5), (0.7, 0.55))
    assert len(seen | {picture(browser, "solid")}) == 10
    assert not browser.named("Runtime.exceptionThrown", "Log.entryAdded")


def test_the_page_tells_what_was_fitted_and_what_was_let_go(results, browser):
    browser.open(results["monitoring"].folder / "report.html")

    def texts(selector):
        return browser.run(f"[...document.querySelectorAll('{selector}')].map((each) => each.innerText)")

    assert (texts(".verdict p"), texts(".verdict li")) == (made.VERDICT[:1], made.VERDICT[1:])
    assert {"The ground", "Uncertainty"} <= set(texts("h2"))
    rows = [row.split("\t") for row in texts("tr")]
    uses = {row[0]: row[1] for row in rows if row[0] in results["monitoring"].fits}
    assert [name for name, use in uses.items() if use.startswith("held out")] == ["ert-5", "ert-9", "samples"]
    assert [name for name, use in uses.items() if use == "predicted only"] == ["ert-1", "ert-12", "heads"]
    assert list(uses.values()).count("fitted") == 8
    assert ["rates", made.WELL, "held as stated"] in rows
    assert ["ERT readings", "1.04", "3.7"] in rows and ["ERT readings", "1.04", "1.3"] in rows


@pytest.mark.parametrize(
    ("name", "side"), [("clay_conductivity", "above"), ("conductivity_factor", "below")], ids=["clay", "factor"]
)
def test_the_viewer_shows_the_ground_with_a_body_round_its_anomaly(results, browser, name, side):
    result = results["monitoring"]
    browser.open(result.folder / "report.html")
    browser.run(f'element("field").value = "{QUANTITIES[name].name}"; element("field").onchange()')
    assert browser.run("element('bound').value").startswith(side)
    browser.run(f"element('position').value = {made.BODIES[name][1] // 2}; element('position').oninput()")
    browser.point("cut", (0.8, 0.6) if side == "above" else (0.25, 0.1), pressed=False)
    value, x, z = map(float, re.findall(r"-?[\d.]+", browser.run("element('reading').value")))
    assert value == pytest.approx(result.probe([x, made.BODIES[name][1], z], name)[0], rel=0.04)
    assert 0.03 < value < 0.9


def test_users_text_stays_text(results, browser):
    browser.open(results["inversion"].folder / "report.html")
    assert browser.run("document.title") == browser.run("document.querySelector('h1').textContent") == made.TITLE
    assert browser.run("document.querySelector('.verdict.bad p').textContent").startswith("The estimate does not fit")
    assert made.WELL in browser.run("[...document.querySelectorAll('td')].map((cell) => cell.textContent)")
    assert browser.run("[typeof injected, document.querySelectorAll('b, i, script').length]") == ["undefined", 2]
