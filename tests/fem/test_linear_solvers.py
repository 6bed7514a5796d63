"""Every solver against a dense solve, on patterns of every kind. These also run on several ranks."""

import numpy as np
import pytest
from scipy import sparse

from fe_swi import SolverError
from fe_swi.solvers import cholesky, elimination, precision, supernodes
from fe_swi.solvers import linear as solvers
from fe_swi.solvers.cholesky import Cholesky
from fe_swi.solvers.linear import Solver

# isort: split
from mpi4py import MPI
from petsc4py import PETSc

COMM = MPI.COMM_WORLD


def graph_matrix(random, size, degree):
    """A Laplacian with conductances over four decades. With few edges, it falls into parts."""
    ends = random.integers(size, size=(2, int(size * degree)))
    edges = sparse.csr_array((10 ** random.uniform(-4, 0, ends.shape[1]), tuple(ends)), (size, size))
    edges = edges + edges.T
    return sparse.csr_array(sparse.diags_array(edges.sum(axis=1) + 1e-3) - edges)


def distributed(matrix, random):
    """In uneven shares, some of them empty."""
    cuts = np.r_[0, np.sort(random.integers(matrix.shape[0] + 1, size=COMM.size - 1)), matrix.shape[0]]
    owned = slice(*cuts[COMM.rank : COMM.rank + 2])
    rows = matrix[owned]
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ([rows.shape] * 2, csr=csr, comm=COMM), owned


@pytest.mark.parametrize("strategy", ["direct", "mumps", "multigrid"])
@pytest.mark.parametrize(("size", "degree"), [(1, 0), (9, 0), (60, 0.4), (300, 2), (900, 8)])
def test_a_solver_matches_the_dense_solution(size, degree, strategy, monkeypatch):
    if strategy == "mumps":
        monkeypatch.setattr(solvers, "_INTERFACE", -1)
    random = np.random.default_rng(size)
    whole = graph_matrix(random, size, degree)
    matrix, owned = distributed(whole, random)
    solver = Solver(matrix, "a test", strategy.replace("mumps", "direct"))
    block = random.standard_normal((size, 5)) * (random.random((size, 5)) < [1, 0.5, 0.01, 0.01, 0])
    expected = np.linalg.solve(whole.toarray(), block)
    tolerance = 1e-10 * np.abs(expected).max()
    np.testing.assert_allclose(solver.solve(block[owned]), expected[owned], rtol=0, atol=tolerance)
    np.testing.assert_allclose(solver.solve(block[owned, 0]), expected[owned, 0], rtol=0, atol=tolerance)
    matrix.scale(2.0)
    solver.refresh()
    np.testing.assert_allclose(solver.solve(block[owned]), expected[owned] / 2, rtol=0, atol=tolerance)


def test_a_solver_after_a_local_change_is_that_of_the_new_matrix():
    """It computes only part of the last factor again, and leaves that one as it was."""
    random = np.random.default_rng(5)
    whole, rhs, built = graph_matrix(random, 500, 1.2), random.standard_normal(500), []
    for rows in ([], [3], [499, 250], range(0, 500, 7)):
        scale = sparse.diags_array(1.0 + np.isin(np.arange(500), rows))
        whole = sparse.csr_array(scale @ whole @ scale).sorted_indices()
        matrix, owned = distributed(whole, np.random.default_rng(0))
        pattern = built[0][0]._cholesky if built else Cholesky(matrix)
        built.append(
            (
                Solver(matrix, "a test", "direct", analyse=lambda _, known=pattern: known),
                np.linalg.solve(whole.toarray(), rhs),
            )
        )
    for solver, expected in built:
        np.testing.assert_allclose(
            solver.solve(rhs[owned]), expected[owned], rtol=0, atol=1e-10 * np.abs(expected).max()
        )


def cube(side):
    line = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csr_array(sparse.kronsum(sparse.kronsum(line, line), line))


@pytest.mark.parametrize(("kind", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-5)])
def test_work_that_is_shared_among_cores_gives_the_same_solution(kind, tolerance, monkeypatch):
    for module in (cholesky, elimination):
        monkeypatch.setattr(module, "_LARGE", 0)
    whole, random, kept = cube(9), np.random.default_rng(0), []
    block = sparse.random_array((729, 7), density=0.01, rng=random, format="csr")
    for rows in ([], [3, 600]):
        whole = sparse.csr_array(whole + sparse.diags_array(1.0 * np.isin(np.arange(729), rows)))
        matrix, owned = distributed(whole, np.random.default_rng(1))
        kept.append(
            Solver(matrix, "a test", precision=kind, analyse=lambda x: kept[0]._cholesky if kept else Cholesky(x))
        )
        expected = np.linalg.solve(whole.toarray(), block.toarray())
        np.testing.assert_allclose(kept[-1].solve(block[owned]), expected[owned], rtol=0, atol=tolerance)


