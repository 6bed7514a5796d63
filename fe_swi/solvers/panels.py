"""The two substitutions with a Cholesky factor, on the panels of `supernodes`.

They work in place, in the matrix's own numbering, and leave out the last panel. A block must have the factor's
precision. Indices are unsigned in inner loops, which lets the compiler use vector instructions.
"""

import numpy as np
from numba import njit, uintp

from fe_swi.solvers import Array, blas
from fe_swi.solvers.supernodes import Supernodes

#: Up to this many columns, plain loops are faster than a call of BLAS.
NARROW = 2
SUMS = {"reassoc", "contract"}


@njit(cache=True, inline="always")
def panel(shape: Supernodes, s: int) -> tuple[int, int, int, int]:
    """Its width, its height, where its rows begin, and where its entries do."""
    return (
        shape.firsts[s + 1] - shape.firsts[s],
        shape.begins[s + 1] - shape.begins[s],
        shape.begins[s],
        shape.offsets[s],
    )


@njit(cache=True, fastmath=SUMS, error_model="numpy", nogil=True)
def forward(shape: Supernodes, values: Array, x: Array) -> None:
    """x ← L⁻¹ x. Columns go four at a time, so that `work` is passed over less often than the factor."""
    unknowns, work = shape.unknowns, np.empty(len(x))
    one, two, three, four = uintp(1), uintp(2), uintp(3), uintp(4)
    for s in range(len(shape.firsts) - 2):
        width, height = uintp(shape.firsts[s + 1] - shape.firsts[s]), uintp(shape.begins[s + 1] - shape.begins[s])
        begin, a, j = uintp(shape.begins[s]), uintp(shape.offsets[s]), uintp(0)
        if width == one:
            p = x[unknowns[begin]] = x[unknowns[begin]] / values[a]
            for i in range(one, height):
                x[unknowns[begin + i]] -= values[a + i] * p
            continue
        for i in range(height):
            work[i] = x[unknowns[begin + i]]
        while j + four <= width:
            b, c, d = a + height, a + two * height, a + three * height
            k, m, n = j + one, j + two, j + three
            p = work[j] / values[a + j]
            q = (work[k] - values[a + k] * p) / values[b + k]
            r = (work[m] - values[a + m] * p - values[b + m] * q) / values[c + m]
            t = (work[n] - values[a + n] * p - values[b + n] * q - values[c + n] * r) / values[d + n]
            work[j], work[k], work[m], work[n] = p, q, r, t
            for i in range(j + four, height):
                work[i] -= values[a + i] * p + values[b + i] * q + values[c + i] * r + values[d + i] * t
            j, a = j + four, d + height
        while j < width:
            p = work[j] = work[j] / values[a + j]
            for i in range(j + one, height):
                work[i] -= values[a + i] * p
            j, a = j + one, a + height
        for i in range(height):
            x[unknowns[begin + i]] = work[i]


@njit(cache=True, fastmath=SUMS, error_model="numpy", nogil=True)
def backward(shape: Supernodes, values: Array, x: Array) -> None:
    """x ← L⁻ᵀ x"""
    unknowns, work = shape.unknowns, np.empty(len(x))
    one, two, three, four = uintp(1), uintp(2), uintp(3), uintp(4)
    for s in range(len(shape.firsts) - 3, -1, -1):
        width, height = uintp(shape.firsts[s + 1] - shape.firsts[s]), uintp(shape.begins[s + 1] - shape.begins[s])
        begin, a, j = uintp(shape.begins[s]), uintp(shape.offsets[s + 1]), width
        if width == one:
            p = x[unknowns[begin]]
            for i in range(one, height):
                p -= values[a - height + i] * x[unknowns[begin + i]]
            x[unknowns[begin]] = p / values[a - height]
            continue
        for i in range(height):
            work[i] = x[unknowns[begin + i]]
        while j % four:
            j, a, p = j - one, a - height, 0.0
            for i in range(j + one, height):
                p += values[a + i] * work[i]
            work[j] = (work[j] - p) / values[a + j]
        while j:
            j, a, p, q, r, t = j - four, a - four * height, 0.0, 0.0, 0.0, 0.0
            b, c, d = a + height, a + two * height, a + three * height
            k, m, n = j + one, j + two, j + three
            for i in range(j + four, height):
                p, q = p + values[a + i] * work[i], q + values[b + i] * work[i]
                r, t = r + values[c + i] * work[i], t + values[d + i] * work[i]
            t = (work[n] - t) / values[d + n]
            r = (work[m] - r - values[c + n] * t) / values[c + m]
            q = (work[k] - q - values[b + m] * r - values[b + n] * t) / values[b + k]
            p = (work[j] - p - values[a + k] * q - values[a + m] * r - values[a + n] * t) / values[a + j]
            work[j], work[k], work[m], work[n] = p, q, r, t
        for i in range(width):
            x[unknowns[begin + i]] = work[i]


