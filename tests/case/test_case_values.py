"""What a valid case file means."""

import dataclasses
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from fe_swi.case import Case, load_case
from fe_swi.errors import InputError
from fe_swi.keys.parts import keys

DAY = 86400
PROJECT = Path(__file__).parents[2]
SECTION = """\
[mesh]
size = [2]
cell_size = [0.1, 0.1]
cells = "triangles"
[[layer]]
name = "sand"
top = [[0, 1], [2, 1.5]]
bottom = 0
hydraulic_conductivity = [0.01, 0.001]
[[well]]
position = [1]
screen = [0, 1]
[initial]
salinity = 0
"""


def test_values_are_si_and_defaults_are_filled_in(write_case):
    case = load_case(write_case(), purpose="simulate")
    silt, sand = case.layers
    assert silt.hydraulic_conductivity == pytest.approx([1e-4] * 3)
    assert sand.hydraulic_conductivity == pytest.approx(np.array([4e-11, 2e-11, 1e-12]) * 1000 * 9.81 / 1e-3)
    assert (silt.porosity, case.fluid.fresh_conductivity) == pytest.approx((0.35, 0.05))
    assert (case.time.duration, case.time.step) == (100 * DAY, 10 * DAY)
    assert [boundary.name for boundary in case.boundaries] == ["west", "east"]
    assert case.boundaries[1].flux.mean(0, DAY) == pytest.approx(1e-6)
    assert case.boundaries[1].salinity.mean(0, DAY) == 0
    assert (case.wells[0].name, case.mesh.cells, case.electrical.below) == ("well 1", None, None)
    assert case.wells[0].place == "site.toml, line 38, [[well]] 1"
    assert case.wells[0].at("screen") == "site.toml, line 40, [[well]] 1, screen"
    with pytest.raises(dataclasses.FrozenInstanceError):
        case.mesh.cells = "tetrahedra"


def test_tables_merge_but_lists_and_initial_replace(write_case):
    text = '[time]\nstep = 60\n[initial]\nfile = "../field.csv"\n[[well]]\nposition = [1, 1]\nscreen = [-2, -1]\n'
    case = load_case(write_case(text, "inner/case.toml", "../site.toml"))
    assert (case.time.duration, case.time.step) == (100 * DAY, 60)
    assert [well.position for well in case.wells] == [(1, 1)]
    assert case.initial.salinity.values.tolist() == [1, 0]


def test_a_later_key_removes_its_rivals(write_case):
    steady = write_case("[time]\nsteady = true\n", "steady.toml")
    assert load_case(steady).time.duration is None
    assert not load_case(steady, ["time.duration=5 day"]).time.steady
    assert load_case("site.toml", ["time.steady=false"]).time.duration == 100 * DAY
    read = write_case('[mesh]\nfile = "volume.msh"\n')
    assert load_case(read).mesh.size == ()
    assert load_case(read, {"mesh.size": [40, 20], "mesh.cell_size": [1, 1, 1]}).mesh.file is None
    assert load_case(read, ["mesh.cells=tetrahedra"]).mesh.file.name == "volume.msh"
    assert load_case("site.toml", ["initial.file=field.csv"]).initial.salinity.values.tolist() == [1, 0]
    assert load_case("site.toml", ["layer.sand.hydraulic_conductivity=1"]).layers[1].hydraulic_conductivity == (1, 1, 1)


def test_settings_reach_entries_by_number_or_name(write_case):
    path = write_case(name="inner/case.toml", extends="../site.toml")
    settings = ["well.1.pumping=1 L/s", "layer.silty sand.porosity=0.2", "boundary.east.flux=0", "mesh.cell_size.3=2"]
    case = load_case(path, [*settings, "samples.file=samples.csv"])
    assert (case.wells[0].pumping.values[0], case.layers[0].porosity, case.mesh.cell_size) == (1e-3, 0.2, (2, 2, 2))
    assert not case.boundaries[1].flux.values.any()
    assert len(case.samples.data) == 2
    case = load_case(path, {"mesh.cell_size": np.ones(3), "well": None, "initial.file": Path("field.csv")})
    assert (case.mesh.cell_size, case.wells) == ((1, 1, 1), ())


