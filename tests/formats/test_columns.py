"""Headings, columns that are left unread, and codes for no data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fe_swi.errors import InputError
from fe_swi.formats.ert import read_ert
from fe_swi.formats.headings import parse_heading
from fe_swi.formats.layout import sheet_layout, text_layout
from fe_swi.formats.no_data import no_data_codes
from fe_swi.formats.tables import table_of


def table(text):
    return table_of(text_layout(text, "a.csv"), "a.csv")


@pytest.mark.parametrize(
    ("text", "name", "unit", "zone"),
    [
        ("Date Time, GMT-08:00", "date_time", "", "GMT-08:00"),
        ("Time (GMT)", "time", "", "GMT"),
        ("timestamp_utc", "timestamp", "", "utc"),
        ("Date/time", "date/time", "", ""),
        ("Water Level, meters (LGR S/N: 101, SEN S/N: 101)", "water_level", "meters", ""),
        ("Depth (ft) (754321)", "depth", "ft", ""),
        ("Level (verified) [cm]", "level", "cm", ""),
        ("Elevation mAOD", "elevation", "mAOD", ""),
        ("z（cm）", "z", "cm", ""),
        ("z_masl", "z", "masl", ""),
        ("Chloride mg/L", "chloride", "mg/L", ""),
        ("Chloride, mg/L", "chloride", "mg/L", ""),
        ("pumping in m3/day", "pumping", "m3/day", ""),
        ("ec_us_cm", "ec", "us/cm", ""),
        ("viscosity (kg/(m s))", "viscosity", "kg/(m s)", ""),
        ("k_h (m/day)", "k_h", "m/day", ""),
        ("head_m (metres) [m]", "head", "m", ""),
        ("head_est", "head_est", "", ""),
    ],
)
def test_headings(text, name, unit, zone):
    assert parse_heading(text)[:3] == (name, (unit,) if unit else (), zone)


def test_positions_under_a_surveyor_s_headings():
    assert_allclose(table("Northing,Easting (km),Elev (ft AMSL)\n2,1,-10\n").points(), [[1000, 2, -3.048]])


def test_a_unit_may_be_given_twice_if_it_is_the_same():
    assert_allclose(table("x (cm),z_ft [ft]\ncm,feet\n100,10 ft\n").points(section=True), [[1, 0, 3.048]])
    with pytest.raises(InputError, match="column 'x': it has two units, 'cm' and 'm'"):
        table("x (cm),z\nm,m\n100,10\n").points(section=True)


def test_a_whole_heading_tells_two_columns_apart():
    assert table("level (m),level (ft),k_h (m/s)\n1,10,3\n").numbers("Level (ft)", "m") == pytest.approx(3.048)
    assert table("k_h (m/s),k_v (m/s)\n3,1\n").numbers("k_h", "m/s") == 3


def test_every_unread_column_is_named():
    wells = table("Well,x,y,z,Elevation,haed,Notes\nA,1,5,2,3,4,\nB,2,6,2,3,4,\n")
    wells.points(section=True)
    assert not wells.has("head")
    assert wells.unread() == [
        "a.csv: the columns 'Well', 'Elevation' are not used.",
        "a.csv: the column 'y' is not used. A section lies along x.",
        "a.csv: the column 'haed' is not used. Did you mean 'head'?",
    ]


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        *(([0.4, -0.2, code], "code") for code in (9999, -9999, -999.9, -99, 999, -32768, 7999, -3.4e38, 1.70141e38)),
        ([0, 0, -9999], "code"),
        ([1500, 900, -9999], "code"),
        ([500, 40000, 9999], "doubtful"),
        ([0, 0, 999], "doubtful"),
        ([-20, -30, -99], "doubtful"),
        ([-80, -120, -99], "value"),
        ([800, 1200, 999], "value"),
        ([5000, 9000, 7999], "value"),
        ([1, np.nan, 1999], "value"),
    ],
)
def test_codes_for_no_data(values, verdict):
    codes, doubtful = no_data_codes(np.array(values, float))
    assert (codes.tolist(), doubtful.tolist()) == ([0, 0, verdict == "code"], [0, 0, verdict == "doubtful"])


def test_a_long_table_is_refused_before_it_is_split(monkeypatch):
    monkeypatch.setattr("fe_swi.formats.layout.MAX_TABLE_ROWS", 3)
    assert len(table("Title\n\nx,z\n" + "1,2\n,\n" * 3)) == 3
    monkeypatch.setattr("fe_swi.formats.layout._checked", None)
    with pytest.raises(InputError, match="longer than the limit of 3 rows"):
        table("x,z\n" + "1,2\n" * 4)


def test_too_many_readings_are_refused_before_they_are_read(monkeypatch, tmp_path):
    monkeypatch.setattr("fe_swi.formats.ert.formats.MAX_READINGS", 1000)
    monkeypatch.setattr("fe_swi.formats.ert.table.read", None)
    (tmp_path / "line.csv").write_text("ax,bx,mx,nx\n" + "0,6,2,4\n" * 11_500)
    with pytest.raises(InputError, match="more than the limit of 1,000 readings"):
        read_ert(tmp_path / "line.csv")


def test_the_limit_on_columns_is_named():
    rows = [["x", "z", *(f"c{n}" for n in range(999))], ["1"] * 1001]
    with pytest.raises(InputError, match="line 1: the table is wider than the limit of 1,000 columns"):
        table("\n".join(map(",".join, rows)))
    with pytest.raises(InputError, match="limit of 1,000 columns"):
        sheet_layout(list(enumerate(rows, 1)), "a.xlsx")
