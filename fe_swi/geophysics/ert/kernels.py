"""Compiled loops over the current's elements.

`dofs`, `kind`, `group` and `matrices` are those of `Elements`, with the unknowns in this rank's own numbering, and
`sizes` counts each element's unknowns. Fields are (unknowns, electrodes), with a leading wavenumber where it is needed.
Indices are unsigned in inner loops, which lets the compiler use vector instructions.
"""

import numpy as np
from numba import njit, uintp

from fe_swi.fem.operators import Array
from fe_swi.solvers import blas

_SUMS = {"reassoc", "contract"}
#: Up to so many unknowns in an element, plain loops are faster than a call of BLAS.
_FEW = 9


@njit(cache=True)
def entry_places(dofs: Array, sizes: Array, starts: Array, columns: Array) -> Array:
    """Where the entries of all element matrices, in order, lie in a sparse matrix with sorted rows."""
    places, done = np.empty((sizes.astype(np.int64) ** 2).sum(), dtype=np.int32), 0
    for e in range(len(dofs)):
        order = np.argsort(dofs[e, : sizes[e]])
        for i in range(sizes[e]):
            place = starts[dofs[e, i]]
            for j in order:
                while columns[place] < dofs[e, j]:
                    place += 1
                places[done + j] = place
            done += sizes[e]
    return places


@njit(cache=True)
def assemble(entries: Array, places: Array, sizes: Array, kind: Array, matrices: Array, factor: Array) -> None:
    entries[:], done = 0, 0
    for e in range(len(sizes)):
        for i in range(sizes[e]):
            for j in range(sizes[e]):
                entries[places[done + j]] += factor[e] * matrices[kind[e], i, j]
            done += sizes[e]


@njit(cache=True, fastmath=_SUMS)
def multiply(dofs: Array, sizes: Array, kind: Array, matrices: Array, factor: Array, fields: Array, out: Array) -> None:
    """out = L fields, where L + Lᵀ is the matrix with each element's `factor`."""
    out[:] = 0
    for e in range(len(dofs)):
        for i in range(sizes[e]):
            row, diagonal = uintp(dofs[e, i]), factor[e] * matrices[kind[e], i, i] / 2
            for j in range(i, sizes[e]):
                column, entry = uintp(dofs[e, j]), diagonal if i == j else factor[e] * matrices[kind[e], i, j]
                for a in range(uintp(fields.shape[1])):
                    out[row, a] += entry * fields[column, a]


@njit(cache=True, fastmath=_SUMS)
def energies(dofs: Array, sizes: Array, kind: Array, matrices: Array, fields: Array, others: Array) -> Array:
    """Each element's Σ othersᵀ L fields over the electrodes: the transpose of `multiply` in its factor."""
    out = np.zeros(len(dofs))
    for e in range(len(dofs)):
        for i in range(sizes[e]):
            row = uintp(dofs[e, i])
            for j in range(i, sizes[e]):
                column, product = uintp(dofs[e, j]), 0.0
                for a in range(uintp(fields.shape[1])):
                    product += others[row, a] * fields[column, a]
                out[e] += matrices[kind[e], i, j] * (product / 2 if i == j else product)
    return out


@njit(cache=True, fastmath=_SUMS, nogil=True)
def sensitivities(
    dofs: Array,
    sizes: Array,
    kind: Array,
    matrices: Array,
    weights: Array,
    fields: Array,
    spans: Array,
    runs: Array,
    terms: Array,
    out: Array,
) -> None:
    """out[g, r] = the derivative of reading r by the coefficient of the elements in `spans[g]`.

    For a pair of electrodes that is −Σ weight · uᵀ K u'. Each of the `runs` (a, b, n) stands for the n pairs (a, b),
    (a + 1, b + 1) and so on, which are taken together. A reading's `terms` number its pairs AM, AN, BM and BN, with
    one past the last for a remote electrode. Rows are taken three at a time, to save memory traffic.
    """
    count, depth = uintp(fields.shape[2]), (dofs.shape[1] + 2) // 3 * 3
    u, flow, matrix = np.zeros((depth, count)), np.zeros((depth, count)), np.zeros(depth * depth)
    n = fields.shape[2]
    of_u, of_flow = (u.ravel(), 0, n), (flow.ravel(), 0, n)
    mutual = np.empty(np.intp(runs[:, 2].sum()) + 1)
    for g in range(len(spans)):
        mutual[:] = 0
        for e in range(spans[g, 0], spans[g, 1]):
            size = np.intp(sizes[e])
            for k in range(len(weights)):
                for i in range(sizes[e]):
                    row = uintp(dofs[e, i])
                    for a in range(count):
                        u[i, a] = fields[k, row, a]
                    for j in range(size):
                        matrix[i * depth + j] = -weights[k] * matrices[k, kind[e], i, j]
                if size > _FEW:
                    blas.subtract_product(n, size, size, of_u, (matrix, 0, depth), blas.PLAIN, of_flow, 0.0)
                else:
                    _subtract_rows(matrix, u, flow, size)
                _add_products(u, flow, sizes[e], runs, mutual)
        for r in range(len(terms)):
            out[g, r] = mutual[terms[r, 1]] + mutual[terms[r, 2]] - mutual[terms[r, 0]] - mutual[terms[r, 3]]


@njit(cache=True, fastmath=_SUMS)
def _subtract_rows(matrix: Array, u: Array, out: Array, size: int) -> None:
    """out = −matrix u"""
    for i in range(size):
        for a in range(uintp(u.shape[1])):
            out[i, a] = 0.0
        for j in range(0, size, 3):
            at, first, second, third = i * len(u) + j, uintp(j), uintp(j + 1), uintp(j + 2)
            p, q, r = matrix[at], matrix[at + 1], matrix[at + 2]
            for a in range(uintp(u.shape[1])):
                out[i, a] -= p * u[first, a] + q * u[second, a] + r * u[third, a]


@njit(cache=True, fastmath=_SUMS)
def _add_products(u: Array, flow: Array, size: int, runs: Array, out: Array) -> None:
    for row in range(0, size, 3):
        i, j, k, done = uintp(row), uintp(row + 1), uintp(row + 2), uintp(0)
        for run in range(len(runs)):
            for step in range(runs[run, 2]):
                a, b = runs[run, 0] + step, runs[run, 1] + step
                out[done + step] += u[i, a] * flow[i, b] + u[j, a] * flow[j, b] + u[k, a] * flow[k, b]
            done += runs[run, 2]


@njit(cache=True, fastmath=_SUMS, nogil=True)
def row_sums(rows: Array, factors: Array) -> Array:
    """Σ factors[g] rows[g], summed in double precision whatever the rows are stored in."""
    out = np.zeros(rows.shape[1])
    whole = len(rows) // 4 * 4
    for g in range(0, whole, 4):
        a, b, c, d = factors[g], factors[g + 1], factors[g + 2], factors[g + 3]
        for r in range(len(out)):
            out[r] += a * rows[g, r] + b * rows[g + 1, r] + c * rows[g + 2, r] + d * rows[g + 3, r]
    for g in range(whole, len(rows)):
        for r in range(len(out)):
            out[r] += factors[g] * rows[g, r]
    return out


@njit(cache=True, fastmath=_SUMS, nogil=True)
def row_products(rows: Array, vector: Array) -> Array:
    """The transpose of `row_sums`."""
    out = np.empty(len(rows))
    for g in range(len(rows)):
        product = 0.0
        for r in range(len(vector)):
            product += rows[g, r] * vector[r]
        out[g] = product
    return out
