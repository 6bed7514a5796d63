"""Symmetric positive definite solves. This module chooses the factorisation, and owns every PETSc option."""

import itertools
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fe_swi.errors import SolverError
from fe_swi.solvers import Array
from fe_swi.solvers.aggregation import TwoLevels
from fe_swi.solvers.cholesky import Cholesky, Factor
from fe_swi.solvers.precision import may_round

type Strategy = Literal["auto", "direct", "multigrid", "jacobi", "incomplete"]
type _Options = dict[str, str | float]

#: Unknowns on one rank beyond which a factorisation costs more than it saves, and multigrid takes over.
_DIRECT = 300_000
#: The most unknowns between ranks that `Cholesky` takes. Beyond them MUMPS does, which shares out that part too.
_INTERFACE = 5000
#: The most right-hand sides that MUMPS takes through the factor together.
_BLOCK = 128
#: Of conjugate gradients, and the same for a derivative that may be rounded.
TOLERANCE, _ROUGH = 1e-13, 1e-6
_ITERATIONS = 5000
#: ERT's quadratic elements are stretched along every axis in turn, and only an incomplete factor smooths on them.
#: The threshold makes aggregates follow the strong couplings.
_STRETCHED: _Options = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,
    "mg_levels_ksp_max_it": 1,
    "mg_fine_pc_type": "bjacobi",
    "mg_fine_sub_pc_type": "icc",
    "mg_fine_sub_pc_factor_levels": 1,
    "mg_fine_sub_pc_factor_mat_ordering_type": "rcm",
}
_PRECONDITIONERS: dict[str, _Options] = {
    "multigrid": _STRETCHED,
    "jacobi": {"pc_type": "jacobi"},
    "incomplete": {"pc_type": "bjacobi", "sub_pc_type": "icc"},
}
#: Each solve starts from the best combination of up to ten earlier solutions.
_WARM_START: _Options = {"ksp_guess_type": "fischer", "ksp_guess_fischer_model": "1,10"}
_prefixes = (f"fe_swi_{n}_" for n in itertools.count())


def direct_limit(ranks: int, many: bool = False) -> float:
    """The most unknowns that "auto" factorises. The work grows as their square; many right-hand sides repay more."""
    return _DIRECT * ranks**0.5 * (5 if many else 1)


class _Krylov:
    """PETSc's solver, with a preconditioner for this matrix."""

    def __init__(self, matrix: PETSc.Mat, strategy: Strategy, many: bool, repeated: bool) -> None:
        options: _Options
        levels = TwoLevels(matrix, _coarse_solve) if strategy == "multigrid" and not many else None
        if strategy != "direct":
            options = {"ksp_type": "cg", "ksp_atol": 1e-300}
            options |= {} if levels else _PRECONDITIONERS[strategy]
            options |= _WARM_START if levels and repeated else {}
        else:
            options = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
            if many:
                options["mat_mumps_icntl_27"] = _BLOCK
        self.matrix, self.ksp, prefix = matrix, PETSc.KSP().create(matrix.comm), next(_prefixes)
        database = PETSc.Options(prefix)
        self.ksp.setOperators(matrix)
        self.ksp.setOptionsPrefix(prefix)
        for key, value in options.items():
            database[key] = value
        self.ksp.setFromOptions()
        if levels:
            self.ksp.getPC().setType(PETSc.PC.Type.PYTHON)
            self.ksp.getPC().setPythonContext(levels)
        self.ksp.setUp()
        for key in options:
            del database[key]
        if matrix.comm.size == 1:  # in parallel, PETSc's own collective garbage collection frees these
            weakref.finalize(self, self.ksp.destroy).atexit = False

    def serve(self, matrix: PETSc.Mat) -> PETSc.KSP:
        """For another matrix of the same pattern, under the same coarse level."""
        if matrix is not self.matrix:
            self.matrix = matrix
            self.ksp.setOperators(matrix)
        return self.ksp


def _coarse_solve(matrix: PETSc.Mat) -> Callable[[Array], Array]:
    return Solver(matrix, "multigrid's aggregates").solve