NAMES = ["B", "B.12", "B.12.a", "St. Mary", "O'Brien", "1.2", "Q=5", "1", "No."]
WELLS = "".join(f'[[well]]\nname = "{name}"\nposition = [25, 10]\nscreen = [-10, -5]\n' for name in NAMES)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        *((name, name) for name in NAMES if name not in ("Q=5", "1")),
        *((f'"{name}"', name) for name in NAMES),
        ("'B.12'", "B.12"),
        ("2", "B.12"),
    ],
)
def test_a_setting_reaches_a_well_of_any_name(write_case, written, name):
    path = write_case(WELLS)
    for settings in ([f"well.{written}.pumping='1 L/s'"], {f"well.{written}.pumping": 1e-3}):
        assert [well.name for well in load_case(path, settings).wells if well.pumping.values.any()] == [name]
    assert name not in [well.name for well in load_case(path, {f"well.{written}": None}).wells]


def test_a_name_in_a_setting_is_never_mistaken_in_silence(write_case, caplog):
    path = write_case(WELLS)
    assert load_case(path, ["well.B.12.position.1=7"]).wells[1].position == (7, 10)
    assert load_case(path, ["well.1.pumping=1"]).wells[0].pumping.values.any() and "in quotes" in caplog.text
    for unknown in ("C.13", "B.13"):
        with pytest.raises(InputError, match=f"no entry of the list is called .{unknown}."):
            load_case(path, [f"well.{unknown}.pumping=1"])


def test_only_mesh_and_numerics_settings_reach_the_initial_case(write_case):
    path = write_case('[initial]\ncase = "site.toml"\n')
    past = load_case(path, ["mesh.cells=tetrahedra", "numerics.transport=paper", "time.step=1 day"]).initial.case
    assert (past.mesh.cells, past.numerics.transport, past.time.step) == ("tetrahedra", "paper", 10 * DAY)


def test_a_section_needs_no_y(write_case):
    case = load_case(write_case(SECTION, extends=None))
    assert case.section
    assert case.mesh.cells == "tetrahedra"
    assert case.layers[0].top.tolist() == [[0, 0, 1], [2, 0, 1.5]]
    assert case.layers[0].hydraulic_conductivity == (0.01, 0.01, 0.001)
    assert case.wells[0].position == (1, 0)


@pytest.mark.parametrize(("file", "section"), [("volume.msh", False), ("plane.msh", True)])
def test_a_mesh_file_says_whether_it_is_a_section(write_case, file, section):
    path = write_case(f'[mesh]\nfile = "{file}"\n[[layer]]\nname = "sand"\nbulk_conductivity = 1\n', extends=None)
    case = load_case(path, purpose="simulate")
    assert case.section == section
    assert case.mesh.file in case.inputs


@pytest.mark.parametrize("top", ["bank.csv", {"file": "bank.csv"}, [[0, 0, 1], [40, 0, 2], [0, 20, "300 cm"]]])
def test_surfaces(write_case, top):
    assert load_case("site.toml", {"layer.1.top": top}).layers[0].top.tolist() == [[0, 0, 1], [40, 0, 2], [0, 20, 3]]


def test_properties_from_a_table_of_points(write_case):
    k = {"file": "field.csv", "column": "k"}
    settings = {"layer.2.permeability": [k, k, 1e-12], "layer.2.porosity": {"file": "field.csv"}}
    sand = load_case("site.toml", settings).layers[1]
    assert sand.hydraulic_conductivity[0].values == pytest.approx([9.81e-5, 2 * 9.81e-5])
    assert sand.hydraulic_conductivity[2] == pytest.approx(9.81e-6)
    assert sand.porosity.values.tolist() == [0.2, 0.4]


