"""Multigrid on two levels, for the flat cells and the layers of an aquifer.

An incomplete factor smooths along whatever couples strongly, which is mostly the vertical. What it leaves is nearly
uniform over *aggregates* of a few dozen unknowns. So few of those are left that their system is solved outright.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from petsc4py import PETSc

from fe_swi.caches import guard_kernels
from fe_swi.solvers import Array

guard_kernels()

#: Unknowns are paired at least and at most so often, and in between until a rank has no more aggregates than this.
_LEAST, _MOST, _FEW = 4, 6, 25_000
#: A coupling is strong if it has this share of its row's greatest.
_STRONG = 0.25
#: The aggregates' matrix is made again when a weight in it has changed by this factor.
_STALE = 1.5


class TwoLevels:
    """A PETSc preconditioner: one symmetric cycle. `solver` makes the exact solve for the aggregates' matrix.

    When the matrix changes, the smoother follows at once, and the aggregates' matrix only once it is far off.
    """

    def __init__(self, matrix: PETSc.Mat, solver: Callable[[PETSc.Mat], Callable[[Array], Array]]) -> None:
        self._solver = solver
        self._weights: Array | None = None
        self._aggregate, self._count = _aggregates(*matrix.getDiagonalBlock().getValuesCSR())
        size, first = len(self._aggregate), matrix.comm.tompi4py().exscan(self._count) or 0
        rows = np.arange(size + 1, dtype=PETSc.IntType), (first + self._aggregate).astype(PETSc.IntType), np.ones(size)
        sizes = matrix.getSizes()[0], (self._count, PETSc.DECIDE)
        self._spread = PETSc.Mat().createAIJ(sizes, csr=rows, comm=matrix.comm)
        self._smoother = PETSc.PC().create(PETSc.COMM_SELF)
        self._smoother.setType(PETSc.PC.Type.ICC)
        self._own: PETSc.Mat | None = None
        self._left, self._change = matrix.createVecs()

    def setUp(self, pc: PETSc.PC) -> None:  # noqa: N802
        self._matrix = pc.getOperators()[0]
        block = self._matrix.getDiagonalBlock()
        if self._own is None:
            self._own = block.copy()
        else:  # one matrix with new values keeps its symbolic factor
            block.copy(self._own, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._smoother.setOperators(self._own)
        self._smoother.setUp()
        # The rows' sums hold storage and the boundaries. They are small, but decide the smoothest errors.
        self._matrix.getDiagonal(self._left)
        diagonal = np.bincount(self._aggregate, self._left.array_r, self._count)
        self._change.set(1.0)
        self._matrix.mult(self._change, self._left)
        weights, before = np.append(diagonal, abs(self._left.sum()) + 1e-300), self._weights
        stale = before is None or bool((np.abs(np.log(weights / before)) > np.log(_STALE)).any())
        if self._matrix.comm.tompi4py().allreduce(stale):
            self._coarse, self._weights = self._solver(self._matrix.ptap(self._spread)), weights

    def apply(self, pc: PETSc.PC, rhs: PETSc.Vec, x: PETSc.Vec) -> None:
        self._smooth(rhs, x)
        self._matrix.mult(x, self._left)
        coarse = self._coarse(_collect(self._aggregate, self._count, rhs.array_r, self._left.array_r))
        _add(self._aggregate, coarse, x.array)
        self._matrix.mult(x, self._left)
        self._left.aypx(-1.0, rhs)
        self._smooth(self._left, self._change)
        x.axpy(1.0, self._change)

    def _smooth(self, rhs: PETSc.Vec, x: PETSc.Vec) -> None:
        """Each rank smooths its own rows."""
        if rhs.comm.size == 1:
            self._smoother.apply(rhs, x)
        else:
            own: Any = [PETSc.Vec().createWithArray(v, comm=PETSc.COMM_SELF) for v in (rhs.array_r.copy(), x.array)]
            self._smoother.apply(*own)
            x.stateIncrease()


def _aggregates(starts: Array, columns: Array, entries: Array) -> tuple[Array, int]:
    """Each unknown's aggregate, and their number."""
    from scipy import sparse

    matrix = sparse.csr_array((entries, columns, starts), (len(starts) - 1,) * 2)
    aggregate = np.arange(matrix.shape[0], dtype=np.int32)
    for done in range(_MOST):
        if done >= _LEAST and matrix.shape[0] <= _FEW:
            break
        pair, count = _pairs(matrix.indptr, matrix.indices, matrix.data)
        spread = sparse.csr_array((np.ones(len(pair)), pair, np.arange(len(pair) + 1)), (len(pair), count))
        matrix, aggregate = sparse.csr_array(spread.T @ (matrix @ spread)), pair[aggregate]
    return aggregate.astype(np.uint32), matrix.shape[0]


@njit(cache=True)
def _pairs(starts: Array, columns: Array, entries: Array) -> tuple[Array, int]:
    """Joins each unknown to the free one that it is coupled to most, if strongly. One without couplings joins any."""
    pair, count, loose = np.full(len(starts) - 1, -1, np.int32), 0, -1
    for i in range(len(pair)):
        if pair[i] >= 0:
            continue
        other, best, greatest = i, 0.0, 0.0
        for at in range(starts[i], starts[i + 1]):
            if columns[at] != i:
                greatest = max(greatest, abs(entries[at]))
                if pair[columns[at]] < 0 and -entries[at] > best:
                    other, best = columns[at], -entries[at]
        if greatest == 0 and loose >= 0:
            pair[i] = loose
            continue
        loose = count if greatest == 0 else loose
        pair[i] = pair[other if best >= _STRONG * greatest else i] = count
        count += 1
    return pair, count


@njit(cache=True)
def _collect(aggregate: Array, count: int, rhs: Array, product: Array) -> Array:
    residual = np.zeros(count)
    for i in range(len(aggregate)):
        residual[aggregate[i]] += rhs[i] - product[i]
    return residual


@njit(cache=True)
def _add(aggregate: Array, coarse: Array, x: Array) -> None:
    for i in range(len(aggregate)):
        x[i] += coarse[aggregate[i]]
