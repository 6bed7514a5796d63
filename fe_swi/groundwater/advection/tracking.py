"""Particles on a distributed mesh. A path is a chain of legs, one for each rank that it passes through."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import basix
import numpy as np
from numba import njit

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import IDENTITY, Array, Operator
from fe_swi.fem.parallel import sending, total
from fe_swi.fem.rowwise import blocks, dot, part, take
from fe_swi.fem.variation import FIXED, Variation, joined
from fe_swi.groundwater.advection import pollock

_MOST_LEGS = 1000


@dataclass(frozen=True)
class Paths:
    """The particles that ended on this rank."""

    cell: Array
    coordinates: Array  #: in the reference cell
    left: Array  #: whether it stopped at the boundary, on its way out
    #: Takes an array or variation with a row for each particle released here, and the rows' width if they have one,
    #: to the rows of those that ended here.
    carry: Callable[..., Any]
    #: (δ facet flux, δ log porosity) → δ coordinates.
    linearise: Callable[[Variation, Variation], Variation]


@dataclass(frozen=True)
class _Leg:
    start: tuple[Array, Array, Array]  # cell, position and time left
    visits: Array
    stays: Operator  # picks the particles that end here
    moves: Operator  # picks the others, and sends them on


class Tracker:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        facets = basix.topology(grid.cell_type)[grid.dim - 1]
        corners = basix.geometry(grid.cell_type)
        self._opposite = np.array(
            [next((j for j, other in enumerate(facets) if not set(one) & set(other)), -1) for one in facets]
        )
        self._axes = np.array([[not corners[f, a].any() for f in facets].index(True) for a in range(grid.dim)])
        #: s_f at each corner of the reference cell: 0 on the facet f, and 1 off it.
        off = np.array([[float(v not in facet) for facet in facets] for v in range(len(corners))])
        self._centre, self._at_origin = off.mean(axis=0), off[0]
        self._facet_centres = np.array([off[facet].mean(axis=0) for facet in facets])
        self._by_coordinate = np.linalg.lstsq(corners, off - off[0], rcond=None)[0].round()
        self._crossings = _crossings(grid.entities(0), off == 0, grid.neighbours, _entries(grid))
        ghost_owners = np.asarray(grid.index_map.owners)
        firsts = np.array(grid.comm.allgather(grid.index_map.local_range[0]))
        self._ghosts = ghost_owners, (np.asarray(grid.index_map.ghosts) - firsts[ghost_owners]).astype(np.int32)

    def track(self, flux: Array, pore_volumes: Array, step: float, inlets: Array, times: Array) -> Paths:
        """Follow one particle from each cell's centre for a `step`, and one from each of `inlets` for its time."""
        grid = self._grid
        scale = 1 / ((grid.dim if grid.simplex else 1) * pore_volumes[:, None])
        rates = scale * grid.outflows(flux)
        inlet_cells, inlet_slots = np.divmod(grid.facet_slots[0, inlets], grid.width)
        start = (
            np.concatenate([np.arange(grid.cells), inlet_cells]).astype(np.int32),
            np.concatenate([np.broadcast_to(self._centre, (grid.cells, grid.width)), self._facet_centres[inlet_slots]]),
            np.concatenate([np.full(grid.cells, step), times]),
        )
        legs: list[_Leg] = []
        ends = []
        while True:
            cell, position, remaining, endings, visits = self._walk(rates, start, 0)[:5]
            going = (endings == pollock.HANDED_OVER) & (len(legs) < _MOST_LEGS)
            stays, moves, last = IDENTITY, IDENTITY, not total(grid.comm, going.any())
            if not last:
                owners, numbers = (known[cell[going] - grid.cells] for known in self._ghosts)
                send = sending(grid.comm, owners)
                stays, moves = (
                    take(np.flatnonzero(~going), len(cell)),
                    send.after(take(np.flatnonzero(going), len(cell))),
                )
            legs.append(_Leg(start, visits, stays, moves))
            ends.append([stays(x) for x in (cell, position[:, self._axes], endings == pollock.LEFT)])
            if last:
                break
            start = (send(numbers), moves(position), moves(remaining) * (len(legs) < _MOST_LEGS))
        sizes = [len(end[0]) for end in ends]

        def carry(rows: Any, *width: int) -> Any:
            pieces = [legs[0].stays(rows)]
            for before, leg in zip(legs, legs[1:], strict=False):
                rows = before.moves(rows)
                pieces.append(leg.stays(rows))
            return joined(pieces, sizes, *width)

        def linearise(d_flux: Variation, d_log_porosity: Variation) -> Variation:
            d_rates, d_start, pieces = scale * grid.outflows(d_flux) - dot(rates).T(d_log_porosity), FIXED, []
            if d_rates is FIXED:
                return FIXED
            for leg in legs:
                d_end = self._linearise_leg(rates, leg, d_rates, d_start, grid.dim + (len(legs) > 1))
                d_start = leg.moves(d_end)
                if len(legs) > 1:
                    d_end = part(np.s_[:, : grid.dim], (len(leg.visits), grid.dim + 1))(d_end)
                pieces.append(leg.stays(d_end))
            return joined(pieces, sizes, grid.dim)

        cell, coordinates, left = (joined(pieces, sizes) for pieces in zip(*ends, strict=True))
        return Paths(cell, np.ascontiguousarray(coordinates), left, carry, linearise)

    def exits(self, paths: Paths) -> Array:
        """The facet through which each particle that left did so."""
        grid, cells = self._grid, paths.cell[paths.left]
        distances = self._at_origin + paths.coordinates[paths.left] @ self._by_coordinate
        facets = grid.cell_facets[cells]
        return facets[np.arange(len(cells)), np.where(grid.exterior[facets], distances, np.inf).argmin(axis=1)]

    def _walk(self, rates: Array, start: tuple[Array, Array, Array], logged: int) -> tuple[Array, ...]:
        state = [x.copy() for x in start]
        log = np.empty((logged, 2), np.int32), np.empty((logged, self._grid.width + 1))
        ended = pollock.track(rates, self._grid.neighbours, self._crossings, self._opposite, *state, *log)
        return *state, *ended, *log

    def _linearise_leg(
        self, rates: Array, leg: _Leg, d_rates: Variation, d_start: Variation, outputs: int
    ) -> Variation:
        """Both `d_start` and the result hold the coordinates, and the time left if there is room for it."""
        grid = self._grid
        starts = np.concatenate([[0], np.cumsum(leg.visits)])
        log_index, log = self._walk(rates, leg.start, starts[-1])[5:]
        tables = grid.neighbours, self._crossings, self._opposite, self._axes
        by_rate, by_start = pollock.differentiate(rates, *tables, starts, log_index, log, outputs)
        visited = log_index[:, 0].copy()
        d_end = Operator(
            lambda x: pollock.tangent(by_rate, starts, visited, x),
            lambda y: pollock.adjoint(by_rate, starts, visited, np.ascontiguousarray(y), grid.cells),
        )(d_rates)
        if d_start is FIXED:
            return d_end
        by_start = np.concatenate([by_start[:, :, :-1] @ self._by_coordinate.T, by_start[:, :, -1:]], axis=2)
        return d_end + blocks(by_start)(d_start)


