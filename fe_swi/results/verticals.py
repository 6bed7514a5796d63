"""Vertical lines through a stored mesh of any kind: the cells that each passes, and a field's course down it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.results.store import Store

_QUADS = ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 4, 5), (2, 3, 6, 7), (0, 2, 4, 6), (1, 3, 5, 7))
#: Each type of cell's surface, as triangles or segments.
_FACETS: dict[str, list[tuple[int, ...]]] = {
    "triangle": list(combinations(range(3), 2)),
    "quadrilateral": [(0, 1), (2, 3), (0, 2), (1, 3)],
    "tetrahedron": list(combinations(range(4), 3)),
    "hexahedron": [half for a, b, c, d in _QUADS for half in ((a, b, d), (a, c, d))],
}
#: Each line is moved by this share of its way to a point inside, so that it runs down no edge and no wall.
_NUDGE = 1e-6


@dataclass(frozen=True)
class Profiles:
    """A row for each line, with its cells from the top down. Rows are filled up with the cell -1, and with NaN."""

    cell: Array
    top: Array
    bottom: Array
    #: The elevation at which each cell's value holds.
    middle: Array

    @property
    def ground(self) -> Array:
        """The top of the mesh, and NaN outside it."""
        return self.top[:, 0]

    @cached_property
    def base(self) -> Array:
        return np.fmin.reduce(self.bottom, axis=1)

    def rows(self, chosen: Array) -> "Profiles":
        return Profiles(self.cell[chosen], self.top[chosen], self.bottom[chosen], self.middle[chosen])

    def of(self, values: Array) -> Array:
        return np.append(values, np.nan)[self.cell]

    def cell_at(self, z: Array) -> Array:
        """The cell at each elevation, or -1. `z` has one row for each line, or one for all."""
        slack = 1e-9 + _NUDGE * np.nan_to_num(self.ground - self.base)[:, None]
        place = np.minimum(_count_above(self.bottom - slack, z), self.cell.shape[1] - 1)
        cell, top, bottom = (np.take_along_axis(each, place, 1) for each in (self.cell, self.top, self.bottom))
        return np.where((z <= top + slack) & (z >= bottom - slack), cell, -1)

    def between(self, values: Array, z: Array) -> Array:
        """The field at these elevations, linear between the middles of the cells. It is NaN outside the mesh."""
        along, passed = self.of(values), _count_above(self.middle, z)
        last = np.maximum((self.cell >= 0).sum(axis=1, keepdims=True) - 1, 0)
        upper, lower = np.maximum(passed - 1, 0), np.minimum(passed, last)
        (a, b), (high, low) = ([np.take_along_axis(x, k, 1) for k in (upper, lower)] for x in (along, self.middle))
        share = np.clip((high - z) / np.where(high > low, high - low, np.inf), 0, 1)
        return np.where(self.cell_at(z) < 0, np.nan, a + share * (b - a))

    def highest(self, values: Array) -> Array:
        """The field's greatest value on each line."""
        return np.fmax.reduce(self.of(values), axis=1)

    def first_above(self, values: Array, level: float) -> Array:
        """The elevation at which the field first passes `level` on the way down, or NaN. Cells of NaN are passed by."""
        along, rows = self.of(values), np.arange(len(self.cell))
        k = (along > level).argmax(axis=1)
        before, after = np.where(k > 0, along[rows, k - 1], np.nan), along[rows, k]
        share = (level - before) / np.where(after > before, after - before, np.nan)
        between = self.middle[rows, k - 1] + share * (self.middle[rows, k] - self.middle[rows, k - 1])
        found = np.where(np.isnan(between), self.top[rows, k], np.clip(between, self.base, self.ground))
        return np.where(after > level, found, np.nan)


