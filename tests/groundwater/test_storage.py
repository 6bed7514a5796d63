"""Storage, the water table and the boundaries of a coast, against exact solutions, with their derivatives."""

import numpy as np
import pytest
from dolfinx.fem.petsc import LinearProblem
from small_aquifers import DAY, last, most
from test_sweeps import piezometers

import fe_swi
from fe_swi import Aquifer, Drain, Groundwater, InputError, Recharge, Series, SolverError, Stratum, Water, Well
from fe_swi.fem.checks import taylor_test
from fe_swi.fem.parallel import total
from fe_swi.groundwater import flow
from fe_swi.groundwater.steady import EXACT
from fe_swi.groundwater.sweeps import Trajectory

K = 10 / DAY
CELLS = ["hexahedra", "tetrahedra"]


def block(size, cell_size, top, bottom, cells="hexahedra", k=K, **ground):
    domain = fe_swi.layered_mesh(size, cell_size, [Stratum("sand", top, bottom)], cells=cells)
    return Aquifer(domain, k, 0.3, **ground)


def entry(state, kind, name=""):
    """Its water and its salt."""
    i = state.budget.entries.index((kind, name))
    return state.budget.water[i], state.budget.salt[i]


def balanced(state):
    return abs(state.water_balance_error) < 1e-8 and abs(state.salt_balance_error) < 1e-9


@pytest.mark.parametrize("cells", CELLS)
def test_a_tide_fades_and_lags_inland(cells):
    aquifer, period = block([600], [10, 10], -2, -12, cells, specific_storage=1e-4), DAY / 2
    times = np.arange(217) * period / 72
    sea = Water("west", Series(times, np.sin(2 * np.pi * times / period), linear=True), salinity=0.0)
    end = last(Groundwater(aquifer, [sea], duration=3 * period, step=period / 72, level=0.0), 0.0)
    kx = aquifer.grid.centres[:, 0] * np.sqrt(np.pi * 1e-4 / (K * period))
    assert most(aquifer.grid, end.head - np.exp(-kx) * np.sin(-kx)) < 0.05
    assert balanced(end)


@pytest.mark.parametrize("cells", CELLS)
def test_rain_lifts_the_water_table_to_dupuits_height(cells):
    aquifer = block([400], [10, 1], 8, 0, cells, specific_yield=0.2)
    boundaries = [*(Water(side, 2.0, salinity=0.0) for side in ("west", "east")), Recharge("top", 0.008 / DAY)]
    end, (x, z) = last(Groundwater(aquifer, boundaries), 0.0), aquifer.grid.centres.T
    assert most(aquifer.grid, ((z < 1) & (abs(x - 200) < 120)) * (end.head - np.sqrt(4 + 8e-4 * x * (400 - x)))) < 0.1
    assert balanced(end) and most(aquifer.grid, 1 - end.wet) > 0.999


@pytest.mark.parametrize("cells", CELLS)
def test_a_closed_basin_drains_and_fills_by_its_specific_yield(cells):
    aquifer = block([20], [5, 1], 6, 0, cells, specific_yield=0.2)
    well = Well((7.0, 0), (0, 1), Series(np.array([0, 10 * DAY]), np.array([1.0, -1.0]) / DAY), salinity=0.5)
    states = list(Groundwater(aquifer, [], [well], duration=20 * DAY, step=DAY, level=4.3).run(0.5))
    stored = [total(aquifer.grid.comm, 0.2 * aquifer.grid.volumes @ state.wet) for state in states]
    assert (min(stored), stored[-1]) == pytest.approx((0.2 * 20 * 4.3 - 10, 0.2 * 20 * 4.3), abs=0.01)
    assert balanced(states[-1]) and states[-1].salinity_range == pytest.approx((0.5, 0.5), abs=1e-9)


@pytest.mark.parametrize("cells", CELLS)
def test_layered_water_that_starts_at_rest_stays_so(cells):
    aquifer = block([20], [5, 1], 3, -5, cells, specific_yield=0.2, specific_storage=1e-3)
    salinity = 1.0 * (aquifer.grid.centres[:, 1] < -2)
    first, end = Groundwater(aquifer, [], duration=DAY, step=DAY, level=0.4).run(salinity)
    exact = 0.4 + 0.025 * np.maximum(-2 - aquifer.grid.centres[:, 1], 0)
    assert most(aquifer.grid, first.head - exact) < 1e-9 and most(aquifer.grid, end.head - exact) < 1e-7


