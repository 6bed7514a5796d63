"""How particles are shared among cells: continuously across facets, and wholly to a cell at its centre.

A particle gives weights to the nodes around it: its cell, and that cell's nearest vertex, edges and facets. Each node
then shares among its own cells (see `nodes`). On boxes the two stages make trilinear weights between centres. On a
simplex, with barycentric coordinates λ₁ ≥ λ₂ ≥ …, the node that the first i vertices span takes i (λᵢ − λᵢ₊₁).
"""

from typing import Any

import numpy as np
from numba import njit

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.rowwise import dot
from fe_swi.fem.short_rows import add_row
from fe_swi.fem.variation import FIXED, Pair, Variation, paired
from fe_swi.groundwater.advection.nodes import Nodes
from fe_swi.groundwater.change import Change


class Weights:
    """The weights of particles that lie in these cells, at these reference coordinates."""

    def __init__(self, nodes: Nodes, simplex: bool, cell: Array, coordinates: Array) -> None:
        self._nodes, self._axes = nodes, (0,) * coordinates.shape[1]
        self._place = (nodes.table, cell, coordinates, self._axes)
        self._weigh = _on_simplices if simplex else _on_boxes
        self._index, self._weights, _ = self._weigh(*self._place, False)
        self._slopes: Array | None = None

    @property
    def slopes(self) -> Array:
        """∂weight/∂coordinates, as (particle, node, axis)."""
        if self._slopes is None:
            self._slopes = self._weigh(*self._place, True)[2]
        return self._slopes

    def interpolate(self, nodal: Array) -> Array:
        """Rows for nodes → their weighted mean at each particle."""
        return _interpolate(self._index, self._weights, np.ascontiguousarray(nodal), (0,) * nodal.shape[1])

    def gradient(self, nodal: Array, vectors: Array) -> Array:
        """The gradient, in each particle's coordinates, of its vector · `interpolate(nodal)`."""
        return _gradient(self._index, self.slopes, nodal, vectors, self._axes)

    def spread(self, loads: Array) -> Array:
        """A row for each particle → the weighted sum that each cell receives."""
        nodal = np.zeros((self._nodes.count, loads.shape[1]))
        _spread(self._index, self._weights, np.ascontiguousarray(loads), nodal, (0,) * loads.shape[1])
        return self._nodes.share(nodal)

    def linearised_spread(self, loads: Array, received: Array, d_rows: Variation, d: Change) -> Variation:
        """The change in `received`, which is `spread(loads)`, where the cells' capacities may change too.

        `d_rows` holds δ loads and δ coordinates. A row of `d.nodes` holds the relative change in the node's capacity,
        and then, if the loads have slopes (see `loads`), the shift of its centre, which their offsets make up for.
        """
        width, nodes = loads.shape[1], self._nodes.count
        fixed = self._index, self._weights, self.slopes, loads, (0,) * width, self._axes, (0,) * max(width - 1, 1)
        reweighted, unchanged = d.capacity is not FIXED, np.empty((0, len(fixed[-1])))

        def tangent(x: Any) -> Array:
            rows = np.zeros((len(loads), width + len(self._axes))) if x.first is None else x.first
            return _spread_tangent(*fixed, rows, unchanged if x.second is None else x.second, np.zeros((nodes, width)))

        def adjoint(y: Array) -> Any:
            return Pair(*_spread_adjoint(*fixed, y, np.zeros((nodes * reweighted, len(fixed[-1])))))

        return self._nodes.sharing(Operator(tangent, adjoint))(paired(d_rows, d.nodes)) + dot(received).T(d.capacity)


@njit(cache=True)
def _on_boxes(table: Array, cell: Array, xi: Array, axes: tuple[int, ...], derive: bool) -> tuple[Array, Array, Array]:
    dim = len(axes)
    corners = 1 << dim
    index, weights = np.empty((len(cell), corners), np.uint32), np.empty((len(cell), corners))
    slopes = np.empty((len(cell) * derive, corners, dim), np.float32)
    factor, way = np.empty((dim, 2)), np.empty(dim, np.int64)
    for p in range(len(cell)):
        for a in range(dim):
            way[a] = 1 if xi[p, a] >= 0.5 else -1
            factor[a, 1] = abs(2 * xi[p, a] - 1)
            factor[a, 0] = 1 - factor[a, 1]
        for corner in range(corners):
            weight, column, stride = 1.0, 0, 1
            for a in range(dim):
                off_centre = (corner >> a) & 1
                weight *= factor[a, off_centre]
                column += (1 + off_centre * way[a]) * stride
                stride *= 3
            index[p, corner], weights[p, corner] = table[cell[p], column], weight
            if derive:
                for a in range(dim):
                    slope = 2.0 * way[a] * (2 * ((corner >> a) & 1) - 1)
                    for b in range(dim):
                        if b != a:
                            slope *= factor[b, (corner >> b) & 1]
                    slopes[p, corner, a] = slope
    return index, weights, slopes


