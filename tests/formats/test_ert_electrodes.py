"""Lists of electrodes, their labels and headings, and numbers in ERT files that cannot be meant."""

import numpy as np
import pytest
from ert_samples import ELECTRODES, RESISTANCES, SAMPLES, UNIFIED_ELECTRODES
from numpy.testing import assert_allclose, assert_array_equal

from fe_swi.errors import InputError
from fe_swi.formats.ert import read_ert
from fe_swi.formats.ert.readings import reading_errors

FAR = np.nan
WENNER = "Line\n5\n1\n1\n0\n0\n0 5 30\n"
READING = "1\n# a b m n r\n1 4 2 3 7.96\n"
PROFILE = [[0, 0, 10], [2, 0, 10.4], [4, 0, 10.9], [6, 0, 11.2]]
ROWS = "0,10\n2,10.4\n4,10.9\n6,11.2\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, electrodes=None):
        (tmp_path / "line.dat").write_text(text)
        (tmp_path / "electrodes.csv").write_text(electrodes or "")
        return read_ert(tmp_path / "line.dat", electrodes and tmp_path / "electrodes.csv")

    return from_text


def numbered(*rows, count=6):
    """Electrode k, counted from zero, is at x = k."""
    listed = "".join(f"{x} 0\n" for x in range(count))
    return f"{count}\n# x z\n{listed}{len(rows)}\n# a b m n r\n" + "".join(f"{row} 1.5\n" for row in rows)


@pytest.mark.parametrize(
    "heading", ["x,Elev (m)", "x,Elev.", "Easting,Elevation", "Chainage,RL", "X [m],altitude (m AOD)"]
)
def test_elevations_under_any_heading(read, caplog, heading):
    assert_allclose(read(UNIFIED_ELECTRODES + READING, f"{heading}\n{ROWS}").survey.electrodes, PROFILE)
    assert not caplog.text


@pytest.mark.parametrize("heading", ["x elev", "easting elevation/m", "x height", "x z of each electrode"])
def test_the_unified_format_takes_those_headings(read, caplog, heading):
    assert_allclose(read(f"4\n# {heading}\n{ROWS.replace(',', ' ')}{READING}").survey.electrodes, PROFILE)
    assert not caplog.text


@pytest.mark.parametrize("heading", ["Electrode #", "Pt"])
def test_labels_under_a_surveyor_s_heading(read, heading):
    survey = read(UNIFIED_ELECTRODES + READING, f"{heading},x\n4,6\n1,0\n2,2\n3,4\n").survey
    assert_array_equal(survey.positions()[0, :, 0], [0, 6, 2, 4])


def test_map_coordinates_and_depths(read):
    rows = "".join(f"E{k + 1:02},{5.4e6 + k},{5e5 + k},{k}\n" for k in (2, 0, 3, 1))
    expected = np.array([[5e5 + k, 5.4e6 + k, k] for k in range(4)])
    assert_array_equal(read(WENNER, "Name,Northing,Easting,Elevation\n" + rows).survey.electrodes, expected)
    assert_array_equal(read(WENNER, "id,y,x,depth\n" + rows).survey.electrodes, expected * [1, 1, -1])
    on_map = read("4\n# easting northing\n0 1\n2 2\n4 3\n6 4\n" + READING).survey.electrodes
    assert_array_equal(on_map[:, 1:], [[1, 0], [2, 0], [3, 0], [4, 0]])


@pytest.mark.parametrize(
    ("text", "electrodes"),
    [
        ("4\n# x y z\n0 10 0\n2 10.4 0\n4 10.9 0\n6 11.2 0\n" + READING, None),
        (WENNER, "x,y\n" + ROWS),
        ("ax,ay,bx,by,mx,my,nx,ny\n0,10,6,11.2,2,10.4,4,10.9\n", None),
    ],
)
def test_a_y_that_may_be_an_elevation_is_named(read, caplog, text, electrodes):
    assert_allclose(read(text, electrodes).survey.electrodes[:, [0, 2, 1]], PROFILE)
    assert "If it is the elevation" in caplog.text


