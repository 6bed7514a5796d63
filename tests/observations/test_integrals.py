"""Integrals of the state as data. Every test here also holds on several ranks."""

import numpy as np
import pytest
import ufl

import fe_swi
from fe_swi import CoupledModel, InputError, Integrals

DAY, K, FLUX = 86400.0, 1e-4, 4e-7
INTEGRALS = [
    lambda s: s.head * s.dx,
    lambda s: ufl.dot(s.flux, s.normal) / FLUX * s.ds("west"),
    lambda s: s.porosity * s.salinity * s.dx,
    lambda s: s.flux[1] ** 2 / FLUX**2 * s.dx + s.head * s.salinity * s.ds("top"),
]


def coast(cells="hexahedra"):
    domain = fe_swi.layered_mesh([24], [2, 1.5], [fe_swi.Stratum("sand", 0, -9)], cells=cells)
    rising = fe_swi.Series([0, 10 * DAY], [FLUX, 2 * FLUX])
    boundaries = [fe_swi.Water("west", 0, salinity=0.0), fe_swi.Inflow("east", rising)]
    return fe_swi.Groundwater(fe_swi.Aquifer(domain, K, 0.3), boundaries, duration=20 * DAY, step=10 * DAY, substeps=1)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
def test_uniform_flow_gives_the_exact_integrals_at_their_own_times(cells):
    model = CoupledModel(coast(cells), data=[Integrals(INTEGRALS, 0), Integrals(INTEGRALS)])
    first, last = model.predict(0.0)
    exact = np.array([FLUX / K * 24**2 / 2 * 9, 9, 0, 0])
    assert first == pytest.approx(exact, abs=1e-9) and last == pytest.approx(2 * exact, abs=1e-9)
    assert model.predict(0.5)[0][2] == pytest.approx(0.3 * 0.5 * 24 * 9)


@pytest.mark.parametrize("which", [slice(None), slice(1, 2)], ids=["all", "flux"])
def test_their_derivatives_are_exact(which):
    groundwater = coast()
    x, z = groundwater.grid.centres.T
    model = CoupledModel(groundwater, data=[Integrals(INTEGRALS[which], 15 * DAY)])
    found = model.check_derivatives(0.5 - 0.5 * np.tanh((x + z - 4) / 4))["data by all parameters"]
    assert found["order"] > 1.9 and found["dot"] < 1e-10


def test_joint_fits_them_with_no_survey(few_members):
    groundwater, salt = coast(), INTEGRALS[2:3]
    (values,) = CoupledModel(groundwater, data=[Integrals(salt)]).predict(0.6)
    model = CoupledModel(groundwater, data=[Integrals(salt, values=values, errors=0.02 * values)])
    found = fe_swi.estimate(model, 0.4, "joint", fe_swi.Options(uncertainty=True, samples=3))
    assert found.converged and found.predicted[0] == pytest.approx(values, rel=0.03)
    with pytest.raises(InputError, match="needs data to fit"):
        fe_swi.estimate(CoupledModel(groundwater), 0.4, "joint")


def test_one_data_set_serves_two_models():
    data = Integrals(INTEGRALS[2:3], 0)
    for cells in ("hexahedra", "tetrahedra"):
        assert CoupledModel(coast(cells), data=[data]).predict(1.0)[0] == pytest.approx([0.3 * 24 * 9])


@pytest.mark.parametrize(
    ("functionals", "more", "message"),
    [
        (INTEGRALS[0], {}, "expected a list of functions"),
        ([], {}, "expected a list of functions"),
        (INTEGRALS, {"values": [1.0], "errors": 1.0}, "a list of 4 values"),
        (INTEGRALS, {"values": np.ones(4), "errors": [1.0, 2.0]}, "one error for all"),
        (INTEGRALS, {"time": 30 * DAY}, "outside the run"),
        ([INTEGRALS[0], lambda s: s.head], {}, "number 2 .*Multiply the integrand by s.dx"),
        ([lambda s: s.head * s.test * s.dx], {}, "must not have s.test"),
        ([lambda s: s.head * s.ds("coast")], {}, "no side is named 'coast'"),
        ([lambda s: ufl.jump(s.head) * ufl.dS], {}, "not over an interior facet"),
        ([lambda s: s.previous * s.dx], {}, "s.previous has a value only within a step"),
    ],
)
def test_faulty_ones_are_refused_before_any_run(functionals, more, message):
    with pytest.raises(InputError, match=message):
        CoupledModel(coast(), data=[Integrals(functionals, **more)])
