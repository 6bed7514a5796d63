"""Tables as people save them, and the samples and heads in them."""

import csv
import io
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fe_swi.errors import InputError
from fe_swi.formats.tables import read_table, write_table
from fe_swi.formats.text import read_text
from fe_swi.formats.water import WaterChemistry
from fe_swi.formats.well_data import read_heads, read_samples, write_samples

CLEAN = "x,y,z\n1234.5,2,-3.25\n4,5.125,-6\n"
POINTS = [[1234.5, 2, -3.25], [4, 5.125, -6]]
START = datetime(2024, 1, 1)
WATERS = WaterChemistry(fresh_conductivity=0.05, sea_conductivity=5.05)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "wells.csv").write_bytes(text.encode(encoding))
        return tmp_path / "wells.csv"

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_endings(saved, encoding, ending):
    text = "Brønn µ\n" + CLEAN
    assert read_text(saved(text.replace("\n", ending), encoding)) == text


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\nX;Y;Z;\n1.234,5;2;−3,25;\n;;;\n4;5,125;-6;\n",
        'Wells, north site, 2024\nDate,2024-05-01\n\nz,x,y\n-3.25,"1,234.5",2\n\n-6,4,5.125\n',
        "# x y z\n1234.5 2 -3.25\n# moved in May\n4 5.125 -6\n",
        "x [km],y (cm),z / m\n1.2345,200,-3.25\n0.004,512.5,-600 cm\n",
        "x,y,z\nkm,cm,m\n1.2345,200,-3.25\n0.004,512.5,-6\n",
    ],
)
def test_untidy_tables_give_the_clean_result(saved, text):
    assert_allclose(read_table(saved(text)).points(), POINTS)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Wells"], [], ["x", "z", "time"], [1.234, "-2,5", datetime(2024, 1, 2, 6)], [2, "=1+1", None]):
        book.active.append(row)
    book.save(tmp_path / "wells.xlsx")
    table = read_table(tmp_path / "wells.xlsx")
    assert_array_equal(table.numbers("x", "m"), [1.234, 2])
    assert_array_equal(table.times("time", START), [30 * 3600, np.nan])
    with pytest.raises(InputError, match="line 5, column 'z': '=1\\+1' is not a number"):
        table.numbers("z", "m")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table was found"),
        ("x,y,zz\n1,2,3\n", "no column 'z'. The columns are: x, y, zz"),
        ("x,y,z,X\n1,2,3,4\n", "2 columns are named 'x'"),
        ("x;y;z\n1,234;2;3\n", "line 2, column 'x': '1,234' may mean 1.2340 or 1234"),
        ("x;y;z\n1.234;2;3\n", "may mean"),
        ("x,y,z\n1,2,3\n1,5,2,3\n", "line 3: the row has more cells"),
        ("x y z\n1 2 3\n1 2\n", "line 3: 2 values stand under 3 columns"),
        ("x,y,z\n1,2,3\n1,,3\n", "line 3, column 'y': the value is missing"),
        ("x,y,z\n1,2,3\n1,2_0,inf\n", "line 3, column 'y'"),
        ("x,y,z [day]\n1,2,3\n", "column 'z': the unit 'day'"),
        ('x,y,z,well\n1,2,3,"A\n4,5,6,B\n', "line 2: a quote is opened"),
        ("well,x,y,z\nA,1,2,3\nTotal,1,2,3\n", "line 3: this row holds totals"),
    ],
)
def test_faults_name_their_place_and_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text)).points()


def test_files_that_cannot_be_read(saved, tmp_path, monkeypatch):
    path = saved(CLEAN)
    with pytest.raises(InputError, match="no such file. Did you mean 'wells.csv'"):
        read_text(tmp_path / "well.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    monkeypatch.setattr("fe_swi.formats.text.MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(path)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-02-01", "2024-02-13T12:00"),
        ("01/02/2024", "13/02/2024 12:00"),
        ("2/1/24", "2/13/24 12:00 PM"),
        ("1.2.2024", "13.2.2024 12:00:00"),
        ("1 Feb 2024", "February 13 2024 12:00"),
        ("31 day", "3758400"),
    ],
)
def test_times(saved, first, second):
    assert_array_equal(read_table(saved(f"x,time\n0,{first}\n0,{second}\n")).times("time", START) / 86400, [31, 43.5])


@pytest.mark.parametrize(
    ("cell", "start", "message"),
    [
        ("01/02/2024", START, "day or the month first"),
        ("2024-02-30", START, "not a date in the calendar"),
        ("2024-02-01", None, "no start date"),
        ("2024-02-01T00:00Z", START, "time zone"),
    ],
)
def test_unclear_dates(saved, cell, start, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(f"x,time\n0,{cell}\n")).times("time", start)


def test_day_numbers_of_a_spreadsheet_are_reported(saved, caplog):
    read_table(saved("x,time\n0,45366\n")).times("time", START)
    assert "day numbers" in caplog.text


def test_written_numbers_stay_numbers_and_text_stays_text(saved):
    numbers, names = np.array([-1 / 3, np.nan, 1.234, 1e-300]), ["=1+1", "@A1, B", "-4.5", "#3"]
    stream = io.StringIO()
    write_table(stream, {"+name": names, "value": numbers})
    rows = list(csv.reader(io.StringIO(stream.getvalue())))
    assert [row[0] for row in rows] == ["'+name", "'=1+1", "'@A1, B", "-4.5", "'#3"]
    table = read_table(saved(stream.getvalue()))
    assert_array_equal(table.numbers("value", "1", allow_empty=True), numbers)
    assert table.texts("+name") == names


def samples(path, error=None, fluid=WATERS):
    return read_samples(path, error=error, start=START, section=True, fluid=fluid)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("salinity,error", "0.5,0.01"),
        ("EC (uS/cm),error", "25500,500"),
        ("Fluid conductivity,error [mS/m]", "2.55,50"),
        ("chloride (mg/L),error (%)", "9700,2"),
        ("Dissolved solids [g/L],error", "17.95,0.359"),
    ],
)
def test_salinity_in_other_measures(saved, columns, cells):
    data = samples(saved(f"x,z,{columns}\n1,-2,{cells}\n"), error=0.3)
    assert_allclose([data.values[0], data.errors[0]], [0.5, 0.01])


def test_samples_are_read_back(saved, tmp_path):
    data = samples(saved("x,z,date,time,salinity,error\n1,-2,2024-01-02,06:00,-0.02,\n3,-4,,,1.03,0.1\n"), error=0.05)
    write_samples(tmp_path / "out.csv", data)
    again = samples(tmp_path / "out.csv")
    assert_array_equal(again.points, [[1, 0, -2], [3, 0, -4]])
    assert_array_equal([again.times, again.values, again.errors], [[108000, np.nan], [-0.02, 1.03], [0.05, 0.1]])


def test_positions_alone_ask_for_a_prediction(saved, caplog):
    data = read_heads(saved("x,y,z,haed\n1,2,3,4\n"), error=None, start=None, section=False)
    assert (data.values, data.errors) == (None, None)
    assert "Did you mean 'head'" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,z,salinity,error\n1,2,0.5,0\n", "line 2, column 'error': an error must be positive"),
        ("x,z,conductivity\n1,2,0.5\n", "sea_conductivity"),
        ("x,z,time\n1,2,2023-12-31\n", "before the start"),
        ("x,z,date\n1,2,45366\n", "a number, not a date"),
    ],
)
def test_unusable_samples(saved, text, message):
    with pytest.raises(InputError, match=message):
        samples(saved(text), fluid=WaterChemistry())