@pytest.mark.parametrize("text", [WENNER, SAMPLES["table"], SAMPLES["syscal"], SAMPLES["e4d"], SAMPLES["protocol"]])
@pytest.mark.parametrize(
    "electrodes",
    [
        "label,x,z\n1,100,0\n3,110,0\n2,105,0\n4,115,0\n",
        "Electrode No.,x\n4,115\n3,110\n2,105\n1,100\n",
        "Point,x\nP2,105\nP1,100\nP4,115\nP3,110\n",
        "3 110 0 0\n1 100 0 0\n2 105 0 0\n4 115 0 0\n",
    ],
)
def test_electrodes_are_matched_by_label(read, caplog, text, electrodes):
    assert_array_equal(read(text, electrodes).survey.positions()[0, :, 0], [100, 115, 105, 110])
    assert not caplog.text


def test_labels_in_the_readings_own_file(read):
    listed = "4\n# no x z\n1 100 0\n3 110 0\n2 105 0\n4 115 0\n"
    assert_array_equal(read(listed + READING).survey.positions()[0, :, 0], [100, 115, 105, 110])
    table, listed = "A,B,M,N,R\nE7,,E5,E9,1.5\n", "label,x\nE9,4\nE5,2\nE7,0\n"
    assert_array_equal(read(table, listed).survey.positions()[0, :, 0], [0, FAR, 2, 4])
    with pytest.raises(InputError, match="labels only"):
        read(table)


@pytest.mark.parametrize(
    "heading", ["{0} Easting,{0} Northing,{0} Elevation (m)", "x_{0},y_{0},elev_{0}", "{0}_x,{0}_y,{0}_z"]
)
def test_a_survey_table_with_other_headings(read, caplog, heading):
    header = ",".join(heading.format(electrode) for electrode in "ABMN")
    readings = read(f"{header},rhoa\n0,5,10,6,5,11.2,2,5,10.4,4,5,10.9,100\n")
    assert_allclose(readings.survey.electrodes - [0, 5, 0], PROFILE)
    assert readings.apparent_resistivity == [100] and not caplog.text


@pytest.mark.parametrize(
    ("text", "electrodes", "named"),
    [
        (WENNER, "x,Hoehe\n" + ROWS, "'Hoehe' is not used"),
        (WENNER, "x,station\n0,40\n2,10\n4,30\n6,20\n", "name it 'label'"),
        (WENNER, "x,easting,northing\n0,7,1\n2,8,2\n4,9,3\n6,10,4\n", "'easting', 'northing' are not used"),
        (WENNER, "label,x\n1,0\n2,2\n4,6\n5,8\n", "the labels skip numbers"),
        (WENNER, "1 0 10\n2 5 10\n3 10 11\n4 15 11\n", "If the first is a label"),
        ("ax,bx,mx,nx,Date\n0,6,2,4,2024-01-01\n", None, "'Date' is not used"),
        (f"4\n# x hoehe\n{ROWS.replace(',', ' ')}{READING}", None, "are not used: 'hoehe'"),
        (UNIFIED_ELECTRODES + "1\n# a b m n r ip date\n1 4 2 3 7.96 2 2024-01-01\n", None, "are not used: 'date'."),
        (SAMPLES["supersting"], None, "'date' is not used. All readings take the survey's time"),
        (SAMPLES["abem"], None, "'Time' is not used. All readings take the survey's time"),
        ("Spa.1,Spa.2,Spa.3,Spa.4,Rho,Sp,Altitude\n0,6,2,4,100,3,12\n", None, "column 'Altitude' is not used"),
    ],
)
def test_what_is_not_used_is_named(read, caplog, text, electrodes, named):
    read(text, electrodes)
    assert named in caplog.text


