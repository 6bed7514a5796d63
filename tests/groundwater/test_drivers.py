"""Boundaries, wells and their time series, against volumes that are known exactly."""

import numpy as np
import pytest
from scipy.special import erfc
from small_aquifers import DAY, SEA, coast, last, mean, most, salt, slab, width

from fe_swi.errors import InputError
from fe_swi.fem.parallel import total
from fe_swi.formats.series import Series
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.boundaries import Inflow, Recharge, Water, Well
from fe_swi.groundwater.model import Groundwater
from fe_swi.mesh.layered import Stratum

WEEK = {"duration": 7 * DAY, "step": 2 * DAY}
LAKE = Water("west", 0.0, salinity=0.0)
#: These change within steps. Over the week, they sum to 15 days and, joined by lines, to 16.5.
STAIRS = np.array([0, 1.5, 4.5]) * DAY, np.array([1.0, 2.0, 3.0])
RAMP = np.array([0, 3, 5]) * DAY, np.array([1.0, 3.0, 2.5])


def series(shape, scale, linear=False):
    return Series(shape[0], scale * shape[1], linear)


def volume(states, name):
    """What entered through a boundary. Each state reports the flow of the step that ends at it."""
    return np.diff([state.time for state in states]) @ [state.boundary_flow[name] for state in states[1:]]


def test_recharge_falls_on_the_plan_area_that_water_leaves_dry(cell_type):
    aquifer = coast(cell_type)
    rain, pond = Recharge("top", 1e-8, name="rain"), Water("top", 0.5, x=(0, 6), name="pond", salinity=0.0)
    ragged = 1 if cell_type == "tetrahedron" else 1e-9  # the pond takes whole facets
    for water, dry, slack in ((LAKE, 24, 1e-9), (pond, 18, ragged)):
        flows = last(Groundwater(aquifer, [water, rain], **WEEK), 0.0).boundary_flow
        assert flows["rain"] / 1e-8 / width(aquifer.domain) == pytest.approx(dry, abs=slack)
        assert sum(flows.values()) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("cell_type", ["triangle", "tetrahedron"])
def test_a_rising_river_covers_more_of_a_sloping_bank(cell_type):
    ground = np.array([[0, 0, -6], [24, 0, 6], [0, 4, -6], [24, 4, 6.0]])
    aquifer = Aquifer(slab(cell_type, [Stratum("sand", ground, -12)]), 1e-4, 0.3)
    river = Water("top", Series(np.array([0, 4 * DAY]), np.array([-20.0, 3.0])), name="river", salinity=0.0)
    states = list(
        Groundwater(aquifer, [Water("west", -6.0, salinity=0.0), river, Recharge("top", 1e-8)], **WEEK).run(0.0)
    )
    dry = [state.boundary_flow["top"] / 1e-8 / width(aquifer.domain) for state in states]
    assert dry[0] == pytest.approx(24, rel=1e-9)
    assert dry[-1] == pytest.approx(6, abs=1)  # to half a cell


def test_injected_salt_is_stored(cell_type):
    well = Well((17, 1.1), (-9, -5), series(STAIRS, -1e-7), salinity=1.0)
    model = Groundwater(coast(cell_type), [LAKE], [well], **WEEK)
    assert salt(model, last(model, 0.0)) == pytest.approx(15e-7 * DAY, rel=1e-6)


@pytest.mark.parametrize(("shape", "linear", "days"), [(STAIRS, False, 15.0), (RAMP, True, 16.5)])
def test_series_of_pumping_and_inflow_give_exact_volumes(cell_type, shape, linear, days):
    aquifer = coast(cell_type)
    inflow, well = Inflow("east", series(shape, 1e-7, linear)), Well((9, 1.1), (-9, -1), series(shape, 1e-5, linear))
    states = list(Groundwater(aquifer, [SEA, inflow], [well], **WEEK).run(0.0))
    assert volume(states, "east") == pytest.approx(1e-7 * 12 * width(aquifer.domain) * days * DAY, rel=1e-9)
    assert volume(states, "east") + volume(states, "west") == pytest.approx(1e-5 * days * DAY, rel=1e-9)


def test_a_series_of_levels_drives_darcys_flow(cell_type):
    aquifer = coast(cell_type)
    states = list(Groundwater(aquifer, [LAKE, Water("east", series(RAMP, 0.1, True), salinity=0.0)], **WEEK).run(0.0))
    transmissivity = 4 * 2e-5 + 8 * 1e-4
    assert volume(states, "east") == pytest.approx(transmissivity * width(aquifer.domain) / 24 * 1.65 * DAY, rel=1e-9)


