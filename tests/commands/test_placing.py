"""Surveys on a case's mesh: lines at an angle, lines without elevations, and the water over them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fe_swi.case import load_case
from fe_swi.case.meshing import case_raw
from fe_swi.case.site import Site
from fe_swi.errors import InputError
from fe_swi.formats.ert import write_ert
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.survey import Survey
from fe_swi.mesh.imported import write_mesh

GROUND = """
[mesh]
size = [60]
cell_size = [4, 4]
[[layer]]
name = "sand"
top = {top}
bottom = -16
bulk_conductivity = 0.01
porosity = 0.3
hydraulic_conductivity = 1e-4
"""
FLUID = "[fluid]\nfresh_conductivity = 0.1\nsea_conductivity = 5\n"
BEACH = '"beach.csv"'
WENNER = np.array([[0, 3, 1, 2], [1, 4, 2, 3]])
STEPS = 4.0 * np.arange(5)


def water(level=0, salinity=1, side="top", more=""):
    return f'[[boundary]]\ntype = "water"\nside = "{side}"\nlevel = {level}\nsalinity = {salinity}\n{more}\n'


def line(x=20 + STEPS, y=0.0, z=0.0, abmn=WENNER):
    """Readings of 100 ohm m."""
    survey = Survey(np.column_stack(np.broadcast_arrays(x, y, z)), np.array(abmn))
    return Readings(survey, apparent_resistivity=np.full(len(survey), 100.0))


ON_BEACH = line(z=(20 + STEPS) / 10 - 2)


@pytest.fixture
def site(tmp_path):
    (tmp_path / "beach.csv").write_text("x,z\n0,-2\n60,4\n")

    def make(*surveys, top=0, text="", times=(), ground=GROUND):
        for n, readings in enumerate(surveys):
            write_ert(tmp_path / f"line-{n}.csv", readings)
            text += f'[[ert]]\nfile = "line-{n}.csv"\n' + (f"time = {times[n]}\n" if times else "")
        (tmp_path / "case.toml").write_text(ground.format(top=top) + text)
        return Site(load_case(tmp_path / "case.toml", purpose="simulate"))

    return make


def electrodes(site, survey=0):
    return site.case.ert[survey].readings.survey.electrodes


def waters(site):
    return [(ert.ground.water_level, ert.ground.water_conductivity) for ert in site.case.ert]


def predicted(site):
    return site.data[0].model.predict(np.full(site.domain.owned, np.log(0.01)))


@pytest.mark.parametrize("across", [0.8, -0.8])
def test_a_line_at_an_angle_is_measured_along_its_length(site, caplog, across):
    placed = site(line(20 + 0.6 * STEPS, 5.4e6 + across * STEPS))
    assert_allclose(electrodes(placed)[:, 0], 20 + STEPS)
    assert_allclose([predicted(placed), placed.data[0].values], 100 / (8 * np.pi), rtol=1e-6)
    assert "53.1 degrees" in caplog.text and "ignores y" not in caplog.text


def test_surveys_on_one_line_share_their_first_electrode(site):
    x, y = 20 + 0.6 * STEPS, 0.8 * STEPS
    placed = site(line(x, y, abmn=WENNER[:1]), line(x, y, abmn=WENNER[1:]), line(y=7))
    assert_allclose(electrodes(placed, 1)[:, 0], 20 + STEPS[1:])
    assert_array_equal(electrodes(placed, 2), line(y=7).survey.electrodes)


def test_a_pole_far_beside_a_section_is_remote(site, caplog):
    placed = site(line([20, 24, 28, 20], [0, 0, 0, 900], abmn=[[0, 3, 1, 2]]))
    assert_allclose(predicted(placed), placed.data[0].values, rtol=1e-4)
    assert "taken as remote" in caplog.text


def test_a_crooked_line_is_warned_of_and_a_slight_wobble_is_not(site, caplog):
    wobbly = line(y=[0, 0.02, 0, -0.02, 0.01])
    assert_array_equal(electrodes(site(wobbly)), wobbly.survey.electrodes)
    assert "section" not in caplog.text
    site(line(y=[0, 3, 0, 3, 0]))
    assert "a section ignores y" in caplog.text and "2 readings out" in caplog.text


def test_a_line_across_a_section_is_refused(site):
    with pytest.raises(InputError, match="a section ignores y"):
        site(line(20, STEPS))


@pytest.mark.parametrize(("top", "z"), [(3, 3), (-2, -2), (BEACH, (20 + STEPS) / 10 - 2)])
def test_a_line_without_elevations_is_put_on_the_ground(site, caplog, top, z):
    placed = site(line(), top=top)
    assert_allclose(electrodes(placed)[:, 2], z, atol=1e-9)
    assert_allclose(placed.data[0].values, 100 / (8 * np.pi))
    assert top == BEACH or np.allclose(predicted(placed), 100 / (8 * np.pi))
    assert "put on the ground" in caplog.text


def test_a_line_in_three_dimensions_is_put_on_the_ground_and_keeps_its_y(site):
    volume = GROUND.replace("[60]", "[60, 20]").replace("[4, 4]", "[10, 10, 8]")
    assert_allclose(electrodes(site(line(y=STEPS), top=3, ground=volume)), line(y=STEPS, z=3).survey.electrodes)


def test_a_line_under_the_ground_stays_there_with_a_warning(site, caplog):
    assert_array_equal(electrodes(site(line(z=1), top=3))[:, 2], 1)
    assert "5 of the 5 electrodes that are not in boreholes lie up to 2 m under the ground" in caplog.text


@pytest.mark.parametrize("readings", [line(z=2.9), line(20, z=-STEPS / 2), line(20 + STEPS / 10, z=-STEPS / 2)])
def test_shallow_electrodes_and_boreholes_draw_no_warning(site, caplog, readings):
    site(readings, top=3)
    assert "the ground" not in caplog.text


def test_a_line_on_the_water_floats(site, caplog):
    assert not electrodes(site(line(), top=-2, text=FLUID + water()))[:, 2].any()
    assert "5 of them float" in caplog.text


def test_a_sea_on_top_conducts_as_if_its_level_were_given(site, caplog):
    sea = FLUID + water()
    default, given, none = (
        predicted(site(ON_BEACH, top=BEACH, text=sea + keys))
        for keys in ("", "[electrical]\nwater_level = 0\n", "[electrical]\nwater_level = -99\n")
    )
    assert_array_equal(default, given)
    assert default[0] < 0.95 * none[0]
    assert "one level" not in caplog.text


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        (FLUID + water(salinity=0.5), (0, 2.55), None),
        (FLUID + water(more="x = [0, 20]"), (0, 5), None),
        ("[fluid]\nsea_conductivity = 4\n" + water(), (0, 4), None),
        ("[electrical]\nwater_conductivity = 3\n" + water(), (0, 3), None),
        (FLUID + water(side="west"), (None, None), None),
        (FLUID + water(level=-2), (None, None), None),
        (water(), (None, None), "its conductivity is not known"),
        ("[electrical]\nwater_conductivity = 3\n" + water(side="west"), (None, None), "no water stands"),
        (FLUID + water(level=3.5, more="x = [48, 60]"), (None, None), "The water is left out"),
        (FLUID + water(more="x = [0, 20]") + water(level=4, more="x = [48, 60]"), (0, 5), "all ground below z = 0"),
    ],
)
def test_the_water_follows_the_boundaries(site, caplog, text, expected, warning):
    assert waters(site(ON_BEACH, top=BEACH, text=text)) == [pytest.approx(expected)]
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert warning in warnings[0] if warning else not warnings


def test_each_survey_has_the_tide_of_its_own_time(site):
    tide = water('[[0, -1], ["6 h", 0.5], ["9 h", -3]]') + '[time]\nduration = "12 h"\nstep = "6 h"\n'
    text = FLUID + tide + "[initial]\nsalinity = 0\n"
    placed = site(ON_BEACH, ON_BEACH, ON_BEACH, top=BEACH, text=text, times=[3600, 25000, 40000])
    assert waters(placed) == [(-1, 5), (0.5, 5), (None, None)]
    assert [survey.model.ground.water_level for survey in placed.data] == [-1, 0.5, None]
    assert waters(site(ON_BEACH, top=BEACH, text=text.replace("-3]", "-0.5]"))) == [(-0.5, 5)]


def test_water_on_a_named_side_of_a_gmsh_mesh_conducts(site, tmp_path):
    raw = case_raw(site(ON_BEACH, top=BEACH).case)
    raw.sides["bed"] = raw.sides["top"]
    write_mesh(raw, tmp_path / "site.msh")
    ground = '[mesh]\nfile = "site.msh"\n[[layer]]\nname = "sand"\nbulk_conductivity = 0.01\n'
    assert waters(site(ON_BEACH, text=FLUID + water(side="bed"), ground=ground)) == [(0, 5)]


def test_placing_leaves_the_fingerprint_of_a_checkpoint_alone(site, tmp_path):
    placed = site(line(), top=BEACH, text=FLUID + water())
    assert placed.case.fingerprint == load_case(tmp_path / "case.toml", purpose="simulate").fingerprint
