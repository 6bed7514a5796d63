"""Screens, water levels, and a case whose wells come from tables."""

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.fem.variation import Tracked, Variation, jacobian, rows, stacked
from fe_swi.formats import pss78
from fe_swi.formats.tables import read_table

DAY = 86400.0
POINTS, SCREENS = np.array([[13.0, 0, -6], [33, 0, -4], [13, 0, -3.3]]), [[-10.5, -1.5], [-7, -0.5], [np.nan] * 2]


def model(cells="hexahedra", level=0.5, inflow=0.0, **ground):
    layers = [fe_swi.Stratum("upper", 0, -6), fe_swi.Stratum("lower", -6, -12)]
    domain = fe_swi.layered_mesh([40], [10, 2], layers, cells=cells)
    aquifer = fe_swi.Aquifer(domain, {"upper": 1e-4, "lower": 1e-5}, 0.3, **ground)
    sides = [fe_swi.Water("west", level, salinity=1), fe_swi.Inflow("east", inflow, layers=["lower"])]
    flow = fe_swi.Groundwater(aquifer, sides, duration=DAY, step=DAY, **({"level": level} if ground else {}))
    wells = {"points": POINTS, "times": np.array([0, 0.5 * DAY, 0]), "screens": np.array(SCREENS)}
    data = [fe_swi.Samples(**wells), fe_swi.Heads(**wells), fe_swi.Heads(**wells, levels=True)]
    return fe_swi.CoupledModel(flow, data=data), domain.grid.centres[:, -1]


def by_mass(volume):
    return 1.025 * volume / (1 + 0.025 * volume)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
def test_a_screen_mixes_by_transmissivity_and_sea_water_stands_at_the_sea_level(cells):
    coupled, z = model(cells)
    assert_allclose(coupled.predict(1.0 * (z < -6))[0][[0, 2]], [by_mass(4.5 / 49.5), 0], atol=1e-12)
    _, heads, levels = coupled.predict(1.0)
    middle = (45 * -3.75 + 4.5 * -8.25) / 49.5
    assert_allclose(heads[[0, 2]], 0.5 + 0.025 * (0.5 - np.array([middle, -3.3])))
    assert_allclose(levels, 0.5)


def test_only_the_wet_part_of_a_screen_counts():
    coupled, z = model(level=-3.0, specific_yield=0.2)
    assert coupled.predict(1.0 * (z < -6))[0][0] == pytest.approx(by_mass(4.5 / 34.5), rel=2e-3)


@pytest.mark.parametrize(("cells", "ground"), [("tetrahedra", {}), ("hexahedra", {"specific_yield": 0.2})])
def test_derivatives_of_screens_by_salt_and_ground(cells, ground):
    coupled, z = model(cells, -2.7 if ground else 0.5, 1e-7, **ground)
    random = np.random.default_rng(MPI.COMM_WORLD.rank)
    point = np.array([0.5 - 0.03 * (z + 6), 0 * z, 0 * z]) + random.uniform(-0.1, 0.1, (3, len(z)))

    def predict(x):
        parameters = {name: rows(x, i) for i, name in enumerate(("initial", "permeability", "anisotropy"))}
        return stacked(coupled.values(parameters, coupled.run(parameters)))

    source, direction, comm = Tracked(point, Variation()), random.normal(size=point.shape), MPI.COMM_WORLD
    derivative = jacobian(source, predict(source))
    assert taylor_test(lambda x: predict(Tracked(x)).value, point, direction, derivative(direction), comm, 1e-3) > 1.9
    assert dot_test(derivative, direction, comm, True) < 1e-10


CASE = """
mesh = {size = [40], cell_size = [10, 2]}
layer = [
    {name = "upper", top = 0, bottom = -6, hydraulic_conductivity = 1e-4, porosity = 0.3, cementation = 2},
    {name = "lower", top = -6, bottom = -12, hydraulic_conductivity = 1e-5, porosity = 0.3, cementation = 2},
]
boundary = [{side = "west", type = "water", level = 0.5, salinity = 1}]
time = {start = 2024-01-01, duration = "2 day", step = "2 day"}
initial = {salinity = 1}
wells = {file = "wells.csv"}
"""
FILES = {
    "wells.csv": "well,x,collar,depth_top,depth_bottom\nP1,13,2,4,12\nP2,25,3,5,6\nB3,35,2,10,15\n",
    "long.csv": "well,date,rate (L/s)\nP1,2024-01-01,1\nP2,2024-01-01,3\nP1,2024-01-02,2\n",
    "wide.csv": "date,P1 (L/s),P2 (L/s)\n2024-01-01,1,3\n2024-01-02,2,3\n",
    "dips.csv": "date,P1,B3\n2024-01-02,1.5,1.4\n",
    "list.csv": "well\nP1\n",
    "start.csv": "x,z,salinity\n20,-3,0\n20,-9,1\n",
}


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in (FILES | {"case.toml": CASE}).items():
        (tmp_path / name).write_text(content)
    return "case.toml"