def _entries(grid: Grid) -> Array:
    """For each slot, the same facet's place in the cell across it."""
    return np.where(grid.sign > 0, *grid.facet_slots[::-1, grid.cell_facets]) % grid.width


@njit(cache=True)
def _crossings(vertices: Array, on_facet: Array, neighbours: Array, entries: Array) -> Array:
    """For a way out of a cell, the facet of the next cell that continues each facet of this one.

    Those two meet the shared facet in the same corners.
    """
    cells, width = neighbours.shape
    table = np.zeros((cells, width, width), np.int8)
    corners = np.zeros(width, np.int64)  # of each facet, as bits
    for f in range(width):
        for v in range(len(on_facet)):
            corners[f] |= np.int64(on_facet[v, f]) << v
    twin = np.empty(len(on_facet), np.int64)
    for cell in range(cells):
        for out in range(width):
            other, entry = neighbours[cell, out], entries[cell, out]
            for v in range(len(twin)):
                twin[v] = 0
                if on_facet[v, out]:
                    for w in range(len(twin)):
                        if vertices[other, w] == vertices[cell, v]:
                            twin[v] = 1 << w
            for f in range(width):
                shared = 0
                for v in range(len(twin)):
                    shared |= twin[v] * on_facet[v, f]
                for g in range(width):
                    if corners[g] & corners[entry] == shared:
                        table[cell, out, f] = g
    return table
