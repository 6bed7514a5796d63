"""The readers of EM tables, borehole logs and resistivity models."""

import numpy as np
import pytest

from fe_swi.errors import InputError
from fe_swi.formats import em, layout
from fe_swi.formats.em import Channel, read_em, write_em
from fe_swi.formats.intervals import IntervalData
from fe_swi.formats.logs import Borehole, LogReader, write_logs
from fe_swi.formats.resistivity_models import read_models, write_models
from fe_swi.formats.tables import read_table
from fe_swi.formats.timing import Calendar
from fe_swi.formats.wells import Wells

LONG = """x,y,height,orientation,separation,frequency [kHz],in_phase,quadrature [ppt],error (%)
5,6,30,HCP,7.9,0.4,310,0.35,5
5,6,30,vcx,9,5.4,,0.088,4
7,6,31,VCP,7.9,41,1185,-9999,5
"""
GEOSOFT = """/ a survey
/      X      Y   laser  cpi400  cpq400  cxi5k  cxq5k
/ ====== ====== ======= ======= ======= ====== ======
Line 1001
  5.0  6.0  30.0  310  350  344  88
  7.0  6.0  31.0  *    *    340  80
Tie 9001
  9.0  6.0  *     *    *    *    *
"""
CHANNELS = [Channel("HCP", 7.9, 400, None, "cpi400", "cpq400"), Channel("VCA", 9, 5400, None, "cxi5k", "cxq5k")]
LAS = """# a remark
~Version
VERS. 2.0 : CWLS
WRAP. NO :
~Well
STRT.F 0.0 :
STOP.F 10.0 :
NULL. -999.25 :
WELL. B 1 : well
X.M 500010.0 : easting
Y.M 6100020.0 : northing
~Parameter
EGL.F 10.0 : ground
~Curve
DEPT.F : depth
GR.GAPI : gamma
FRES.OHMM : fluid resistivity
COND.MMHO/M : induction
~A DEPT GR FRES COND
0.0 50 9 -999.25
2.0 51 9 100
4.0 52 9 200
6.0 53 9 400
8.0 54 9-999.25
10.0 55 9 800
"""
AARHUS = """/INFO
/an export
/DUMMY
/9999
/NUMBER OF LAYERS
/4
/ LINE_NO UTMX UTMY ELEVATION RHO_I_1 RHO_I_2 RHO_I_3 RHO_I_4 RHO_I_STD1 RHO_I_STD2 RHO_I_STD3 RHO_I_STD4 THK_1 THK_2 THK_3 DOI_CONSERVATIVE DOI_STANDARD
  101 5.0 6.0 2.0 1.000E+02 2.000E+01 2.000E+00 1.0 1.1 1.2 1.5 99 2 4 8 7.5 30
  101 9.0 6.0 1.0 9999 4.000E+01 4.000E+00 1.0 1.1 1.3 2.0 99 2 4 8 12 30
"""  # noqa: E501


