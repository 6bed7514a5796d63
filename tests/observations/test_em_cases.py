"""EM, logs and resistivity models in case files."""

import numpy as np
import pytest
from twins import HELD, initial

import fe_swi
from fe_swi.case import load_case
from fe_swi.formats.coils import Coils
from fe_swi.formats.tables import read_table, write_table
from fe_swi.geophysics.induction import over_half_space

pytestmark = pytest.mark.usefixtures("no_report")

UNIFORM = """
[mesh]
size = [20, 20]
cell_size = [10, 10, 2]
[[layer]]
name = "clay"
top = 2
bottom = -4
bulk_conductivity = 0.05
"""
TWO_LAYERS = UNIFORM + '[[layer]]\nname = "sand"\ntop = -4\nbottom = -10\nbulk_conductivity = 0.45\n'
METER = '[[em]]\nfile = "data.csv"\norientation = "HCP"\nseparation = 3.66\nfrequency = "9.8 kHz"\nheight = 1\n'


@pytest.fixture
def case(tmp_path):
    def write(text, data):
        (tmp_path / "data.csv").write_text(data)
        (tmp_path / "case.toml").write_text(text)
        return tmp_path / "case.toml"

    return write


def test_a_meter_reads_its_full_quadrature_on_the_scale_of_low_induction(case, tmp_path):
    file = case(UNIFORM + METER + 'conductivity_error = "2 mS/m"\n', "x,y,ECa [mS/m]\n5,5,40\n")
    coils, fit = Coils(5, 5, 1, "HCP", 3.66, 9800), fe_swi.simulate(file, tmp_path / "out").fits["em-1"]
    (read,) = read_table(tmp_path / "out" / "em-1.csv").numbers("apparent_conductivity", "S/m")
    assert read == pytest.approx(over_half_space(coils, 0.05).imag[0] / coils.low_induction()[0])
    # The height leaves 0.877, and induction takes about 16/15 of the separation over the skin depth, 22.7 m.
    assert read / 0.05 == pytest.approx(0.877 - 16 / 15 * 3.66 / 22.7, abs=0.02)
    assert fit.errors / fit.observed == pytest.approx(2 / 40) and fit.positions.tolist() == [[5, 5, 3]]

    calibrated = {"em.1.calibration_conductivity": "50 mS/m", "em.1.calibration_height": 1}
    fe_swi.simulate(file, tmp_path / "out", settings=calibrated, overwrite=True)
    assert read_table(tmp_path / "out" / "em-1.csv").numbers("apparent_conductivity", "S/m") == pytest.approx(0.05)


def test_channels_are_declared_and_soundings_beyond_the_mesh_are_omitted_on_request(case, tmp_path, caplog):
    channels = "".join(
        f'[[em.channel]]\nfrequency = {f}\nin_phase = "I{f}"\nquadrature = "Q{f}"\n' for f in (900, 7200)
    )
    file = case(
        UNIFORM + METER + 'absolute_error = "0.01 ppt"\n' + channels,
        "x,y,I900,Q900,I7200,Q7200\n25,5,1,2,3,4\n5,5,5,6,7,8\n",
    )
    with pytest.raises(fe_swi.InputError, match='line 2, I900: this lies outside the mesh.*outside = "omit"'):
        fe_swi.check(file)
    result = fe_swi.simulate(file, tmp_path / "out", settings={"em.1.outside": "omit"})
    assert result.fits["em-1"].observed.tolist() == [5, 6, 7, 8] and set(result.fits["em-1"].errors) == {10}
    assert "line 2, I900 (and 1 more): this lies outside the mesh, and is left out" in caplog.text
    stored = load_case(result.folder / "fe-swi-store" / "case.toml")
    assert stored.fingerprint == load_case(file, {"em.1.outside": "omit"}).fingerprint


def test_the_sea_of_a_boundary_conducts_under_the_coils(case, tmp_path):
    sea = '[fluid]\nsea_conductivity = 4\n[[boundary]]\nside = "top"\ntype = "water"\nlevel = 500\nsalinity = 1\n'
    fit = fe_swi.simulate(case(UNIFORM + METER + sea, "x,y\n5,5\n"), tmp_path / "out").fits["em-1"]
    assert fit.predicted.view(complex) == pytest.approx(over_half_space(Coils(5, 5, 1, "HCP", 3.66, 9800), 4))
    assert fit.positions[0, 2] == 501


def test_logs_and_models_take_the_mean_conductivity(case, tmp_path, caplog):
    file = case(TWO_LAYERS + '[logs]\nfile = "data.csv"\n', "x,y,top,bottom\n10,10,-1,-5\n3,4,2,2\n20,20,-7,-7\n")
    assert fe_swi.simulate(file, tmp_path / "logs").fits["logs"].predicted == pytest.approx([0.15, 0.05, 0.45])

    layers = "x,y,depth_top,depth_bottom,resistivity,error_factor\n5,5,3,7,10,2\n5,5,10,13,5,2\n5,5,13,30,5,2\n"
    file = case(TWO_LAYERS + '[[resistivity]]\nfile = "data.csv"\nrelative_error = 1\n', layers)
    fit = fe_swi.simulate(file, tmp_path / "models").fits["resistivity-1"]
    assert 10**-fit.predicted == pytest.approx([0.15, 0.45]) and fit.errors == pytest.approx(2**0.5 * np.log10(2))
    assert "1 of 3 layers lie above or below the mesh" in caplog.text