def test_series_and_dates(write_case):
    text = (
        '[time]\nstart = 2024-01-01\nduration = 2024-03-01\n[[ert]]\nfile = "survey.csv"\ntime = "2024-01-02 12:00"\n'
    )
    settings = [
        'well.1.pumping={file = "rates.csv", interpolation = "linear"}',
        'boundary.1.level=[[0, 0], [2024-01-06, "50 cm"]]',
    ]
    case = load_case(write_case(text), settings)
    assert (case.time.duration, case.ert[0].time) == (60 * DAY, 1.5 * DAY)
    assert case.wells[0].pumping.mean(0, 10 * DAY) == pytest.approx(5e-4)
    assert case.boundaries[0].level.mean(0, 20 * DAY) == pytest.approx(0.375)


def test_recharge_falls_on_the_top(write_case):
    rain = load_case("site.toml", {"boundary.2": {"type": "recharge", "flux": "1 mm/s", "x": [5, 40]}}).boundaries[1]
    assert (rain.side, rain.name, rain.x) == ("top", "top", (5, 40))


def test_errors_of_readings(write_case):
    path = write_case('[[ert]]\nfile = "ert.csv"\n')
    assert load_case(path, purpose="simulate").ert[0].errors is None
    stated = ["ert.1.relative_error=10 %", "ert.1.absolute_error=0.01"]
    assert load_case(path, stated, purpose="invert").ert[0].errors == pytest.approx([0.21, 0.22])
    reciprocal = load_case(path, ["ert.1.reciprocal_errors=true"], purpose="invert").ert[0]
    assert reciprocal.relative_error == pytest.approx(0.1 / 2.05)
    planned = load_case(path, [*stated, "ert.1.file=survey.csv"], purpose="noise").ert[0]
    assert planned.errors is None
    assert planned.errors_of(np.array([-1.0])) == pytest.approx([0.11])


def test_an_ert_file_alone_is_a_case(write_case, caplog):
    case = load_case("ert.csv", purpose="invert")
    assert case.mesh is None
    assert case.ert[0].errors == pytest.approx([0.06, 0.063])
    assert "3 % is assumed" in caplog.text
    assert load_case("ert.csv", ["ert.1.absolute_error=0.5"]).ert[0].errors.tolist() == [0.5, 0.5]
    assert load_case(write_case(case.resolved(), extends=None)).fingerprint == case.fingerprint


def test_a_steady_run_compares_all_data_with_its_end(write_case, caplog):
    text = '[time]\nsteady = true\n[samples]\nfile = "samples.csv"\n[[ert]]\nfile = "ert.csv"\ntime = 5\n'
    case = load_case(write_case(text))
    assert np.isnan(case.samples.data.times).all()
    assert case.ert[0].time is None
    assert caplog.text.count("only its last state") == 2


def test_each_purpose_needs_only_what_it_uses(write_case):
    path = write_case('[initial]\ncase = "absent.toml"\n')
    assert load_case(path, purpose="forecast").initial is None
    assert load_case(path, ["samples.file=absent.csv", "time={steady = false}"], purpose="mesh").samples is None
    bare = '[mesh]\nsize = [9, 9]\ncell_size = [1, 1, 1]\n[[layer]]\nname = "a"\ntop = 0\nbottom = -3\n'
    path = write_case(bare + '[[ert]]\nfile = "ert.csv"\nrelative_error = 0.03\n', extends=None)
    assert load_case(path, purpose="invert").layers[0].cementation is None
    assert load_case(path, ["layer.a.bulk_conductivity=0.1"], purpose="simulate").initial is None


def test_water_over_the_ground_is_the_sea_by_default(write_case):
    assert load_case("site.toml", ["electrical.water_level=1"]).electrical.ground().water_conductivity == 4.5


def test_open_ground_sets_padding_aside_with_a_notice(write_case, caplog):
    assert load_case("site.toml", ["electrical.padding=[2, 3]"]).electrical.ground().padding == ()
    assert "pads itself" in caplog.text


