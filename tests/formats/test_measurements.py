"""The dates, values and errors of samples, as field sheets and laboratories write them."""

from datetime import UTC, datetime, time

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from fe_swi.errors import InputError
from fe_swi.formats.timing import Calendar
from fe_swi.formats.water import WaterChemistry
from fe_swi.formats.well_data import read_samples

START = datetime(2024, 3, 13, tzinfo=UTC)


@pytest.fixture
def read(tmp_path):
    def read(columns, *rows, start=START, error=0.05):
        path = tmp_path / "wells.csv"
        path.write_text(f"x,z,{columns}\n" + "".join(f"1,-2,{row}\n" for row in rows), encoding="utf-8")
        return read_samples(path, error=error, start=start, section=True, fluid=WaterChemistry(0.05, 5.05))

    return read


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        *((name, "2024-03-14 10:30") for name in ("Sample Date", "Date/time", "sample_dt", "Zeitpunkt")),
        *(
            ("date", cell)
            for cell in (
                *("202403141030", "20240314103000", "20240314T1030Z", "20240314 10:30", "2024-03-14 1030"),
                *("14.03.2024 10.30", "14 Mar 2024 10h30", '"Thu, 14 Mar 2024 10:30:00 GMT"', "2024-Mar-14 10:30 am"),
                *("2024-03-14 06:30 EDT", "2024-03-14 16:00 UTC+5:30", "2024-03-14 11:30 Europe/Rome"),
            )
        ),
        *(("Date,Time", f"2024-03-14,{clock}") for clock in ("1030", "103000", "10:30", "10.30", "10h30", "1030Z")),
        ("Date,Time", "20240314,1030"),
        *(("Date,Time", f"{day},10:30") for day in ("14032024", "03142024", "3142024")),
        ("Date (ddmmyy),Time", "140324,10:30"),
        ("Date (yymmdd),Time", "240314,10:30"),
        *((name, "1710412200") for name in ("timestamp", "unix time (s)", "Epoch", "date")),
        ("timestamp", "1710412200000"),
        ("timestamp", "1710412200.0"),
        ("Date,Time,x_old (west)", "14.03.2024,10:30,1"),
        ("Date,Time", "3/14/2024 0:00,10:30 AM"),
        ("Date,Time (h)", "2024-03-14,10.5"),
        ("Date,Time (h)", "2024-03-14,34.5"),
        ("Date,Time", "2024-03-14,124200"),
        ("Date,Time,ms", "2024-03-14,10:29:59,999"),
        ("lev_dt,lev_tm,lev_tz_cd", "2024-03-14,0230,PST"),
        ("date,offset", "2024-03-14 11:30,+01:00"),
        ("Date,Time,AM/PM,code", "2024-03-14,06:30,AM,EDT"),
        ("date,utc_offset", "2024-03-14 12:30,2"),
        ('"Date Time, GMT-08:00"', "2024-03-14 02:30"),
        ("date,time_cet", "2024-03-14,11:30"),
        ("Drilled,Analysis date,Sampled", "2001-01-01,2024-04-01,2024-03-14 10:30"),
        ("Date (yy/mm/dd)", "24/03/14 10:30"),
        ("Elapsed time (h)", "34.5"),
        ("time", "202403141030"),
    ],
)
def test_one_moment_in_many_spellings(read, columns, cells):
    assert_allclose(read(columns, cells).times / 3600, [34.5])


@pytest.mark.parametrize(
    "cell", ["2024-04", "04/2024", "Apr 2024", "April 2024", "Apr-24", "202404", "2024-03-31 24:00"]
)
def test_a_month_is_its_beginning(read, cell):
    assert read("Month", cell).times == 19 * 86400


def test_the_order_of_a_date_from_its_heading_or_the_case(read):
    assert read("Date (dd/mm/yyyy)", "01/04/2024").times == 19 * 86400
    assert read("date", "24/04/01", start=Calendar(START, "ymd")).times == 19 * 86400
    assert read("date", "04/01/2024", "04/13/2024", start=Calendar(START, "dmy")).times[0] == 19 * 86400


def test_a_clock_that_lost_its_zeros(read):
    assert_allclose(read("date,time", *(f"2024-03-13,{t}" for t in (0, 30, 930))).times, [0, 1800, 34200])


@pytest.mark.parametrize(
    ("columns", "cells", "start", "words"),
    [
        ("Date (LST)", "2024-03-14", START, "'LST' tells no offset"),
        ("Date,Time (NZT)", "2024-03-14,10:30", START, "'NZT' tells no offset"),
        ("Date,Time", "2024-03-13,1030", START, "1030 is read as a time of day"),
        ("time", "1710412200", START, "look like Unix times"),
        (",salinity", "A,0.5", START, "'column 3' is not used"),
        ("salinity", "dry", START, "'salinity' is not used. It holds no values."),
        ("Date Time NZT", "2024-03-14", START, "'NZT' tells no offset"),
        ("salinity", "-1", START, "the salinity is -1 times"),
        ("Date (CST)", "2024-03-14", START, "CST is taken as UTC-06:00"),
        (
            "date,tz_cd",
            "2024-03-14,EDT",
            datetime(2024, 1, 1),
            "'tz_cd': the times are in EDT, but [time] start has no",
        ),
        ("Sampled", "2024-03-14", None, "'Sampled' is not used. Dates need a [time] start"),
        ("Date,time (day)", "2024-03-14,40", START, "'Date' is not used. The times are those of 'time'"),
        ("Date drilled", "2001-01-01", START, "'Date drilled' is not used"),
        ("date", "24/03/25", START, "taken to end with its year"),
        (
            "Well,Chlorid",
            "A,3",
            START,
            "With no values under 'salinity', the rows are only predicted. The columns are: x, z, Well, Chlorid.",
        ),
        ("salinity,error", "0.5,5", START, "the error is 500 % of the salinity of sea water"),
        ("chloride (mg/L),error (%)", "100,300", START, "the error is 300 % of the value"),
    ],
)
def test_warnings(read, caplog, columns, cells, start, words):
    read(columns, cells, start=start)
    assert words in caplog.text