def test_soundings_and_logs_on_the_map_reach_a_section_along_a_line(case, tmp_path):
    """UTM's zone 31 has its meridian, 3° E, at x = 500 km, and zone 32 lies 6° to the east."""
    line = 'crs = "EPSG:32631"\nline = [[499990, 10], [500010, 10]]\ncell_size = [10, 2]'
    section = UNIFORM.replace("size = [20, 20]\ncell_size = [10, 10, 2]", line)
    las = "~V\nVERS. 2.0:\n~W\nX.M 500005:\nY.M 10:\nEGL.M 2:\n~C\nDEPT.M:\nCOND.MS/M:\n~A\n1 100\n"
    (tmp_path / "log.las").write_text(las)
    loaded = load_case(case(section + METER + '[logs]\nfile = "log.las"', "longitude,latitude\n3,0.00009\n"))
    assert loaded.em[0].readings.coils.x == pytest.approx([10]) and loaded.logs.data.intervals.tolist() == [
        [15, 0, 1, 1]
    ]

    from pyproj import Transformer

    x, y = Transformer.from_crs(32631, 32632, always_xy=True).transform(499993, 10)
    xyz = f"/COORDINATE SYSTEM\n/WGS 84 UTM zone 32N (epsg:32632)\n/ UTMX UTMY RHO_1 RHO_2 THK_1\n{x} {y} 20 5 3\n"
    (models,) = load_case(case(section + '[[resistivity]]\nfile = "data.csv"', xyz)).resistivity
    assert models.data.intervals[0] == pytest.approx([3, 0, 0, -3], abs=1e-4)


@pytest.mark.parametrize(
    ("table", "data", "cause"),
    [
        (METER, "x,y,quadrature\n5,5,900\n", "line 2, quadrature: this value has no error"),
        (METER + "unit = 'm'", "x,y\n5,5\n", "unit: expected ppm"),
        (METER + "[[em.channel]]\nquadrature = 'q9'", "x,y,q8\n5,5,1\n", "no column 'q9'"),
        (METER + "[[em.channel]]\nseparation = 0", "x,y\n5,5\n", "separation: found 0"),
        ('[logs]\nfile = "data.csv"', "x,y,top,bottom,conductivity,error\n5,5,0,-5,1,1\n", "line 2: this lies outside"),
        ('[[resistivity]]\nfile = "data.csv"', "x,y,z,resistivity\n5,5,0,10\n", "no standard deviation"),
    ],
    ids=range(6),
)
def test_faults_are_refused_before_an_inversion(case, tmp_path, table, data, cause):
    with pytest.raises(fe_swi.InputError, match=cause):
        fe_swi.invert(case(UNIFORM + table, data), tmp_path / "out", method="ert")


@pytest.fixture(scope="module")
def surveyed(twin, tmp_path_factory):
    """The twin's truth, and the tables of its three kinds of data with noise."""
    folder, x = tmp_path_factory.mktemp("em"), np.arange(4.0, 58, 6)
    coils = {"x": np.repeat(x, 4), "orientation": ["HCP", "VCP"] * 2 * len(x), "separation": [4, 4, 15, 15] * len(x)}
    write_table(folder / "em-1.csv", coils)
    write_table(
        folder / "logs.csv",
        {"x": [11, 11, 21, 21], "top": [-3, -9] * 2, "bottom": [-6, -12] * 2, "time [day]": [20, 20, 60, 60]},
    )
    write_table(folder / "resistivity-1.csv", {"x": x, "top": 0 * x - 6, "bottom": 0 * x - 12})

    def tables(source):
        return (
            f'[[em]]\nfile = "{source}/em-1.csv"\nrelative_error = 0.03\n'
            + "height = 1\nfrequency = 9000\n" * (source == folder),
            f'[logs]\nfile = "{source}/logs.csv"\nrelative_error = 0.05\n',
            f'[[resistivity]]\nfile = "{source}/resistivity-1.csv"\nrelative_error = 0.2\n',
        )

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fe_swi.commands, "write_report", lambda result, truth: None)
        fe_swi.simulate(twin.case("em-truth", initial("true"), *tables(folder)), folder / "noisy", noise=3)
    return tables(folder / "noisy")


def test_all_three_have_exact_derivatives(twin, surveyed):
    case = twin.case("em-still", initial("guess"), *surveyed, extends="site.toml")
    tests = fe_swi.check_derivatives(case)
    assert {"em", "logs", "resistivity", "data by all parameters"} <= set(tests)
    assert all(test["order"] > 1.9 and test["dot"] < 1e-12 for test in tests.values()), tests


def test_they_are_fitted_together_and_predict_what_is_held_out(twin, surveyed, tmp_path):
    case = twin.case("em-all", initial("guess"), *surveyed, "holdout = true")
    result = fe_swi.invert(case, tmp_path, settings=HELD)
    assert result.summary["converged"] and set(result.summary["chi2"]) == {"em", "logs"} and twin.gain(result) < 0.4
    assert result.summary["chi2_holdout"]["resistivity"] < 3


def test_without_a_flow_model_em_gives_an_image(twin, surveyed, tmp_path):
    result = fe_swi.invert(twin.case("em-image", surveyed[0], extends="site.toml"), tmp_path, method="ert")
    image, truth = (np.log(each.field("conductivity")) for each in (result, twin.truth))
    assert result.summary["converged"] and np.corrcoef(image, truth)[0, 1] > 0.85 and result.field("coverage").max() > 1