@pytest.mark.parametrize("specific_yield", [0.0, 0.2])
def test_a_drain_takes_the_rain_at_its_leakance_and_gives_nothing(specific_yield):
    aquifer, rain = block([20], [5, 1], 3, -5, specific_yield=specific_yield), Recharge("top", 0.002 / DAY, name="rain")
    drain = Drain("top", -0.3, 0.01 / DAY, name="polder")
    end = last(Groundwater(aquifer, [rain, drain]), 0.0)
    assert most(aquifer.grid, end.head + 0.1) < 1e-3
    assert end.boundary_flow["polder"] == pytest.approx(-0.04 / DAY)
    low = last(Groundwater(aquifer, [Water("west", -1.0, salinity=0.0), drain]), 0.0)
    assert low.boundary_flow["polder"] == 0


def test_a_bed_loses_the_head_that_its_leakance_says():
    aquifer = block([100], [10, 5], 0, -10)
    boundaries = [Water("west", 1.0, salinity=0.0, leakance=0.05 / DAY), Water("east", 0.0, salinity=0.0)]
    assert last(Groundwater(aquifer, boundaries), 0.0).boundary_flow["west"] * DAY == pytest.approx(10 / (20 + 10))


def test_rain_that_the_ground_cannot_take_seeps_out():
    aquifer = block([100], [10, 1], 2, -2, k=0.1 / DAY, specific_yield=0.2)
    boundaries = [Water("west", 0.0, salinity=0.0), Recharge("top", 0.01 / DAY, name="rain")]
    end = last(Groundwater(aquifer, boundaries), 0.0)
    assert most(aquifer.grid, end.head) < 2.1 and end.boundary_flow["seepage"] < -0.8 * end.boundary_flow["rain"]
    assert balanced(end)


@pytest.mark.parametrize("cells", CELLS)
def test_evaporation_lowers_the_water_table_and_leaves_its_salt_there(cells):
    aquifer = block([10], [5, 1], 3, -5, cells, specific_yield=0.3)
    model = Groundwater(aquifer, [Recharge("top", -0.003 / DAY)], duration=20 * DAY, step=4 * DAY, level=-0.5)
    end, z = last(model, 0.2), aquifer.grid.centres[:, 1]
    assert entry(end, "boundary", "top") == pytest.approx((-0.6, 0)) and entry(end, "crust")[1] == 0
    assert most(aquifer.grid, (z > 1) * (end.salinity - 0.2)) < 5e-3 < most(aquifer.grid, end.salinity - 0.2)
    assert balanced(end)


def test_a_well_whose_screen_dries_says_so_and_takes_only_what_is_there(caplog):
    aquifer, well = block([20], [5, 1], 6, 0, specific_yield=0.2), Well((7.0, 0), (3, 5), 1 / DAY, name="supply")
    end = last(Groundwater(aquifer, [], [well], duration=20 * DAY, step=2 * DAY, level=5.0), 0.0)
    assert entry(end, "well", "supply")[0] == pytest.approx(-8, abs=0.2) and balanced(end)
    assert "'supply': its screen runs dry by" in caplog.text


BEACH = np.array([[x, y, z] for x, z in ((0, -1.5), (12, 1.0), (24, 2.0)) for y in (0, 9)])


def coast(dim, cells, steady=False, top=BEACH, **start):
    size, cell_size = ([24, 9], [4, 4.5, 2]) if dim == 3 else ([24], [3, 1.5])
    domain = fe_swi.layered_mesh(size, cell_size, [Stratum("sand", top, -9)], cells=cells)
    ground = {"dispersivity": (0.5, 0.05), "specific_yield": 0.2, "specific_storage": 1e-3}
    aquifer = Aquifer(domain, [4e-5, 4e-5, 1e-5], 0.3, 1e-7, **ground)
    changing = lambda *values: values[0] if steady else Series(np.array([0, 10 * DAY]), np.array(values))  # noqa: E731
    boundaries = [
        Water("west", changing(0.0, -0.4), salinity=1.0),
        Water("top", changing(0.0, -0.4) if np.ndim(top) else top, salinity=1.0, x=(0, 10), leakance=1e-5),
        Recharge("top", changing(3e-7, -4e-8), x=(10, 24)),
        Drain("top", 0.15, 1e-6, x=(18, 24)),
    ]
    wells = [Well((13.1, 4.1), (-4, 0.5), 1e-6), Well((19.3, 7), (-6, -2), -4e-7, salinity=0.3)]
    window = {} if steady else {"duration": 20 * DAY, "step": 10 * DAY}
    return Groundwater(aquifer, boundaries, wells, **window, **start)


