"""Cell matrices for a term ∫ ∇w·T∇u, where u and w are in DG0 and T is uniform in each cell.

The gradient of u is the RT field g with ∫ g·v = ∮ λ v·n − ∫ u ∇·v for all v, where λ is the value of u on the cell's
facets. That leaves one small matrix for each cell, its *conductance* A: the outflows are A (u − λ). T is never
inverted, so this stands where a dispersion tensor vanishes.
"""

import numpy as np
import ufl

from fe_swi.fem.cell_forms import CellForm
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest
from fe_swi.fem.spaces import Spaces


class MixedForm:
    """For all owned cells, or for `some`."""

    def __init__(self, grid: Grid, some: Array | None = None) -> None:
        self.grid, spaces, self._some = grid, Spaces(grid), slice(None) if some is None else some
        trial, test = spaces.consistent_fluxes
        weighted = spaces.input("tensor", spaces.cells(grid.dim, grid.dim)) * spaces.input("gradient", trial)
        self._form = CellForm(ufl.inner(weighted, test.test) * spaces.vertex_rule, spaces, test, where=some)
        self._inverse_mass = np.linalg.inv(self._mass(np.eye(grid.dim)))

    def _mass(self, tensor: Array) -> Array:
        tensors = np.broadcast_to(tensor, (self.grid.cells, self.grid.dim, self.grid.dim))
        return self._form.slopes("gradient", {"tensor": tensors, "gradient": 0.0})[self._some]

    def conductance(self, tensor: Array) -> Array:
        """Each cell's matrix A (cells, facets, facets) for a tensor (dim, dim) or (cells, dim, dim). Linear in it."""
        return self._inverse_mass @ self._mass(tensor) @ self._inverse_mass


def two_point(grid: Grid, tensor: Array, some: Array | slice = slice(None)) -> Array:
    """Positive conductances (cells, facets) from each centre, or from `some`, to each facet.

    On boxes they are the diagonal of the form's matrix. Elsewhere they are monotone, but not consistent.
    """
    normals = grid.facet_normals[grid.cell_facets[some]] * grid.sign[some, :, None]
    return np.einsum("cfa,cfa->cf", normals @ tensor, normals) / np.einsum("cfa,cfa->cf", normals, grid.arms[some])


def is_diagonal(grid: Grid, matrices: Array) -> bool:
    """Whether, on all ranks, the cell matrices are diagonal up to the rounding of map coordinates."""
    scale = np.sqrt(np.einsum("cff->cf", matrices))
    coupling = np.abs(matrices) / (scale[:, :, None] * scale[:, None, :]) - np.eye(matrices.shape[1])
    return largest(grid.comm, coupling) < 1e-7
