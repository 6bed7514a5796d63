"""Series, surfaces and salinities from files as loggers, laboratories and agencies write them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fe_swi.case import load_case
from fe_swi.errors import InputError

DAY = 86400
START = {"time.start": "2024-03-13T00:00:00Z"}

# Each has 0.41 m at the start, and 0.5 m six hours later.
RECORDS = {
    "USGS": (
        "69928_00065",
        "# retrieved: 2024-04-02 10:11:12 EDT\n#    TS_ID  Parameter Description\n"
        "#    69928      00065     Gage height, feet\n#\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t69928_00065\t69928_00065_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t0130\t2024-03-12 19:00\tEST\t1.34514\tP\nUSGS\t0130\t2024-03-12 23:00\tEDT\tEqp\tP\n"
        "USGS\t0130\t2024-03-13 02:00\tEDT\t1.64042\tP\n",
    ),
    "NOAA": (
        "Verified",
        '"Date","Time (GMT)","Predicted (m)","Preliminary (m)","Verified (m)"\n'
        '"2024/03/13","00:00","0.3","-","0.41"\n"2024/03/13","06:00","0.3","-","0.5"\n'
        '"2024/03/13","07:00","0.3","0.2","-"\n',
    ),
    "BODC": (
        "ASLVBG02",
        "Port:              P001\nStart Date:        13MAR2024-00.00.00\n"
        "Datum information: Admiralty Chart Datum (ACD)\n"
        "  Cycle    Date      Time    ASLVBG02   Residual\n Number yyyy mm dd hh mi ssf         f          f\n"
        "     1) 2024/03/13 00:00:00     0.410      0.1\n     2) 2024/03/13 00:15:00   -99.000N   -99.000N\n"
        "     3) 2024/03/13 00:30:00     5.100M     0.2M\n     4) 2024/03/13 06:00:00     0.500T     0.1T\n",
    ),
    "Environment Agency": (
        "value",
        "measure,dateTime,date,value,completeness,quality,qcode\n"
        "level-i-900-m,2024-03-13T00:00:00,2024-03-13,0.41,,Good,\n"
        "level-i-900-m,2024-03-13T03:00:00,2024-03-13,,,Missing,\n"
        "level-i-900-m,2024-03-13T06:00:00,2024-03-13,0.5,,Good,\n",
    ),
    "Solinst": (
        "level",
        "Serial_number:\n2100001\nProject ID:\nCoast\nLocation:\nPier 2\nLEVEL\nUNIT: cm\nOffset: 0.000000 cm\n"
        "TEMPERATURE\n"
        "UNIT: °C\nDate,Time,ms,LEVEL,TEMPERATURE\n3/13/2024,12:00:00 am,0,41,9.5\n3/13/2024,06:00:00 am,0,50,9.5\n",
    ),
    "Solinst's own": (
        "level",
        "[Channel 1 from data header]\n  Identification =LEVEL\n  Unit =cm\n[Data]\n2\n"
        "2024/03/13 00:00:00.0   41.0\n2024/03/13 06:00:00.0   50.0\nEND OF DATA FILE OF DATALOGGER FOR WINDOWS\n",
    ),
    "Diver": (
        "Water head",
        "Data file for DataLogger.\n=====\nDATE       : 02/04/2024\nTIME       : 10:11:12\n[Logger settings]\n"
        "  Instrument number       =          UTC+1\n  Sample period           =H06\n[Channel 1]\n"
        "  Identification =WATER HEAD (WC)\n"
        "  Reference level  =0,000   cm\n\n[Data]\n2\nDate/time;Water head[cm];Temperature[°C]\n"
        "2024/03/13 01:00:00;41,0;9,5\n"
        "2024/03/13 04:00:00;    ;9,5\n2024/03/13 07:00:00;50,0;9,5\nEND OF DATA FILE OF DATALOGGER FOR WINDOWS\n",
    ),
    "Diver's own": (
        "Water head",
        "[Logger settings]\n  Instrument number =UTC-2\n[Channel 1]\n  Identification =WATER HEAD (WC)\n"
        "  Reference level =0.000 cm\n"
        "[Channel 2]\n  Identification =TEMPERATURE\n  Reference level =-20.000 °C\n[Data]\n2\n"
        "2024/03/12 22:00:00.0   41.000   9.5\n2024/03/13 04:00:00.0   50.000   9.5\n"
        "END OF DATA FILE OF DATALOGGER FOR WINDOWS\n",
    ),
    "HOBO": (
        "Water Level",
        '"Plot Title: Pier"\n"#","Date Time, GMT-08:00","Water Level, meters (LGR S/N: 101)","Stopped (LGR S/N: 101)"\n'
        "1,03/12/24 04:00:00 PM,0.41,\n2,03/12/24 10:00:00 PM,0.5,\n3,03/12/24 10:00:00 PM,,Logged\n",
    ),
    "Campbell": (
        "Lvl_Avg",
        '"TOA5","Pier","CR1000","4321","CR1000.Std.32","CPU:pier.CR1","777","Hourly"\n'
        '"TIMESTAMP","RECORD","Lvl_Avg","T"\n'
        '"TS","RN","mm","Deg C"\n"","","Avg","Smp"\n"2024-03-12 24:00:00",0,410,9\n"2024-03-13 03:00:00",1,"NAN",9\n'
        '"2024-03-13 04:00:00",2,-7999,9\n"2024-03-13 06:00:00",3,500,9\n',
    ),
    "In-Situ": (
        "Level Elevation",
        "Report Date:,4/2/2024 3:54:40 PM\nSerial Number,55555\n\nLog Notes:\nDate and Time,Note\n"
        "3/12/2024 8:23:49 AM,Start\n\n"
        "Log Data:\nRecord Count,2\n\nTime Zone: Pacific Daylight Time\n\n,,Sensor: Pres 35ft,\n"
        ",Elapsed Time,SN#: 55555,\n"
        "Date and Time,Seconds     ,Level Elevation (cm),\n3/12/2024 5:00:00 PM  ,  0.000,  41.0,\n"
        "3/12/2024 11:00:00 PM ,  21600.000,  50.0,\n",
    ),
    "units and a zone in a row": ("level", "time,level\nUTC+6,cm\n2024-03-13T06:00,41\n2024-03-13T12:00,50\n"),
    "a row of descriptions": ("level", "date,level\nDatum,Wasserstand\n2024-03-13,0.41\n2024-03-13 06:00,0.5\n"),
    "remarks": (
        "level",
        "Water level in cm above datum\nAll times in CET\nwhen,level\n202403130100,41\n202403130700,50\n"
        "Checked by A, B\n",
    ),
    "a general unit": ("level", "Units: mm\nNo data value: -1\ntime (h),level\n0,410\n3,-1\n6,500\n"),
    "spaces": ("level", "date time level\n2024-03-13 00:00 0.41\n2024-03-13 06:00 0.5\nEnd of data\n"),
    "parts of a date": ("level", "Year,Month,Day,Hour,level (m AOD)\n2024,3,13,0,0.41\n2024,Mar,13,6,0.5\n"),
    "the day of the year": ("level", "year,doy,hhmm,level\n2024,72,2400,0.41\n2024,73,600,0.5\n"),
    "newest first": ("level", "date,level\n2024-03-13 06:00,0.5\n2024-03-13 00:00,0.41\n2024-03-12 00:00,0.3\n"),
    "a count at the end": ("level", "date,level\n2024-03-13,0.41\n2024-03-13 06:00,0.5\nRecords,2\n"),
    "Unix times": ("level", "timestamp,level\n1710288000,0.41\n1710309600,0.5\n"),
    "dates with no heading": ("level", ",level\n2024-03-13 00:00,0.41\n2024-03-13 06:00,0.5\n"),
    "a code": ("level", "time (h),level (cm)\n0,41\n3,9999\n6,50\n"),
}


@pytest.fixture
def load(write_case):
    def load(settings, **tables):
        for name, text in tables.items():
            Path(f"{name}.csv").write_text(text, encoding="utf-8")
        return load_case(write_case(), settings)

    return load


@pytest.mark.parametrize("name", RECORDS)
def test_records_of_a_water_level(load, name):
    column, text = RECORDS[name]
    settings = START | {"boundary.1.level": {"file": "tide.csv", "column": column}, "time.date_order": "mdy"}
    level = load(settings, tide=text).boundaries[0].level
    assert_allclose(level.times[level.times >= 0], [0, 21600])
    assert_allclose(level.values[level.times >= 0], [0.41, 0.5], rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a code", "line 3, column 'level': 9999 is taken as a code for no data"),
        ("USGS", "line 8, column '69928_00065': a row with no value is left out"),
        ("USGS", "the columns 'agency_cd', 'site_no', '69928_00065_cd' are not used"),
        ("BODC", "chart datum is taken to be the datum of the layers"),
        ("remarks", "taken to be in cm"),
        ("remarks", "skipped the text below the table, from line 6"),
    ],
)
def test_what_is_assumed_is_said(load, caplog, name, words):
    column, text = RECORDS[name]
    load(START | {"boundary.1.level": {"file": "tide.csv", "column": column}}, tide=text)
    assert words in caplog.text


def test_keys_may_share_a_table_without_a_warning(load, caplog):
    settings = {"samples.file": "both.csv", "heads.file": "both.csv", "boundary.1.level": {"file": "sea.csv"}}
    settings["boundary.1.salinity"] = {"file": "sea.csv"}
    case = load(settings, both="x,y,z,head,salinity\n5,5,-3,1,0.5\n", sea="time,level,salinity (PSU)\n0,0,28\n")
    assert case.boundaries[0].salinity.values == pytest.approx(0.8)
    assert not caplog.text


def test_a_column_that_is_picked_by_name_leaves_no_other_value_to_warn_of(load, caplog):
    table = "x,y,z,salinity,guess,sample_dt,Elev,utc_offset,well\n5,5,-3,1,0.5,20240313,2,1,A\n"
    load({"initial": {"file": "a.csv", "column": "salinity"}}, a=table)
    assert "the columns 'sample_dt', 'Elev', 'utc_offset', 'well' are not used" in caplog.text
    load({"boundary.1.level": {"file": "b.csv", "column": "high"}}, b="time,high,low\n0,1,0\n")
    load({"layer.1.porosity": {"file": "field.csv", "column": "porosity"}})
    assert len(caplog.messages) == 1
    load({"initial": {"file": "a.csv"}})
    assert "the columns 'guess', 'sample_dt'" in caplog.text


@pytest.mark.parametrize(
    "setting",
    [
        {"boundary.1.level": [[0, 0.4], ["1 day", -9999], ["2 day", 0.5]]},
        {"boundary.1.level": [[0, "40 cm"], ["1 day", "-9999 cm"]]},
        {"layer.2.bottom": [[0, 0, -12], [40, 0, -9999], [0, 20, -12]], "mesh.cell_size": [20, 20, 100]},
    ],
)
def test_a_code_for_no_data_in_the_case_file_is_named(load, caplog, setting):
    load(setting)
    assert "-9999 is taken as a value" in caplog.text


def test_seconds_that_spell_a_date_are_named(load, caplog):
    case = load(START | {"time.duration": "1 year", "ert": [{"file": "survey.csv", "time": 20240401}]})
    assert case.ert[0].time == 20240401
    assert 'time: 20240401 is read as seconds. If it is a date, write "2024-04-01"' in caplog.text


def test_the_order_of_day_and_month(load):
    settings = {"time.start": "2024-01-01", "samples.file": "a.csv"}
    table = "x,y,z,date\n5,5,-3,01/02/2024\n"
    with pytest.raises(InputError, match="date_order"):
        load(settings, a=table)
    for order, days in (("dmy", 31), ("mdy", 1)):
        case = load(settings | {"time.date_order": order, "well.1.pumping": [[0, 0], ["01/02/2024", 1e-3]]})
        assert case.samples.data.times == case.wells[0].pumping.times[1] == days * DAY


@pytest.mark.parametrize(
    "pumping",
    [
        {"file": "a.csv"},
        {"file": "b.csv"},
        [["2024-01", "3100 m3/month"], ["2024-02", "2900 m3/month"], ["2024-04", "600 m3/month"]],
    ],
)
def test_a_rate_per_month_gives_each_month_its_volume(load, pumping):
    case = load(
        {"time.start": "2024-01-01", "well.1.pumping": pumping},
        a="Month,pumping (m3/month)\nJan 2024,3100\nFeb 2024,2900\nApr 2024,600\n",
        b="year,month,pumping (ML per month)\n2024,1,3.1\n2024,2,2.9\n2024,3,2.9\n2024,4,0.6\n",
    )
    edges = DAY * np.array([0, 31, 60, 91, 121])
    volumes = [case.wells[0].pumping.mean(a, b) * (b - a) for a, b in zip(edges, edges[1:], strict=False)]
    assert_allclose(volumes, [3100, 2900, 2900, 600])


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        ({"well.1.pumping": [[0, 0], [30, 1e-3], [60, 0]]}, True),
        ({"well.1.pumping": {"file": "a.csv"}}, True),
        ({"samples.file": "a.csv"}, True),
        ({"ert": [{"file": "survey.csv", "time": 60}]}, True),
        ({"well.1.pumping": [[0, 0], ["60 s", 1e-3]]}, False),
        ({"well.1.pumping": [[0, 0], [60, 1e-3], [20 * DAY, 0]]}, False),
    ],
)
def test_bare_times_that_end_within_the_first_step(load, caplog, settings, warned):
    load(settings, a="x,y,z,time,pumping\n5,5,-3,0,0\n5,5,-3,60,0.001\n")
    assert ("the latest, 60 s, comes within the first step" in caplog.text) == warned


def test_no_data_in_a_surface_and_a_field(load, caplog):
    settings = {"layer.1.top": "dem.csv", "layer.1.porosity": {"file": "n.csv"}}
    dem = "Easting,Northing,Elevation (masl)\n0,0,1\n40,0,-9999\n40,20,2\n0,20,3\n20,10,-3.4028235e38\n"
    layer = load(settings, dem=dem, n="x,y,z,porosity\n1,1,-1,-999\n2,2,-2,0.3\n").layers[0]
    assert_allclose(layer.top, [[0, 0, 1], [40, 20, 2], [0, 20, 3]])
    assert_allclose([*layer.porosity.points[0], *layer.porosity.values], [2, 2, -2, 0.3])
    assert "dem.csv, line 3, column 'elevation': -9999 is taken as a code" in caplog.text


def test_salinity_in_psu_runs_between_the_two_waters(load):
    assert load({"boundary.1.salinity": "35 PSU"}).boundaries[0].salinity.values == 1
    settings = {"fluid.fresh_salinity": "1 PSU", "fluid.sea_salinity": "11 g/kg", "initial.salinity": "6 ppt"}
    settings |= {"samples.file": "a.csv", "samples.error": "1 PSU"}
    case = load(settings, a="x,y,z,salinity (‰)\n5,5,-3,3\n")
    assert_allclose([case.initial.salinity, *case.samples.data.values, case.samples.error], [0.5, 0.2, 0.1])