@pytest.mark.parametrize(
    ("rows", "first", "warning"),
    [
        (["0 3 1 2", "1 4 2 3"], [0, 3, 1, 2], "counted from zero"),
        (["1 0 2 3", "2 1 3 4"], [1, 0, 2, 3], "counted from zero"),
        (["0 -1 1 2", "1 -1 2 3"], [0, FAR, 1, 2], "counted from zero"),
        (["1 0 2 3", "2 0 3 4", "1 4 2 3"], [0, FAR, 1, 2], "taken as remote"),
        (["1 0 2 3", "2 0 3 4"], [0, FAR, 1, 2], None),
        (["1 0 2 0", "2 0 3 0"], [0, FAR, 1, FAR], None),
        (["0 3 1 2", "3 6 4 5"], [FAR, 2, 0, 1], None),
    ],
)
def test_electrodes_counted_from_zero(read, caplog, rows, first, warning):
    assert_array_equal(read(numbered(*rows)).survey.positions()[0, :, 0], first)
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize("electrodes", [ELECTRODES, "label,x\n0,0\n1,2\n2,4\n3,6\n"])
def test_a_protocol_counted_from_zero(read, electrodes):
    readings = read("2\n1 1 2 0 3 7.9577\n2 2 3 1 0 2.6526\n", electrodes)
    assert_array_equal(readings.survey.positions()[..., 0], [[0, 6, 2, 4], [2, 0, 4, 6]])


@pytest.mark.parametrize("code", ["-9999", "-999.25", "99999", "1e30"])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, "2.6526") for name in ("table", "res2dinv", "abem", "abem, lund", "e4d", "ubc, 3-D")),
        ("unified, voltage", "265.26"),
        ("syscal, Prosys III", "265,260"),
    ],
)
def test_a_code_for_no_data_is_no_reading(read, caplog, name, value, code):
    readings = read(
        SAMPLES[name].replace("D0", "").replace(value, code.replace(".", value[-4] if "," in value else "."))
    )
    assert_allclose(readings.resistances(), [RESISTANCES[0], np.nan], rtol=1e-4)
    assert f"{float(code):g} is taken as a code for no data" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        UNIFIED_ELECTRODES.replace("4 0", "4 -9999") + READING,
        WENNER + "1\n3\n0 10\n7 -9999\n15 12\n1\n",
        "ax,az,bx,bz,mx,mz,nx,nz\n0,1,6,1,2,-9999,4,1\n",
    ],
)
def test_a_code_for_no_data_is_no_elevation(read, text):
    with pytest.raises(InputError, match="line.dat.*-9999.*code for no data"):
        read(text)


@pytest.mark.parametrize("listed", ["x,z\n0,10\n2,{}\n4,12\n6,12\n", "0 10\n2 {}\n4 12\n6 12\n"])
@pytest.mark.parametrize("code", [-9999, 99999])
def test_a_list_of_electrodes_bridges_a_code(read, caplog, listed, code):
    assert_allclose(read(WENNER, listed.format(code)).survey.electrodes[:, 2], [10, 11, 12, 12])
    assert "interpolated" in caplog.text


def test_a_code_as_a_position_is_named(read, caplog):
    read("ax,bx,mx,nx\n0,-9999,2,4\n")
    assert "x = -9999" in caplog.text


def test_errors_over_100_per_cent(read, caplog):
    text = UNIFIED_ELECTRODES + "1\n# a b m n rhoa {}\n1 4 2 3 100 3\n"
    assert_allclose(read(text.format("err/%")).relative_error, 0.03)
    assert not caplog.text
    readings = read(text.format("err"))
    assert "line 9: the error is 300 %" in caplog.text
    with pytest.raises(InputError, match="most errors are 100 % or more"):
        reading_errors(readings, None, None, None)
    assert_allclose(reading_errors(readings, 0.03, None, None), 0.03 * RESISTANCES[0])
    read("ax,bx,mx,nx,resistance,error\n0,6,2,4,0.5,3\n")
    assert "is over 100 % of the resistance" in caplog.text


@pytest.mark.parametrize(
    "top", ["north.dat\n \n 1 99999.00 2\n\n", "1 1 1\n", "! line 1\n1 99999.0 2 0\n", "T\n2 1 1\n"]
)
@pytest.mark.parametrize("z", ["", " 0"])
def test_old_dcip3d_files_with_a_line_of_counts(read, top, z):
    readings = read(f"{top}0 0{z} 0 10{z} 2\n\n0 30{z} 0 20{z} 0.53E+00 0.2E-01\n0 40{z} 0 30{z} 0.13E+00 0.6E-02\n")
    assert_array_equal(readings.survey.positions()[1], np.multiply.outer([0, 10, 40, 30], [0, 1, 0]))
    assert_array_equal([readings.resistance, readings.error], [[0.53, 0.13], [0.02, 0.006]])
