"""The mixed Poisson problem against exact solutions, on every cell type."""

import numpy as np
import pytest
from dolfinx import mesh as meshes
from mpi4py import MPI

from fe_swi.fem.checks import dot_test
from fe_swi.fem.grid import Grid
from fe_swi.fem.mixed_form import MixedForm, is_diagonal, two_point
from fe_swi.fem.mixed_poisson import Hybrid, TwoPoint
from fe_swi.fem.operators import Operator
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.variation import Linearisation, Variation

CELLS = ["quadrilateral", "triangle", "hexahedron", "tetrahedron"]
TENSOR = np.array([[3.0, 0.5, 0.2], [0.5, 2.0, -0.3], [0.2, -0.3, 1.0]])


def mixed_poisson(grid, matrices, *more, **options):
    if is_diagonal(grid, matrices):
        return TwoPoint(grid, np.einsum("cff->cf", matrices).copy(), *more, **options)
    return Hybrid(grid, matrices, *more, **options)


def unit_grid(cell, n, tilt=0.0):
    kind, ghosts = getattr(meshes.CellType, cell), meshes.GhostMode.shared_facet
    if cell in CELLS[:2]:
        mesh = meshes.create_unit_square(MPI.COMM_WORLD, n, n, kind, ghost_mode=ghosts)
    else:
        mesh = meshes.create_unit_cube(MPI.COMM_WORLD, n, n, n, kind, ghost_mode=ghosts)
    x = mesh.geometry.x
    x[:, mesh.topology.dim - 1] *= 1 + tilt * x[:, 0]
    return Grid(mesh)


@pytest.mark.parametrize("tilt", [0.0, 0.7])
@pytest.mark.parametrize("cell", CELLS)
def test_patch_test_with_a_full_tensor(cell, tilt):
    grid = unit_grid(cell, 3, tilt)
    tensor, slope = TENSOR[: grid.dim, : grid.dim], np.array([1.0, -2.0, 0.5])[: grid.dim]
    exact = -grid.facet_normals @ tensor @ slope
    held = grid.exterior & (grid.facet_centres[:, 0] < 0.5)
    problem = mixed_poisson(grid, MixedForm(grid).conductance(tensor), "a test", held)
    solution = problem.solve(np.zeros(grid.cells), boundary=np.where(held, grid.facet_centres @ slope, exact))
    assert isinstance(problem, Hybrid)
    assert total(grid.comm, grid.volumes.sum()) == pytest.approx(1 + tilt / 2)
    np.testing.assert_allclose(solution.potential, grid.centres @ slope, atol=1e-11)
    np.testing.assert_allclose(solution.flux, exact, atol=1e-11)
    np.testing.assert_allclose(grid.mean_flux(solution.flux) + tensor @ slope, 0, atol=1e-10)


@pytest.mark.parametrize("cell", CELLS[::2])
def test_the_form_is_the_two_point_scheme_on_boxes(cell):
    grid = unit_grid(cell, 3)
    tensor = np.diag([3.0, 2.0, 0.1][: grid.dim])
    problem = mixed_poisson(grid, MixedForm(grid).conductance(tensor), "a test", grid.exterior)
    assert isinstance(problem, TwoPoint)
    np.testing.assert_allclose(problem.conductance, two_point(grid, tensor), rtol=1e-12)


@pytest.mark.parametrize("cell", CELLS)
def test_the_potential_converges_at_second_order(cell):
    errors = []
    for n in (4, 8):
        grid = unit_grid(cell, n)
        exact = np.sin(np.pi * grid.centres).prod(axis=1)
        problem = mixed_poisson(grid, MixedForm(grid).conductance(np.eye(grid.dim)), "a test", grid.exterior)
        found = problem.solve(grid.dim * np.pi**2 * exact * grid.volumes).potential
        errors.append(np.sqrt(total(grid.comm, grid.volumes @ (found - exact) ** 2)))
    assert np.log2(errors[0] / errors[1]) > 1.8


@pytest.mark.parametrize("strategy", ["direct", "multigrid", "jacobi"])
@pytest.mark.parametrize("cell", CELLS[2:])
def test_each_solver_balances_and_has_its_transpose(cell, strategy):
    grid = unit_grid(cell, 4)
    held = grid.exterior & (grid.facet_centres[:, 0] < 0.01)
    problem = mixed_poisson(grid, MixedForm(grid).conductance(np.eye(3)), "a test", held, strategy=strategy)
    drive = np.random.default_rng(1).standard_normal(grid.sign.shape)
    flux = problem.solve(grid.volumes, drive).flux
    assert largest(grid.comm, np.abs(grid.divergence(flux) - grid.volumes)) < 1e-10

    d_drive = Variation()
    linear = Linearisation([d_drive], [grid.mean_flux(problem.solve(0.0 * Variation(), d_drive).flux)])
    assert dot_test(Operator(lambda x: linear.tangent(x)[0], lambda y: linear.adjoint(y)[0]), drive, grid.comm) < 1e-11
