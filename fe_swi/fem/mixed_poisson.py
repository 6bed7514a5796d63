"""Solves the mixed Poisson problem, given its cell matrices (see `mixed_form`).

In each cell the outflows are F = A (u − λ) + drive, and ΣF + reaction · u = source. A boundary facet has a given λ
(it is *Dirichlet*) or a given outflow. The solution is linear in the source, the drive and those boundary values, and
`solve` takes arrays or `Variation`s of them. A change δA in the matrices acts as the drive δA (u − λ).
"""

import weakref
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from petsc4py import PETSc

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import ghosting
from fe_swi.fem.rowwise import blocks, dot, take
from fe_swi.solvers.cholesky import Cholesky
from fe_swi.solvers.linear import Solver, Strategy


@dataclass(frozen=True)
class Solution:
    """Arrays, or variations of them."""

    potential: Any  #: u in each cell
    flux: Any  #: through each facet
    trace: Any = None  #: λ in each slot, where the solver has it


class MixedPoisson(ABC):
    """One factorised problem. `dirichlet` marks facets; `reaction` is a number for each cell.

    The `options` are those of its `Solver`.
    """

    #: Where the unknowns of its matrix lie: on "cells" or on "facets".
    unknowns: str

    def __init__(
        self,
        grid: Grid,
        conductance: Array,
        name: str,
        dirichlet: Array | None = None,
        reaction: Array | float = 0.0,
        strategy: Strategy = "auto",
        **options: Any,
    ) -> None:
        self.grid, self.conductance = grid, conductance
        self.dirichlet = np.zeros(grid.facets, dtype=bool) if dirichlet is None else dirichlet
        self._given_flux = grid.exterior & ~self.dirichlet
        #: The symmetric positive definite matrix that is left when the fluxes are eliminated.
        self.matrix = self._eliminate(np.broadcast_to(reaction, grid.cells))
        solver = self.solver = Solver(
            self.matrix, name, strategy, analyse=_pattern(grid, self.unknowns).cholesky, **options
        )
        self.inverse = Operator(
            solver.solve, solver.solve, for_tape=lambda: Operator.symmetric(solver.for_derivatives())
        )

    @abstractmethod
    def _eliminate(self, reaction: Array) -> PETSc.Mat: ...

    @abstractmethod
    def solve(self, source: Any, drive: Any = None, boundary: Any = None) -> Solution:
        """Solve for a source in cells, a drive in slots and boundary values on facets. `None` is zero."""


class TwoPoint(MixedPoisson):
    """For diagonal matrices, given as (cells, facets): the cell-centred scheme with harmonic means."""

    unknowns = "cells"
    #: The conductance between the two cells of each facet, or between a cell and its Dirichlet facet.
    transmissibility: Array

    def _eliminate(self, reaction: Array) -> PETSc.Mat:
        grid = self.grid
        halves = np.ascontiguousarray(grid.ghosted(self.conductance), float).ravel()
        self._share, self.transmissibility, entries = _in_series(
            halves, grid.facet_slots, grid.cell_facets, self.dirichlet, np.ascontiguousarray(reaction, float)
        )
        self._merge: Operator | None = None
        return _pattern(grid, "cells").matrix(entries)

    def solve(self, source: Any, drive: Any = None, boundary: Any = None) -> Solution:
        grid, imposed = self.grid, []
        if drive is not None:
            if self._merge is None:
                self._merge = grid.facet_sum(self._share, (self._share - 1) * ~grid.exterior, slots=True)
            imposed.append(self._merge(drive))
        if boundary is not None:
            imposed.append((self._given_flux - self.dirichlet * self.transmissibility) * boundary)
        if not imposed:
            potential = self.inverse(source)
            return Solution(potential, self.transmissibility * grid.jump(potential))
        flux = sum(imposed[1:], imposed[0])
        potential = self.inverse(source - grid.divergence(flux))
        return Solution(potential, self.transmissibility * grid.jump(potential) + flux)


class Hybrid(MixedPoisson):
    """For full matrices (cells, facets, facets): one symmetric positive definite system for λ on the facets."""

    unknowns = "facets"

    def _eliminate(self, reaction: Array) -> PETSc.Mat:
        grid, pattern = self.grid, _pattern(self.grid, "facets")
        dirichlet, given = self.dirichlet[grid.cell_facets], self._given_flux[grid.cell_facets]
        self._pivot, weights, schur, entries = _condense(
            self.conductance, np.ascontiguousarray(reaction, float), dirichlet
        )
        self._weights, self._schur, self._to_slots = dot(weights), blocks(schur), pattern.to_slots
        self._free, self._lifted, self._given = 1.0 - dirichlet, 1.0 * dirichlet, 1.0 * given
        self._mean = facet_mean(grid, self.dirichlet)
        return pattern.matrix(entries)

    def solve(self, source: Any, drive: Any = None, boundary: Any = None) -> Solution:
        grid = self.grid
        if drive is not None:
            source = source - grid.once(_slot_sum)(drive)
        outflow = self._weights.T(source) if drive is None else self._weights.T(source) + drive
        imbalance = outflow
        if boundary is not None:
            in_slots = grid.outflows(boundary)
            lift = self._lifted * in_slots
            imbalance = outflow - self._schur(lift) - self._given * in_slots
        trace = self._to_slots(self.inverse(self._to_slots.T(self._free * imbalance)))
        if boundary is not None:
            trace = trace + lift
        flux = self._mean(outflow - self._schur(trace))
        potential = self._pivot * source + self._weights(trace)
        return Solution(potential, flux if boundary is None else flux + self._given_flux * boundary, trace)


