"""The direct current problem in UFL for a continuous potential u, at unit conductivity:

    ∫ ∇u·∇v + k² ∫ u v + ∮ α u v = v(source)

The second term is a section's, at the wavenumber k along strike. The third is on the far boundary of open ground.
"""

from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from fe_swi.fem.compiling import compiled
from fe_swi.fem.operators import Array
from fe_swi.geophysics.ert.elements import separate_cells

_GAUSS = {"quadrature_degree": 4}
_LOBATTO = {"quadrature_rule": "GLL", "quadrature_degree": 3}


def conduction(u: Any, v: Any) -> Any:
    """∇u·∇v"""
    return ufl.inner(ufl.grad(u), ufl.grad(v))


def along_strike(u: Any, v: Any) -> Any:
    """u v, which k² multiplies."""
    return u * v


def far_field(u: Any, v: Any, x: Any, normal: Any) -> Any:
    """α u v with α = n·x / |x|², which a potential satisfies that falls as 1/|x| from the origin."""
    return ufl.dot(normal, x) / ufl.dot(x, x) * u * v


class LagrangeForm:
    """The quadratic element's matrices on cells with (cells, corners, dim) `corners`, measured from the survey.

    Their rows and columns are the 3 × 3 (× 3) nodes of a cell, with the last axis fastest. Collective over `comm`.
    """

    def __init__(self, corners: Array, comm: MPI.Comm) -> None:
        self._mesh, self._comm = separate_cells(corners), comm
        element = basix.ufl.element("Lagrange", self._mesh.basix_cell(), 2, discontinuous=True)
        self._space = fem.functionspace(self._mesh, element)
        self._u, self._v = ufl.TrialFunction(self._space), ufl.TestFunction(self._space)
        self._cell = np.argsort(self._mesh.topology.original_cell_index).astype(np.int32)
        self._dofs = self._space.dofmap.list[self._cell][:, np.lexsort(element.basix_element.points.round(3).T[::-1])]
        self._matrix = fem.create_matrix(compiled(_blended(conduction(self._u, self._v)), comm))

    def conduction(self) -> Array:
        return self._assemble(_blended(conduction(self._u, self._v)))

    def along_strike(self) -> Array:
        return self._assemble(_blended(along_strike(self._u, self._v)))

    def far_field(self, far: Array) -> Array:
        """`far` (cells, facets) marks the facets on the far boundary."""
        cell, facet = np.nonzero(far)
        facets = np.column_stack([self._cell[cell], facet]).astype(np.int32)
        ds = ufl.ds(self._mesh, subdomain_data=[(1, facets[np.argsort(facets[:, 0], kind="stable")].ravel())])
        x, normal = ufl.SpatialCoordinate(self._mesh), ufl.FacetNormal(self._mesh)
        return self._assemble(far_field(self._u, self._v, x, normal) * ds(1, metadata=_GAUSS))

    def _assemble(self, form: Any) -> Array:
        self._matrix.set_value(0.0)
        fem.assemble_matrix(self._matrix, compiled(form, self._comm))
        # A row holds its own cell's columns only, in ascending order.
        rows = self._matrix.data.reshape(-1, self._dofs.shape[1])[self._dofs]
        return np.take_along_axis(rows, self._dofs.argsort(axis=1).argsort(axis=1)[:, None, :], axis=2)


def _blended(integrand: Any) -> Any:
    """One third of Gauss's rule and two thirds of Lobatto's, whose leading errors cancel for quadratics.

    Under Gauss's alone a point source rings along the grid lines, and is 45 % wrong two elements away.
    """
    return integrand / 3 * ufl.dx(metadata=_GAUSS) + 2 * integrand / 3 * ufl.dx(metadata=_LOBATTO)