class Solver:
    """Solves A x = b for one matrix, on arrays that hold this rank's owned rows.

    `strategy` is "direct" (Cholesky); "multigrid", "jacobi" or "incomplete" (conjugate gradients under that
    preconditioner, the last being incomplete Cholesky); or "auto", which factorises while the factor fits. `many` says
    that right-hand sides come in blocks. Through `analyse`, matrices of one pattern may share their analysis.

    `tolerance` is that of conjugate gradients, but not for derivatives. Multigrid takes longer to set up than to solve,
    so it borrows the coarse level of a solver that it is `like`, for as long as that serves.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        name: str,
        strategy: Strategy = "auto",
        many: bool = False,
        analyse: Callable[[PETSc.Mat], Cholesky] = Cholesky,
        precision: type = np.float64,
        tolerance: float = TOLERANCE,
        like: "Solver | None" = None,
    ) -> None:
        self.name, self.matrix = name, matrix
        size, ranks = matrix.getSize()[0], matrix.comm.size
        if ranks > 1:  # frees the matrices and the solvers that all ranks have let go of
            PETSc.garbage_cleanup(matrix.comm)
        if strategy == "auto":
            strategy = "direct" if size <= direct_limit(ranks, many) else "multigrid"
        self.strategy = strategy
        cholesky = analyse(matrix) if strategy == "direct" else None
        self._cholesky = cholesky if cholesky and cholesky.interface <= _INTERFACE else None
        self._factor: Factor | None = None
        if self._cholesky:
            self.refresh(precision)
            return
        self._x, self._b = matrix.createVecs()
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._tolerance = tolerance
        if like and strategy == like.strategy == "multigrid" and not many:
            self._krylov: _Krylov = like._krylov
        else:
            self._krylov = _Krylov(matrix, strategy, many, tolerance < _ROUGH)

    def refresh(self, precision: type = np.float64) -> None:
        """Take note that the matrix has new values. PETSc's own solvers notice that themselves, and stay in doubles."""
        if self._cholesky:
            self._factor = None  # frees it first
            self._factor = self._cholesky.factorise(self.matrix, self.name, precision)

    def for_derivatives(self) -> Callable[[Array], Array]:
        """`solve`, or a cheaper one where that is allowed: see `precision`."""
        rough = may_round(6 * self.matrix.getSize()[0])
        if self._factor:
            return (self._factor.rounded if rough else self._factor).solve
        return partial(self.solve, tolerance=_ROUGH if rough else TOLERANCE)

    def solve(self, rhs: Any, tolerance: float | None = None) -> Array:
        """Solve for one right-hand side (n,), or for a block (n, k), which may be sparse."""
        if self._factor:
            return self._factor.solve(rhs)
        rhs = rhs.toarray() if sparse.issparse(rhs) else rhs
        ksp, tolerance = self._krylov.serve(self.matrix), tolerance or self._tolerance
        ksp.setTolerances(rtol=tolerance, max_it=_ITERATIONS)
        if rhs.ndim == 2 and self.strategy != "direct":
            # PETSc would take the columns in turn too, but would report only whether the last one converged.
            solution = np.empty(rhs.shape, order="F")
            for column in range(rhs.shape[1]):
                solution[:, column] = self.solve(rhs[:, column], tolerance)
            return solution
        if rhs.ndim == 1:
            self._b.array_w[:] = rhs
            ksp.solve(self._b, self._x)
            solution = self._x.array_r.copy()
        else:
            sizes = (self.matrix.getSizes()[0], (PETSc.DECIDE, rhs.shape[1]))
            solution = np.zeros(rhs.shape, order="F")
            b, x = (
                PETSc.Mat().createDense(sizes, array=block.ravel(order="F"), comm=self.matrix.comm)
                for block in (np.asfortranarray(rhs, dtype=float), solution)
            )
            ksp.matSolve(b, x)
            b.destroy()
            x.destroy()
        if (reason := ksp.getConvergedReason()) < 0:
            names = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if isinstance(code, int)}
            raise SolverError(f"the {self.strategy} solver for {self.name} failed: {names.get(reason, reason)}")
        return solution