@njit(cache=True)
def _on_simplices(
    table: Array, cell: Array, xi: Array, axes: tuple[int, ...], derive: bool
) -> tuple[Array, Array, Array]:
    dim = len(axes)
    index, weights = np.empty((len(cell), dim + 1), np.uint32), np.empty((len(cell), dim + 1))
    slopes = np.empty((len(cell) * derive, dim + 1, dim), np.float32)
    barycentric, order = np.zeros(dim + 2), np.full(dim + 2, dim + 1)  # the last is a vertex that is always at zero
    for p in range(len(cell)):
        barycentric[0] = 1.0
        for a in range(dim):
            barycentric[a + 1] = xi[p, a]
            barycentric[0] -= xi[p, a]
        for v in range(dim + 1):
            place = v
            while place > 0 and barycentric[order[place - 1]] < barycentric[v]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = v
        spanned = 0
        for i in range(dim + 1):
            this, following = order[i], order[i + 1]
            spanned |= 1 << this
            index[p, i] = table[cell[p], spanned - 1]
            weights[p, i] = (i + 1) * (barycentric[this] - barycentric[following])
            if derive:
                for a in range(dim):
                    change = int(this == a + 1) - int(this == 0) - int(following == a + 1) + int(following == 0)
                    slopes[p, i, a] = (i + 1) * change
    return index, weights, slopes


@njit(cache=True)
def _interpolate(index: Array, weights: Array, nodal: Array, columns: tuple[int, ...]) -> Array:
    values = np.zeros((len(index), len(columns)))
    for p in range(len(index)):
        for i in range(index.shape[1]):
            add_row(values, p, weights[p, i], nodal, index[p, i], columns)
    return values


@njit(cache=True)
def _gradient(index: Array, slopes: Array, nodal: Array, vectors: Array, axes: tuple[int, ...]) -> Array:
    gradient = np.zeros((len(index), len(axes)))
    for p in range(len(index)):
        for i in range(index.shape[1]):
            value = 0.0
            for k in range(len(axes)):
                value += vectors[p, k] * (nodal[index[p, i], k] - nodal[index[p, 0], k])  # the slopes sum to zero
            for a in range(len(axes)):
                gradient[p, a] += slopes[p, i, a] * value
    return gradient


@njit(cache=True)
def _spread(index: Array, weights: Array, loads: Array, nodal: Array, columns: tuple[int, ...]) -> None:
    for p in range(len(index)):
        for i in range(index.shape[1]):
            add_row(nodal, index[p, i], weights[p, i], loads, p, columns)


@njit(cache=True)
def _spread_tangent(
    index: Array,
    weights: Array,
    slopes: Array,
    loads: Array,
    columns: tuple[int, ...],
    axes: tuple[int, ...],
    moments: tuple[int, ...],
    changes: Array,
    d_nodes: Array,
    nodal: Array,
) -> Array:
    """`changes` holds those of the loads, and then those of the coordinates. `d_nodes` may have no rows."""
    d_load = np.empty((1, len(columns)))
    for p in range(len(index)):
        for k in range(len(columns)):
            d_load[0, k] = changes[p, k]
        if len(moments) > 1 and len(d_nodes):
            shift = 0.0
            for i in range(index.shape[1]):
                along = 0.0
                for a in range(1, len(moments)):
                    along += loads[p, 1 + a] * d_nodes[index[p, i], a]
                shift += weights[p, i] * along
            d_load[0, 1] -= shift
        for i in range(index.shape[1]):
            node, weight = index[p, i], weights[p, i]
            d_weight = -weight * d_nodes[node, 0] if len(d_nodes) else 0.0
            for a in range(len(axes)):
                d_weight += slopes[p, i, a] * changes[p, len(columns) + a]
            add_row(nodal, node, weight, d_load, 0, columns)
            add_row(nodal, node, d_weight, loads, p, columns)
    return nodal


@njit(cache=True)
def _spread_adjoint(
    index: Array,
    weights: Array,
    slopes: Array,
    loads: Array,
    columns: tuple[int, ...],
    axes: tuple[int, ...],
    moments: tuple[int, ...],
    nodal: Array,
    by_nodes: Array,
) -> tuple[Array, Array]:
    changes = np.zeros((len(index), len(columns) + len(axes)))
    for p in range(len(index)):
        for i in range(index.shape[1]):
            node, weight, by_weight = index[p, i], weights[p, i], 0.0
            add_row(changes, p, weight, nodal, node, columns)
            for k in range(len(columns)):
                by_weight += loads[p, k] * nodal[node, k]
            for a in range(len(axes)):
                changes[p, len(columns) + a] += slopes[p, i, a] * by_weight
            if len(by_nodes):
                by_nodes[node, 0] -= weight * by_weight
        if len(moments) > 1 and len(by_nodes):
            for i in range(index.shape[1]):
                node, by_shift = index[p, i], weights[p, i] * changes[p, 1]
                for a in range(1, len(moments)):
                    by_nodes[node, a] -= by_shift * loads[p, 1 + a]
    return changes, by_nodes
