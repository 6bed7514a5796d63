"""The forms are the model: an edit to any term changes the answer as it should, and so does a term of one's own."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from small_aquifers import DAY, last, most, salt
from test_sweeps import piezometers, verify

import fe_swi
from fe_swi import Aquifer, Groundwater, Inflow, InputError, Recharge, Stratum, Water, Well
from fe_swi.equations import dispersion, flow

SLOPING = np.array([[0, 0, -9.0], [24, 0, -12.0], [0, 9, -10.0], [24, 9, -15.0]])
KINDS = {"boxes": ("hexahedra", -9), "simplices": ("tetrahedra", -9), "skewed": ("hexahedra", SLOPING)}


def mesh(kind, dim=2):
    cells, bottom = KINDS[kind]
    size, cell_size = ([24, 9], [4, 4.5, 3]) if dim == 3 else ([24], [2, 1.5])
    if dim == 2 and kind == "skewed":
        bottom = bottom[:2]
    return fe_swi.layered_mesh(size, cell_size, [Stratum("sand", 0, bottom)], cells=cells)


def coast(domain, *, k=1, sea=1, level=1, inflow=1, pump=1, inject=1, spread=1, days=10, fixed=1.0, **terms):
    """Each keyword is a factor on one thing."""
    aquifer = Aquifer(domain, k * 1e-4, 0.3, spread * 1e-7, (spread * 0.5, spread * 0.05), 1000, 1000 + 25 * sea)
    boundaries = [
        Water("west", 0.5 * level, salinity=1.0, fixed_salinity=True),
        Inflow("east", 4e-7 * inflow, salinity=0.1),
        Recharge("top", 1e-8),
    ]
    wells = [Well((13.1, 4.1), (-8, -1), 1e-6 * pump), Well((19.3, 7), (-6, -2), -4e-7 * inject, salinity=0.3)]
    return Groundwater(aquifer, boundaries, wells, duration=days * DAY, step=10 * DAY, substeps=1, **terms)


def wedge(model):
    x, z = model.grid.centres[:, [0, -1]].T
    return model.law.salinity(0.5 - 0.4 * np.tanh((x + z - 4) / 4))


#: A term, the input that is doubled in it alone, and the model that this makes it.
EDITS = [
    (flow, "darcy", "conductivity", {"k": 2}),
    (flow, "buoyancy", "concentration", None),
    (flow, "head_gradient", "head", None),
    (flow, "standing_water", "level", None),
    (flow, "inflow", "inflow", {"inflow": 2}),
    (flow, "continuity", "flux", None),
    (flow, "pumping", "pumped", {"pump": 2}),
    (flow, "injection", "injected", {"inject": 2}),
    (dispersion, "accumulation", "step", {"spread": 2}),
    (dispersion, "dispersion", "gradient", {"spread": 2}),
    (dispersion, "fixed_salinity", "trace", None),
]


@pytest.mark.parametrize("kind", KINDS)
def test_a_coefficient_that_is_changed_in_a_form_changes_the_answer(kind, monkeypatch):
    domain = mesh(kind)
    plain = coast(domain)
    start, grid = wedge(plain), domain.grid
    first, end = plain.run(start)
    fresh = next(plain.run(0.0)).head
    equals = {term: last(coast(domain, **same), start) for _, term, _, same in EDITS if same}

    factors = {term: fem.Constant(domain.mesh, 1.0) for _, term, _, _ in EDITS}
    for module, term, name, _ in EDITS:

        def edited(s, written=getattr(module, term), name=name, factor=factors[term]):  # noqa: B008
            return written(replace(s, **{name: factor * getattr(s, name)}))

        monkeypatch.setattr(module, term, edited)

    for term, factor in factors.items():
        factor.value = 2.0
        begun, ended = coast(domain).run(start)
        factor.value = 1.0
        assert most(grid, ended.salinity - end.salinity) + most(grid, begun.head - first.head) > 1e-3, term
        if term in equals:
            assert most(grid, ended.salinity - equals[term].salinity) < 1e-9, term
            assert most(grid, ended.head - equals[term].head) < 1e-9, term
        expected = {
            "buoyancy": 2 * first.head - fresh,
            "head_gradient": first.head / 2,
            "standing_water": first.head + 0.5,
        }
        if term in expected:
            assert most(grid, begun.head - expected[term]) < 1e-9, term
        if term == "continuity":
            assert most(grid, begun.head - next(coast(domain, pump=0.5, inject=0.5).run(start)).head) < 1e-9


def leakage(s):
    return 1e-7 * (s.head - 0.55) * s.test * s.dx


def spring(s):
    return 1e-6 * s.head**2 * (1 + s.salinity) * s.test * s.ds("top")


def with_the_flow(s):
    return (0.02 * s.flux[0] - 1e-8 * s.head) * s.test * s.dx


def decay(s):
    return s.porosity * s.concentration**2 * (1 + s.head) / (30 * DAY) * s.test * s.dx


@pytest.mark.parametrize(("kind", "terms"), [("boxes", [leakage, spring]), ("simplices", [with_the_flow])])
def test_dolfinx_solves_the_whole_form_to_the_same_heads(kind, terms):
    model = coast(mesh(kind), flow_terms=terms)
    a, load, bcs = model.flow_problem(wedge(model))
    direct = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    solution = LinearProblem(a, load, bcs=bcs, petsc_options=direct, petsc_options_prefix="whole_").solve()
    head = model.grid.values(solution.split()[-1].collapse())
    assert most(model.grid, head - next(model.run(wedge(model))).head) < 1e-9


@pytest.mark.parametrize(("kind", "terms"), [("boxes", [leakage, spring]), ("skewed", [with_the_flow])])
def test_terms_of_ones_own_have_exact_derivatives_and_keep_the_balance(kind, terms):
    model = coast(mesh(kind), days=20, flow_terms=terms, salt_terms=[decay])
    assert abs(last(model, wedge(model)).salt_balance_error) < 1e-10
    snapshots = [("salinity", 20 * DAY), (piezometers(model), 12 * DAY)]
    verify(model, ["initial", "permeability", "porosity", "pumping"], snapshots)


def test_leakage_gives_the_exact_heads_and_brings_fresh_water():
    domain = mesh("boxes")
    cover = [lambda s: 1e-4 / 8**2 * (s.head - 1) * s.test * s.dx]
    aquifer = Aquifer(domain, 1e-4, 0.3, sea_density=1000)
    model = Groundwater(aquifer, [Water("west", 0.0, salinity=1.0)], duration=DAY, step=DAY, flow_terms=cover)
    first, end = model.run(1.0)
    exact = 1 - np.cosh((24 - domain.grid.centres[:, 0]) / 8) / np.cosh(3)
    assert most(domain.grid, end.head - exact) < 0.01
    assert salt(model, end) - salt(model, first) == pytest.approx(DAY * end.boundary_flow["west"], rel=0.3)


def test_a_term_that_would_leave_the_bounds_is_held_there_with_a_warning(caplog):
    aquifer = Aquifer(mesh("boxes"), 1e-4, 0.3)
    model = Groundwater(aquifer, [], duration=DAY, step=DAY, salt_terms=[lambda s: 1e-5 * s.test * s.dx])
    assert most(model.grid, last(model, 0.5).salinity) == 0
    assert "below 0 or above 1" in caplog.text


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda s: s.head * s.test, "number 1 .*Multiply the integrand by s.dx"),
        (lambda s: s.head * s.dx, "must have s.test as a factor"),
        (lambda s: s.head * s.test * s.ds("coast"), "no side is named 'coast'"),
        (lambda s: ufl.jump(s.head) * ufl.jump(s.test) * ufl.dS, "not over an interior facet"),
    ],
)
def test_a_term_that_cannot_be_meant_is_refused_at_once(term, message):
    with pytest.raises(InputError, match=message):
        coast(mesh("boxes"), flow_terms=[term])


@pytest.mark.parametrize(("kind", "dim"), [("boxes", 2), ("simplices", 2), ("skewed", 2), ("skewed", 3)])
def test_a_full_tensor_drives_the_exact_uniform_flow(kind, dim):
    """Sea water that stands still in it stays so, and a uniform gradient gives −K ∇h."""
    domain, tensor = mesh(kind, dim), 1e-4 * np.array([[3.0, 0.5, 0.9], [0.5, 2.0, -0.3], [0.9, -0.3, 1.0]])
    aquifer, grid = Aquifer(domain, tensor, 0.3), domain.grid
    tensor, slope = domain.to_mesh(domain.to_mesh(tensor).T), np.array([0.01, -0.02, 0.005])[:dim]
    model = Groundwater(aquifer, [Water("west", 0.0, salinity=1.0)], duration=DAY, step=DAY)
    assert most(grid, next(model.run(1.0)).flux) < 1e-15
    stepper = model.stepper({})
    forcing = replace(
        stepper.forcing(model.drivers.means(0, DAY)),
        submerged=grid.exterior,
        level=grid.facet_centres @ slope,
        depth=0.0,
    )
    found = stepper.darcy.solve(np.zeros(grid.cells), forcing)
    tolerance = 1e-2 if dim == 3 else 1e-9  # warped facets
    assert most(grid, grid.mean_flux(found.flux) + tensor @ slope) < tolerance * np.abs(tensor @ slope).max()
    assert most(grid, stepper.darcy.conductivity() - tensor) < tolerance * tensor.max()


def test_tilted_beds_have_exact_derivatives():
    built, (sin, cos) = coast(mesh("boxes")), (np.sin(0.3), np.cos(0.3))
    axes = np.tile([[cos, sin], [-sin, cos]], (built.grid.cells, 1, 1))
    aquifer = Aquifer(built.aquifer.domain, [1e-4, 2e-5], 0.3, axes=axes)
    model = Groundwater(aquifer, built.drivers.boundaries, built.drivers.wells, duration=10 * DAY, step=10 * DAY)
    verify(model, ["permeability", "anisotropy"], [("salinity", 10 * DAY), (piezometers(model), 5 * DAY)])


@pytest.mark.parametrize(("tensor", "message"), [([[1, 2], [0, 1]], "symmetric"), ([[1, 2], [2, 1]], "above 0")])
def test_a_tensor_must_be_symmetric_and_positive(tensor, message):
    with pytest.raises(InputError, match=message):
        Aquifer(mesh("boxes"), tensor, 0.3)
