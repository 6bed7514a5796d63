"""Frequency-domain EM: each pair of coils sees the column of cells below it as level layers."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed, total
from fe_swi.fem.verticals import Verticals, ranges
from fe_swi.formats.coils import Coils
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.geophysics.induction import respond
from fe_swi.mesh.domain import Domain

#: In S/m, under an insulating box.
_INSULATOR = 1e-12


class EmModel:
    """From the log conductivity of the owned cells to each pair's in-phase and quadrature in ppm, one after the other.

    Of the `ground`, the standing water and what lies below the aquifer count. Every rank holds the layers of all
    columns, and computes its share of the pairs. All methods are collective.
    """

    def __init__(self, domain: Domain, coils: Coils, ground: Ground | None = None) -> None:
        self.coils, self._comm = coils, domain.mesh.comm
        lines = Verticals.through(domain.grid, coils.points())
        if not lines.found.all():
            x, y, _ = coils.points()[lines.found.argmin()]
            raise InputError(f"the coils at ({x:.10g}, {y:.10g}) are outside the mesh, which spans {domain.spans()}")
        starts, self._thickness, self._fixed, cell = _layers(lines, ground or Ground())
        own = np.flatnonzero(cell >= 0)
        self._from_cells = sparse.csr_array((np.ones(len(own)), (own, cell[own])), (len(cell), domain.owned))
        self._share = np.array_split(np.arange(len(coils)), self._comm.size)[self._comm.rank]
        line = lines.line[self._share]
        self._own_coils, self._first, self._last = coils[self._share], starts[line], starts[line + 1] - 1

    def predict(self, log_sigma: Array) -> Array:
        return self.linearise(log_sigma)[0]

    def linearise(self, log_sigma: Array) -> tuple[Array, Operator]:
        """The values, and their derivative."""
        values, slopes = self._solve(log_sigma)
        by_layer, cells, add = cache(lambda: self._matrix(slopes)), self._from_cells, summed(self._comm)
        return values, Operator(
            lambda x: add(by_layer() @ add(cells @ x)), lambda y: cells.T @ add(by_layer().T @ y), blocks=True
        )

    def coverage(self, log_sigma: Array, weights: Array) -> Array:
        """For each owned cell, the norm of the derivatives of the values, each times its weight."""
        squares = self._matrix(self._solve(log_sigma)[1]).power(2).T @ weights**2
        return np.sqrt(self._from_cells.T @ total(self._comm, squares))

    def _solve(self, log_sigma: Array) -> tuple[Array, Array]:
        conductivity = np.exp(self._fixed + total(self._comm, self._from_cells @ log_sigma))
        values = np.zeros(len(self.coils), complex)
        values[self._share], slopes = respond(self._own_coils, self._first, self._last, self._thickness, conductivity)
        return total(self._comm, values.view(float)), slopes

    def _matrix(self, slopes: Array) -> Any:
        """The derivatives of this rank's share of the values, by all layers."""
        pair, layer = ranges(self._first, self._last + 1)
        rows = 2 * self._share[pair, None] + [0, 1]
        entries = slopes.view(float), (rows.ravel(), np.repeat(layer, 2))
        return sparse.csr_array(entries, (2 * len(self.coils), len(self._thickness)))


def surface(lines: Verticals, ground: Ground) -> Array:
    """At each row, the elevation of the ground, or of the water that stands on it."""
    return np.maximum(lines.ground, -np.inf if ground.water_level is None else ground.water_level)


def _layers(lines: Verticals, ground: Ground) -> tuple[Array, Array, Array, Array]:
    """Where each line's layers begin; and their thicknesses, their fixed log conductivities and their owned cells.

    The last cell goes on for ever, unless something else is known to lie below. Any cell fills a gap under it.
    """
    starts, cell, fixed = lines.starts, lines.cell, np.zeros(len(lines.cell))
    bottom = np.append(lines.top[1:], 0.0)
    bottom[starts[1:] - 1] = lines.bottom[starts[1:] - 1]
    thickness = lines.top - bottom
    #: The lines that get a further layer, the piece that it goes before, its thickness and its conductivity.
    added: list[tuple[Array, Array, Array | float, float]] = []
    if below := ground.below or (None if ground.open else _INSULATOR):
        added.append((np.arange(len(starts) - 1), starts[1:], 0.0, below))
    if ground.water_level is not None and ground.water_conductivity:
        depth = ground.water_level - lines.top[starts[:-1]]
        added.append((np.flatnonzero(depth > 0), starts[:-1][depth > 0], depth[depth > 0], ground.water_conductivity))
    line, place = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), np.arange(len(cell)) + 0.5
    for which, before, height, conductivity in added:
        line, place, cell = np.append(line, which), np.append(place, before), np.append(cell, np.full(len(which), -1))
        thickness = np.append(thickness, np.broadcast_to(height, len(which)))
        fixed = np.append(fixed, np.full(len(which), np.log(conductivity)))
    order = np.lexsort((place, line))
    return np.searchsorted(line[order], np.arange(len(starts))), thickness[order], fixed[order], cell[order]