def test_the_resolved_case_loads_again_from_any_folder(write_case, monkeypatch):
    text = '[initial]\ncase = "past.toml"\n[time]\nstart = 2024-01-01\n[[ert]]\nfile = "ert.csv"\n'
    write_case('[initial]\nfile = "field.csv"\n', "past.toml")
    settings = {"mesh.cells": "tetrahedra", "well.1.pumping": {"file": "rates.csv"}, "title": 'é "\\\n\x7f😀'}
    case = load_case(write_case(text), settings)
    names = {"case.toml", "site.toml", "past.toml", "field.csv", "ert.csv", "rates.csv"}
    assert set(case.inputs) == {Path(name).resolve() for name in names}
    copy = write_case(case.resolved(), "elsewhere/copy.toml", extends=None).resolve()
    monkeypatch.chdir(copy.parent)
    again = load_case(copy)
    assert again.fingerprint == case.fingerprint
    assert again.resolved() == case.resolved()
    assert (again.title, again.initial.case.mesh.cells) == (settings["title"], "tetrahedra")


def test_the_fingerprint_follows_values_and_data_but_not_places(write_case, tmp_path_factory):
    path = write_case('[mesh]\nfile = "volume.msh"\n[initial]\ncase = "site.toml"\n[samples]\nfile = "samples.csv"\n')
    seen = [load_case(path).fingerprint]
    moved = shutil.copytree(".", tmp_path_factory.mktemp("moved") / "site")
    (moved / "site.toml").write_text("# A comment\n" + Path("site.toml").read_text().replace('"10 day"', "864000"))
    assert load_case(moved / path).fingerprint == seen[0]
    for name, old, new in [("samples.csv", "0.4", "0.5"), ("volume.msh", "sea", "bay"), ("site.toml", "[2,", "[1,")]:
        Path(name).write_text(Path(name).read_text().replace(old, new))
        seen.append(load_case(path).fingerprint)
    seen.append(load_case(path, ["inversion.rho=1"]).fingerprint)
    assert len(set(seen)) == len(seen)


@pytest.mark.parametrize("name", ["case.toml", "case.toml.txt"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(write_case, name, encoding):
    Path("tables").mkdir()
    shutil.copy("samples.csv", "tables")
    text = "extends = 'site.toml'\r\ntitle\xa0= 'Küste'\r\n[samples]\r\nfile = 'tables\\samples.csv'\r\n"
    Path(name).write_bytes(text.encode(encoding))
    case = load_case(name)
    assert (case.title, len(case.samples.data), case.samples.place) == ("Küste", 2, f"{name}, line 3, [samples]")


def test_lines_are_counted_through_long_strings_and_lists(write_case):
    text = (
        'title = """a\n[[well]]\n# b"""\nmesh.cell_size = [ # ]\n 1,\n 1, 1]\n[ "numerics" ]\n\n"solver" = "direct"\n'
    )
    case = load_case(write_case(text))
    assert case.mesh.at("cell_size").startswith("case.toml, line 5,")
    assert case.numerics.at("solver").startswith("case.toml, line 10,")


def test_the_manual_gives_every_key_under_its_table():
    manual = (PROJECT / "docs/case-files.md").read_text(encoding="utf-8")
    sections = re.split(r"^## ", manual, flags=re.MULTILINE)
    for name, field in keys(Case).items():
        kind = field.metadata["kind"]
        if not hasattr(kind, "part"):
            assert f"`{name}`" in manual
            continue
        (section,) = (text for text in sections if f"`{kind.label('', name)}`" in text.partition("\n")[0])
        assert [key for key in keys(kind.part) if f"`{key}`" not in section] == []


def test_the_examples_of_the_manual_load(write_case):
    manual = (PROJECT / "docs/case-files.md").read_text(encoding="utf-8")
    whole, *fragments = re.findall(r"```toml\n(.*?)```", manual, flags=re.DOTALL)
    assert load_case(write_case(whole, extends=None), purpose="simulate").wells[0].name == "supply"
    assert all(map(tomllib.loads, fragments))
