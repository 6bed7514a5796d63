"""What a client reads: the salt's place in numbers, in their own terms, and nothing of the author's machine."""

import re
import shutil
from pathlib import Path

import made_up_results as made
import numpy as np
import pytest
from browser import CHROMIUM, Browser

from fe_swi.report import basis, opening, tables, write_report
from fe_swi.report.cuts import Section
from fe_swi.report.paths import Paths
from fe_swi.report.salt import Salt, band
from fe_swi.report.site import Site
from fe_swi.report.transects import survey_lines, transects
from fe_swi.results.output import FIGURES
from fe_swi.results.result import Result, ResultWriter


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(made.coastal(tmp_path_factory.mktemp("coastal")))


def test_the_toe_and_the_limit_lie_where_the_exact_ones_do_with_their_ranges(site):
    salt = Salt(site)
    np.testing.assert_allclose(made.UTM.own(site.coast[0])[:, 0], 0, atol=1e-6)
    for front, inland in ((salt.toe, 135), (salt.limit, 183)):
        assert (front.inland[0], *band(front.inland)) == pytest.approx(inland + np.array([0, -20, 30]))
        assert dict(zip(salt.wells, front.from_wells[0], strict=True)) == pytest.approx(
            {"PB 1": 255 - inland, "OW 1": 105 - inland, made.WELL: 65 - inland, "OW 3": 165 - inland}, abs=0.01
        )
    assert salt.below_screens[0, [0, 1]] == pytest.approx([np.inf, -19 + 10], abs=0.5)


def test_fresh_water_is_counted_in_the_pores_under_the_water_table(site):
    x = np.linspace(0.05, 399.95, 4000)
    exact = 0.3 * 240 * 400 * np.maximum(np.sqrt(x / 100) - np.maximum((45 - x) / 6, -24), 0).mean()
    assert Salt(site).fresh_volume()[0] == pytest.approx(exact, rel=0.005)


def test_sections_follow_each_survey_line_and_cross_the_wells_from_the_coast(site):
    found = transects(site)
    names = ["along north.dat, line 1", "along north.dat, line 2", "along em-1", "through PB 1", "through OW 1"]
    assert [each.name for each in found[:5]] == names
    np.testing.assert_allclose(made.UTM.own(found[1].at(np.array([0, 200]))), [[300, 30], [180, 190]], atol=0.01)
    np.testing.assert_allclose(made.UTM.own(found[3].line), [[0, 140], [400, 140]], atol=1e-3)
    (line,) = Section(site, found[0], 9).contour(site.values("salinity"), 0.5)
    chainage, z = line[(line[:, 1] > -23) & (line[:, 0] > 5)].T
    np.testing.assert_allclose(made.plane(np.c_[20 + chainage, 0 * z, z]), 0.5, atol=0.003)


def test_a_crooked_line_is_one_line_and_a_grid_is_its_rows_and_columns():
    x = np.arange(8.0)
    wenner = np.array([(a, a + 3, a + 1, a + 2) for a in range(5)])
    ((rows, line),) = survey_lines(np.c_[x, 0.4 * np.abs(x - 4), 0 * x][wenner])
    assert len(rows) == 5 and len(line) == 8
    grid = [np.c_[x, 0 * x + y, 0 * x][wenner] for y in (0, 3)] + [np.c_[0 * x + 2, x, 0 * x][wenner]]
    assert [list(rows) for rows, _ in survey_lines(np.concatenate(grid))] == np.arange(15).reshape(3, 5).tolist()


def test_two_per_cent_of_sea_water_has_a_colour_of_its_own(site):
    quantity = site.quantities["salinity"]
    scale = quantity.scale([])
    assert np.linalg.norm(np.diff(quantity.colours(scale(np.array([0.019, 0.021]))), axis=0)) > 0.15
    assert scale.inverse(scale(np.array([0.001, 0.02, 0.7]))) == pytest.approx([0.001, 0.02, 0.7])


def test_folders_are_removed_and_units_and_fractions_are_not(site):
    texts = [*site.summary["warnings"], r"C:\Users\ann\c.csv and ../ann/d.csv, on 03/04/2024 in mg/L."]
    kept = [
        "invert.toml, line 3: 5 m/day",
        "a.csv is odd",
        "b.csv: 1/2 full",
        "c.csv and d.csv, on 03/04/2024 in mg/L.",
    ]
    assert list(map(Paths(site).removed, texts)) == kept


def test_more_pumping_is_told_for_a_step_over_which_its_derivative_holds(tmp_path):
    result = made.simulation(tmp_path, made.aquifer("quadrilateral", (2, 2)), command="forecast")
    (well,) = result.summary["wells"].values()
    well["crossing_sensitivity"] = {made.WELL: -2000 * made.DAY**2}
    text = tables.pumping(Site(result))
    assert "What 0.01 m³/day more" in text and "<td>0.01</td><td>20</td>" in text


