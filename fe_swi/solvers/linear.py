"""Symmetric positive definite solves. This module chooses the factorisation, and owns every PETSc option."""

import itertools
import weakref
from typing import Literal

import numpy as np
from petsc4py import PETSc

from fe_swi.errors import SolverError
from fe_swi.solvers import Array
from fe_swi.solvers.cholesky import Cholesky

type Strategy = Literal["auto", "direct", "multigrid", "jacobi", "incomplete"]
type _Options = dict[str, str | float]

#: Unknowns on one rank beyond which a factorisation costs more than it saves, and multigrid takes over.
_DIRECT = 500_000
#: The most unknowns between ranks that `Cholesky` takes. Beyond them MUMPS does, which shares out that part too.
_INTERFACE = 5000
#: The most right-hand sides that MUMPS takes through the factor together.
_BLOCK = 128
_TOLERANCE = 1e-13
#: The threshold makes aggregates follow the strong couplings of flat cells and layered ground.
_MULTIGRID: _Options = {"pc_type": "gamg", "pc_gamg_threshold": 0.02, "mg_levels_ksp_max_it": 1}
_PRECONDITIONERS: dict[str, _Options] = {
    "multigrid": _MULTIGRID,
    "jacobi": {"pc_type": "jacobi"},
    "incomplete": {"pc_type": "bjacobi", "sub_pc_type": "icc"},
}
#: Each solve starts from the best combination of up to ten earlier solutions.
_WARM_START: _Options = {"ksp_guess_type": "fischer", "ksp_guess_fischer_model": "1,10"}
_prefixes = (f"fe_swi_{n}_" for n in itertools.count())


def direct_limit(ranks: int, many: bool = False) -> float:
    """The most unknowns that "auto" factorises. The work grows as their square; many right-hand sides repay more."""
    return _DIRECT * ranks**0.5 * (3 if many else 1)


class Solver:
    """Solves A x = b for one matrix, on arrays that hold this rank's owned rows.

    `strategy` is "direct" (Cholesky); "multigrid", "jacobi" or "incomplete" (conjugate gradients under that
    preconditioner, the last being incomplete Cholesky); or "auto", which factorises while the factor fits. `many` says
    that right-hand sides come in blocks.
    """

    def __init__(self, matrix: PETSc.Mat, name: str, strategy: Strategy = "auto", many: bool = False) -> None:
        self.name, self.matrix = name, matrix
        size, ranks = matrix.getSize()[0], matrix.comm.size
        if strategy == "auto":
            strategy = "direct" if size <= direct_limit(ranks, many) else "multigrid"
        self.strategy = strategy
        cholesky = Cholesky(matrix, name) if strategy == "direct" else None
        self._cholesky = cholesky if cholesky and cholesky.interface <= _INTERFACE else None
        if self._cholesky:
            self._cholesky.factorise()
            return
        options: _Options
        if strategy != "direct":
            options = {"ksp_type": "cg", "ksp_rtol": _TOLERANCE, "ksp_atol": 1e-300, "ksp_max_it": 5000}
            options |= _PRECONDITIONERS[strategy]
            if strategy == "multigrid" and not many:
                options |= _WARM_START
        else:
            options = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
            if many:
                options["mat_mumps_icntl_27"] = _BLOCK
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(matrix)
        self._set_up(options)
        self._x, self._b = matrix.createVecs()
        if ranks == 1:  # in parallel, PETSc's own collective garbage collection frees these
            weakref.finalize(self, self._ksp.destroy).atexit = False
        else:
            PETSc.garbage_cleanup(matrix.comm)

    def _set_up(self, options: _Options) -> None:
        prefix = next(_prefixes)
        database = PETSc.Options(prefix)
        self._ksp.setOptionsPrefix(prefix)
        for key, value in options.items():
            database[key] = value
        self._ksp.setFromOptions()
        self._ksp.setUp()
        for key in options:
            del database[key]

    def refresh(self) -> None:
        """Take note that the matrix has new values. PETSc's own solvers notice that themselves."""
        if self._cholesky:
            self._cholesky.factorise()

    def solve(self, rhs: Array) -> Array:
        """Solve for one right-hand side (n,) or a block of them (n, k)."""
        if self._cholesky:
            return self._cholesky.solve(rhs)
        if rhs.ndim == 2 and self.strategy != "direct":
            # PETSc would take the columns in turn too, but would report only whether the last one converged.
            solution = np.empty(rhs.shape, order="F")
            for column in range(rhs.shape[1]):
                solution[:, column] = self.solve(rhs[:, column])
            return solution
        if rhs.ndim == 1:
            self._b.array_w[:] = rhs
            self._ksp.solve(self._b, self._x)
            solution = self._x.array_r.copy()
        else:
            sizes = (self.matrix.getSizes()[0], (PETSc.DECIDE, rhs.shape[1]))
            solution = np.zeros(rhs.shape, order="F")
            b, x = (
                PETSc.Mat().createDense(sizes, array=block.ravel(order="F"), comm=self.matrix.comm)
                for block in (np.asfortranarray(rhs, dtype=float), solution)
            )
            self._ksp.matSolve(b, x)
            b.destroy()
            x.destroy()
        if (reason := self._ksp.getConvergedReason()) < 0:
            names = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if isinstance(code, int)}
            raise SolverError(f"the {self.strategy} solver for {self.name} failed: {names.get(reason, reason)}")
        return solution
