"""Mistakes in case files: each is refused with its place and its cause."""

import random
import re
import tomllib
from pathlib import Path

import pytest

from fe_swi.case import Case, load_case
from fe_swi.errors import InputError
from fe_swi.formats.limits import MAX_EXTENDS_DEPTH
from fe_swi.keys.parts import keys


def problems(path, settings=(), purpose="simulate"):
    with pytest.raises(InputError) as caught:
        load_case(path, settings, purpose=purpose)
    return caught.value.problems


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("layer.1.porosity=35", "35 %"),
        ("layer.1.hydraulic_conductivity=25", "m/day"),
        ("layer.2.permeability=40", "darcy"),
        ("layer.2.permeability=[1e-11, 1e-12]", "[x, y, z]"),
        ("layer.2.porosity={file = 'field.csv', column = 'salinity'}", "field.csv, line 3"),
        ("layer.2.porosity={fil = 'field.csv'}", "Did you mean 'file'"),
        ("layer.2.top=-5", "gap"),
        ("layer.2.top=-3", "overlaps"),
        ("layer.1.bottom=4", "z points up"),
        ("layer.1.top=banks.csv", "Did you mean 'bank.csv'"),
        ("layer.1.specific_yield=0.4", "above the porosity"),
        ("layer.1.specific_yield=20", "20 %"),
        ("layer.1.specific_storage=-1e-5", "1e-5 in sand"),
        ("layer.1.saturation_exponent=-2", "about 2"),
        ("boundary.1.leakance=0", "1/day"),
        ("boundary.2.leakance=1e-6", "inflow takes no leakance"),
        ("boundary.2={type = 'drain', level = -1}", "drain needs level, leakance"),
        ("boundary.2={type = 'drain', level = -1, leakance = 1e-6, salinity = 0}", "drain takes no salinity"),
        ("boundary.2={type = 'drain', level = -30, leakance = 1e-6}", "below the whole aquifer"),
        ("initial.level=1 day", "measures something else"),
        ("layer.1.name=sand", "also the name"),
        ("layer.snad.porosity=0.3", "Did you mean 'sand'"),
        ("well.2.pumping=0", "1 or 'well 1'"),
        ("time.step=15 m", "measures something else"),
        ("time.step=1,5 day", "decimal point"),
        ("time.step=1", "in seconds"),
        ("time.step.unit=day", "not a table"),
        ("time.duration=2024-05-01", "start date"),
        ("time.start=1/2/2024", "2024-03-31"),
        ("time.steady=yes", "true or false"),
        ("mesh.cell_size=[0.001, 0.001, 0.001]", "millimetres"),
        ("mesh.coast_size=1e-6", "limit"),
        ("mesh.cell_size=[0,5, 0,5, 1]", "decimal mark"),
        ("mesh.cell_size=[1, nan, 1]", "finite"),
        ("mesh.cells=triangles", "for a section"),
        ("mesh.cells=tetrahedrons", "Did you mean 'tetrahedra'"),
        ("mesh.origin=[500000, 0]", "x from 500000 to 500040"),
        ("mesh.file=absent.msh", "no such file"),
        ("mesh.cells", "KEY=VALUE"),
        ("well.1.position=[90, 5]", "[90, 5] is outside"),
        ("well.1.screen=[-5, -10]", "lower value first"),
        ("well.1.screen=[5, 10]", "not depths"),
        ("well.1.pumping=-1e-4", "salinity"),
        ("well.1.pumping=45", "m^3/day"),
        ("well.1.pumping=[['5 day', 0]]", "time 0"),
        ("well.1.pumping=[[0, 0], [9, 0], [7, 0]]", "must increase"),
        ("well.1.pumping={file = 'points.csv'}", "no column 'time'"),
        ("boundary.1.side=coast", "west, east, south"),
        ("boundary.1.salinity=35", "mass fraction"),
        ("boundary.1.level=-30", "below the whole aquifer"),
        ("boundary.1.flux=0", "water takes no flux"),
        ("boundary.2.layers=['snd']", "Did you mean 'sand'"),
        ("boundary.2.y=[30, 40]", "misses the mesh"),
        ("boundary.2={side = 'west', type = 'water', level = 1, salinity = 0}", "already stands"),
        ("boundary=[]", "no boundary to balance it"),
        ("fluid.sea_density=1.025", "g/cm^3"),
        ("fluid.sea_density=990", "exchanged"),
        ("electrical.below=near", '"nearest"'),
        ("inversion.estimate=['viscosity']", "cannot be estimated"),
        ("inversion.relaxation=2", "below 2"),
        ("inversion.samples=2.5", "whole number"),
        ("initial.file=points.csv", "no column 'salinity'"),
        ("initial={}", "one of salinity, file and case"),
        ("initial.case=site.toml", "circle"),
        ("ert=[{file = 'ert.csv', time = '101 day'}]", "after the end"),
        ("ert=[{file = 'ert.csv', relative_error = 3}]", "0.03"),
        ("samples.file=C:\\data\\wells.csv", "Windows drive"),
        ("samples.file=.", "folder"),
    ],
)
def test_one_mistake_gives_one_message(write_case, setting, words):
    (problem,) = problems("site.toml", [setting])
    assert words in problem


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("title = “Coast”", 2, "typographic quotes"),
        ("[fluid]\nviscosity = 0,001", 3, "decimal point"),
        ("[fluid]\nviscosity = .001", 3, "both sides"),
        ("[time]\nstep = 15 day", 3, "unit in quotes"),
        ("[time]\nsteady = True", 3, "lower case"),
        ("[time]\nstart = 31.03.2024", 3, "2024-03-31"),
        ("[mesh]\ncells = tetrahedra", 3, "double quotes"),
        ("[mesh]\norigin = [–5, 0]", 3, "minus sign"),
        ("[mesh]\nsize = [40, 20\ncells = 'tetrahedra'", 3, "closing bracket"),
        ("[mesh]\ncells: 'tetrahedra'", 3, "key = value"),
        ("[time]\nstep = 1\nstep = 2", 4, "already defined"),
        ("[time]\n\n[time]", 4, "already defined"),
        ('[samples]\nfile = "C:\\Users\\wells.csv"', 3, "forward slashes"),
        ('[samples]\nfile = "data\\new.csv"', 3, "forward slashes"),
        ("[well]\nposition = [1, 1]", 2, "double brackets"),
        ("[[fluid]]", 2, "single brackets"),
        ("[[wells]]", 2, "Did you mean 'well'"),
        ("[fluid]\nextends = 'site.toml'", 3, "top of a case file"),
        ("format = 2\nnovelty = 1", 2, "Upgrade"),
        ("[time]\nsteady = true\nduration = 5", 4, "not both"),
        ("[mesh]\nfile = 'volume.msh'\nsize = [1, 1]", 4, "either file"),
    ],
)
def test_mistakes_in_a_file_name_their_line(write_case, text, line, words):
    (problem,) = problems(write_case(text + "\n"))
    assert problem.startswith(f"case.toml, line {line}")
    assert words in problem


