"""Heads at the place and the moment of their measurement."""

import numpy as np
import pytest
from small_aquifers import DAY, SEA, slab

import fe_swi
from fe_swi import Aquifer, CoupledModel, Groundwater, Heads, Inflow, InputError, Series, Stratum, Water

SAND = [Stratum("sand", 0, -6)]
POINTS = np.array([[3.3, 0.4, -0.2], [10.1, 2.9, -5.7], [23.9, 3.6, -3.1]])


def test_heads_in_a_uniform_flow_of_sea_water_are_exact_anywhere(cell_type):
    aquifer = Aquifer(slab(cell_type, SAND), [1e-4, 3e-4, 1e-5], 0.3)
    model = Groundwater(aquifer, [SEA, Inflow("east", 1e-6, salinity=1.0)], duration=DAY, step=DAY)
    (heads,) = CoupledModel(model, data=[Heads(POINTS)]).predict(1.0)
    np.testing.assert_allclose(heads, 0.01 * POINTS[:, 0] - 0.025 * POINTS[:, 2], atol=1e-10)


@pytest.mark.parametrize(
    ("level", "hours", "expected"),
    [
        (Series(np.array([0, DAY]), np.array([1.0, 3.4]), linear=True), [0, 1, 6, 11.5, 24], [1, 1.1, 1.6, 2.15, 3.4]),
        (Series(3600.0 * np.arange(25), np.arange(25.0)), [0, 1, 1.5, 6, 7, 24], [0, 1, 1, 6, 7, 24]),
        # A level that held through a step is the one that the step's end is under.
        (Series(np.array([0, DAY / 4]), np.array([1.0, 2.0])), [0, 5, 6, 6.01, 9], [1, 1, 1, 2, 2]),
    ],
)
def test_heads_follow_the_level_of_their_moment(level, hours, expected):
    aquifer = Aquifer(slab("quadrilateral", SAND), 1e-4, 0.3)
    model = Groundwater(aquifer, [Water("west", level, salinity=0.0)], duration=DAY, step=DAY / 4, substeps=2)
    data = Heads(np.tile(POINTS[1], (len(hours), 1)), 3600 * np.array(hours))
    np.testing.assert_allclose(CoupledModel(model, data=[data]).predict(0.0)[0], expected, atol=1e-9)


def test_a_head_at_a_moment_with_no_outlet_is_refused():
    tide = Series(np.array([0, 100, 200]), np.array([0.0, -20, 0]))
    boundaries = [Water("west", tide, salinity=0.0), Inflow("east", 1e-6)]
    model = Groundwater(Aquifer(slab("quadrilateral", SAND), 1e-4, 0.3), boundaries, duration=DAY, step=DAY)
    with pytest.raises(InputError, match="at 150 s.*no boundary is under water"):
        CoupledModel(model, data=[Heads(POINTS[:1], np.array([150.0]))])


CASE = """
mesh = {size = [40], cell_size = [4, 5]}
layer = [{name = "sand", top = 0, bottom = -10, porosity = 0.3, hydraulic_conductivity = ["10 m/day", "1 m/day"]}]
boundary = [{side = "west", type = "water", level = 0, salinity = 1}]
well = [{position = [22], screen = [-10, 0], pumping = [[0, 0], ["30 day", "1 m^3/day"], ["70 day", 0]]}]
initial = {salinity = 1}
time = {duration = "90 day", step = "30 day"}
heads = {file = "heads.csv"}
"""


def test_a_probe_agrees_with_the_predicted_heads_or_says_why_not(tmp_path, no_report, caplog):
    rows = [(9.3, -1.2, 15), (9.3, -1.2, 31), (13.0, -9.9, 60), (9.3, -1.2, 71)]
    (tmp_path / "heads.csv").write_text("x,z,time (day)\n" + "".join(f"{x},{z},{day}\n" for x, z, day in rows))
    (tmp_path / "case.toml").write_text(CASE)
    result = fe_swi.simulate(tmp_path / "case.toml", tmp_path / "out")
    exact = [-0.025 * z - 0.01 * x * (30 < day < 70) for x, z, day in rows]
    np.testing.assert_allclose(result.fits["heads"].predicted, exact, atol=1e-9)
    probed = [result.probe([x, 0, z], "head", day * DAY)[0] for x, z, day in rows[:3]]
    np.testing.assert_allclose(probed, exact[:3], atol=1e-9)
    assert "change within the step" not in caplog.text
    result.probe([9.3, 0, -1.2], "head", 71 * DAY)
    assert "change within the step" in caplog.text