def verify(model, groups, snapshots, step=1e-2):
    """A Taylor test and a dot test, in a direction that changes each group's controls together."""
    grid, index = model.grid, model.aquifer.domain.original_index
    random = iter(np.random.default_rng(3).standard_normal((20, grid.index_map.size_global))[:, index])
    x, z = grid.centres[:, [0, -1]].T
    few = {"inflow": [0, 0, 1.0, 0], "leakance": [0, 1.0, 0, -2.0], "pumping": [1.0, -0.7]}
    names = [name for group in groups for name in group]
    directions = {name: np.array(few[name]) if name in few else 0.1 * next(random) for name in names}
    point = {name: 0.1 * x for name, x in directions.items()}
    point["initial"] = 0.5 - 0.4 * np.tanh((x + z - 4) / 4) + 0.01 * next(random)

    def run(moved):
        return Trajectory(model, moved["initial"], {k: v for k, v in moved.items() if k != "initial"}, snapshots)

    trajectory = run(point)
    for group in groups:

        def values(t, group=group):
            return np.concatenate(run(point | {k: point[k] + t[0] * directions[k] for k in group}).values)

        changes = trajectory.tangent({name: directions[name] for name in group})
        assert taylor_test(values, np.zeros(1), np.ones(1), np.concatenate(changes), grid.comm, step) > 1.8, group
        gradient = trajectory.adjoint(changes)
        back = sum((directions[k] @ gradient[k]) / (grid.comm.size if k in few else 1) for k in group)
        assert total(grid.comm, back) == pytest.approx(total(grid.comm, sum(x @ x for x in changes)), rel=1e-8), group


@pytest.mark.parametrize(("dim", "cells", "start"), [(2, "hexahedra", {}), (2, "tetrahedra", {"level": 0.2})])
def test_derivatives_through_a_whole_coast(dim, cells, start):
    model = coast(dim, cells, **start)
    assert balanced(last(model, 0.5))
    groups = [["initial", "head"], ["permeability", "anisotropy", "inflow", "pumping"]]
    groups += [["porosity", "dispersivity", "storage", "specific_yield", "leakance"]]
    verify(model, groups, [("salinity", 20 * DAY), ("head", 0), (piezometers(model), 12 * DAY)])


@pytest.mark.parametrize("cells", CELLS)
def test_dolfinx_solves_the_whole_form_under_a_water_table(cells):
    model = coast(2, cells, top=2.0)
    a, load, bcs = model.flow_problem(0.3)
    direct = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    solution = LinearProblem(a, load, bcs=bcs, petsc_options=direct, petsc_options_prefix="table_").solve()
    assert most(model.grid, model.grid.values(solution.split()[-1].collapse()) - next(model.run(0.3)).head) < 1e-6


def test_derivatives_on_boxes_in_three_dimensions():
    domain = fe_swi.layered_mesh([24, 9], [4, 4.5, 2], [Stratum("sand", 1, -9)])
    aquifer = Aquifer(domain, [4e-5, 4e-5, 1e-5], 0.3, 1e-7, specific_yield=0.2)
    boundaries = [Water("west", -0.2, salinity=1.0), Recharge("top", 2e-7)]
    model = Groundwater(aquifer, boundaries, duration=20 * DAY, step=10 * DAY, head=0.3)
    verify(model, [["initial", "permeability", "specific_yield"]], [("salinity", 20 * DAY), ("head", 15 * DAY)])


def test_derivatives_of_a_steady_lens():
    model = coast(2, "hexahedra", steady=True)
    model.steady_aim = EXACT
    names, snapshots = ("inflow", "leakance"), [("salinity", 0), ("head", 0)]
    above, run, below = (
        Trajectory(model, 0.5, dict.fromkeys(names, np.full(4, h)), snapshots) for h in (1e-4, 0, -1e-4)
    )
    tangent = np.concatenate(run.tangent(dict.fromkeys(names, np.ones(4))))
    quotient = (np.concatenate(above.values) - np.concatenate(below.values)) / 2e-4
    assert most(model.grid, quotient - tangent) < 1e-3 * most(model.grid, tangent)


