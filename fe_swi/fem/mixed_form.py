"""The mixed Poisson problem in UFL, once, for flow, dispersion and current alike.

For a potential u in DG0 and a tensor K, the flux is q = K (g + b), with g = −∇u, a body force b, and ∇·q = f.
With g and q in the lowest Raviart-Thomas space of each cell, and λ the value of u on its facets:

    ∫ g·v = ∫ u ∇·v − ∮ λ v·n        for all v in RT
    ∫ q·v = ∫ K (g + b)·v            for all v in RT

This is the expanded mixed form. It never inverts K, so it stands where a dispersion tensor vanishes. Eliminating g
leaves one small matrix for each cell, its *conductance* A: the outflows are A (u − λ + rise).

Quadrilaterals and hexahedra take the vertex rule, under which A is exactly diagonal on boxes.
"""

from functools import cached_property
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from fe_swi.fem.compiling import compiled
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest


def conduction(tensor: Any, gradient: Any, test: Any) -> Any:
    """K g·v"""
    return ufl.inner(tensor * gradient, test)


def body_force(force: Any, test: Any) -> Any:
    """b·v"""
    return ufl.inner(force, test)


class MixedForm:
    """Assembles the cell matrices of the mixed form, for the outflows through each cell's facets as unknowns."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        broken = basix.ufl.element("RT", grid.mesh.basix_cell(), 1, discontinuous=True)
        self._space = fem.functionspace(grid.mesh, broken)
        self._dofs = self._space.dofmap.list[: grid.cells]
        rule = {} if grid.simplex else {"quadrature_rule": "GLL", "quadrature_degree": 1}
        self._dx = ufl.Measure("dx", grid.mesh, metadata=rule)
        g, self._test = ufl.TrialFunction(self._space), ufl.TestFunction(self._space)
        self._tensor = grid.function(np.zeros((grid.cells, grid.dim, grid.dim)))
        self._conduction = compiled(conduction(self._tensor, g, self._test) * self._dx, grid.comm)
        self._outflow = self._moments(ufl.div(self._test))
        self._matrix = fem.create_matrix(self._conduction)

        mass = self._assemble(np.eye(grid.dim))
        #: Whether every cell is a box, with its facets at right angles.
        self.boxes = is_diagonal(grid, mass)
        self._inverse_mass = 1 / np.einsum("cff->cf", mass) if self.boxes else np.linalg.inv(mass)

    def _moments(self, integrand: Any) -> Array:
        return np.asarray(fem.assemble_vector(compiled(integrand * self._dx, self.grid.comm)).array[self._dofs])

    def _assemble(self, tensor: Array) -> Array:
        grid = self.grid
        dofs = self._tensor.function_space.dofmap.list[: grid.cells, 0]
        self._tensor.x.array.reshape(-1, grid.dim, grid.dim)[dofs] = tensor
        self._matrix.set_value(0.0)
        fem.assemble_matrix(self._matrix, self._conduction)
        # A row holds its own cell's columns only, in ascending order.
        rows = self._matrix.data.reshape(-1, grid.width)[self._dofs]
        if not (np.diff(self._dofs, axis=1) > 0).all():
            rows = np.take_along_axis(rows, self._dofs.argsort(axis=1).argsort(axis=1)[:, None, :], axis=2)
        return rows / (self._outflow[:, :, None] * self._outflow[:, None, :])

    def conductance(self, tensor: Array) -> Array:
        """Each cell's matrix A (cells, facets, facets) for a tensor (dim, dim) or (cells, dim, dim). Linear in it."""
        inverse, weighted = self._inverse_mass, self._assemble(tensor)
        if self.boxes:
            return inverse[:, :, None] * weighted * inverse[:, None, :]
        matrices = inverse @ weighted @ inverse
        return matrices if self.grid.simplex else self._consistent(matrices, tensor)

    def _consistent(self, matrices: Array, tensor: Array) -> Array:
        """RT on a skewed hexahedron lacks the constant fields: restore their exact flux, and keep the rest."""
        grid = self.grid
        gradient = grid.normals.transpose(0, 2, 1) / grid.volumes[:, None, None]
        rest = np.eye(grid.width) - grid.arms @ gradient
        return grid.normals @ tensor @ gradient + rest.transpose(0, 2, 1) @ matrices @ rest

    @cached_property
    def fall(self) -> Array:
        """The rise (cells, facets) that stands for a unit body force pointing down."""
        grid = self.grid
        if not (self.boxes or grid.simplex):
            return -grid.arms[:, :, -1]  # the same integral, for the corrected field
        down = fem.Constant(grid.mesh, -np.eye(grid.dim)[-1])
        return self._moments(body_force(down, self._test)) / self._outflow


def two_point(grid: Grid, tensor: Array) -> Array:
    """Positive conductances (cells, facets) from each centre to each facet.

    On boxes they are the diagonal of the form's matrix. Elsewhere they are monotone, but not consistent.
    """
    normals = grid.normals
    return np.einsum("cfa,cfa->cf", normals @ tensor, normals) / np.einsum("cfa,cfa->cf", normals, grid.arms)


def is_diagonal(grid: Grid, matrices: Array) -> bool:
    """Whether, on all ranks, the cell matrices are diagonal up to the rounding of map coordinates."""
    scale = np.sqrt(np.einsum("cff->cf", matrices))
    coupling = np.abs(matrices) / (scale[:, :, None] * scale[:, None, :]) - np.eye(grid.width)
    return largest(grid.comm, coupling) < 1e-7
