"""Damaged input gives a result or an InputError, and nothing else."""

import contextlib
import random
import re
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from ert_samples import ELECTRODES, SAMPLES

from fe_swi.errors import InputError
from fe_swi.formats.ert import read_ert
from fe_swi.formats.ert.readings import reading_errors
from fe_swi.formats.units import quantity
from fe_swi.formats.water import WaterChemistry
from fe_swi.formats.well_data import read_samples

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = 60
PIECES = [
    *["", "0", "1", "2", "-1", "11", "0.5", "1e308", "1e999", "1e-320", "nan", "9" * 30, "1,234", "²", "٣", "x", "z/m"],
    *["\n", "\n\n", " ", "\t", ",", ";", '"', "#", "!", "(", "]", "/", "%", "\0", "31/02/2024", "25:61", "Topography"],
]
ERT_FILES = SAMPLES | {
    "res2dinv, index": "Line\n2\n6\n2\n1\n0\n4 2 3 50\n6 2 -3 50\n2\n3\n0 1\n4 2\n12 1\n1\n0\n",
    "res2dinv, elevations": "Line\n5\n11\n0\nType of measurement\n0\n1\n2\n0\n4 0 10 15 19 5 13 10 16 100\n",
    "res3dinv, topography": "Grid\n2\n2\n5\n5\n2\n2\n0 0 5 0 100\n0 0 5 5 100\nTopography\n2\n1 2\n2 3\n",
    "unified, topography": SAMPLES["unified, no header"] + "3\n# x h\n0 1\n3 2\n6 1\n",
}


def damaged(text, generator):
    parts = re.split(r"([\s,;])", text)
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(parts))
        action = generator.random()
        if action < 0.8:
            parts[at] = generator.choice(PIECES)
        elif action < 0.9:
            parts = parts[: at + 1]
        else:
            parts.insert(at, "".join(parts[at : at + 20]))
    return "".join(parts)


def count_refusals(parse, inputs):
    refusals = 0
    for each in inputs:
        try:
            parse(each)
        except InputError as error:
            assert str(error)
            refusals += 1
        except Exception as error:
            error.add_note(repr(each))
            raise
    return refusals


@pytest.mark.parametrize("name", ERT_FILES)
def test_ert_files(name, tmp_path):
    generator = random.Random(name)
    path, electrodes = tmp_path / "line.dat", tmp_path / "electrodes.csv"

    def parse(texts):
        path.write_text(texts[0])
        electrodes.write_text(texts[1])
        readings = read_ert(path, electrodes if texts[1] else None)
        assert len(readings) and np.isfinite(readings.survey.electrodes).all()
        readings.validate()
        with contextlib.suppress(InputError):
            assert (reading_errors(readings, None, None, None) > 0).all()

    listed = ELECTRODES if name.startswith("protocol") else ""
    lists = [
        ELECTRODES,
        "label,x,z,remote\n1 1,0,0,0\n1 2,2,,0\n2 1,4,1,0\n2 2,6,0,0\n",
        "4\n1 0 0 0\n2 2 0 0\n3 4 0 0\n4 6 0 0\n",
    ]
    inputs = [(damaged(ERT_FILES[name], generator), listed) for _ in range(ROUNDS)]
    inputs += [(ERT_FILES[name], damaged(generator.choice(lists), generator)) for _ in range(ROUNDS // 6)]
    assert count_refusals(parse, inputs)


def parse_samples(path, content):
    path.write_bytes(content)
    data = read_samples(path, error=0.1, start=datetime(2024, 1, 1), section=False, fluid=WaterChemistry(0.05, 5))
    assert np.isfinite(data.points).all() and (data.errors > 0).all()


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z,time,salinity,error\n1,2,3,2024-02-01 10:00,0.5,0.1\n4,5,6,13 Feb 2024,0.2,\n",
        "Wells\nx [m];y;z;time (day);EC (uS/cm)\n1,5;2;3;4;1.500,5\n4;5;6;2 h;800\n",
        "x y z date time chloride\n1 2 3 13/02/2024 10:00 0.5\n",
        "Units: ft\nx,y,z,When,Time,tz,cl,unit,error\n1,2,3,20240213,1030,EST,<5,mg/L,3 %\n4,5,6,Feb 2024,,,-9999,,\n",
    ],
)
def test_tables(text, tmp_path):
    generator = random.Random(text)
    encodings = ["utf-8"] * 5 + ["utf-16", "cp1252"]
    inputs = [damaged(text, generator).encode(generator.choice(encodings), "replace")[:-1] for _ in range(3 * ROUNDS)]
    assert count_refusals(lambda content: parse_samples(tmp_path / "wells.csv", content), inputs)


def test_workbooks(tmp_path):
    book, path, generator = openpyxl.Workbook(), tmp_path / "wells.xlsx", random.Random(1)
    book.active.append(["x", "y", "z"])
    book.active.append([1, 2, 3])
    book.save(path)
    whole = path.read_bytes()
    cuts = [generator.randrange(len(whole)) for _ in range(ROUNDS // 3)]
    inputs = [whole[:at] + generator.randbytes(4) + whole[at + 4 :] for at in cuts]
    assert count_refusals(lambda content: parse_samples(path, content), inputs)


def test_quantities():
    generator = random.Random(1)
    pieces = [*PIECES, "m", "day", "^9", "^-9", "nV", "darcy", "year"]
    inputs = ["1 " + "".join(generator.choices(pieces, k=generator.randint(1, 8))) for _ in range(20 * ROUNDS)]
    assert count_refusals(lambda text: quantity(text, "m/s"), inputs)
