"""Bounds, salt balance and constants, over random geology, wells and steps."""

import numpy as np
import pytest
from small_aquifers import DAY, last, most, slab

from fe_swi.formats.series import Series
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.boundaries import Inflow, Recharge, Water, Well
from fe_swi.groundwater.model import Groundwater
from fe_swi.mesh.layered import Stratum


def random_site(cell_type, seed, low, high):
    """A model and its initial salinity, where all water has a salinity between `low` and `high`."""
    random = np.random.default_rng(seed)
    contact = random.uniform(-8, -3)
    if cell_type in ("triangle", "tetrahedron"):  # the contact dips, and may pinch the upper layer out
        west, east = random.uniform(-9, -3), random.uniform(-6, 3)
        contact = np.array([[0, 0, west], [24, 0, east], [0, 4, west], [24, 4, east]])
    domain = slab(cell_type, [Stratum("upper", 0, contact), Stratum("lower", contact, -12)])

    def field(least, greatest):
        return random.uniform(least, greatest, domain.grid.index_map.size_global)[domain.original_index]

    def salinity():
        return random.uniform(low, high)

    along = 10 ** (random.uniform(-8, -4, 2)[domain.cell_layer[: domain.owned]] + field(-1, 1))
    longitudinal = random.choice([0, 0.1, 3])
    aquifer = Aquifer(
        domain,
        [along, along, along * 10 ** random.uniform(-2, 0)],
        field(0.05, 0.5),
        random.choice([0, 1e-9, 1e-6]),
        (longitudinal, longitudinal * random.choice([0, 0.1])),
    )
    step = 10 ** random.uniform(-2, 1.5) * DAY
    times = step * np.array([0, 1.4, 2.7])
    boundaries = [
        Water("west", Series(times, random.uniform(-4, 1, 3)), salinity=high, fixed_salinity=bool(seed % 2)),
        Inflow("east", random.uniform(-1e-6, 2e-6), salinity=low),
        Recharge("top", random.uniform(-1e-8, 3e-8), salinity=salinity()),
    ]
    wells = [
        Well(random.uniform(0, [24, 4]), sorted(random.uniform(-12, 0, 2)), pumping, salinity=salinity())
        for pumping in (Series(times, random.uniform(-3e-5, 3e-5, 3)) for _ in range(2))
    ]
    model = Groundwater(aquifer, boundaries, wells, duration=3.6 * step, step=step, substeps=1)
    return model, np.where(field(0, 1) < 0.5, low, high)


@pytest.mark.parametrize("seed", range(10))
def test_bounds_and_balance(cell_type, seed):
    """The range is narrower than [0, 1], where no clip could hide a fault."""
    model, initial = random_site(cell_type, seed, 0.2, 0.7)
    state = last(model, initial)
    assert most(model.grid, state.salinity - initial) > 1e-3
    assert state.salinity_range == pytest.approx((0.2, 0.7), abs=1e-8)
    assert abs(state.salt_balance_error) < 1e-9


@pytest.mark.parametrize("seed", range(10, 15))
def test_a_constant_stays_constant(cell_type, seed):
    state = last(*random_site(cell_type, seed, 0.6, 0.6))
    assert state.salinity_range == pytest.approx((0.6, 0.6), abs=1e-8)
