"""Negative recharge, with and without its salt."""

import numpy as np
import pytest
from small_aquifers import DAY, last, most, salt, slab, width

from fe_swi import Aquifer, Groundwater, Recharge, Stratum, Water
from fe_swi.fem.checks import taylor_test
from fe_swi.fem.parallel import total
from fe_swi.groundwater.sweeps import Trajectory

RATE, DAYS, LENGTH = 3e-3 / DAY, 40, 12.0


def pan(cell_type, supply, taken=0.0, density=1000.0, **options):
    """Water of the salinity `supply` rises from below, to replace what leaves through the top."""
    aquifer = Aquifer(
        slab(cell_type, [Stratum("sand", 0, -6)], LENGTH), 1e-5, 0.3, 0.0, (0.1, 0.01), sea_density=density
    )
    boundaries = [Water("bottom", 0.0, salinity=supply), Recharge("top", -RATE, salinity=taken)]
    return Groundwater(aquifer, boundaries, duration=DAYS * DAY, step=10 * DAY, **options)


def evaporated(model):
    return RATE * DAYS * DAY * LENGTH * width(model.aquifer.domain)


@pytest.mark.parametrize("transport", ["conservative", "paper"])
def test_evaporation_leaves_all_its_salt(cell_type, transport, caplog):
    model = pan(cell_type, 0.2, transport=transport)
    first, *_, state = model.run(0.2)
    assert salt(model, state) - salt(model, first) == pytest.approx(0.2 * evaporated(model), rel=1e-9)
    assert abs(state.salt_balance_error) < 1e-12 and not caplog.records
    assert model.grid.centres[state.salinity.argmax(), -1] > -2


def test_salt_beyond_that_of_the_sea_is_accounted_for_and_told_of(caplog):
    model = pan("quadrilateral", 1.0)
    state = last(model, 1.0)
    assert most(model.grid, state.salinity - 1) < 1e-12 and abs(state.salt_balance_error) < 1e-12
    assert f"the salt of {evaporated(model):.3g} m³ of sea water counts as having left" in caplog.text


def test_negative_recharge_with_a_salinity_takes_the_salt_and_says_so(caplog):
    model = pan("quadrilateral", 0.2, taken=0.01)
    assert most(model.grid, last(model, 0.2).salinity - 0.2) < 1e-12
    assert "takes the aquifer's salt with it" in caplog.text


@pytest.mark.parametrize("cells", ["quadrilateral", "tetrahedron"])
def test_derivatives_on_both_sides_of_the_limit(cells):
    model = pan(cells, 0.5, density=1025.0)
    grid, index = model.grid, model.aquifer.domain.original_index
    noise = np.random.default_rng(0).standard_normal((3, grid.index_map.size_global))[:, index]
    initial = 0.45 + 0.04 * grid.centres[:, 0] + 0.005 * noise[0]
    point = {"inflow": np.zeros(2), "porosity": 0.1 * noise[1], "permeability": 0.1 * noise[2]}
    change = {"inflow": np.array([0.0, 1.0]), "porosity": noise[2], "permeability": noise[0]}

    def run(h):
        controls = {name: x + h * change[name] for name, x in point.items()}
        return Trajectory(model, initial, controls, [("salinity", DAYS * DAY)])

    trajectory = run(0.0)
    assert 0.98 < most(grid, trajectory.values[0]) <= 1
    (tangent,), gradient = trajectory.tangent(change), trajectory.adjoint([noise[1]])
    assert taylor_test(lambda h: run(h[0]).values[0], np.zeros(1), np.ones(1), tangent, grid.comm, 1e-3) > 1.9
    back = gradient["inflow"] @ change["inflow"] + total(
        grid.comm, sum(gradient[x] @ change[x] for x in list(point)[1:])
    )
    assert back == pytest.approx(total(grid.comm, tangent @ noise[1]), rel=1e-10)
