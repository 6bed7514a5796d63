"""Each ERT format, on small files."""

import numpy as np
import pytest
from ert_samples import ELECTRODES, RESISTANCES, SAMPLES, UNIFIED_ELECTRODES, X
from numpy.testing import assert_allclose, assert_array_equal

from fe_swi.errors import InputError
from fe_swi.formats.ert import read_ert, write_ert
from fe_swi.formats.ert.survey import combine

FAR = np.nan


@pytest.fixture
def read(tmp_path):
    def from_text(text, electrodes=None):
        (tmp_path / "line.dat").write_text(text)
        if electrodes:
            (tmp_path / "electrodes.csv").write_text(electrodes)
        return read_ert(tmp_path / "line.dat", electrodes and tmp_path / "electrodes.csv")

    return from_text


@pytest.mark.parametrize("name", SAMPLES)
def test_one_survey_gives_one_result_in_every_form(read, name):
    readings = read(SAMPLES[name], ELECTRODES if name.startswith("protocol") else None)
    readings.validate()
    assert_array_equal(readings.survey.positions(), np.multiply.outer(X, [1, 0, 0]))
    assert_allclose(readings.resistances(), RESISTANCES, rtol=1e-4)


@pytest.mark.parametrize("name", SAMPLES)
def test_surveyed_positions_move_the_electrodes_and_keep_the_resistances(read, name):
    readings = read(SAMPLES[name], "0 10\n1.9 10.5\n3.8 11\n5.7 10.5\n")
    assert_array_equal(readings.survey.positions()[0], [[0, 0, 10], [5.7, 0, 10.5], [1.9, 0, 10.5], [3.8, 0, 11]])
    assert_allclose(readings.resistances(), RESISTANCES, rtol=1e-4)


@pytest.mark.parametrize(
    ("array", "location", "row", "expected"),
    [
        (1, 0, "10 2", [10, 16, 12, 14]),
        (1, 1, "13 2", [10, 16, 12, 14]),
        (2, 1, "11 2", [10, FAR, 12, FAR]),
        (3, 0, "10 2 3", [12, 10, 18, 20]),
        (3, 0, "10 6 1.33", [16, 10, 24, 30]),
        (4, 0, "10 2", [12, 10, 14, 16]),
        (5, 0, "10 2", [10, 14, 12, 16]),
        (6, 0, "10 2 3", [10, FAR, 16, 18]),
        (6, 0, "10 2 -3", [18, FAR, 12, 10]),
        (6, 1, "14 2 3", [10, FAR, 16, 18]),
        (7, 1, "15 2 2", [10, 20, 14, 16]),
        ("8\n1.5", 0, "10 2", [10, 10, 12, 12]),
    ],
)
def test_res2dinv_index_arrays(read, array, location, row, expected):
    readings = read(f"\n2\n{array}\n1\n{location}\n0\n{row} 50\n0\n0\n")
    assert_allclose(readings.survey.positions()[0, :, 0], expected)
    assert readings.resistances()[0] > 0


WENNER = "Line\n5\n1\n1\n0\n0\n0 5 100\n"
GENERAL = "Line\n5\n11\n0\nType of measurement\n0\n1\n{}\n0\n4 {} 100\n"
FLAT = "0 0 15 0 5 0 10 0"
UNIFIED = "4\n# x z\n0 0\n5 0\n10 0\n15 0\n1\n# a b m n rhoa\n1 4 2 3 100\n"
GRID = "Grid\n4\n2\n5\n5\n1\n1\n0 0 15 0 5 0 10 0 100\nTopography\n{}\n10 13 16 19\n10 13 16 19\n"


