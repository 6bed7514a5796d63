"""The shape of a sparse Cholesky factor: an order that keeps it small, and its columns grouped into dense panels."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from petsc4py import PETSc

from fe_swi.caches import guard_kernels
from fe_swi.solvers import Array

guard_kernels()

#: The most columns in a panel; the share of its entries that may be zeros, and how many more.
_WIDEST, _PADDING, _FREE = 256, 0.04, 30


class Supernodes(NamedTuple):
    """Panel s holds the columns `firsts[s]` up to `firsts[s + 1]` of the factor, in the rows that they share."""

    #: The unknown that each column eliminates.
    order: Array
    firsts: Array
    #: Panel s has the rows `rows[begins[s] : begins[s + 1]]`, which ascend from its own columns.
    begins: Array
    rows: Array
    #: The unknown of each of `rows`.
    unknowns: Array
    #: Where each panel's entries start. They lie column by column.
    offsets: Array


def analyse(graph: Any, kept: Array) -> Supernodes:
    """For a sparse symmetric pattern. The last panel is dense, and holds the `kept` unknowns, if there are any."""
    size = graph.shape[0]
    inner = np.delete(np.arange(size), kept)
    order = np.append(inner[_dissection(graph[inner][:, inner] if len(kept) else graph)], kept)
    order[: len(inner)] = order[_postorder(graph.indptr, graph.indices, order, np.argsort(order), len(inner))]
    firsts, begins, rows = _panels(graph.indptr, graph.indices, order, np.argsort(order), len(inner))
    offsets = np.append(0, np.cumsum(np.diff(firsts) * np.diff(begins)))
    return Supernodes(order, firsts, begins, rows, order.astype(np.uint32)[rows], offsets)


def _dissection(graph: Any) -> Array:
    if graph.nnz <= graph.shape[0]:  # METIS needs an edge
        return np.arange(graph.shape[0])
    graph.sort_indices()
    pattern = graph.indptr.astype(PETSc.IntType), graph.indices.astype(PETSc.IntType), np.ones(graph.nnz)
    matrix = PETSc.Mat().createAIJWithArrays(graph.shape, pattern, comm=PETSc.COMM_SELF)
    matrix.setOption(PETSc.Mat.Option.USE_INODES, False)
    order = matrix.getOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")[0].getIndices()
    matrix.destroy()
    return order


@njit(cache=True)
def _postorder(starts: Array, indices: Array, order: Array, place: Array, count: int) -> Array:
    """The first `count` columns, so that each subtree of their elimination tree is one run. The fill is the same."""
    parent, ancestor, size = np.full(count, count), np.full(count, count), np.ones(count + 1, np.int64)
    for column in range(count):
        for at in range(starts[order[column]], starts[order[column] + 1]):
            other = place[indices[at]]
            while other < column:
                above, ancestor[other] = ancestor[other], column
                if above == count:
                    parent[other] = column
                    size[column] += size[other]
                other = above
    free, columns = np.full(count + 1, count), np.empty(count, np.int64)  # the end of each subtree's unused room
    for column in range(count - 1, -1, -1):
        free[column] = free[parent[column]] - 1
        columns[free[column]] = column
        free[parent[column]] -= size[column]
    return columns


@njit(cache=True)
def _panels(starts: Array, indices: Array, order: Array, place: Array, count: int) -> tuple[Array, Array, Array]:
    """A column has the matrix's own rows, and those of each panel whose first row below its own is that column."""
    size, panel, column = len(order), 0, 0
    firsts, begins, rows = np.zeros(count + 2, np.int64), np.zeros(count + 2, np.int64), np.empty(size, np.int32)
    child, sibling, seen = np.full(size, -1), np.full(size, -1), np.full(size, -1)
    while column < count:
        first, begin, end, zeros = column, begins[panel], begins[panel], 0
        if begin + 2 * size > len(rows):
            rows = np.concatenate((rows, np.empty(len(rows) + size, np.int32)))
        while column == first or (column < count and seen[column] == panel and column - first < _WIDEST):
            grown, below = end, child[column]
            for at in range(starts[order[column]], starts[order[column] + 1]):
                row = place[indices[at]]
                if row >= column and seen[row] != panel:
                    seen[row], rows[grown], grown = panel, row, grown + 1
            while below >= 0:
                for at in range(begins[below] + firsts[below + 1] - firsts[below], begins[below + 1]):
                    if seen[rows[at]] != panel:
                        seen[rows[at]], rows[grown], grown = panel, rows[at], grown + 1
                below = sibling[below]
            zeros += (grown - end) * (column - first)
            if zeros > _PADDING * (grown - begin) * (column + 1 - first) + _FREE:
                break
            end, column = grown, column + 1
        rows[begin:end].sort()
        if end - begin > column - first:
            above = rows[begin + column - first]
            sibling[panel], child[above] = child[above], panel
        panel += 1
        firsts[panel], begins[panel] = column, end
    firsts[panel + 1], begins[panel + 1] = size, begins[panel] + size - count
    kept = np.arange(count, size).astype(np.int32)
    return firsts[: panel + 2].copy(), begins[: panel + 2].copy(), np.concatenate((rows[: begins[panel]], kept))