@pytest.mark.parametrize(("strategy", "asymmetry"), [("direct", 1e-13), ("jacobi", 1e-5)])
def test_a_search_gets_a_rounded_solve_that_is_still_its_own_transpose(strategy, asymmetry):
    matrix, owned = distributed(cube(7), random := np.random.default_rng(0))
    solver, (x, y) = Solver(matrix, "a test", strategy), 1 + random.standard_normal((2, 343))[:, owned]
    np.testing.assert_array_equal(solver.for_derivatives()(x), solver.solve(x))
    with precision.approximately(0):
        rough = solver.for_derivatives()
    assert 1e-10 < COMM.allreduce(np.square(rough(x) - solver.solve(x)).sum()) ** 0.5 < 1e-4
    assert COMM.allreduce(y @ rough(x)) == pytest.approx(COMM.allreduce(x @ rough(y)), rel=asymmetry)


def test_a_solver_that_starts_from_earlier_solutions_is_not_misled_by_them():
    random = np.random.default_rng(0)
    whole = graph_matrix(random, 400, 3)
    matrix, owned = distributed(whole, random)
    solver, inverse = Solver(matrix, "a test", "multigrid"), np.linalg.inv(whole.toarray())
    first, *others = random.standard_normal((13, 400))
    settling = [first + 10.0**-k * other for k, other in enumerate(others, 5)]
    for rhs in (0 * first, first, first, *settling, 0 * first, 1e-20 * others[0], 1e20 * others[1], others[2]):
        expected = inverse @ rhs
        tolerance = 1e-10 * np.abs(expected).max()
        np.testing.assert_allclose(solver.solve(rhs[owned]), expected[owned], rtol=0, atol=tolerance)


def test_multigrid_borrows_a_coarse_level_for_as_long_as_it_serves(monkeypatch):
    random, built, made, make = np.random.default_rng(0), [], [], solvers._coarse_solve
    monkeypatch.setattr(solvers, "_coarse_solve", lambda matrix: made.append(matrix) or make(matrix))
    rhs = random.standard_normal(1000)
    for spread in (0, 0.01, 3):
        scale = sparse.diags_array(np.exp(spread * random.standard_normal(1000)))
        whole = sparse.csr_array(scale @ cube(10) @ scale).sorted_indices()
        matrix, owned = distributed(whole, np.random.default_rng(1))
        solver = Solver(matrix, "a test", "multigrid", like=built[-1][0] if built else None)
        built.append((solver, np.linalg.solve(whole.toarray(), rhs)))
    for (solver, expected), count in zip(2 * built, (1, 1, 2, 3, 3, 4), strict=True):
        np.testing.assert_allclose(solver.solve(rhs[owned]), expected[owned], atol=1e-9 * np.abs(expected).max())
        assert len(made) == count


def test_multigrid_needs_few_iterations_on_flat_cells_however_many_there_are():
    counts = []
    for columns in (12, 36):
        line, depth = (
            sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)).tolil() for n in (columns, 8)
        )
        depth[0, 0] = depth[-1, -1] = 1
        whole = sparse.csr_array(sparse.kronsum(1e3 * depth, sparse.kronsum(line, line))).sorted_indices()
        matrix, owned = distributed(whole, np.random.default_rng(1))
        solver = Solver(matrix, "a test", "multigrid", tolerance=1e-6)
        solver.solve(np.ones(whole.shape[0])[owned])
        counts.append(solver._krylov.ksp.getIterationNumber())
    assert max(counts) < (16 if COMM.size == 1 else 200)


@pytest.mark.parametrize("fault", [-1.0, np.nan])
@pytest.mark.parametrize("row", [0, 77, 199])
def test_a_solver_refuses_a_matrix_that_is_not_positive_definite(row, fault):
    random = np.random.default_rng(row)
    whole = graph_matrix(random, 200, 1)
    whole[row, row] = fault
    with pytest.raises(SolverError, match="a test failed: its matrix is not positive definite"):
        Solver(distributed(whole, random)[0], "a test", "direct")


def test_the_panels_hold_the_factor_and_little_else():
    matrix = cube(11)
    shape = supernodes.analyse(matrix, np.zeros(0, dtype=int))
    needed = np.linalg.cholesky(matrix[shape.order][:, shape.order].toarray()) != 0
    held = np.zeros_like(needed)
    for first, last, begin, end in zip(shape.firsts, shape.firsts[1:], shape.begins, shape.begins[1:], strict=False):
        held[shape.rows[begin:end], first:last] = True
    assert held[needed].all() and np.tril(held).sum() < 1.3 * needed.sum()
    assert needed.sum() < 0.5 * np.count_nonzero(np.linalg.cholesky(matrix.toarray()))


@pytest.mark.parametrize("strategy", ["jacobi", "multigrid"])
@pytest.mark.parametrize("column", [0, 1, 2])
def test_a_column_that_does_not_converge_is_reported_wherever_it_stands(column, strategy, monkeypatch):
    random = np.random.default_rng(0)
    matrix, owned = distributed(graph_matrix(random, 200, 3), random)
    solver, block = Solver(matrix, "a test", strategy, many=True), np.zeros((200, 3))
    monkeypatch.setattr(solvers, "_ITERATIONS", 1)
    block[:, column] = random.standard_normal(200)
    with pytest.raises(SolverError, match="a test failed: DIVERGED"):
        solver.solve(block[owned])
