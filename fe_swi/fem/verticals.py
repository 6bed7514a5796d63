"""The cells that many vertical lines pass through, in a distributed mesh of any cells."""

import math
from dataclasses import dataclass
from typing import Any

import basix
import numpy as np
from scipy import sparse

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.points import facet_crossings, locate
from fe_swi.fem.search import ROUND_OFF

#: Crossings that are closer than this, in metres, are one.
_SAME = 1e-7
#: How many pairs of a line and a facet are worked on at once.
_BATCH = 50_000


@dataclass(frozen=True)
class Verticals:
    """The pieces into which cells cut some lines, from the top down. All but `cell` is the same on every rank.

    Rows that share a position share a line. A stretch along a facet belongs to one of the cells beside it.
    """

    #: Of each row: its line.
    line: Array
    #: Of each line: where its pieces begin; and lastly, how many there are.
    starts: Array
    #: Of each piece. Its cell is -1 if it is another rank's.
    top: Array
    bottom: Array
    cell: Array

    @classmethod
    def through(cls, grid: Grid, plan: Array) -> "Verticals":
        """At the (n, 2) positions x and y, of which a section ignores y. Collective."""
        lines, row_line = np.unique(np.asarray(plan, dtype=float)[:, : grid.dim - 1], axis=0, return_inverse=True)
        line, z = map(np.concatenate, zip(*grid.comm.allgather(_cuts(grid, lines)), strict=True))
        line, z = _distinct(line, z)
        within = line[1:] == line[:-1]
        line, top, bottom = line[1:][within], z[:-1][within], z[1:][within]
        located = locate(grid.mesh, np.column_stack([lines[line], (top + bottom) / 2]))
        line, top, bottom, cell = (each[located.found] for each in (line, top, bottom, located.cell))
        # The facets of a neighbour may have cut a piece in two.
        number = total(grid.comm, np.where(cell < 0, 0, cell + grid.index_map.local_range[0]))
        first = np.flatnonzero(np.diff(number, prepend=-1) | np.diff(line, prepend=-1))
        starts = np.searchsorted(line[first], np.arange(len(lines) + 1))
        return cls(row_line.ravel(), starts, top[first], np.minimum.reduceat(bottom, first), cell[first])

    @property
    def found(self) -> Array:
        """Whether each row's line meets the mesh."""
        return np.diff(self.starts)[self.line] > 0

    @property
    def ground(self) -> Array:
        """The top of the mesh at each row, or NaN."""
        return np.where(self.found, np.append(self.top, np.nan)[self.starts[self.line]], np.nan)

    def lengths(self, top: Array, bottom: Array, cells: int) -> Any:
        """The sparse matrix of the length of each row's interval in each of so many owned cells."""
        low, high = self.bottom.min(initial=0.0) - 1, self.top.max(initial=0.0) + 1

        def along(line: Array, z: Array) -> Array:
            """The distance down all lines, laid end to end."""
            return line * (high - low) + high - np.clip(z, low, high)

        lines = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        first = np.searchsorted(along(lines, self.bottom), along(self.line, top))
        row, piece = ranges(first, np.searchsorted(along(lines, self.top), along(self.line, bottom), side="right"))
        length = np.minimum(top[row], self.top[piece]) - np.maximum(bottom[row], self.bottom[piece])
        own = (length > 0) & (self.cell[piece] >= 0)
        return sparse.csr_array((length[own], (row[own], self.cell[piece[own]])), (len(top), cells))


def ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """All the numbers in some ranges, after the index of the range that each is in."""
    counts = np.maximum(stops - starts, 0)
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - np.cumsum(counts) + counts)[which]


def _distinct(line: Array, z: Array) -> tuple[Array, Array]:
    order = np.lexsort((-z, line))
    line, z = line[order], z[order]
    keep = (np.diff(line, prepend=-1) > 0) | (np.diff(z, prepend=np.inf) < -_SAME)
    return line[keep], z[keep]


def _cuts(grid: Grid, lines: Array) -> tuple[Array, Array]:
    """Lines and heights that include every crossing of a facet of an owned cell."""
    geometry, slots = grid.mesh.geometry, grid.facet_slots[0]
    local = np.array(basix.topology(grid.cell_type)[grid.dim - 1])[slots % grid.width]
    corners = geometry.x[geometry.dofmaps[0][slots[:, None] // grid.width, local].T, : grid.dim]
    low, high = corners[..., :-1].min(axis=0), corners[..., :-1].max(axis=0)
    margin = 1e-8 * (high - low) + ROUND_OFF * np.abs(high)
    facet, line = _in_boxes(lines, low - margin, high + margin)
    at = np.column_stack([lines, np.zeros(len(lines))])
    found = [(line[:0], np.empty(0))]
    for start in range(0, len(line), _BATCH):
        batch = slice(start, start + _BATCH)
        z = facet_crossings(corners[:, facet[batch]] - at[line[batch]])
        found.append((np.broadcast_to(line[batch], z.shape)[np.isfinite(z)], z[np.isfinite(z)]))
    return _distinct(*map(np.concatenate, zip(*found, strict=True)))


def _in_boxes(points: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Every pair of a box and a point in it. The points are sorted along x, within strips that follow the last axis."""
    count, xs = len(points), np.sort(points[:, 0])
    edges = np.unique(np.sort(points[:, -1])[:: math.isqrt(count) + 1])
    keys = np.searchsorted(edges, points[:, -1], side="right") * count + np.searchsorted(xs, points[:, 0])
    order = np.argsort(keys)
    box, strip = ranges(np.searchsorted(edges, low[:, -1], "right"), np.searchsorted(edges, high[:, -1], "right") + 1)
    ends = np.searchsorted(xs, low[:, 0])[box], np.searchsorted(xs, high[:, 0], side="right")[box]
    which, place = ranges(*(np.searchsorted(keys[order], strip * count + end) for end in ends))
    box, point = box[which], order[place]
    inside = (low[box, -1] <= points[point, -1]) & (points[point, -1] <= high[box, -1])
    return box[inside], point[inside]