def told(folder, salinity, case="", cells=("quadrilateral", (22, 12))):
    domain = made.aquifer(*cells)
    writer = ResultWriter(folder, domain)
    points = made.centres(domain)
    writer.state(0, {"salinity": salinity(points[:, 0], points[:, 2]), "head": 0 * points[:, 0]})
    writer.finish({"wells": {"W": {"position": [30, 9], "screen": [-4, -2]}}}, case)
    site = Site(Result.load(folder))
    return " ".join([*opening.sentences(site, Salt(site)), *basis.left_out(site)])


SEA = '[[boundary]]\ntype = "water"\nsalinity = 1\nlevel = 0\n'


@pytest.mark.parametrize(
    ("salinity", "case", "said", "unsaid"),
    [
        (lambda x, z: 0 * x, "", ["no water beyond", "fills 528 m³ of ground", "Storage.", "water table"], ["toe"]),
        (lambda x, z: -z / 250 + 0 * x, "", ["under the whole site", "begins 5 m below", "1 m below its screen"], []),
        (lambda x, z: 1 - x / 40, "", ["half sea water, has its edge at x = 20.0"], ["inland", "Tides"]),
        (lambda x, z: x / 50, SEA + 'side = "east"', ["reaches 19 m inland, at x = 25.0", "Tides"], []),
        (lambda x, z: 1 - x / 10, SEA + "x = [0, 20]", ["stays 15 m offshore", "W is 20.2 m from the limit"], []),
        (
            lambda x, z: 0 * x,
            "[[layer]]\nspecific_storage = 1e-5\n[[boundary]]\ntype = 'recharge'",
            [],
            ["Storage", "rain"],
        ),
    ],
)
def test_the_words_are_true_to_the_case(tmp_path, salinity, case, said, unsaid):
    text = told(tmp_path, salinity, case)
    assert [each for each in said if each not in text] + [each for each in unsaid if each in text] == [], text


def test_a_steady_state_has_no_start_to_compare(tmp_path):
    writer, _ = made.flow(tmp_path, made.aquifer("quadrilateral", (4, 2)), 1)
    writer.finish({"command": "simulate"}, "[time]\nsteady = true")
    site = Site(Result.load(tmp_path))
    text = " ".join(opening.sentences(site, Salt(site)))
    assert text.startswith("In the steady state") and "it was" not in text


def test_a_simulation_of_surveys_alone_claims_no_fresh_water(tmp_path):
    writer = ResultWriter(tmp_path, made.aquifer(shape=(1, 1, 1)))
    writer.state(0, {"salinity": [0.0], "conductivity": [0.1]})
    writer.finish({"command": "simulate"}, "[[layer]]\nbulk_conductivity = 0.1")
    write_report(Result.load(tmp_path))
    assert "fresh water" not in (tmp_path / "report.html").read_text().lower()


@pytest.mark.parametrize("version", [1, 2])
def test_an_early_result_opens_with_its_salt(tmp_path, version):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored" / f"format-{version}.zip", tmp_path)
    write_report(Result.load(tmp_path / "result"))
    page = (tmp_path / "result" / "report.html").read_text()
    assert "the drinking limit of 2 % sea water" in page and " of fresh water" in page
    assert not re.search(r"file = &quot;[^&]*/", page)


@pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH")
def test_the_page_as_a_client_sees_it(site, tmp_path):
    write_report(site.result)
    drawn = {file.stem for file in site.result.folder.glob("*.png")}
    assert {"map", "sections", "samples", "hydrographs", "water-table", "budget"} <= drawn <= set(FIGURES)
    browser = Browser(tmp_path)
    try:
        browser.open(site.result.folder / "report.html")
        whole, first = browser.run("[document.body.innerText, document.querySelector('.opening').innerText]")
        rows = [row.split("\t") for row in browser.run("[...document.querySelectorAll('tr')].map((x) => x.innerText)")]
        browser.point("cut", (0.2, 0.5), pressed=False)
        value, *point = map(float, re.findall(r"-?[\d.]+", browser.run("element('reading').value")))
        assert not browser.named("Runtime.exceptionThrown", "Log.entryAdded")
    finally:
        browser.close()
    assert first.startswith("On 26 Dec 2024, water beyond the drinking limit of 430 mg/L (Chloride) reaches 183 m (163")
    assert "PB 1 is 72 m (42 to 92) from the limit." in first
    assert ["PB 1", "−16 to −8", "240", "72 (42 to 92)", "120 (90 to 140)", "none beneath"] in rows
    assert ["OW 3", "−21 m", "26 Dec 2024", "1,760", "1,570", "380", "", ""] in rows
    assert made.WELL in [row[0] for row in rows] and ["Sum", "0", "0", "0", "0"] in rows
    assert value == pytest.approx(50 + 19000 * made.plane(made.UTM.own(point)), rel=0.02)
    client = whole[: whole.rindex("For the modeller")]
    assert "χ²" not in client and "χ²" in whole and "middle nine tenths" in client and "The water table." not in client
    assert not re.search("ann|client 7|runs 2024|/home|/tmp", re.sub(r"cannot", "", whole)) and "terrain.tif" in whole
