"""Cholesky's factorisation, on the panels of `supernodes`. The last is left holding the Schur complement.

Each panel takes the updates of the earlier ones that have rows in it. In a large factor, the branches of the
elimination tree are done side by side, and then the few panels of its trunk, one after the other.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, uintp

from fe_swi.solvers import Array, blas
from fe_swi.solvers.panels import NARROW, SUMS, panel
from fe_swi.solvers.supernodes import Supernodes
from fe_swi.threads import side_by_side, workers

#: The floating-point operations from which a factorisation is shared out, and the most of them in one branch.
_LARGE, _BRANCH = 5e8, 0.1
#: Up to this many columns, and this many multiplications in an update, plain loops are faster than a call of BLAS.
_FEW, _SMALL = 12, 1500


class Updates(NamedTuple):
    #: Panel s takes the entries from `starts[s]` to `starts[s + 1]`: a source, and its first and last row within s.
    starts: Array
    entries: Array
    #: The column of each unknown.
    place: Array
    #: The most entries in a panel.
    room: int


class Elimination:
    """For one shape, and matrices with the pattern `starts` and `indices`."""

    def __init__(self, shape: Supernodes, starts: Array, indices: Array) -> None:
        self.shape, self._pattern = shape, (starts, indices)
        self._owner = np.repeat(np.arange(len(shape.firsts) - 1), np.diff(shape.firsts))
        firsts, entries, self._parent, self._work = _updates(shape, self._owner)
        self._updates = Updates(firsts, entries, np.argsort(shape.order), int(np.diff(shape.offsets).max()))
        #: The top panel of each panel's branch, or -1 in the trunk.
        self._branch = _branches(self._parent, self._work, _BRANCH * self._work.sum())

    def factorise(self, entries: Array, values: Array, changed: Array | None) -> bool:
        """Fill `values` from a matrix's entries. False if it is not positive definite.

        Where no row has `changed` in a panel or in those below it, `values` must hold that panel already.
        """
        count = len(self._parent)
        stale = np.arange(count) if changed is None else _stale(self._parent, self._owner[self._updates.place[changed]])
        stages, none = np.zeros(count, np.int32), stale[:0]

        def run(panels: Array, stage: int = 0, finish: bool = True) -> bool:
            return _eliminate(self.shape, self._updates, *self._pattern, entries, values, panels, stages, stage, finish)  # type: ignore[no-any-return]

        if self._work[stale].sum() < _LARGE:
            return run(stale)
        trunk, rest = stale[self._branch[stale] < 0], stale[self._branch[stale] >= 0]
        stages[trunk] = 1 + np.arange(len(trunk))
        if not all(side_by_side(run, self._dealt(rest, self._branch[rest]) or [none])):
            return False
        for stage in range(len(trunk)):
            side_by_side(lambda some, at=stage: run(some, at, False), self._dealt(trunk[stage:], trunk[stage:]))  # type: ignore[misc]
            if not run(trunk[stage : stage + 1], -1):
                return False
        return True

    def _dealt(self, panels: Array, groups: Array) -> list[Array]:
        """The panels in about equal shares of work, one for each worker. A group stays together."""
        names, group = np.unique(groups, return_inverse=True)
        work, loads, hand = np.bincount(group, self._work[panels]), np.zeros(workers()), np.zeros(len(names), int)
        for each in np.argsort(-work):
            hand[each] = loads.argmin()
            loads[hand[each]] += work[each]
        return [panels[hand[group] == i] for i in np.unique(hand)]


@njit(cache=True)
def _updates(shape: Supernodes, owner: Array) -> tuple[Array, Array, Array, Array]:
    """The lists of `Updates`; and each panel's parent, and the operations that it takes."""
    count = len(shape.firsts) - 1
    starts, parent, work = np.zeros(count + 2, np.int64), np.full(count, count - 1), np.ones(count)
    entries = np.empty((0, 3), np.int32)
    for filling in range(2):
        for s in range(count):
            width, height, begin, _ = panel(shape, s)
            row = width
            if height > width:
                parent[s] = owner[shape.rows[begin + width]]
            work[s] += filling * width * width * height
            while row < height:
                first, target = row, owner[shape.rows[begin + row]]
                while row < height and shape.rows[begin + row] < shape.firsts[target + 1]:
                    row += 1
                if filling:
                    at = starts[target + 1]
                    entries[at, 0], entries[at, 1], entries[at, 2] = s, first, row
                    work[target] += 2 * (width + 8) * (row - first) * (height - first)
                starts[target + 2 - filling] += 1
        if not filling:
            for s in range(count):
                starts[s + 2] += starts[s + 1]
            entries = np.empty((starts[-1], 3), np.int32)
    return starts, entries, parent, work