def test_a_step_that_does_not_converge_is_shortened_and_then_explained(monkeypatch):
    model = coast(2, "hexahedra", level=0.2)
    solve, longest = flow.Darcy.solve, [6 * DAY]

    def failing(self, *given, more):
        if more["step"] > longest[0]:
            raise flow.Unsettled("the head near (3, -1) still moves by 2 m")
        return solve(self, *given, more=more)

    monkeypatch.setattr(flow.Darcy, "solve", failing)
    assert balanced(last(model, 0.5))
    verify(model, [["initial", "specific_yield"]], [("salinity", 10 * DAY)])
    longest[0] = 1.0
    with pytest.raises(
        SolverError, match=r"flow from 0 s to 27000 s does not converge: the head near \(3, -1\).*likely"
    ):
        last(model, 0.5)


@pytest.mark.parametrize("ground", [{"specific_storage": 1e-4}, {"specific_yield": 0.2}])
def test_a_closed_aquifer_that_is_pumped_has_no_steady_start(ground):
    aquifer = block([20], [5, 2], 0, -6, **ground)
    model = Groundwater(aquifer, [fe_swi.Inflow("east", -1e-6)], duration=DAY, step=DAY)
    with pytest.raises(SolverError, match=r"at time 0 .*give \[initial\] level"):
        last(model, 0.0)


def test_what_storage_cannot_mean_is_refused():
    with pytest.raises(InputError, match="specific_yield: must be at most the porosity"):
        block([20], [5, 2], 0, -6, specific_yield=0.4)
    with pytest.raises(InputError, match="leakance must be above 0"):
        Drain("top", 0.0, 0.0)
    with pytest.raises(InputError, match='"paper" has no storage'):
        Groundwater(block([20], [5, 2], 0, -6, specific_yield=0.2), [], transport="paper")


def test_a_water_table_under_sloping_ground_starts_alike_in_map_coordinates():
    def first_heads(x, y):
        ground = np.array([[x, y, 1], [x + 61, y, 2.3], [x, y + 47, 1.4], [x + 61, y + 47, 1.9]])
        domain = fe_swi.layered_mesh(
            [61, 47], [21, 24, 3], [fe_swi.Stratum("sand", ground, -8)], cells="hexahedra", origin=(x, y)
        )
        aquifer = fe_swi.Aquifer(domain, K, 0.3, specific_yield=0.2)
        sides = [fe_swi.Water("west", 0, salinity=1), fe_swi.Recharge("top", 1e-8)]
        return np.sort(next(fe_swi.Groundwater(aquifer, sides, duration=1e5, step=1e5).run(0.0)).head)

    np.testing.assert_allclose(first_heads(412300.1, 5961200.7), first_heads(0, 0), atol=1e-5)


def test_water_at_rest_above_the_sea_starts_on_tetrahedra_and_keeps_its_water_table():
    aquifer = block([60, 30], [15, 15, 3], 3, -9, "tetrahedra", specific_yield=0.2)
    boundaries = [Water("west", 0.0, salinity=1.0), Recharge("top", 1e-8)]
    first, end = Groundwater(aquifer, boundaries, duration=600, step=600, level=0.3).run(0.0)
    assert most(aquifer.grid, ((first.wet > 0.01) & (first.wet < 0.99)) * (first.head - 0.3)) < 1e-6
    assert balanced(end)


def test_a_water_table_rises_through_flat_tetrahedra_as_through_boxes():
    """Cells are a hundred times as wide as high. What a dry one stores must not be taken for a level flow."""
    found = []
    for cells in ("hexahedra", "tetrahedra"):
        domain = fe_swi.layered_mesh([1000, 400], [200, 200, 2], [fe_swi.Stratum("sand", 6, -4)], cells=cells)
        aquifer = fe_swi.Aquifer(domain, [1e-4, 1e-4, 1e-5], 0.3, specific_yield=0.2)
        boundaries = [Water("west", 1.0, salinity=0.0), Recharge("top", 2e-3 / DAY)]
        *_, last = fe_swi.Groundwater(aquifer, boundaries, duration=360 * DAY, step=90 * DAY, level=1.0).run(0.0)
        found.append(last.head[domain.grid.centres[:, 0] > 800].mean())
        assert abs(last.water_balance_error) < 1e-8
    assert 4 < found[0] < 4.6 and found[1] == pytest.approx(found[0], abs=0.25)