class Verticals:
    """The facets that are not upright, grouped by their shadows on the map. A layered mesh has few shadows."""

    def __init__(self, store: Store) -> None:
        self._store, self._z = store, store.points[:, 2]
        self._origin = store.points[:, :2].min(axis=0)
        places, place = np.unique((store.points[:, :2] - self._origin) @ [1, 1j], return_inverse=True)
        plan, shadows = np.column_stack([places.real, places.imag]), place[store.cells.T.copy()]
        facets, owners = [], []
        for corners in _FACETS[store.cell_type]:
            seen = np.all([shadows[a] != shadows[b] for a, b in combinations(corners, 2)], axis=0)
            owners.append(np.flatnonzero(seen))
            facets.append(store.cells.take(owners[-1], axis=0)[:, corners])
        vertices = np.concatenate(facets)
        vertices = np.take_along_axis(vertices, place[vertices].argsort(axis=1), 1)
        key = place[vertices] @ len(plan) ** np.arange(vertices.shape[1])
        order = key.argsort()
        self._vertices, self._owners = vertices[order], np.concatenate(owners)[order]
        first = np.flatnonzero(np.diff(key[order], prepend=-1))
        self._dim = dim = len(store.axes) - 1
        shadow = plan[place[self._vertices[first]]]
        sides = (shadow[:, 1:] - shadow[:, :1])[:, :, :dim]
        flat = np.abs(np.linalg.det(sides)) > 1e-7 * np.abs(sides).max(axis=(1, 2)) ** dim
        self._first, self._count = first[flat], np.diff(first, append=len(key))[flat]
        self._shadows, self._inverses = shadow[flat], np.linalg.inv(sides[flat])
        self._inside = plan.mean(axis=0) + np.ptp(plan, axis=0) * [0.01371, 0.02917]
        #: The usual width of a cell on the map, m.
        self.width = float(np.median(np.abs(np.linalg.det(sides[flat])))) ** (1 / dim)

    def under(self, places: Array) -> Profiles:
        """The lines through these (x, y). A section ignores y."""
        places = (np.reshape(places, (-1, 2)) - self._origin) * [1, self._dim == 2]
        line, shadow, weights = self._shadows_of(places + _NUDGE * (self._inside - places))
        hit, facet = _ranges(self._first[shadow], self._count[shadow])
        z = np.einsum("hc,hc->h", weights[hit], self._z[self._vertices[facet]])
        cells = len(self._store.cells)
        key = line[hit] * cells + self._owners[facet]
        order = key.argsort()
        first = np.flatnonzero(np.diff(key[order], prepend=-1))
        line, cell = np.divmod(key[order][first], cells)
        top, bottom = (end.reduceat(z[order], first) for end in (np.maximum, np.minimum))
        middle = (top + bottom) / 2
        order = np.lexsort((-middle, line))
        if self._store.cell_type in ("triangle", "tetrahedron"):  # a line may only graze such a cell
            middle = self._store.centres[cell, 2]
        counts = np.bincount(line, minlength=len(places))
        filled = np.arange(counts.max(initial=1)) < counts[:, None]

        def rows(values: Array, blank: float) -> Array:
            table = np.full(filled.shape, blank)
            table[filled] = values[order]
            return table

        return Profiles(rows(cell, -1), *(rows(each, np.nan) for each in (top, bottom, middle)))

    def _shadows_of(self, places: Array) -> tuple[Array, Array, Array]:
        """Each pair of a place and a shadow that covers it, with the place's barycentric coordinates."""
        low, high = (np.floor(end(self._shadows, axis=1) / self.width).astype(int) for end in (np.min, np.max))
        rows = high[:, 1].max() + 2
        bins = np.floor(places / self.width).clip(-1, high.max(axis=0) + 1).astype(int) @ [rows, 1]
        order = bins.argsort()
        shadow, column = _ranges(low[:, 0], high[:, 0] - low[:, 0] + 1)
        first = np.searchsorted(bins[order], column * rows + low[shadow, 1])
        strip, place = _ranges(first, np.searchsorted(bins[order], column * rows + high[shadow, 1], "right") - first)
        shadow, place = shadow[strip], order[place]
        offsets = (places[place] - self._shadows[shadow, 0])[:, : self._dim]
        weights = np.einsum("pa,pac->pc", offsets, self._inverses[shadow])
        weights = np.column_stack([1 - weights.sum(axis=1), weights])
        inside = (weights >= 0).all(axis=1)
        return place[inside], shadow[inside], weights[inside]


def _ranges(first: Array, count: Array) -> tuple[Array, Array]:
    """Ranges of integers, laid end to end: which range each entry is from, and the entry."""
    which = np.repeat(np.arange(len(count)), count)
    return which, np.arange(len(which)) + (first - np.cumsum(count) + count)[which]


def _count_above(levels: Array, z: Array) -> Array:
    """How many of its row's `levels` lie above each elevation."""
    count = np.zeros(np.broadcast_shapes((len(levels), 1), z.shape), np.int32)
    for level in levels.T:
        count += level[:, None] > z
    return count