def test_only_a_fixed_salinity_diffuses_into_still_water(cell_type):
    aquifer = coast(cell_type, diffusion=1e-5, sea_density=1000.0)
    grid, time = aquifer.grid, {"duration": 30 * DAY, "step": DAY}
    assert last(Groundwater(aquifer, [SEA], **time), 0.0).salinity_range[1] < 1e-9
    state = last(Groundwater(aquifer, [Water("west", 0.0, salinity=1.0, fixed_salinity=True)], **time), 0.0)
    assert most(grid, state.salinity - erfc(grid.centres[:, 0] / np.sqrt(4e-5 * 30 * DAY))) < 0.02
    assert abs(state.salt_balance_error) < 1e-10


def test_a_well_mixes_its_screen_by_transmissivity(cell_type):
    """Two metres of fresh silt, and four of salt sand that is five times as permeable."""
    aquifer = coast(cell_type)
    model = Groundwater(aquifer, [SEA], [Well((9.3, 1.1), (-8, -2), 1e-6)], **WEEK)
    first = next(model.run({"silt": 0.0, "sand": 1.0}))
    assert first.well_salinity == pytest.approx([20 * 1025 / (20 * 1025 + 2 * 1000)], rel=1e-9)


def test_a_closed_box_overturns_and_keeps_its_salt(cell_type):
    aquifer = coast(cell_type, hydraulic_conductivity=1e-4, dispersivity=(0.0, 0.0))
    grid, model = aquifer.grid, Groundwater(aquifer, [], duration=400 * DAY, step=100 * DAY)
    first, *_, state = model.run(1.0 * (grid.centres[:, 0] < 12))
    assert salt(model, state) == pytest.approx(salt(model, first), rel=1e-10)
    assert mean(grid, state.salinity, grid.centres[:, -1] < -10) > 0.75
    assert mean(grid, state.salinity, grid.centres[:, -1] > -2) < 0.25


def test_wells_that_balance_need_no_boundary(cell_type):
    wells = [Well((5, 1.1), (-9, -5), -1e-5, salinity=1.0), Well((21, 1.1), (-9, -5), 1e-5)]
    model = Groundwater(coast(cell_type), [], wells, **WEEK)
    state = last(model, 0.0)
    assert salt(model, state) == pytest.approx(7e-5 * DAY, rel=1e-3)
    assert total(model.grid.comm, model.grid.volumes @ state.flux[:, 0]) == pytest.approx(16e-5, rel=0.1)


FALLING = Series(np.array([0, 4 * DAY]), np.array([0.0, -20.0]))


@pytest.mark.parametrize(
    ("boundaries", "wells", "message"),
    [
        ([Water("coast", 0.0, salinity=0.0)], [], "no side is named 'coast'; the mesh has west"),
        ([Water("west", 0.0, layers=["clay"], salinity=0.0)], [], "no layer is named 'clay'; the mesh has silt, sand"),
        ([Water("top", 0.0, layers=["sand"], salinity=0.0)], [], "no facet of the side 'top'"),
        ([Water("west", 0.0, z=(5, 9), place="case.toml:7", salinity=0.0)], [], "case.toml:7: no facet"),
        ([Water("west", -30.0, salinity=0.0)], [], "its level, -30 m, lies below all of its facets"),
        ([SEA, Inflow("west", 1e-7, name="river")], [], r"'river': shares \d+ facets with boundary 'west'"),
        ([SEA], [Well((30, 1), (-8, -2), name="far")], "'far'.* only 0 m of the screen .* x from 0 to 24"),
        ([SEA], [Well((9, 1), (-15, -2))], "only 10 m of the screen from -15 to -2"),
        ([SEA], [Well((9, 1), (-2, -8))], "the screen from -2 to -8"),
        ([Inflow("east", 1e-7)], [], "at 0 s, .* no boundary is under water"),
        ([Water("west", FALLING, salinity=0.0)], [Well((9, 1), (-8, -2), 1e-6)], "at 345600 s, .* net -1e-06 m³/s"),
    ],
)
def test_refusals(cell_type, boundaries, wells, message):
    with pytest.raises(InputError, match=message):
        Groundwater(coast(cell_type), boundaries, wells, **WEEK)


def test_all_faults_are_listed_at_once():
    with pytest.raises(InputError) as refusal:
        Groundwater(
            coast("triangle"),
            [Water("coast", 0.0, salinity=0.0), Inflow("land", 0.0)],
            [Well((30, 1), (-8, -2))],
            **WEEK,
        )
    assert len(refusal.value.problems) == 3


def test_an_inflow_may_lie_above_the_water_on_one_side(cell_type):
    aquifer, boundaries = (
        coast(cell_type),
        [Water("west", -4.0, salinity=0.0), Inflow("west", 1e-7, layers=["silt"], name="leak")],
    )
    flows = last(Groundwater(aquifer, boundaries, **WEEK), 0.0).boundary_flow
    assert flows == pytest.approx({"leak": 4e-7 * width(aquifer.domain), "west": -4e-7 * width(aquifer.domain)})