def test_all_problems_come_at_once_and_only_once(write_case):
    Path("site.toml").write_text(Path("site.toml").read_text().replace("porosity = 0.3", "porosty = 0.3"))
    text = """[initial]
case = "site.toml"
[[well]]
position = [90, 5]
screen = [-3, -9]
[time]
duration = "20 day"
[samples]
file = "samples.csv"
[[ert]]
file = "absent.csv"
"""
    found = problems(write_case(text))
    assert len(found) == 5
    for words in (
        "site.toml, line 24, [[layer]] 2: the key 'porosty' is unknown. Did you mean 'porosity'?",
        "case.toml, line 5, [[well]] 1, position",
        "case.toml, line 6, [[well]] 1, screen",
        "samples.csv, line 2: 50 day is after the end",
        "absent.csv: there is no such file",
    ):
        assert words in "\n".join(found)


def test_all_syntax_errors_come_at_once(write_case):
    assert len(problems(write_case("title = a\n[time]\nstep = 1 day\nduration = 1,5\n"))) == 3


@pytest.mark.parametrize(
    ("purpose", "settings", "words"),
    [
        ("simulate", {"initial": None}, "no [initial]"),
        ("simulate", {"layer.1.porosity": None}, "flow needs it"),
        ("simulate", {"layer.2.permeability": None}, "flow needs its permeability"),
        ("simulate", {"time.step": None}, "steady = true"),
        ("simulate", {"mesh": None}, "no [mesh]"),
        ("simulate", {"time": None, "heads.file": "points.csv"}, "heads need flow"),
        ("simulate", {"ert": [{"file": "survey.csv"}], "fluid.sea_conductivity": None}, "Archie"),
        ("simulate", {"layer.2.bottom": -4.5, "well": None, "samples.file": "bank.csv", "layer.1.top": 2}, "line 4"),
        ("simulate", {"ert": [{"file": "survey.csv"}], "electrical.method": "mixed"}, "insulating"),
        ("forecast", {"time": None}, "needs [time]"),
        ("mesh", {"layer.1.top": None}, "top: this key is missing"),
        ("noise", {"ert": [{"file": "survey.csv"}]}, "no errors"),
        ("noise", {"ert": [{"file": "survey.csv", "voltage_error": 1e-4}]}, "needs currents"),
        ("noise", {"samples.file": "points.csv"}, "give an error"),
        ("invert", {}, "no data"),
        ("invert", {"ert": [{"file": "ert.csv"}]}, "no errors"),
        ("invert", {"ert": [{"file": "survey.csv", "relative_error": 0.03}]}, "no measurements"),
        ("invert", {"samples": {"file": "points.csv", "error": 0.1}}, "no values"),
        ("check", {"inversion.estimate": ["initial", "archie"]}, "needs [[ert]]"),
    ],
)
def test_what_each_purpose_requires(write_case, purpose, settings, words):
    (problem,) = problems("site.toml", settings, purpose)
    assert words in problem


@pytest.mark.parametrize("purpose", ["simulate", "mesh", "forecast"])
def test_ert_alone_can_only_be_inverted(write_case, purpose):
    assert "invert --method ert" in problems("ert.csv", purpose=purpose)[0]


