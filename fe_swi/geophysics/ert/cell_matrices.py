"""The matrices of single cells, assembled from the forms in `equations.current`."""

from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from fe_swi.equations import current
from fe_swi.errors import InputError
from fe_swi.fem.compiling import compiled
from fe_swi.fem.operators import Array
from fe_swi.geophysics.ert.elements import FACETS, corner_steps


class CellMatrices:
    """The Lagrange or the `mixed` form on unconnected cells, each with its own (3, 3) conductivity. Collective.

    `corners` is (cells, corners, dim) with the first axis fastest, and `far` (cells, facets) marks the far boundary.
    """

    def __init__(self, mixed: bool, corners: Array, sigma: Array, comm: MPI.Comm, far: Array | None = None) -> None:
        count, width, dim = corners.shape
        shape = basix.CellType.hexahedron if dim == 3 else basix.CellType.quadrilateral
        geometry = ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(dim,)))
        cells = np.arange(count * width, dtype=np.int64).reshape(count, width)
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, geometry, corners.reshape(-1, dim))
        self._mixed, self._cell = mixed, np.argsort(mesh.topology.original_cell_index).astype(np.int32)
        #: Where in the unit cell the potential of each row is: the mixed form's centre and facets, or else the
        #: 3 × 3 (× 3) nodes of a quadratic with the last axis fastest.
        self.nodes: Array
        if mixed:
            parts = [basix.ufl.element("DG", shape, 0), basix.ufl.element("RT", shape, 1, discontinuous=True)]
            space, order = fem.functionspace(mesh, basix.ufl.mixed_element(parts)), np.arange(2 * dim + 1)
            (u, j), (v, w) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
            self.nodes = 0.5 + np.array([np.zeros(dim), *(np.eye(dim)[a] * (end - 0.5) for a, end in FACETS[dim])])
        else:
            element = basix.ufl.element("Lagrange", shape, 2, discontinuous=True)
            space, order = fem.functionspace(mesh, element), np.lexsort(element.basix_element.points.round(3).T[::-1])
            u, v, j, w = ufl.TrialFunction(space), ufl.TestFunction(space), None, None
            self.nodes = element.basix_element.points[order]
        self._dofs = space.dofmap.list[self._cell][:, order]

        cell, facet = np.nonzero(np.zeros((0, 0)) if far is None else far)
        facets = np.column_stack([self._cell[cell], facet]).astype(np.int32)
        marked = [(1, facets[np.argsort(facets[:, 0], kind="stable")].ravel())]
        ds = ufl.ds(1, domain=mesh, subdomain_data=marked, metadata={"quadrature_degree": 4})
        dx = ufl.dx(mesh, metadata={"quadrature_rule": "GLL", "quadrature_degree": 1} if mixed else _blended(shape))
        tensor, self._decay = (fem.Function(fem.functionspace(mesh, ("DG", 0, size))) for size in ((3, 3), ()))
        self._fill(tensor, sigma)
        self._wavenumber = fem.Constant(mesh, 0.0)
        state = current.State(mesh, tensor, fem.Constant(mesh, 1.0), self._wavenumber, self._decay, dx, ds, u, v, j, w)
        bilinear, self.load = current.mixed(state) if mixed else current.lagrange(state)
        self._form = compiled(bilinear, comm)
        self._matrix = fem.create_matrix(self._form)

    def __call__(self, wavenumber: float, decay: Array | float = 1.0) -> Array:
        """The matrices (cells, nodes, nodes), from potentials to the currents that leave."""
        self._wavenumber.value = wavenumber
        self._fill(self._decay, np.reshape(decay, (-1, 1)))
        self._matrix.set_value(0.0)
        fem.assemble_matrix(self._matrix, self._form)
        # A row holds its own cell's columns only, in ascending order.
        rows = self._matrix.data.reshape(-1, self._dofs.shape[1])[self._dofs]
        matrices = np.take_along_axis(rows, self._dofs.argsort(axis=1).argsort(axis=1)[:, None, :], axis=2)
        return _without_flux(matrices) if self._mixed else matrices

    def _fill(self, function: fem.Function, values: Array) -> None:
        places = function.function_space.dofmap.list[self._cell, 0]
        function.x.array.reshape(len(places), -1)[places] = values.reshape(len(values), -1)


def effective_coefficients(mixed: bool, dim: int, sigma: Array, comm: MPI.Comm) -> tuple[Array, float]:
    """The (3, 3) conductivity that the form makes of `sigma`, and the current that it gives an electrode.

    They are measured on a unit cell, with potentials that are linear, so they follow any edit to the form.
    """
    form = CellMatrices(mixed, np.array([corner_steps(dim)] * 2, dtype=float), np.array([sigma, 2 * sigma]), comm)
    (plain, _), (matrix, doubled) = form(0.0), form(1.0)
    if not np.allclose(2 * matrix.T, doubled, rtol=0, atol=1e-9 * np.abs(doubled).max()):
        raise InputError("equations/current.py: every term must be symmetric, and proportional to the conductivity.")
    tensor, axes = np.diag([0, (matrix - plain).sum(), 0]), slice(None, None, 4 - dim)
    tensor[axes, axes] = form.nodes.T @ plain @ form.nodes
    return tensor.round(12), round(float(fem.assemble_vector(compiled(form.load, comm)).array.sum()) / 2, 12)


def _without_flux(matrices: Array) -> Array:
    """Hybridises the mixed form: each facet gets a potential, and the drop to it from the centre drives the flux."""
    balance, mass, gradient = matrices[:, :1, 1:], matrices[:, 1:, 1:], matrices[:, 1:, :1]
    drops = np.column_stack([np.ones(mass.shape[1]), -np.eye(mass.shape[1])])
    condensed = drops.T @ (-balance.mT * np.linalg.inv(mass) * gradient.mT) @ drops
    condensed[:, 0, 0] += matrices[:, 0, 0]
    return condensed


def _blended(shape: basix.CellType) -> dict[str, Any]:
    """One third of Gauss's rule and two thirds of Lobatto's, whose leading errors cancel for quadratics.

    Under Gauss's alone a point source rings along the grid lines, and is 45 % wrong two elements away.
    """
    gauss, lobatto = basix.make_quadrature(shape, 4), basix.make_quadrature(shape, 3, basix.QuadratureType.gll)
    points, weights = np.vstack([gauss[0], lobatto[0]]), np.append(gauss[1], np.multiply(2, lobatto[1])) / 3
    return {"quadrature_rule": "custom", "quadrature_points": points.tolist(), "quadrature_weights": weights.tolist()}