@pytest.mark.parametrize(
    ("text", "step"),
    [
        (WENNER + "1\n2\n0 10\n15 19\n1\n0\n", 5),
        (WENNER + "2\n2\n0 10\n15 19\n1\n0\n", 4),
        (GENERAL.format(1, "0 10 15 19 5 13 10 16"), 5),
        (GENERAL.format(2, "0 10 15 19 5 13 10 16"), 4),
        (GENERAL.format(2, FLAT) + "Topography in separate list\n2\n2\n0 10\n15 19\n1\n", 4),
        (GENERAL.format(2, FLAT) + "Topography in separate list\n1\n2\n0 10\n12 19\n1\n", 4),
        (UNIFIED + "2\n# x z\n0 10\n15 19\n", 5),
        (UNIFIED + "2\n# x h\n0 10\n15 19\n", 4),
        ("4\n# x h\n0 10\n5 13\n10 16\n15 19\n1\n1 4 2 3 100\n", 4),
        ("4\n# x y\n0 10\n5 13\n10 16\n15 19\n1\n1 4 2 3 100\n", 5),
        (GRID.format(1), 5),
        (GRID.format(2), 4),
    ],
)
def test_elevations_are_kept_from_a_trailing_block_and_from_few_points(read, text, step):
    """A 3-4-5 slope where x runs along the ground."""
    readings = read(text)
    assert_allclose(readings.survey.electrodes, [[step * i, 0, 10 + 3 * i] for i in range(4)], atol=1e-9)
    assert_allclose(readings.resistances(), 100 / (2 * np.pi * np.hypot(step, 3)))


def test_topography_short_of_the_electrodes_is_reported(read, caplog):
    assert read(WENNER + "1\n2\n0 10\n10 12\n1\n").survey.electrodes[-1, 2] == 12
    assert "covers x = 0 to 10" in caplog.text


def test_res2dinv_errors_poles_and_boreholes(read):
    header = "Line\n1\n11\n0\nType of measurement\n1\n2\n1\n0\nError estimate for data present\nType of error\n0\n"
    readings = read(header + "3 0 0 1 0 2 0 5.0 0.2\n2 0 0 3 0 4.0 0.1\n")
    assert_array_equal(readings.survey.abmn, [[0, -1, 1, 2], [0, -1, 3, -1]])
    assert_array_equal(readings.error, [0.2, 0.1])
    lists = "Surface Electrodes\n1\n0 0\nNumber of boreholes\n1\nBorehole 1 Electrodes\n1\n4 3\nMeasured Data\n"
    assert_array_equal(read(f"Holes\n1\n13\n1\n2\n0\n{lists}2 0 0 4 3 1.5\n").survey.electrodes[1], [4, 0, -3])


def test_res2dinv_remote_electrodes_with_positions(read):
    remotes = "Remote electrodes included\nC2 remote electrode\n-50,0,0\nP2 remote electrode\n60,0,0\n"
    text = "Line\n1\n2\n" + remotes + "{} Geometric factor used\n1\n0\n0\n0 1 100\n"
    exact, approximate = read(text.format("Exact")), read(text.format("Approximate"))
    assert_array_equal(exact.survey.positions()[0, :, 0], [0, -50, 1, 60])
    assert_allclose(exact.resistances(), 100 / (2 * np.pi) * (1 - 1 / 51 - 1 / 60 + 1 / 110))
    assert_allclose(approximate.resistances(), 100 / (2 * np.pi))


def test_instruments_units_and_remote_markers(read):
    feet = read(SAMPLES["supersting"].replace("meter", "feet"))
    assert_allclose(feet.survey.geometric_factors() * feet.resistance, feet.apparent_resistivity, rtol=1e-4)
    assert_allclose([feet.survey.electrodes[1, 0], feet.current[0], feet.relative_error[0]], [0.6096, 0.1, 0.001])
    assert read(SAMPLES["syscal"].replace(",0,6,", ",0,9999999.00,")).survey.abmn[0, 1] == -1
    assert read(SAMPLES["abem"].replace("\t0\t6\t", "\t0\tinf\t")).survey.abmn[0, 1] == -1


def test_ubc_tells_elevations_from_map_positions(read):
    blocks = "0 -1 0 -1 1\n2 -3 4 -3 1.5 0.1\n"
    assert_array_equal(read("COMMON_CURRENT\n1\n" + blocks).survey.electrodes[0], [0, 0, -1])
    on_map = read(blocks).survey
    assert_array_equal(on_map.electrodes[0], [0, -1, 0])
    assert on_map.abmn[0, 1] == -1


