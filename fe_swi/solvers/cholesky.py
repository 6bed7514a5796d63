"""A direct solver for a matrix that is solved thousands of times, on one rank or on a few.

A substitution is bound by memory traffic, and `panels` makes it several times as fast as MUMPS's. Each rank orders and
eliminates its own interior. What is left is a dense system on the *interface* between the ranks, which all of them
factorise, so that a solve needs one message. That suits a small interface only.
"""

import hashlib
import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse
from scipy.linalg import blas, lapack

from fe_swi.errors import SolverError
from fe_swi.solvers import Array, panels
from fe_swi.solvers.supernodes import Supernodes, analyse
from fe_swi.threads import dense_work

#: The mean length of a row up to which a matrix's entries are kept, to be compared with those of the next.
_FEW = 16


class Cholesky:
    """A = L Lᵀ. Of two unknowns that are coupled across ranks, that of the lower rank is on the interface."""

    def __init__(self, matrix: PETSc.Mat, name: str) -> None:
        self._matrix, self._name, self._comm = matrix, name, matrix.comm.tompi4py()
        start, end = matrix.getOwnershipRange()
        starts, columns, _ = matrix.getValuesCSR()
        self._owned, self._taken = end - start, np.flatnonzero(columns < end) if self._comm.size > 1 else slice(None)
        ghosts = np.unique(columns[columns < start])
        border = np.unique(np.searchsorted(starts, np.flatnonzero(columns >= end), side="right") - 1)
        interface = np.concatenate(self._comm.allgather(start + border))
        #: How many unknowns the interface has in all.
        self.interface = len(interface)
        #: Those that this rank touches, by their own numbers and by their places in the interface.
        self._kept = np.append(border, self._owned + np.arange(len(ghosts)))
        self._places = np.searchsorted(interface, np.append(start + border, ghosts))

        # A ghost's row is empty. Its entries are in the owned rows, whose columns come first.
        self._starts = np.append(np.append(0, np.cumsum(columns < end))[starts], [(columns < end).sum()] * len(ghosts))
        columns = columns[self._taken]
        self._columns = np.where(columns < start, self._owned + np.searchsorted(ghosts, columns), columns - start)
        self._starts, self._columns = self._starts.astype(np.int64), self._columns.astype(np.int32)
        self._analysis: _Analysis | None = None

    def factorise(self) -> None:
        """Factorises the matrix's present values. Its pattern must not have changed.

        The last factor of this pattern and name is computed again only where the two matrices differ.
        """
        if self._analysis is None:
            self._analysis = _analysed(self._starts, self._columns, self._kept)
            self._shape = self._analysis.shape
            self._values = np.empty(self._shape.offsets[-1])
        entries, changed = self._matrix.getValuesCSR()[2][self._taken], np.ones(len(self._starts) - 1, dtype=bool)
        if (last := self._analysis.factors.pop(self._name, None)) is not None:
            differ = np.append(0, np.cumsum(entries != last._entries))
            changed = differ[self._starts[1:]] > differ[self._starts[:-1]]
            if not changed.all():
                self._values[:] = last._values
        with dense_work(np.sum(np.diff(self._shape.firsts) * np.diff(self._shape.begins) ** 2.0)):
            definite = panels.factorise(self._shape, self._starts, self._columns, entries, self._values, changed)
        failed = self._comm.allreduce(not definite)
        if self.interface and not failed:
            own = self._values[self._shape.offsets[-2] :].reshape(len(self._kept), len(self._kept))
            whole = np.zeros((self.interface, self.interface))
            whole[np.ix_(self._places, self._places)] = own + np.triu(own, 1).T
            self._comm.Allreduce(MPI.IN_PLACE, whole)
            self._dense, failed = lapack.dpotrf(whole.T, lower=True, clean=False, overwrite_a=True)
            failed = failed or not np.isfinite(self._dense.diagonal()).all()
        if failed:
            raise SolverError(f"the direct solver for {self._name} failed: its matrix is not positive definite")
        if len(entries) < _FEW * len(self._starts):
            self._entries: Array = entries
            self._analysis.factors[self._name] = self

    def solve(self, rhs: Array) -> Array:
        """Solves for the owned rows of one right-hand side (n,), or of a block of them (n, k)."""
        x = np.empty((len(self._starts) - 1, *rhs.shape[1:]))
        x[: self._owned], x[self._owned :] = rhs, 0.0
        (panels.forward if x.ndim == 1 else panels.forward_block)(self._shape, self._values, x)
        if self.interface:
            shared = np.zeros((self.interface, *rhs.shape[1:]))
            shared[self._places] = x[self._kept]
            self._comm.Allreduce(MPI.IN_PLACE, shared)
            x[self._kept] = _solve_dense(self._dense, shared)[self._places]
        (panels.backward if x.ndim == 1 else panels.backward_block)(self._shape, self._values, x)
        return x[: self._owned]


def _solve_dense(lower: Array, rhs: Array) -> Any:
    if rhs.ndim > 1:
        return lapack.dpotrs(lower, rhs, lower=True)[0]
    return blas.dtrsv(lower, blas.dtrsv(lower, rhs, lower=True), lower=True, trans=True)


@dataclass
class _Analysis:
    shape: Supernodes
    #: The last factorisation of each name, while it lives.
    factors: "weakref.WeakValueDictionary[str, Cholesky]" = field(default_factory=weakref.WeakValueDictionary)


_analyses: "weakref.WeakValueDictionary[bytes, _Analysis]" = weakref.WeakValueDictionary()


def _analysed(starts: Array, columns: Array, kept: Array) -> _Analysis:
    """Flow, volume correction and prior have one pattern, and share its analysis for as long as any of them lives."""
    key = b"".join(hashlib.sha256(np.ascontiguousarray(x).data).digest() for x in (starts, columns, kept))
    if (known := _analyses.get(key)) is None:
        graph = sparse.csr_array((np.ones(len(columns), dtype=bool), columns, starts), (len(starts) - 1,) * 2)
        known = _analyses[key] = _Analysis(analyse(graph, kept))
    return known
