"""The table of wells, the long and wide tables that name them, and conductivity by PSS-78."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fe_swi import InputError
from fe_swi.formats import pss78, text
from fe_swi.formats.tables import read_table
from fe_swi.formats.water import WaterChemistry
from fe_swi.formats.well_data import read_heads, read_samples, write_heads
from fe_swi.formats.wells import likeness, read_wells

DAY = 86400.0
WELLS = "well,x,y,collar,depth_top,depth_bottom\nB1,10,20,3,5,9\nB1_d,30,40,2,12,12\nB 7,50,60,,,\n"
COLD = WaterChemistry(fresh_salinity=0.0002, temperature=283.15)


@pytest.fixture
def read(tmp_path):
    def read(content, wells=WELLS, fluid=None, error=0.1, **more):
        (tmp_path / "wells.csv").write_text(wells, encoding="utf-8")
        (tmp_path / "data.csv").write_text(content, encoding="utf-8")
        more |= {"wells": read_wells(read_table(tmp_path / "wells.csv"), False), "start": datetime(2024, 1, 1)}
        if fluid:
            return read_samples(tmp_path / "data.csv", error=error, section=False, fluid=fluid, **more)
        return read_heads(tmp_path / "data.csv", error=error, section=False, **more)

    return read


def test_a_row_takes_only_what_it_lacks(read, caplog):
    data = read("well,z,collar,depth to water (m btoc)\nB1,,,1\nB1,-5,4,1\nB1_d,,,0.5\n")
    assert_allclose(data.points, [[10, 20, -4], [10, 20, -5], [30, 40, -10]])
    assert_allclose(data.screens, [[-6, -2], [np.nan] * 2, [np.nan] * 2])
    assert_allclose(data.values, [2, 3, 1.5])
    assert data.levels and data.naming.wells == ["B1", "B1", "B1_d"] and not caplog.text
    profile = read("borehole,depth (ft),salinity\nB1,10,0.5\n", fluid=COLD)
    assert profile.points[0, 2] == pytest.approx(3 - 3.048) and profile.screens is None
    assert read("well\nB1_d\nB1\n").naming.wells == ["B1_d", "B1"]


@pytest.mark.parametrize(
    ("header", "quantity", "levels"),
    [
        ("B1,B1_d", "level", [1, 2]),
        ("B1 (ft),B1_d (cm)", "level", [0.3048, 0.02]),
        ("B1,B1_d", "dtw (cm)", [2.99, 1.98]),
        ("B1 (m btoc),B1_d (m btoc)", None, [2, 0]),
        ("B1 level (m),level_B1_d [m]", None, [1, 2]),
        ("Well B1,Well B1_d", "level", [1, 2]),
    ],
)
def test_the_headings_of_a_wide_table(read, caplog, header, quantity, levels):
    data = read(f"date,{header}\n2024-01-02,1,\n2024-01-03,,2\n", quantity=quantity)
    assert_allclose([data.values, data.times / DAY], [levels, [1, 2]])
    assert data.levels and data.naming.wells == ["B1", "B1_d"] and not caplog.text
    assert [place.partition(".csv, ")[2] for place in data.places] == ["line 2, under 'B1'", "line 3, under 'B1_d'"]


@pytest.mark.parametrize("seed", range(12))
def test_long_wide_and_written_tables_say_the_same(read, tmp_path, caplog, seed):
    random = np.random.default_rng(seed)
    names = list(random.permutation(["B1", "B1-2", "B12", "MW 3 d", "Küste", "=P", "P 10 m"])[:4])
    separator, mark = [(",", "."), (";", ","), ("\t", ".")][seed % 3]

    def table(*rows):
        cells = ([c if isinstance(c, str) else f"{c:.2f}".replace(".", mark) for c in row] for row in rows)
        return "".join(separator.join(row) + "\n" for row in cells)

    x, y, collar, top, length = random.uniform(1, 50, (5, 4)).round(2)
    depths = np.where(random.random((4, 3)) < 0.7, random.uniform(0, 5, (4, 3)).round(2), np.nan)
    depths[:, 0], dates = 1.25, ["2024-01-02", "2024-02-01", "2024-03-01"]
    wells = table(
        ["Name", "Easting", "Northing", "TOC (m AOD)", "depth_top", "bottom"],
        *zip(names, x, y, collar, top, collar - top - length, strict=True),
    )
    well, date = np.nonzero(~np.isnan(depths))
    rows = [(names[i], dates[k], depths[i, k]) for i, k in zip(well, date, strict=True)]
    by_date = ([day, *("" if np.isnan(d) else d for d in row)] for day, row in zip(dates, depths.T, strict=True))
    long = read(table(["well", "date", "depth_to_water"], *rows), wells)
    wide = read(table(["date", *names], *by_date), wells, quantity="depth_to_water")
    write_heads(tmp_path / "written.csv", wide)
    for data in (long, wide, read((tmp_path / "written.csv").read_text(encoding="utf-8"), wells)):
        assert data.naming.wells == [names[i] for i in well] and data.levels
        assert_allclose(
            [data.values, data.times / DAY], [collar[well] - depths[well, date], np.array([1, 31, 60])[date]]
        )
        assert_allclose(data.points[:, :2], np.column_stack([x, y])[well])
        assert_allclose(data.screens, np.column_stack([collar - top - length, collar - top])[well], atol=1e-9)
    assert not caplog.text


@pytest.mark.parametrize(
    ("content", "wells", "message"),
    [
        ("well,level\nB1,1\nB9,1\n", WELLS, r"data.csv, line 3, column 'well': there is no well 'B9' in .*wells.csv"),
        ("well,x,y,z,level\nb-01,1,1,1,1\n", WELLS, r"line 2.*'b-01' is nearly 'B1', of .*wells.csv, line 2"),
        ("time,B1,B9\n0,1,1\n", WELLS, "column 'B9': there is no well"),
        ("time,B1,B1-2\n0,1,1\n", WELLS, "column 'B1-2': there is no well"),
        ("time,B7 (m)\n0,1\n", WELLS, "nearly 'B 7'"),
        ("time,B1,B1 (m)\n0,1,1\n", WELLS, "of the same well"),
        ("time,B1,B1_d (ft)\n0,1,1\n", WELLS, "'B1' has none"),
        ("time,B1 head,B1_d level\n0,1,1\n", WELLS, "Choose one"),
        ("well,level\nB 7,1\n", WELLS, r"line 2: this row needs the screen of 'B 7', and .*line 4 gives none"),
        ("well,z,dtw\nB 7,-1,1\n", WELLS, "needs the collar of 'B 7'"),
        ("x,y,z,dtw\n1,1,1,1\n", WELLS, "no column 'collar'"),
        ("x,y,top,bottom,head\n1,1,2,10,1\n", WELLS, "top is below its bottom"),
        ("x,y,top,head\n1,1,2,1\n", WELLS, "both its top and its bottom"),
        ("well,dtw (m AOD)\nB1,1\n", WELLS, "is an elevation"),
        ("", WELLS + "B1,1,1\n", r"line 5: 'B1' is also the name at .*line 2"),
        ("", WELLS + "b07,1,1\n", r"line 5: 'b07' is nearly the name at .*line 4"),
        ("", WELLS + ",1,1\n", "line 5, column 'well': the name is missing"),
        ("", WELLS + "C,1,1,,2,4\n", "line 5, column 'collar': the value is missing"),
        ("", WELLS + "C,1,1,0,-2,-4\n", "line 5.*a depth below the collar is positive"),
        ("", WELLS + 'C,1,"1\nD,2,2,2,2,2\n', "quote"),
        ("", WELLS + "\0C", "binary"),
    ],
)
def test_refusals(read, content, wells, message):
    with pytest.raises(InputError, match=message):
        read(content, wells)


def test_an_oversized_table_of_wells_is_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 50)
    with pytest.raises(InputError, match="wells.csv: the file is larger than the limit"):
        read("")


def test_damaged_tables_are_read_or_refused(read):
    random, refused = np.random.default_rng(0), 0
    sound = WELLS, "well,date,ec25 (uS/cm)\nB1,2024-01-02,900\n", "date,B1 ec (mS/m),B1_d ec (S/m)\n2024-01-02,90,<2\n"
    for trial in range(150):
        files = [list(sound[1 + trial % 2]), list(sound[0])]
        for _ in range(2):
            file = files[random.integers(2)]
            file[random.integers(len(file))] = random.choice(["", ",", "\n", '"', "-", "(", "9e99", " ", "é", "_"])
        try:
            data = read(*map("".join, files), fluid=COLD)
            assert np.isfinite(data.points).all() and (data.values is None or np.isfinite(data.values).all())
        except InputError as error:
            refused += 1
            assert ".csv" in str(error)
    assert 0 < refused < 150


def test_which_names_are_nearly_equal():
    assert len({likeness(name) for name in ("MW-01a", "mw1A", "MW 1_a", "M.W. 001 a")}) == 1
    distinct = "B11", "B1-1", "B1", "B1'", "B10", "B1a", "Б1"
    assert len(set(map(likeness, distinct))) == len(distinct)


def test_the_scale_has_its_defining_value_and_an_inverse():
    """Sea water of 35 PSU conducts 4.2914 S/m at 15 °C of the scale of 1968."""
    assert pss78.conductivity(0.035, 273.15 + 15 / 1.00024) == pytest.approx(4.2914, rel=1e-6)
    salt = np.array([-1e-5, 0, 1e-6, 1e-4, 0.001999, 0.002001, 0.06])
    for temperature in (272, 298.15):
        water = pss78.conductivity(salt, temperature)
        assert (np.diff(water) > 0).all()
        assert_allclose(pss78.salt(water, temperature), salt, atol=1e-12)


@pytest.mark.parametrize(
    ("heading", "celsius"),
    [
        *(
            (name, 25)
            for name in ("EC25 (uS/cm)", "Specific conductance [uS/cm]", "EC (uS/cm at 25 C)", "SpCond (uS/cm)")
        ),
        *((name, 25) for name in ("EC @ 25°C (uS/cm)", "ec_25_us_cm", "Conductivity (25 °C) (uS/cm)")),
        ("EC20 (uS/cm)", 20),
        ("EC (uS/cm)", 10),
    ],
)
def test_conductivity_and_its_error_at_each_temperature(read, heading, celsius):
    salinity = np.array([0.01, 0.5])
    water, above = (
        1e4 * pss78.conductivity(0.0002 + 0.0348 * x, 273.15 + celsius) for x in (salinity, salinity + 1e-4)
    )
    rows = "".join(f"B1,{a},{b - a}\n" for a, b in zip(water, above, strict=True))
    data = read(f"well,{heading},error\n{rows}", fluid=COLD, error=None)
    assert_allclose([data.values, data.errors], [salinity, [1e-4] * 2], rtol=1e-3)
    linear = read(f"well,{heading}\nB1,25500\n", fluid=WaterChemistry(0.05, 5.05))
    assert linear.values == pytest.approx(0.5)