@njit(cache=True, error_model="numpy")
def _in_series(halves: Array, slots: Array, facets: Array, dirichlet: Array, reaction: Array) -> tuple[Array, ...]:
    """For each facet, the share of its first half's conductance that is left, and that; and each cell's entries."""
    share, across, entries = (
        np.empty(len(dirichlet)),
        np.empty(len(dirichlet)),
        np.zeros((len(facets), facets.shape[1] + 1)),
    )
    for f in range(len(share)):
        first, second = halves[slots[0, f]], halves[slots[1, f]]
        share[f] = 1.0 * dirichlet[f] if slots[0, f] == slots[1, f] else second / (first + second)
        across[f] = share[f] * first
    for c in range(len(facets)):
        for k in range(facets.shape[1]):
            own = np.uint32(facets[c, k])
            entries[c, 0] += across[own]
            entries[c, k + 1] = 0.0 if slots[0, own] == slots[1, own] else -across[own]
        entries[c, 0] += reaction[c]
    return share, across, entries


@njit(cache=True, error_model="numpy")
def _condense(conductance: Array, reaction: Array, dirichlet: Array) -> tuple[Array, Array, Array, Array]:
    """Eliminates u in each cell. Returns its pivot, its weights on λ, the matrix for λ, and that matrix's entries.

    Among those a Dirichlet facet keeps its diagonal alone, and so solves to zero; its value is added afterwards.
    """
    cells, width = dirichlet.shape
    pivot, weights = np.empty(cells), np.zeros((cells, width))
    schur, entries = np.empty(conductance.shape), np.empty(conductance.shape)
    for c in range(cells):
        whole = reaction[c]
        for f in range(width):
            for g in range(width):
                weights[c, f] += conductance[c, f, g]
            whole += weights[c, f]
        pivot[c] = 1 / whole
        for f in range(width):
            for g in range(width):
                schur[c, f, g] = conductance[c, f, g] - weights[c, f] * weights[c, g] * pivot[c]
                entries[c, f, g] = schur[c, f, g] * (f == g or not (dirichlet[c, f] or dirichlet[c, g]))
        for f in range(width):
            weights[c, f] *= pivot[c]
    return pivot, weights, schur, entries


def _slot_sum(grid: Grid) -> Operator:
    return dot(np.ones(grid.sign.shape))


def _even_mean(grid: Grid) -> Operator:
    inner = 0.5 * ~grid.exterior
    return grid.facet_sum(inner + grid.exterior, -inner, slots=True)


def facet_mean(grid: Grid, dirichlet: Array) -> Operator:
    """Outflows in slots → the mean flux of each facet; on the boundary, that of the Dirichlet facets alone."""
    return Operator.diagonal(1.0 * (dirichlet | ~grid.exterior)).after(grid.once(_even_mean))


def anchor(grid: Grid, conductance: Array) -> Array:
    """A reaction in one cell, which fixes the level of a potential that no boundary holds."""
    first = np.asarray(grid.mesh.topology.original_cell_index[: grid.cells]) == 0
    return first * np.abs(conductance).reshape(grid.cells, -1).max(axis=1, initial=0)


class _Pattern:
    """Where each cell's entries go in the matrix over cells or over facets."""

    def __init__(self, grid: Grid, unknowns: str) -> None:
        index_map = grid.index_map if unknowns == "cells" else grid.mesh.topology.index_map(grid.dim - 1)
        local = index_map.size_local + index_map.num_ghosts
        numbers = index_map.local_to_global(np.arange(local, dtype=np.int32)).astype(PETSc.IntType)
        if unknowns == "cells":
            columns = numbers[np.column_stack([np.arange(grid.cells), grid.neighbours])]
            rows = np.repeat(columns[:, 0], grid.width + 1)
        else:
            facets = grid.mesh_facets_of_cells[: grid.cells]
            rows, columns = np.repeat(numbers[facets], grid.width), np.tile(numbers[facets], grid.width)
            picked, shape = take(facets.ravel(), local).after(ghosting(index_map)), facets.shape
            self.to_slots = Operator(lambda x: picked(x).reshape(shape), lambda y: picked.transpose(y.ravel()))
        size = (index_map.size_local, index_map.size_global)
        self._template = PETSc.Mat().create(grid.comm)
        self._template.setSizes((size, size))
        self._template.setType(PETSc.Mat.Type.AIJ)
        self._template.setPreallocationCOO(rows.ravel(), columns.ravel())
        self._cholesky: Cholesky | None = None

    def cholesky(self, matrix: PETSc.Mat) -> Cholesky:
        self._cholesky = self._cholesky or Cholesky(matrix)
        return self._cholesky

    def matrix(self, entries: Array) -> PETSc.Mat:
        matrix = self._template.duplicate()
        matrix.setValuesCOO(entries.ravel(), PETSc.InsertMode.INSERT_VALUES)
        return matrix


_patterns: "weakref.WeakKeyDictionary[Grid, dict[str, _Pattern]]" = weakref.WeakKeyDictionary()


def _pattern(grid: Grid, unknowns: str) -> _Pattern:
    known = _patterns.setdefault(grid, {})
    if unknowns not in known:
        known[unknowns] = _Pattern(grid, unknowns)
    return known[unknowns]