def test_protocol_follows_the_labels_of_electrodes(read):
    readings = read(
        "1\n1 2 7 2 8 1 1 9 1 1.5 0.03\n", "label,x,z,remote\n2 8,4,,0\n2 7,2,1,0\n1 1,0,0,0\n9 1,0,0,True\n"
    )
    assert_array_equal(readings.survey.positions()[0, :, 0], [0, FAR, 2, 4])
    assert readings.error[0] == 0.03


def test_remote_electrodes_survive_saving_reloading_and_combining(read, tmp_path):
    readings = read(UNIFIED_ELECTRODES + "2\n# a b m n rhoa k err\n1 0 2 3 50 25 0.02\n4 0 1 0 50 37 0.03\n")
    write_ert(tmp_path / "saved.csv", readings)
    reloaded = read_ert(tmp_path / "saved.csv")
    assert_array_equal(reloaded.resistances(), [2, 50 / 37])
    assert_array_equal(reloaded.relative_error, [0.02, 0.03])
    combined = combine([read(SAMPLES["table"]).survey, reloaded.survey])
    assert len(combined.electrodes) == 4
    assert_array_equal(combined.positions()[2:], readings.survey.positions())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line.dat: the file is empty"),
        ("Dear colleague,\nthe data follow.\n", "not an ERT file"),
        ("x,y,z,time,salinity\n1,2,3,4,0.5\n", "not an ERT file"),
        (UNIFIED_ELECTRODES + "0\n", "line 7: the number of readings is 0"),
        (UNIFIED_ELECTRODES + "3\n# a b m n r\n1 4 2 3 1.5\n", "line 9: the file ends after 1 of its 3 readings"),
        (UNIFIED_ELECTRODES + "1\n1 4 2 3 1.5\n1 4 2 3 1.5\n", "line 9: the file states 1 readings, but has more"),
        (UNIFIED_ELECTRODES + "1\n# a b m n r\n1 57 2 3 1.5\n", "line.dat, line 9: there is no electrode 57.* 1 to 4"),
        (UNIFIED_ELECTRODES + "1\n# a b m n r\n1 4 2 3 1.5O\n", "line 9: expected 5 numbers"),
        (UNIFIED_ELECTRODES + "1\n# a b m n u\n1 4 2 3 1.5\n", "voltage but no current"),
        (UNIFIED_ELECTRODES + "99999999999\n", "from 1 to 2,000,000"),
        (WENNER + "2\n2\n0 0\n5 9\n1\n", "more than the distance along the ground"),
        ("Line\n5\n1\n2\n0\n0\n0 5 100\n0\n0\n", "line 8: expected 3 numbers in row 2 of the 2"),
        (SAMPLES["protocol"], "--electrodes"),
        (SAMPLES["e4d"].replace("2 1 3 4", "2 1 3 5"), "line 9: there is no electrode 5"),
        ("IPTYPE=1\n" + SAMPLES["ubc, simple"], "IP data"),
        (SAMPLES["ubc, surface"].replace("\n2\n", "\n3\n"), "states 3 sources, but has 2"),
        (SAMPLES["table"].replace("0,0,0,6,0,0", "0,0,0,6,,0"), "line 2, column 'by'"),
    ],
)
def test_a_failed_read_names_its_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_positions_alone_list_the_columns_that_would_do(read):
    readings = read(UNIFIED_ELECTRODES + "1\n# a b m n\n1 4 2 3\n")
    assert readings.resistances() is None
    with pytest.raises(InputError, match="line.dat: .*resistance; voltage and current; apparent_resistivity"):
        readings.measured()


def test_a_source_that_is_a_receiver_is_read_but_not_modelled(read):
    readings = read(UNIFIED_ELECTRODES + "2\n# a b m n r\n1 4 2 3 1.5\n1 4 4 3 1.5\n")
    assert len(readings) == 2
    with pytest.raises(InputError, match=r"line 10: the electrode at \(6, 0, 0\) is both source and receiver"):
        readings.validate()
