"""Cholesky's factorisation and its two substitutions, on the panels of `supernodes`.

The last panel is never eliminated, and is left holding the Schur complement. The substitutions work in place, in the
matrix's own numbering. Indices are unsigned in inner loops, which lets the compiler use vector instructions.
"""

import numpy as np
from numba import njit, uintp

from fe_swi.solvers import Array, blas
from fe_swi.solvers.supernodes import Supernodes

#: Up to this many columns, plain loops are faster than a call of BLAS.
_NARROW = 2
_SUMS = {"reassoc", "contract"}


@njit(cache=True, inline="always")
def _panel(shape: Supernodes, s: int) -> tuple[int, int, int, int]:
    """Its width, its height, where its rows begin, and where its entries do."""
    return (
        shape.firsts[s + 1] - shape.firsts[s],
        shape.begins[s + 1] - shape.begins[s],
        shape.begins[s],
        shape.offsets[s],
    )


@njit(cache=True, fastmath=_SUMS)
def factorise(shape: Supernodes, starts: Array, indices: Array, entries: Array, values: Array, changed: Array) -> bool:
    """Fill `values` from a matrix's rows. False if it is not positive definite.

    Each panel takes the updates of the earlier ones that wait on it. They then wait on the panel of their next row.
    Where no row has `changed` in a panel or in those below it, `values` must hold that panel already.
    """
    order, firsts, rows, count = shape.order, shape.firsts, shape.rows, len(shape.firsts) - 1
    place, owner, within = np.empty_like(order), np.empty_like(order), np.empty(len(order), np.uint32)
    most, stale = 0, np.zeros(count, np.bool_)
    for s in range(count):
        width, height, _, _ = _panel(shape, s)
        most = max(most, width * height)
        for column in range(firsts[s], firsts[s + 1]):
            place[order[column]], owner[column] = column, s
            stale[s] |= changed[order[column]]
    stale[-1] = True
    waiting, following, done = np.full(count, -1), np.full(count, -1), np.zeros(count, np.int64)
    update, targets, status = np.empty(most), np.empty(len(order), np.uint32), np.zeros(1, np.int32)
    for s in range(count):
        width, height, begin, offset = _panel(shape, s)
        if stale[s]:
            values[offset : offset + width * height] = 0
            for i in range(height):
                within[rows[begin + i]] = i
            for column in range(firsts[s], firsts[s + 1]):
                for at in range(starts[order[column]], starts[order[column] + 1]):
                    if place[indices[at]] >= column:
                        values[offset + (column - firsts[s]) * height + within[place[indices[at]]]] = entries[at]
        source = waiting[s]
        while source >= 0:
            depth, stride, top, start = _panel(shape, source)
            top, start, m, n = top + done[source], start + done[source], stride - done[source], 0
            while n < m and rows[top + n] < firsts[s + 1]:
                n += 1
            if stale[s]:
                for i in range(m):
                    targets[i] = within[rows[top + i]]
                _update(values, start, stride, depth, m, n, update)
                for j in range(n):
                    into, taken = uintp(offset + targets[j] * height), uintp(j * m)
                    for i in range(uintp(j), uintp(m)):
                        values[into + targets[i]] += update[taken + i]
            done[source] += n
            this, source = source, following[source]
            if n < m:
                following[this], waiting[owner[rows[top + n]]] = waiting[owner[rows[top + n]]], this
        if s < count - 1 and stale[s]:
            blas.factorise(width, (values, offset, height), status)
            if status[0] or not np.isfinite(values[offset + (width - 1) * (height + 1)]):
                return False
            if height > width:
                diagonal = values, offset, height
                blas.divide(height - width, width, (values, offset + width, height), diagonal, blas.TRANSPOSED)
        if s < count - 1 and height > width:
            above = owner[rows[begin + width]]
            done[s], following[s], waiting[above], stale[above] = width, waiting[above], s, stale[above] | stale[s]
    return True


@njit(cache=True, fastmath=_SUMS, inline="always")
def _update(values: Array, start: int, stride: int, depth: int, m: int, n: int, update: Array) -> None:
    """The lower part of `update` (m, n) ← −B B[:n]ᵀ, for the block B (m, depth) at `start`."""
    if depth > _NARROW:
        block = values, start, stride
        blas.negated_square(n, depth, block, (update, 0, m))
        if m > n:
            blas.subtract_product(
                m - n, n, depth, (values, start + n, stride), block, blas.TRANSPOSED, (update, n, m), 0.0
            )
        return
    for j in range(n):
        for i in range(uintp(j * m + j), uintp(j * m + m)):
            update[i] = 0.0
        for k in range(depth):
            into, column, factor = uintp(j * m), uintp(start + k * stride), values[start + k * stride + j]
            for i in range(uintp(j), uintp(m)):
                update[into + i] -= factor * values[column + i]


@njit(cache=True, fastmath=_SUMS, error_model="numpy")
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


@njit(cache=True, fastmath=_SUMS, error_model="numpy")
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


@njit(cache=True, fastmath=_SUMS, error_model="numpy")
def forward_block(shape: Supernodes, values: Array, x: Array) -> None:
    """`forward` for the columns of a row-major x. It skips the panels that a sparse x never reaches."""
    unknowns, k = shape.unknowns, x.shape[1]
    work = np.empty(np.diff(shape.begins).max() * k)
    for s in range(len(shape.firsts) - 2):
        width, height, begin, offset = _panel(shape, s)
        _gather(x, unknowns, begin, width, work)
        if not work[: width * k].any():
            continue
        _gather(x, unknowns, begin, height, work)
        blas.divide(k, width, (work, 0, k), (values, offset, height), blas.TRANSPOSED)
        below, rest = (values, offset + width, height), (work, width * k, k)
        blas.subtract_product(k, height - width, width, (work, 0, k), below, blas.TRANSPOSED, rest, 1.0)
        _scatter(x, unknowns, begin, height, work)


@njit(cache=True, fastmath=_SUMS, error_model="numpy")
def backward_block(shape: Supernodes, values: Array, x: Array) -> None:
    """`backward` for the columns of a row-major x."""
    unknowns, k = shape.unknowns, x.shape[1]
    work = np.empty(np.diff(shape.begins).max() * k)
    for s in range(len(shape.firsts) - 3, -1, -1):
        width, height, begin, offset = _panel(shape, s)
        if width > _NARROW:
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
