"""Particles lay down their pore volume and their salt, with a limited slope.

A particle of volume V gives the cell j, which has the weight w_j, the volume V w_j at the concentration

    c + ½ α g·(x_j − x̄),

where g is the gradient in the cell that it came from, and x̄ is the weighted mean of its receivers' centres, so that
the slope moves no salt in all. The limiter α keeps that value within the range around the cell that it came from.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from fe_swi.fem import neighbourhood
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import dot, part
from fe_swi.fem.variation import Variation, assembled, beside
from fe_swi.groundwater.advection.loads import linearised_loads, loads
from fe_swi.groundwater.advection.nodes import Nodes
from fe_swi.groundwater.advection.tracking import Paths
from fe_swi.groundwater.advection.weights import Weights
from fe_swi.groundwater.change import Change


@dataclass(frozen=True)
class Deposit:
    volume: Array
    salt: Array
    #: (δ cell concentration, δ cell volume, δ inlet volume, δ facet flux, δ ground) → (δ volume, δ salt)
    linearise: Callable[[Variation, Variation, Variation, Variation, Change], tuple[Variation, Variation]]


class _Geometry:
    def __init__(self, grid: Grid) -> None:
        self.nodes, self.gradient = Nodes(grid), neighbourhood.gradient(grid, own_axes=True)
        # Map coordinates are large, and would cost digits.
        middle = total(grid.comm, grid.centres.sum(axis=0)) / grid.index_map.size_global
        self.centres = (grid.centres - middle) @ grid.axes
        #: For each node, room for its centre, and then its spans.
        self.places = np.hstack([np.zeros((self.nodes.count, grid.dim)), self.nodes.mean(self.nodes.spans())])
        self.evaluate = dot(np.column_stack([np.zeros(grid.cells), np.ones(grid.cells), self.centres]))


class Depositor:
    def __init__(self, grid: Grid, volumes: Array, capacity: Array) -> None:
        self._grid, self._pore_volumes = grid, volumes
        geometry = grid.once(_Geometry)
        self._nodes, self._centres = geometry.nodes.weighted(capacity), geometry.centres
        self._gradient, self._evaluate = geometry.gradient, geometry.evaluate
        self._places = self._nodes.mean(self._centres, geometry.places.copy())
        self._node_centres, self._node_spans = np.hsplit(self._places, 2)

    def linearise_nodes(self, d_log_capacity: Variation) -> Variation:
        """Rows of the relative change in each node's capacity, and the shift of its centre."""
        nodes, places, axes = self._nodes, self._places, (0,) * self._grid.dim
        moments = dot(np.column_stack([np.ones(self._grid.cells), self._centres])).T
        about_centres = Operator(
            lambda x: _recentre(nodes.mean(x), places, axes),
            lambda y: nodes.share(_recentre_transposed(y, places, axes)),
        )
        return about_centres(moments(d_log_capacity))  # type: ignore[no-any-return]

    def deposit(self, paths: Paths, concentration: Array, inlet_volume: Array, inlet_concentration: Array) -> Deposit:
        """Deposit the particles that started in cells, at their `concentration`, and those from the inlets."""
        grid, dim = self._grid, self._grid.dim
        (high, pick_high), (low, pick_low) = (
            extreme(grid, concentration) for extreme in (neighbourhood.greatest, neighbourhood.least)
        )
        above = high - concentration < concentration - low
        room = np.where(above, high - concentration, concentration - low)

        cells, entering = slice(grid.cells), slice(grid.cells, None)
        places: list[Any] = [np.s_[entering, 0], np.s_[cells, 1], np.s_[cells, 2], np.s_[cells, 3:]]
        released = np.zeros(shape := (grid.cells + len(inlet_volume), 3 + dim))
        released[cells, 0], released[entering, 1] = self._pore_volumes, inlet_concentration
        for at, piece in zip(places, (inlet_volume, concentration, room, self._gradient(concentration)), strict=True):
            released[at] = piece
        brought = paths.carry(released, 3 + dim)

        weights = Weights(self._nodes, grid.simplex, paths.cell, paths.coordinates)
        surroundings = weights.interpolate(self._places)
        laid = loads(brought, surroundings)
        received = weights.spread(laid)

        def linearise(
            d_c: Variation, d_volumes: Variation, d_inlet: Variation, d_flux: Variation, d: Change
        ) -> tuple[Variation, Variation]:
            d_room = (1.0 * above) * pick_high(d_c) + (above - 1.0) * pick_low(d_c) + (1.0 - 2 * above) * d_c
            pieces = [d_volumes, d_inlet, d_c, d_room, self._gradient(d_c)]
            d_brought = paths.carry(assembled(shape, [np.s_[cells, 0], *places], pieces), 3 + dim)
            d_both = beside([d_brought, paths.linearise(d_flux, d.porosity)], len(brought), [3 + dim, dim])
            gradient = np.ascontiguousarray(brought[:, 3:])
            moved = weights.gradient(self._node_spans, np.abs(gradient)), weights.gradient(self._node_centres, gradient)
            d_laid = linearised_loads(brought, surroundings, *moved)(d_both)
            d_received = weights.linearised_spread(laid, received, d_laid, d)
            return part(np.s_[:, 0], received.shape)(d_received), self._evaluate(d_received)

        return Deposit(received[:, 0], self._evaluate(received), linearise)


@njit(cache=True)
def _recentre(rows: Array, centres: Array, axes: tuple[int, ...]) -> Array:
    """Rows of an amount and its moments about the origin → the same about each row's centre, in place."""
    for n in range(len(rows)):
        for a in range(len(axes)):
            rows[n, 1 + a] -= rows[n, 0] * centres[n, a]
    return rows


@njit(cache=True)
def _recentre_transposed(rows: Array, centres: Array, axes: tuple[int, ...]) -> Array:
    result = np.empty(rows.shape)
    for n in range(len(rows)):
        amount = rows[n, 0]
        for a in range(len(axes)):
            amount -= rows[n, 1 + a] * centres[n, a]
            result[n, 1 + a] = rows[n, 1 + a]
        result[n, 0] = amount
    return result