@njit(cache=True)
def _branches(parent: Array, work: Array, most: float) -> Array:
    below, branch = work.copy(), np.full(len(parent), -1)
    for s in range(len(parent) - 1):
        below[parent[s]] += below[s]
    for s in range(len(parent) - 2, -1, -1):
        if below[s] <= most:
            branch[s] = s if branch[parent[s]] < 0 else branch[parent[s]]
    return branch


@njit(cache=True)
def _stale(parent: Array, changed: Array) -> Array:
    """These panels, all above them, and the last."""
    stale, found, count = np.zeros(len(parent), np.bool_), np.empty(len(parent), np.int64), 0
    for s in changed:
        stale[s] = True
    stale[-1] = True
    for s in range(len(parent)):
        if stale[s]:
            stale[parent[s]], found[count], count = True, s, count + 1
    return found[:count]


@njit(cache=True, fastmath=SUMS, nogil=True)
def _eliminate(
    shape: Supernodes,
    updates: Updates,
    starts: Array,
    indices: Array,
    entries: Array,
    values: Array,
    panels: Array,
    stages: Array,
    stage: int,
    finish: bool,
) -> bool:
    """Gives the `panels` the updates of the sources of one stage, and in stage 0 first the matrix's entries."""
    order, firsts, rows, place = shape.order, shape.firsts, shape.rows, updates.place
    within, targets = np.empty(len(order), np.uint32), np.empty(len(order), np.uint32)
    update, status = np.empty(updates.room, values.dtype), np.zeros(1, np.int32)
    for s in panels:
        width, height, begin, offset = panel(shape, s)
        for i in range(height):
            within[rows[begin + i]] = i
        if stage == 0:
            for i in range(uintp(offset), uintp(offset + width * height)):
                values[i] = 0
            for column in range(firsts[s], firsts[s + 1]):
                for at in range(starts[order[column]], starts[order[column] + 1]):
                    if place[indices[at]] >= column:
                        values[offset + (column - firsts[s]) * height + within[place[indices[at]]]] = entries[at]
        for at in range(updates.starts[s], updates.starts[s + 1]):
            source, first = updates.entries[at, 0], updates.entries[at, 1]
            if stages[source] != stage:
                continue
            depth, stride, top, start = panel(shape, source)
            m, n = stride - first, updates.entries[at, 2] - first
            for i in range(m):
                targets[i] = within[rows[top + first + i]]
            _update(values, start + first, stride, depth, m, n, update)
            for j in range(n):
                into, taken = uintp(offset + targets[j] * height), uintp(j * m)
                for i in range(uintp(j), uintp(m)):
                    values[into + targets[i]] += update[taken + i]
        if finish and s < len(firsts) - 2 and width <= _FEW:
            if not _finish(values, offset, width, height):
                return False
        elif finish and s < len(firsts) - 2:
            diagonal = values, offset, height
            blas.factorise(width, diagonal, status)
            if status[0] or not np.isfinite(values[offset + (width - 1) * (height + 1)]):
                return False
            if height > width:
                blas.divide(height - width, width, (values, offset + width, height), diagonal, blas.TRANSPOSED)
    return True


@njit(cache=True, fastmath=SUMS, error_model="numpy")
def _finish(values: Array, offset: int, width: int, height: int) -> bool:
    """Eliminates a panel's own columns."""
    for j in range(width):
        column = uintp(offset + j * height)
        for k in range(j):
            earlier, factor = uintp(offset + k * height), values[offset + k * height + j]
            for i in range(uintp(j), uintp(height)):
                values[column + i] -= factor * values[earlier + i]
        if not 0 < values[column + uintp(j)] < np.inf:
            return False
        scale = 1 / np.sqrt(values[column + uintp(j)])
        for i in range(uintp(j), uintp(height)):
            values[column + i] *= scale
    return True


@njit(cache=True, fastmath=SUMS, inline="always")
def _update(values: Array, start: int, stride: int, depth: int, m: int, n: int, update: Array) -> None:
    """The lower part of `update` (m, n) ← −B B[:n]ᵀ, for the block B (m, depth) at `start`."""
    if depth > NARROW and depth * m * n > _SMALL:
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