@pytest.mark.parametrize("file", ["long.csv", "wide.csv"])
def test_one_table_pumps_all_wells_or_any_one(case, file, caplog):
    own = [{"name": name, "pumping": {"file": file}} for name in ("P1", "P2")]
    for settings in ({"wells.pumping": file}, {"wells.pumping": file, "well": [{"name": "P1"}]}, {"well": own}):
        wells = load_case(case, settings).wells
        assert [(x.name, x.position, x.screen) for x in wells] == [
            ("P1", (13, 0), (-10, -2)),
            ("P2", (25, 0), (-3, -2)),
        ]
        assert_allclose([x.pumping.mean(0, 2 * DAY) for x in wells], [1.5e-3, 3e-3])
    assert not caplog.text
    assert not load_case(case, {"wells.pumping": file, "well": [{"name": "P1", "pumping": 0}]}).wells[0].pumping.at(0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"well": [{"name": "P9"}]}, "name: there is no well 'P9' in wells.csv"),
        ({"well": [{"name": "p 1", "position": [1], "screen": [-2, -1]}]}, "nearly 'P1', of wells.csv, line 2"),
        ({"well": [{"name": "P1"}], "wells": None}, "position: this key is missing"),
        ({"well": [{"name": "B3", "pumping": {"file": "long.csv"}}]}, "no row has a rate for the well 'B3'"),
        ({"wells.pumping": "start.csv"}, "there is no column 'well'"),
        (
            {"wells.file": "absent.csv", "samples.file": "list.csv"},
            r"\A[^\n]*absent.csv: there is no such file[^\n]*\Z",
        ),
        ({"heads": {"file": "dips.csv", "quantity": "levle"}}, "Did you mean 'level'"),
        ({"fluid.temperature": "10 K"}, "must be from -2 to 60 °C"),
        ({"fluid": {"temperature": "10 C", "sea_salinity": 0}}, "the sea must have more"),
    ],
)
def test_refusals(case, settings, message):
    with pytest.raises(fe_swi.InputError, match=message):
        load_case(case, settings)


def test_names_levels_and_heads_reach_the_result(case, no_report):
    heads = {"file": "dips.csv", "quantity": "depth_to_water", "error": 0.1}
    result = fe_swi.simulate(case, "out", settings={"heads": heads, "samples.file": "list.csv"})
    fit, table = result.fits["heads"], read_table("out/heads.csv")
    assert list(fit.wells) == table.texts("well") == ["P1", "B3"] and fit.quantity == "depth_to_water"
    assert_allclose([fit.observed, fit.predicted, table.numbers("level", "m")], [[0.5, 0.6], [0.5] * 2, [0.5] * 2])
    assert table.numbers("head", "m")[1] == pytest.approx(0.5 + 0.025 * 10.5)
    assert result.summary["chi2"] == {"heads": pytest.approx(0.5)}
    assert any("only 4 m of the screen from -13 to -8" in each for each in result.summary["warnings"])
    again = load_case(case, {"heads.file": "out/heads.csv", "wells": None}).heads.data
    assert_allclose(again.screens, fit.screens)


@pytest.mark.parametrize(("unstated", "share"), [({}, 4 / 44), ({"layer.lower.hydraulic_conductivity": None}, 0.5)])
def test_without_flow_a_screen_mixes_by_what_is_stated(case, unstated, share):
    settings = {"time": None, "initial": {"file": "start.csv"}, "samples.file": "list.csv"}
    site = Site(load_case(case, settings | unstated))
    assert site.model.predict(site.initial)[0] == pytest.approx(by_mass(share))


@pytest.mark.parametrize("temperature", ["10 degC", "10°C", "50 F", "283.15 K", 283.15, 10])
def test_temperatures(case, temperature):
    assert load_case(case, {"fluid.temperature": temperature}).fluid.temperature == pytest.approx(283.15)


def test_archies_law_follows_the_scale(case, caplog):
    fluid = {"temperature": "10 degC", "fresh_conductivity": "418 uS/cm at 25 C", "sea_conductivity": 5}
    site = Site(load_case(case, {"fluid": fluid}))
    assert site.case.fluid.fresh_salinity == pytest.approx(2e-4, rel=1e-3)
    assert "sea_conductivity: this is not used" in caplog.text and "fresh_conductivity" not in caplog.text
    rock, salinity = site.rock, np.linspace(0, 1, site.domain.owned) ** 4
    water = pss78.conductivity(2e-4 + 0.0348 * salinity, 283.15)
    assert_allclose(rock.conductivity(salinity), 0.09 * water, rtol=3e-4)
    assert_allclose(rock.sensitivities(salinity)["tortuosity"], -rock.conductivity(salinity))
    assert taylor_test(rock.conductivity, salinity, np.full(len(water), 0.01), 0.01 * rock.slope(salinity)) > 1.9


LAS = "~V\nVERS. 2.0:\nWRAP. NO:\n~W\nNULL. -999.25:\nWELL. P2:\n~C\nDEPT.M:\nCOND.MS/M:\n~A\n5.5 100\n"


@pytest.mark.parametrize(
    ("file", "content", "keys"),
    [
        ("log.csv", "well,depth,conductivity\nP2,5.5,0.1\n", {}),
        ("log.csv", "depth,conductivity\n5.5,0.1\n", {"well": "P2"}),
        ("log.las", LAS, {}),
        ("logs.csv", "well,file,time\nP2,unnamed.las,0\n", {}),
    ],
)
def test_a_log_takes_its_place_and_collar_by_name(case, tmp_path, file, content, keys):
    (tmp_path / file).write_text(content)
    (tmp_path / "unnamed.las").write_text(LAS.replace("P2", ""))
    logs = load_case(case, {"logs": {"file": file, **keys}, "fluid.temperature": "10 C"}).logs
    assert_allclose(logs.data.intervals, [[25, 0, -2.5, -2.5]])
