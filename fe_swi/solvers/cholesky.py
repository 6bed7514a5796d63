"""A direct solver for a matrix that is solved thousands of times, on one rank or on a few.

A substitution is bound by memory traffic, and `panels` makes it several times as fast as MUMPS's. Each rank orders and
eliminates its own interior. What is left is a dense system on the *interface* between the ranks, which all of them
factorise, so that a solve needs one message. That suits a small interface only.
"""

import hashlib
import weakref
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse
from scipy.linalg import blas, lapack

from fe_swi.errors import SolverError
from fe_swi.solvers import Array, panels
from fe_swi.solvers.elimination import Elimination
from fe_swi.solvers.supernodes import analyse
from fe_swi.threads import shares, side_by_side

#: The mean length of a row up to which a matrix's entries are kept, to be compared with those of the next.
_FEW = 16
#: The operations from which the columns of a block are shared out.
_LARGE = 2e8


class Cholesky:
    """Factorises matrices of one pattern. Of two unknowns that are coupled across ranks, that of the lower rank is on
    the interface."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.comm, (start, end) = matrix.comm.tompi4py(), matrix.getOwnershipRange()
        starts, columns, _ = matrix.getValuesCSR()
        self.owned, self._taken = end - start, np.flatnonzero(columns < end) if self.comm.size > 1 else slice(None)
        ghosts = np.unique(columns[columns < start])
        border = np.unique(np.searchsorted(starts, np.flatnonzero(columns >= end), side="right") - 1)
        interface = np.concatenate(self.comm.allgather(start + border))
        #: How many unknowns the interface has in all.
        self.interface = len(interface)
        #: Those that this rank touches, by their own numbers and by their places in the interface.
        self.kept = np.append(border, self.owned + np.arange(len(ghosts)))
        self.places = np.searchsorted(interface, np.append(start + border, ghosts))

        # A ghost's row is empty. Its entries are in the owned rows, whose columns come first.
        self._starts = np.append(np.append(0, np.cumsum(columns < end))[starts], [(columns < end).sum()] * len(ghosts))
        columns = columns[self._taken]
        self._columns = np.where(columns < start, self.owned + np.searchsorted(ghosts, columns), columns - start)
        self._starts, self._columns = self._starts.astype(np.int64), self._columns.astype(np.int32)
        #: The last factor of each name, while it lives.
        self._factors: weakref.WeakValueDictionary[str, Factor] = weakref.WeakValueDictionary()

    @cached_property
    def elimination(self) -> Elimination:
        return _analysed(self._starts, self._columns, self.kept)

    def factorise(self, matrix: PETSc.Mat, name: str, precision: type = np.float64) -> "Factor":
        """The last factor of this name is computed again only where the two matrices differ."""
        entries, changed, shape = matrix.getValuesCSR()[2][self._taken], None, self.elimination.shape
        values: Array = np.empty(shape.offsets[-1], precision)
        last = self._factors.get(name)
        if last and last.entries is not None and last.values.dtype == precision:
            differ = np.flatnonzero(entries != last.entries)
            if 2 * len(differ) < len(entries):
                changed, values[:] = np.searchsorted(self._starts, differ, side="right") - 1, last.values
        failed, dense = self.comm.allreduce(not self.elimination.factorise(entries, values, changed)), None
        if self.interface and not failed:
            own = values[shape.offsets[-2] :].reshape(len(self.kept), len(self.kept))
            whole = np.zeros((self.interface, self.interface))
            whole[np.ix_(self.places, self.places)] = own + np.triu(own, 1).T
            self.comm.Allreduce(MPI.IN_PLACE, whole)
            dense, failed = lapack.dpotrf(whole.T, lower=True, clean=False, overwrite_a=True)
            failed = failed or not np.isfinite(dense.diagonal()).all()
        if failed:
            raise SolverError(f"the direct solver for {name} failed: its matrix is not positive definite")
        found = self._factors[name] = Factor(self, values, dense, entries if len(entries) < _FEW * self.owned else None)
        return found


@dataclass(frozen=True, eq=False)
class Factor:
    """L, where A = L Lᵀ: its panels, its part on the interface, and A's entries if they are few."""

    pattern: Cholesky
    values: Array
    dense: Array | None
    entries: Array | None

    @cached_property
    def rounded(self) -> "Factor":
        """In single precision. Its solve is still linear and symmetric, to the precision of a double."""
        return replace(self, values=self.values.astype(np.float32), entries=None)

    def solve(self, rhs: Any) -> Array:
        """Solves for the owned rows of one right-hand side (n,), or of a block (n, k), which may be sparse."""
        if rhs.ndim == 1:
            return self._substitute(rhs, float, panels.forward, panels.backward)
        solution = np.empty(rhs.shape)

        def solve(some: slice) -> None:
            block = rhs[:, some].astype(self.values.dtype).toarray() if sparse.issparse(rhs) else rhs[:, some]
            solution[:, some] = self._substitute(block, self.values.dtype, panels.forward_block, panels.backward_block)

        side_by_side(solve, shares(rhs.shape[1], 4.0 * self.values.size * rhs.shape[1] > _LARGE))
        return solution

    def _substitute(self, rhs: Array, precision: Any, forward: Any, backward: Any) -> Array:
        pattern, shape = self.pattern, self.pattern.elimination.shape
        x = np.empty((len(shape.order), *rhs.shape[1:]), precision)
        x[: pattern.owned], x[pattern.owned :] = rhs, 0.0
        forward(shape, self.values, x)
        if self.dense is not None:
            shared = np.zeros((pattern.interface, *rhs.shape[1:]))
            shared[pattern.places] = x[pattern.kept]
            pattern.comm.Allreduce(MPI.IN_PLACE, shared)
            x[pattern.kept] = _solve_dense(self.dense, shared)[pattern.places]
        backward(shape, self.values, x)
        return x[: pattern.owned]


def _solve_dense(lower: Array, rhs: Array) -> Any:
    if rhs.ndim > 1:
        return lapack.dpotrs(lower, rhs, lower=True)[0]
    return blas.dtrsv(lower, blas.dtrsv(lower, rhs, lower=True), lower=True, trans=True)


_analyses: "weakref.WeakValueDictionary[bytes, Elimination]" = weakref.WeakValueDictionary()


def _analysed(starts: Array, columns: Array, kept: Array) -> Elimination:
    """Surveys with the same electrodes have one pattern, and share its analysis for as long as any of them lives."""
    key = b"".join(hashlib.sha256(np.ascontiguousarray(x).data).digest() for x in (starts, columns, kept))
    if (known := _analyses.get(key)) is None:
        graph = sparse.csr_array((np.ones(len(columns), dtype=bool), columns, starts), (len(starts) - 1,) * 2)
        known = _analyses[key] = Elimination(analyse(graph, kept), starts, columns)
    return known