@pytest.mark.parametrize(
    ("columns", "cells", "words"),
    [
        ("date,time", "2024-03-14,1075", "'1075' is not a time of day"),
        ("date,time", "2024-03-14,6", "may be an hour or a minute"),
        ("date", "2024-03-14 24:30", "not a date in the calendar"),
        ("date", "2024-03-14 10:30 XYZ", "time zone 'XYZ' is not known"),
        ("date", "01022024", "may have the day or the month first"),
        ("date", "240314", "a number, not a date"),
        ("salinity", "-9999", "no row has a value"),
    ],
)
def test_refusals(read, columns, cells, words):
    with pytest.raises(InputError, match=words):
        read(columns, cells)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("salinity (g/kg),error", "17.5,0.35"),
        ("Salinity_PSU,error (%)", "17.5,2"),
        ("salinity,error", "17.5 ppt,0.35"),
        ("salinity,error (PSU)", "0.5,0.35"),
        ("salinity (kg/kg),error", "0.5,0.01"),
        ("salinity (%),error", "50,1"),
        ("salinity (mg/L),error", "17950,359"),
        ("TDS (g/kg),error", "17.5,2 %"),
        ("Chloride mg/kg,error", "9700,194"),
        ("chloride,Units,error", "9700,mg/L,194"),
        ("salinity,Specific conductance (uS/cm @25C),error", ",25500,500"),
    ],
)
def test_half_sea_water(read, columns, cells):
    data = read(columns, cells)
    assert_allclose([*data.values, *data.errors], [0.5, 0.01])


def test_detection_limits_gaps_and_codes(read, caplog):
    data = read("chloride (mg/L),error", "<388,1", "ND,-9999", "dry,", ">20000,", "-99,", "9700,194", error=0.05)
    assert_allclose([data.values, data.errors], [[0.01, 0, 0.5], [0.01, 0.05, 0.01]])
    assert [place[-1] for place in data.places] == ["2", "3", "7"]
    assert all(words in caplog.text for words in ("half of that limit", "not detected", "above the range", "-99 is"))


def test_cells_formatted_as_per_cent_and_as_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["x", "z", "Date", "Time", "salinity (%)"])
    for value, number_format in ((0.45, "0%"), (45, '0"%"'), (45, "General")):
        book.active.append([1, -2, datetime(2024, 3, 14), time(10, 30), value])
        book.active.cell(book.active.max_row, 5).number_format = number_format
    book.save(tmp_path / "wells.xlsx")
    data = read_samples(tmp_path / "wells.xlsx", error=None, start=START, section=True, fluid=WaterChemistry())
    assert_allclose([data.values, data.times], np.outer([0.45, 34.5 * 3600], np.ones(3)))


@pytest.mark.parametrize(
    ("columns", "marked", "plain", "halved"),
    [
        ("remark_cd,chloride (mg/L)", "<,194", ",194", True),
        (",chloride (mg/L)", "<,194", "=,194", True),
        ("chloride,Unit,Lab qualifier", "194,mg/L,U", "194,mg/L,J", True),
        ("chloride_flag,so4,chloride (mg/L)", "U,3,194", ",3,194", True),
        ("so4,sign,chloride (mg/L)", "3,<,194", "3,,194", True),
        ("chloride (mg/L),Q,so4", "194,U,3", "194,,3", True),
        ("chloride (mg/L),sign,so4", "194,<,3", "194,,3", False),
        ("so4,so4_flag,chloride (mg/L)", "3,<,194", "3,,194", False),
        ("chloride (mg/L),aquifer", "194,U", "194,L", False),
    ],
)
def test_a_limit_that_is_marked_in_a_column_of_its_own(read, caplog, columns, marked, plain, halved):
    assert_allclose(read(columns, *[plain] * 60, marked).values[-2:], [0.01, 0.005 if halved else 0.01])
    assert ("half of that limit" if halved else "not used") in caplog.text


def test_a_value_that_is_marked_as_above_the_range_is_left_out(read):
    assert_allclose(read("flag,salinity", ">,0.9", ",0.5").values, [0.5])


def test_ten_digits_are_the_date_that_lies_near_the_start(read):
    assert read("date", "2024031410").times == 34 * 3600
    assert read("date", "1801011200", start=datetime(2027, 1, 27, tzinfo=UTC)).times == 3200