def test_circles_and_long_chains(write_case):
    write_case(name="b.toml", extends="a.toml")
    assert "a.toml -> b.toml -> a.toml" in problems(write_case(name="a.toml", extends="b.toml"))[0]
    write_case('[initial]\ncase = "b.toml"\n', "a.toml")
    assert "a.toml -> b.toml -> b.toml" in problems("a.toml")[0]
    assert "limit" in problems(write_case('[initial.case]\nextends = "case.toml"\n'))[0]
    for n in range(MAX_EXTENDS_DEPTH + 1):
        write_case(name=f"{n}.toml", extends=f"{n - 1}.toml" if n else "site.toml")
    assert load_case(f"{MAX_EXTENDS_DEPTH - 1}.toml").title == "A small site"
    assert "limit" in problems(f"{MAX_EXTENDS_DEPTH}.toml")[0]


ODD_VALUES = [
    *("0", "-1", "0.5", "2", "1e308", "1e-320", "inf", "nan", "9" * 400, "9" * 5000, "true", "2024-01-01", "12:00:00"),
    *("2024-01-01T00:00:00Z", "0001-01-01", "''", "'1e999 m'", "'3 day'", "'é'", '"a\\u0000b"', f"'{'x' * 5000}/a'"),
    *("[]", "[1]", "[1, 2]", "[1, 2, 3]", "[[]]", "[[0, 1]]", "[[1, 2, 3]]", "['a']", "[{}]", "[" * 2000, "{}"),
    *(
        "'site.toml'",
        "'ert.csv'",
        "'field.csv'",
        "'plane.msh'",
        "'~nobody-here/a'",
        "{file = 'rates.csv'}",
        "{file = 1}",
    ),
]
PURPOSES = ["simulate", "noise", "invert", "forecast", "mesh", "check"]
DATA = '[[ert]]\nfile = "ert.csv"\nrelative_error = 0.03\n[samples]\nfile = "samples.csv"\nerror = 0.1\n'


def loads_or_is_refused(path, settings, purpose):
    """Whether the case loads. If it does, so must its resolved form."""
    try:
        case = load_case(path, settings, purpose=purpose)
    except InputError as error:
        assert error.problems
        return False
    Path("resolved.toml").write_text(case.resolved(), encoding="utf-8")
    assert load_case("resolved.toml", purpose=purpose).fingerprint == case.fingerprint
    return True


@pytest.mark.filterwarnings("error")
def test_odd_values_for_any_key_raise_only_input_errors(write_case):
    path, rng = write_case(DATA), random.Random(1)
    names = ["extends", *keys(Case)]
    for name, field in keys(Case).items():
        if part := getattr(field.metadata["kind"], "part", None):
            names += [f"{name}.1.{key}" if field.default == () else f"{name}.{key}" for key in keys(part)]
    outcomes = set()
    for _ in range(600):
        settings = [f"{name}={rng.choice(ODD_VALUES)}" for name in rng.sample(names, rng.choice([1, 1, 2, 5]))]
        outcomes.add(loads_or_is_refused(path, settings, rng.choice(PURPOSES)))
    assert outcomes == {True, False}


@pytest.mark.filterwarnings("error")
def test_damaged_text_raises_only_input_errors(write_case):
    text, rng = Path("site.toml").read_text() + DATA, random.Random(2)
    assert tomllib.loads(text)
    pieces = re.findall(r'"[^"]*"|[\w.-]+|\W', text)
    extras = [*ODD_VALUES, *"[]{}\"'#=,.\\\n\0“", '"""', "'''", "extends", ""]
    outcomes = set()
    for _ in range(600):
        damaged = list(pieces)
        for _ in range(rng.choice([1, 1, 3])):
            damaged[rng.randrange(len(damaged))] = rng.choice(rng.choice([extras, pieces]))
        lines = "".join(damaged).split("\n")
        del lines[rng.randrange(len(lines))]
        outcomes.add(loads_or_is_refused(write_case("\n".join(lines), extends=None), (), rng.choice(PURPOSES)))
    assert outcomes == {True, False}


def test_the_papers_scheme_is_refused_where_water_is_stored(write_case):
    (problem,) = problems(write_case(), ["layer.1.specific_storage=1e-5", "numerics.transport=paper"])
    assert "no storage and no water table" in problem


@pytest.mark.parametrize("name", ["wetness", "storage", "specific_yield", "recharge", "leakance", "head"])
def test_what_the_case_lacks_cannot_be_estimated(write_case, name):
    case = write_case('[samples]\nfile = "samples.csv"\nerror = 0.02\n')
    (problem,) = problems(case, [f"inversion.estimate=['{name}']"], "invert")
    assert f"'{name}' cannot be estimated in this case" in problem


def test_a_drained_zone_without_water_is_doubted(write_case, caplog):
    load_case(write_case('[[ert]]\nfile = "survey.csv"\n'), ["layer.1.specific_yield=0.35"])
    assert "leaves no water in drained ground" in caplog.text
