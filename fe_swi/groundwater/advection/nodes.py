"""The vertices, edges, facets and cells of a grid as one set of *nodes*, each of which shares among its cells."""

from copy import copy

import basix
import numpy as np
from numba import njit

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import sending
from fe_swi.fem.short_rows import add_row


class Nodes:
    """A node gives each of its cells, on whatever rank, an equal share, unless it is `weighted`."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        corners = basix.geometry(grid.cell_type)
        #: Each cell's nodes. The column is the node's corners as bits, less one, on a simplex; on a box it is the
        #: node's place in a lattice of 3 × 3 × 3.
        self.table = np.zeros((grid.cells, 2 ** len(corners) - 1 if grid.simplex else 3**grid.dim), np.int32)
        self.count, self._shared = 0, []
        for dim, entities in enumerate(basix.topology(grid.cell_type)):
            numbers = grid.entities(dim)[: grid.cells] if dim < grid.dim else np.arange(grid.cells)[:, None]
            for i, spanned in enumerate(entities):
                lattice = round(2 * corners[spanned].mean(axis=0) @ 3 ** np.arange(grid.dim))
                column = sum(1 << v for v in spanned) - 1 if grid.simplex else lattice
                self.table[:, column] = self.count + numbers[:, i]
            index_map = grid.mesh.topology.index_map(dim)
            ghosts = self.count + index_map.size_local + np.arange(index_map.num_ghosts)
            if dim < grid.dim and grid.comm.size > 1:
                to_owners = sending(grid.comm, np.asarray(index_map.owners))
                owned = self.count + to_owners(np.asarray(index_map.ghosts)) - index_map.local_range[0]
                self._shared.append((ghosts, to_owners, owned))
            self.count += index_map.size_local + index_map.num_ghosts

        # Numbered as the cells first meet them, the nodes are read from memory almost in order.
        number = _by_first_use(self.table, self.count)
        self.table, self._vertices = number[self.table], number[grid.entities(0)[: grid.cells]]
        self._shared = [(number[ghosts], to_owners, number[owned]) for ghosts, to_owners, owned in self._shared]
        self._weigh(np.ones(grid.cells))

    def weighted(self, capacity: Array) -> "Nodes":
        """The same nodes, with shares in proportion to each cell's capacity."""
        nodes = copy(self)
        nodes._weigh(capacity)
        return nodes

    def _weigh(self, capacity: Array) -> None:
        self._capacity = capacity
        held = self._complete(_totals(self.table, capacity, self.count))
        self._scale = 1 / np.where(held > 0, held, 1)

    def _complete(self, partial: Array, combine: np.ufunc = np.add) -> Array:
        """Combine, in place, what each rank holds of the nodes that ranks share."""
        for ghosts, to_owners, owned in self._shared:
            combine.at(partial, owned, to_owners(partial[ghosts]))
            partial[ghosts] = to_owners.transpose(partial[owned])
        return partial

    def mean(self, values: Array, into: Array | None = None) -> Array:
        """Rows for cells → the mean over each node's cells: the transpose of `share`.

        It may go `into` the first columns of a wider array, which must hold zeros.
        """
        nodal = np.zeros((self.count, values.shape[1])) if into is None else into
        _collect(self.table, self._capacity, self._scale, np.ascontiguousarray(values), nodal, (0,) * values.shape[1])
        self._complete(nodal[:, : values.shape[1]])
        return nodal

    def share(self, nodal: Array) -> Array:
        """Rows that this rank has put on nodes → what each cell receives. Overwrites its argument."""
        return _hand_out(self.table, self._capacity, self._scale, self._complete(nodal), (0,) * nodal.shape[1])

    def sharing(self, operator: Operator) -> Operator:
        """`share` after an operator that makes a new array of rows for nodes."""
        return Operator(self.share, self.mean).after(operator)

    def spans(self) -> Array:
        """For each cell, the greatest distance along each of the grid's axes between two centres around a vertex."""
        grid, vertices = self._grid, self._vertices
        extremes = np.full((self.count, 2 * grid.dim), -np.inf)
        centres = grid.centres @ grid.axes
        _raise(extremes, vertices, np.hstack([centres, -centres]))
        extremes = self._complete(extremes, np.maximum)
        return (extremes[:, : grid.dim] + extremes[:, grid.dim :])[vertices.T].max(axis=0)


@njit(cache=True)
def _by_first_use(table: Array, count: int) -> Array:
    number, used = np.full(count, -1, np.int32), 0
    for nodes in (table.ravel(), np.arange(count, dtype=np.int32)):
        for node in nodes:
            if number[node] < 0:
                number[node], used = used, used + 1
    return number


@njit(cache=True)
def _totals(table: Array, capacity: Array, count: int) -> Array:
    totals = np.zeros(count)
    for cell in range(len(table)):
        for i in range(table.shape[1]):
            totals[np.uint32(table[cell, i])] += capacity[cell]
    return totals


# The length of `columns` is known when a kernel is compiled, so that a row is one vector.
@njit(cache=True)
def _hand_out(table: Array, capacity: Array, scale: Array, nodal: Array, columns: tuple[int, ...]) -> Array:
    values = np.zeros((len(table), len(columns)))
    for cell in range(len(table)):
        for i in range(table.shape[1]):
            node = np.uint32(table[cell, i])
            add_row(values, cell, capacity[cell] * scale[node], nodal, node, columns)
    return values


@njit(cache=True)
def _collect(
    table: Array, capacity: Array, scale: Array, values: Array, nodal: Array, columns: tuple[int, ...]
) -> None:
    for cell in range(len(table)):
        for i in range(table.shape[1]):
            node = np.uint32(table[cell, i])
            add_row(nodal, node, capacity[cell] * scale[node], values, cell, columns)


@njit(cache=True)
def _raise(extremes: Array, vertices: Array, values: Array) -> None:
    for cell in range(len(vertices)):
        for vertex in vertices[cell]:
            for k in range(values.shape[1]):
                extremes[vertex, k] = max(extremes[vertex, k], values[cell, k])
