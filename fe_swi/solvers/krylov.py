"""Solves with an operator that has no matrix."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

from fe_swi.errors import SolverError
from fe_swi.solvers import Array


class _Shell:
    def __init__(self, operator: Callable[[Array], Array]) -> None:
        self._operator = operator

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._operator(x.array_r.copy())


def solve_operator(operator: Callable[[Array], Array], rhs: Array, comm: MPI.Comm, name: str) -> Array:
    """Solve a square system that need not be symmetric, by PETSc's GMRES."""
    size = (len(rhs), PETSc.DECIDE)
    matrix = PETSc.Mat().createPython((size, size), _Shell(operator), comm)
    ksp = PETSc.KSP().create(comm)
    ksp.setOperators(matrix)
    ksp.setType(PETSc.KSP.Type.GMRES)
    ksp.setGMRESRestart(300)
    ksp.getPC().setType(PETSc.PC.Type.NONE)
    ksp.setTolerances(rtol=1e-12, max_it=10_000)
    x, b = matrix.createVecs()
    b.array_w[:] = rhs
    ksp.solve(b, x)
    if ksp.getConvergedReason() < 0:
        raise SolverError(f"GMRES did not converge for the derivative of {name}")
    solution = x.array_r.copy()
    for item in (ksp, matrix, x, b):
        item.destroy()
    return solution