@njit(cache=True, fastmath=SUMS, error_model="numpy", nogil=True)
def forward_block(shape: Supernodes, values: Array, x: Array) -> None:
    """`forward` for the columns of a row-major x. It skips the panels that a sparse x never reaches."""
    unknowns, k = shape.unknowns, x.shape[1]
    work = np.empty(np.diff(shape.begins).max() * k, x.dtype)
    for s in range(len(shape.firsts) - 2):
        width, height, begin, offset = panel(shape, s)
        _gather(x, unknowns, begin, width, work)
        if not work[: width * k].any():
            continue
        _gather(x, unknowns, begin, height, work)
        blas.divide(k, width, (work, 0, k), (values, offset, height), blas.TRANSPOSED)
        below, rest = (values, offset + width, height), (work, width * k, k)
        blas.subtract_product(k, height - width, width, (work, 0, k), below, blas.TRANSPOSED, rest, 1.0)
        _scatter(x, unknowns, begin, height, work)


@njit(cache=True, fastmath=SUMS, error_model="numpy", nogil=True)
def backward_block(shape: Supernodes, values: Array, x: Array) -> None:
    """`backward` for the columns of a row-major x."""
    unknowns, k = shape.unknowns, x.shape[1]
    work = np.empty(np.diff(shape.begins).max() * k, x.dtype)
    for s in range(len(shape.firsts) - 3, -1, -1):
        width, height, begin, offset = panel(shape, s)
        if width > NARROW:
            _gather(x, unknowns, begin, height, work)
            below, rest = (values, offset + width, height), (work, width * k, k)
            blas.subtract_product(k, width, height - width, rest, below, blas.PLAIN, (work, 0, k), 1.0)
            blas.divide(k, width, (work, 0, k), (values, offset, height), blas.PLAIN)
            _scatter(x, unknowns, begin, width, work)
            continue
        for j in range(width - 1, -1, -1):
            _gather(x, unknowns, begin + j, 1, work)
            for i in range(j + 1, height):
                row, entry = unknowns[begin + i], values[offset + j * height + i]
                for a in range(uintp(k)):
                    work[a] -= entry * x[row, a]
            row, entry = unknowns[begin + j], 1 / values[offset + j * height + j]
            for a in range(uintp(k)):
                x[row, a] = entry * work[a]


@njit(cache=True, inline="always")
def _gather(x: Array, unknowns: Array, begin: int, count: int, work: Array) -> None:
    for i in range(count):
        row, at = unknowns[begin + i], uintp(i * x.shape[1])
        for a in range(uintp(x.shape[1])):
            work[at + a] = x[row, a]


@njit(cache=True, inline="always")
def _scatter(x: Array, unknowns: Array, begin: int, count: int, work: Array) -> None:
    for i in range(count):
        row, at = unknowns[begin + i], uintp(i * x.shape[1])
        for a in range(uintp(x.shape[1])):
            x[row, a] = work[at + a]