@pytest.fixture
def file(tmp_path):
    def write(text, name="data.txt"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def soundings(path, **stated):
    return read_em(read_table(path), section=False, **stated)


def logs(path, interval=1.0, **stated):
    wells = Wells(("B 2",), np.array([[7.0, 8.0]]), np.array([20.0]), np.full((1, 2), np.nan), ["line 2"], "wells.csv")
    return LogReader(False, Calendar(), interval, read_table, lambda path: path, wells).read(path, Borehole(**stated))


def models(path, **stated):
    return read_models(read_table(path), section=False, **stated)[0]


def test_a_long_table_with_units_gaps_and_errors(file):
    found = soundings(file(LONG))
    assert found.coils.orientation == ("HCP", "VCA", "VCP") and found.coils.frequency.tolist() == [400, 5400, 41000]
    np.testing.assert_allclose(found.values[found.used], [310, 350, 88, 1185])
    np.testing.assert_allclose(found.errors[found.used], [[0.05, 0], [0.05, 0], [0.04, 0], [0.05, 0]])


def test_a_wide_airborne_table(file, caplog):
    found = soundings(file(GEOSOFT), channels=CHANNELS, height_column="laser")
    assert found.coils.x.tolist() == [5, 5, 7] and found.coils.height.tolist() == [30, 30, 31]
    assert found.values.tolist() == [[310, 350], [344, 88], [340, 80]] and found.places[2].endswith("line 6, cxi5k")
    assert "2 rows have no value and are left out" in caplog.text


def test_ground_meters(file, caplog):
    named = soundings(
        file("x,y,HCP1.48f10000h1,VCP4.49,HCP1.48f10000h1_inph\n1,2,30,45,1.9\n"), common=Channel(None, None, 9e3, 0)
    )
    assert named.coils.separation.tolist() == [1.48, 4.49] and named.coils.frequency.tolist() == [1e4, 9e3]
    assert named.apparent.all() and named.used.tolist() == [[False, True]] * 2
    np.testing.assert_allclose(named.values[:, 1], [0.03, 0.045])

    cmd = file("x[m]\ty[m]\tCond.1[mS/m]\tInph.1[ppt]\n1\t2\t30.5\t1.9\n")
    found = soundings(cmd, channels=[Channel("HCP", 1.48, 1e4, 1, "Inph.1", None, "Cond.1")])
    np.testing.assert_allclose(found.values, [[1900, 0.0305]])

    em34 = file("x,y,mode,spacing,freq,ECa,error\n1,2,VD,10,6400,30,2\n1,2,HD,20,1600,40,3\n")
    found = soundings(em34, common=Channel(height=0), unit="mS/m")
    assert found.coils.orientation == ("HCP", "VCP") and found.errors[:, 1, 1] == pytest.approx([0.002, 0.003])
    with pytest.raises(InputError, match="no ground reads 35 S/m"):
        soundings(em34, common=Channel(height=0))


def test_a_las_file_gives_its_place_its_units_and_the_curve_of_the_ground(file):
    found = logs(file(LAS), interval=2)
    np.testing.assert_allclose(found.intervals[:, 2:] / 0.3048, [[8, 8], [6, 4], [0, 0]], atol=1e-12)
    assert found.values == pytest.approx([0.1, 0.3, 0.8]) and (found.intervals[:, :2] == [500010, 6100020]).all()
    assert found.places[1].endswith("line 22")

    stated = logs(file(LAS), position=(1, 2), collar=0.0, curve="fres", depths=(1, 2))
    np.testing.assert_allclose(stated.intervals, [[1, 2, -4 * 0.3048, -6 * 0.3048]])
    assert stated.values == pytest.approx([1 / 9])


def test_a_wrapped_las_file_that_runs_upward(file):
    head, rows = LAS.replace("WRAP. NO", "WRAP. YES").split("~A DEPT GR FRES COND\n")
    wrapped = head + "~A\n" + "".join(row.replace(" ", "\n", 1) + "\n" for row in reversed(rows.splitlines()))
    assert logs(file(wrapped), interval=1e-3).values == pytest.approx([0.8, 0.4, 0.2, 0.1])


@pytest.mark.parametrize(
    ("items", "collar"),
    [
        ("EREF.M 4 :\nEGL.M 3 :", 4),
        ("LMF. KB :\nEKB.M 5 :\nEGL.M 3 :", 5),
        ("EPD.M 3 :\nAPD.M 0.5 :", 3.5),
        ("EKB.M -999.25 :\nEGL.M 3 :", 3),
        ("EKB.M 5 :\nEGL.M 3 :", None),
        ("LMF. top of casing :\nEGL.M 3 :", None),
    ],
)
def test_the_collar_is_taken_only_where_the_header_is_clear(file, items, collar):
    path = file(LAS.replace("EGL.F 10.0 : ground", items))
    if collar is None:
        with pytest.raises(InputError, match="Give collar"):
            logs(path)
    else:
        assert logs(path).intervals[-1, 3] == pytest.approx(collar - 3.048)


def test_a_table_lists_several_logs(file):
    file(LAS, "a.las"), file("depth_top,depth_bottom,resistivity,error\n1,3,20,2\n", "b.csv")
    found = logs(file("file,x,y,collar,time [day]\na.las,1,2,,\nb.csv,3,4,5,2\n"), interval=10)
    assert found.intervals[-1].tolist() == [3, 4, 4, 2] and found.intervals[0, :2].tolist() == [1, 2]
    assert found.values[-1] == 0.05 and found.errors[-1, 1] == 0.005 and found.times[-1] == 2 * 86400
    assert np.isnan(found.times[0]) and found.intervals[0, 2] == pytest.approx(8 * 0.3048)


def test_a_log_takes_what_it_lacks_from_its_well(file):
    table = file("well,depth_top [m btoc],depth_bottom [m btoc],conductivity [mS/m]\nB 2,1,3,20\n")
    assert logs(table).intervals.tolist() == [[7, 8, 19, 17]]
    bare = "".join(line for line in LAS.splitlines(True) if not line.startswith(("X.", "Y.", "EGL")))
    for found in (logs(file(bare.replace("B 1", "B 2"))), logs(file(bare), well="B 2")):
        assert found.intervals[-1] == pytest.approx([7, 8, 20 - 3.048, 20 - 3.048])
    with pytest.raises(InputError, match="there is no well 'B 3' in wells.csv"):
        logs(file(bare), well="B 3")


def test_an_aarhus_model_stops_at_its_depth_of_investigation(file, caplog):
    found = models(file(AARHUS))
    assert found.intervals.tolist() == [[5, 6, 2, 0], [5, 6, 0, -4], [9, 6, -1, -5], [9, 6, -5, -13]]
    assert 1 / found.values == pytest.approx([100, 20, 40, 4]) and found.errors[:, 0] == pytest.approx(
        [0.1, 0.2, 0.3, 1]
    )
    assert found.places[2].endswith("line 9, layer 2") and len(models(file(AARHUS), doi="standard")) == 5

    assert models(file(AARHUS.replace(" 1.1 ", " 0.1 "))).errors[:2, 0] == pytest.approx([0.1, 1.2])
    assert "taken as shares" in caplog.text


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (soundings, LONG.replace("vcx", "ZZ"), "line 3, column 'orientation'"),
        (soundings, LONG.replace(",31,", ",-31,"), "line 4, column 'height': it must be from 0"),
        (soundings, LONG.replace("[ppt]", "[m]"), "not ppm, ppt or %"),
        (soundings, LONG.replace("separation", "gap"), "give a column 'separation'"),
        (soundings, LONG.replace("quadrature [ppt]", "eca [S/m]"), "coaxial coils have no apparent"),
        (logs, LAS[: LAS.index("~A")], "no section ~A"),
        (logs, LAS[:-5], "line 25: 3 values stand under 4 curves"),
        (logs, LAS.replace(" 400", " 4OO"), "line 23"),
        (logs, LAS.replace("fluid resistivity", "").replace("FRES.", "SN."), "several curves.*SN \\(OHMM\\)"),
        (logs, LAS.replace("DEPT.F", "TIME.S"), "must be a depth"),
        (logs, LAS.replace("X.M", "Q.M"), "place is not known"),
        (logs, "x,y,top,bottom,conductivity\n1,2,3,5,0.1\n", "For depths"),
        (logs, "x,y,top,bottom,conductivity\n1,2,5,3,150\n", "no ground has 150 S/m"),
        (logs, "x,y,top,bottom,resistivity\n1,2,5,3,0\n", "must be positive"),
        (models, AARHUS[:-7], "line 9: 15 values stand under 17"),
        (models, AARHUS.replace("THK_", "T_"), "no depths"),
        (models, AARHUS.replace("/INFO", "/LENGTH UNIT\n/Feet\n/INFO"), "in metres"),
        (models, "x,y,top,bottom,resistivity,error_factor\n1,2,5,3,10,0.2\n", "at least 1"),
    ],
    ids=lambda x: x[:24] if isinstance(x, str) and "\n" not in x else "",
)
def test_faults_are_named(file, read, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(file(text))
    assert "data.txt" in str(refusal.value)


def test_oversized_files_are_refused(file, monkeypatch):
    monkeypatch.setattr(em, "MAX_READINGS", 5)
    with pytest.raises(InputError, match="limit of 5 readings"):
        soundings(file(GEOSOFT), channels=CHANNELS)
    monkeypatch.setattr(layout, "MAX_TABLE_ROWS", 4)
    for read, text in ((logs, LAS), (models, AARHUS)):
        with pytest.raises(InputError, match="limit of 4 rows"):
            read(file(text))


@pytest.mark.parametrize("seed", range(4))
def test_what_is_written_reads_back(tmp_path, seed):
    random, path, n = np.random.default_rng(seed), tmp_path / "out.csv", 12
    coils = em.Coils(
        *random.uniform(0, 90, (3, n)), random.choice(["HCP", "VCP", "PRP"], n), 4, 10 ** random.uniform(2, 5, n)
    )
    used = np.array([[True, False], [False, True], [True, True]])[random.integers(3, size=n)]
    values, apparent = np.where(used, random.normal(0, 1, (n, 2)), np.nan), used[:, 1] & (random.random(n) < 0.5)
    errors = np.dstack([np.full((n, 2), 0.03), random.random((n, 2))])
    write_em(path, em.EmReadings(coils, used, apparent, values, errors, []))
    back = soundings(path)
    assert (
        (back.used == used).all() and (back.apparent == apparent).all() and back.coils.orientation == coils.orientation
    )
    assert (back.values[used] == values[used]).all() and (back.errors[used] == errors[used]).all()

    intervals = np.column_stack([random.uniform(0, 1e6, (n, 2)), -np.sort(random.uniform(-5, 50, (n, 2)))])
    data = IntervalData(
        intervals, np.full(n, np.nan), random.lognormal(-3, 1, n), np.outer(random.random(n), [0.5, 0]), []
    )
    for write, read in ((write_logs, logs), (write_models, models)):
        write(path, data)
        for name in ("intervals", "values", "errors"):
            np.testing.assert_allclose(getattr(read(path), name), getattr(data, name), rtol=1e-12)


@pytest.mark.parametrize("sample", ["long", "wide", "las", "aarhus"])
def test_a_damaged_file_is_read_or_refused(file, sample):
    read, text = {
        "long": (soundings, LONG),
        "wide": (lambda path: soundings(path, channels=CHANNELS, height_column="laser"), GEOSOFT),
        "las": (logs, LAS),
        "aarhus": (models, AARHUS),
    }[sample]
    random, pieces = (
        np.random.default_rng(0),
        ["", "\n", " ", ",", "-", "~", "/", ".", ":", "*", "1e999", "nan", "0", "é"],
    )
    for _ in range(60):
        start = random.integers(len(text))
        damaged = text[:start] + random.choice(pieces) + text[start + random.choice([0, 1, 3, 30, 1000]) :]
        try:
            found = read(file(damaged))
        except InputError as error:
            assert "data.txt" in str(error), damaged
        else:
            assert not np.isinf(found.values).any() and np.isfinite(found.errors).all(), damaged
            assert np.isfinite(getattr(found, "intervals", 0)).all(), damaged
