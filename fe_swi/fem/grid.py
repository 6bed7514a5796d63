"""A DOLFINx mesh as the flat arrays that compiled kernels need: cells, facets and their geometry."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import basix
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh
from numba import njit
from scipy import sparse

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import ghosting, largest
from fe_swi.fem.rowwise import gathered, reshaped
from fe_swi.threads import one_thread

#: Cells have one shape if their edges agree to so many binary digits.
_DIGITS = 42


@one_thread
class Grid:
    """The owned cells of a mesh that has a layer of ghost cells, and the facets of those cells.

    A facet between two ranks is known to both, and each computes its flux, so fluxes are never sent.
    A facet's flux runs from its first cell, which is owned, to its second: outward on the boundary.
    A *slot* is one facet as one cell sees it, so that arrays over slots have the shape (cells, facets of a cell).
    """

    def __init__(self, mesh: Mesh, axes: Array | None = None) -> None:
        self.mesh, self.comm, self.dim = mesh, mesh.comm, mesh.topology.dim
        #: The mesh's own directions, as columns: x, y and z, unless it is turned on the map.
        self.axes = np.eye(self.dim) if axes is None else axes
        self.cell_type = mesh.basix_cell()
        self.index_map = mesh.topology.index_map(self.dim)
        self.cells = self.index_map.size_local
        self.with_ghosts = self.cells + self.index_map.num_ghosts
        self.ghosted = ghosting(self.index_map)
        self.mesh_facets_of_cells = self.entities(self.dim - 1)
        self.width = self.mesh_facets_of_cells.shape[1]
        self.simplex = self.width == self.dim + 1
        #: Each cell's corners among the mesh's points.
        self.nodes = np.asarray(mesh.geometry.dofmaps[0])
        self._built: dict[object, Any] = {}
        self._connect()
        self._measure()

    def once[T](self, build: Callable[["Grid"], T]) -> T:
        """What depends on the grid alone, built for the first that asks."""
        if build not in self._built:
            self._built[build] = build(self)
        return self._built[build]  # type: ignore[no-any-return]

    def entities(self, dim: int) -> Array:
        """The mesh's numbers of each owned and ghost cell's vertices, edges or facets."""
        topology = self.mesh.topology
        topology.create_entities(dim)
        topology.create_connectivity(self.dim, dim)
        count = len(basix.topology(self.cell_type)[dim])
        return np.asarray(topology.connectivity(self.dim, dim).array).reshape(-1, count)

    def _connect(self) -> None:
        n, width = self.cells, self.width
        flat = self.mesh_facets_of_cells.ravel()
        slots = np.arange(len(flat), dtype=np.int32)
        first, last = np.full((2, flat.max(initial=-1) + 1), -1, dtype=np.int32)
        first[flat[::-1]], last[flat] = slots[::-1], slots
        own = slots[: n * width]
        own = own[first[flat[own]] == own]
        #: The mesh's number of each facet.
        self.mesh_facets = flat[own]
        self.facets = len(own)
        self._facet_number = np.full(len(first), -1, dtype=np.int32)
        self._facet_number[self.mesh_facets] = np.arange(self.facets)
        other = last[self.mesh_facets]
        self.exterior = other == own
        #: The two slots of each facet, flattened, and its two cells. On the boundary the second repeats the first.
        self.facet_slots = np.stack([own, other])
        self.facet_cells = self.facet_slots // width
        self.cell_facets = self._facet_number[flat[: n * width]].reshape(n, width)
        is_first = own[self.cell_facets] == slots[: n * width].reshape(n, width)
        #: +1 where a facet's flux leaves the cell, -1 where it enters.
        self.sign = np.where(is_first, 1.0, -1.0)
        #: The cell across each slot: the cell itself on the boundary.
        self.neighbours = np.where(is_first, *self.facet_cells[::-1, self.cell_facets])

    def _measure(self) -> None:
        """Volumes, and centroids that are exact for flat facets, from the pyramids that the facets span."""
        geometry, reference = self.mesh.geometry, basix.topology(self.cell_type)
        nodes = self.nodes
        corners = np.array(reference[self.dim - 1])[self.facet_slots[0] % self.width]
        points = np.ascontiguousarray(geometry.x[:, : self.dim])
        vertices = points[nodes[self.facet_cells[0][:, None], corners].T]
        area, self.facet_centres = _facet_geometry(vertices)
        middles = points[nodes[: self.cells].T].mean(axis=0)
        outward = np.sign(np.einsum("fa,fa->f", area, self.facet_centres - middles[self.facet_cells[0]]))
        #: Each facet's normal, as long as its area, in the direction of its flux.
        self.facet_normals = area * outward[:, None]
        arms = self.facet_centres[self.cell_facets] - middles[:, None]
        pyramids = np.einsum("cfa,cfa->cf", self.normals, arms) / self.dim
        warp = np.einsum("fa,fa->f", self.facet_normals, (vertices - self.facet_centres).mean(axis=0)) / self.dim
        self.volumes = (pyramids + self.sign * warp[self.cell_facets]).sum(axis=1)
        shift = np.einsum("cf,cfa->ca", pyramids, arms) * (self.dim / (self.dim + 1) / pyramids.sum(axis=1)[:, None])
        self.centres = middles + shift
        #: From each cell's centroid to those of its facets.
        self.arms = arms - shift[:, None]

    @property
    def normals(self) -> Array:
        """Each slot's outward normal, as long as its area."""
        return self.facet_normals[self.cell_facets] * self.sign[:, :, None]

    @cached_property
    def extents(self) -> Array:
        """The size of each cell along each of the `axes`."""
        corners = (self.mesh.geometry.x[:, : self.dim] @ self.axes)[self.nodes[: self.cells].T]
        return corners.max(axis=0) - corners.min(axis=0)

    @cached_property
    def sizes(self) -> Array:
        """Each cell's least extent."""
        return self.extents.min(axis=1)

    @cached_property
    def boxes(self) -> bool:
        """Whether every cell on every rank is a box, turned or not, up to the rounding of map coordinates."""
        if self.simplex:
            return False
        arms, normals = self.arms[some := self.shapes[0]], self.facet_normals[self.cell_facets[some]]
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        cosines = np.abs(normals @ normals.transpose(0, 2, 1))
        aslant = np.linalg.norm(arms - normals * np.sum(normals * arms, axis=2, keepdims=True), axis=2)
        skew = np.append(np.minimum(cosines, 1 - cosines), aslant / np.linalg.norm(arms, axis=2))
        return largest(self.comm, skew) < 1e-7

    @cached_property
    def beside_ghosts(self) -> Array:
        """The owned cells that have a neighbour on another rank."""
        return np.flatnonzero((self.neighbours >= self.cells).any(axis=1))

    def facets_among(self, mesh_facets: Array) -> Array:
        """This grid's numbers for those of the mesh's facets that belong to an owned cell."""
        facets = self._facet_number[mesh_facets]
        return facets[facets >= 0]

    @cached_property
    def shapes(self) -> tuple[Array, Array]:
        """One owned cell of each shape, and each cell's number among those. A layered mesh has few."""
        hashes = _shape_hashes(self.mesh.geometry.x, self.nodes[: self.cells])
        _, leaders, kinds = np.unique(hashes, return_index=True, return_inverse=True)
        return leaders, kinds.astype(np.int32)

    @cached_property
    def divergence(self) -> Operator:
        """Facet fluxes → each cell's net outflow."""
        return gathered(self.sign.astype(np.float32), self.cell_facets, self.facets)

    @cached_property
    def outflows(self) -> Operator:
        """Facet fluxes → the outflow through each slot."""
        picked = gathered(self.sign.astype(np.float32).reshape(-1, 1), self.cell_facets.reshape(-1, 1), self.facets)
        return reshaped((self.sign.size,), self.sign.shape).after(picked)

    @cached_property
    def mean_flux(self) -> Operator:
        """Facet fluxes → the cell means (cells, dim) of the RT field that has them."""
        weights = self.arms * (self.sign / self.volumes[:, None])[:, :, None]
        return self.vector_operator(weights, self.cell_facets, self.facets)

    def vector_operator(self, weights: Array, columns: Array, count: int) -> Operator:
        """x → Σₖ weights[cell, k, :] x[columns[cell, k]], a vector in each cell."""
        n, k, dim = weights.shape
        starts = np.arange(0, weights.size + 1, k, dtype=np.int32)
        columns = np.repeat(columns[:, None], dim, axis=1).astype(np.int32)
        matrix = sparse.csr_array((weights.transpose(0, 2, 1).flatten(), columns.ravel(), starts), (n * dim, count))
        matrix.eliminate_zeros()
        return reshaped((n * dim,), (n, dim)).after(Operator.matrix(matrix))

    def facet_sum(self, first: Array, second: Array, slots: bool = False) -> Operator:
        """Values in cells, or in slots → `first` times that on a facet's first side plus `second` times the other."""
        columns, width = (self.facet_slots, self.width) if slots else (self.facet_cells, 1)
        size = self.with_ghosts * width
        operator = gathered(np.column_stack([first, second]).astype(float, copy=False), columns.T, size)
        if slots:
            operator = operator.after(reshaped((self.with_ghosts, width), (size,)))
        return operator.after(self.ghosted)

    @cached_property
    def jump(self) -> Operator:
        """Cell values → the first cell's less the second's on each facet; on the boundary, the first cell's."""
        return self.facet_sum(np.ones(self.facets), self.exterior - 1.0)

    @cached_property
    def space(self) -> fem.FunctionSpace:
        """DG0: one value in each cell."""
        return fem.functionspace(self.mesh, ("DG", 0))

    def function(self, values: Array, name: str = "f") -> fem.Function:
        """The DG0 Function with these values, numbers or tensors, in the owned cells."""
        shape = values.shape[1:]
        space = fem.functionspace(self.mesh, ("DG", 0, shape)) if shape else self.space
        function = fem.Function(space, name=name)
        function.x.array.reshape(-1, *shape)[space.dofmap.list[: self.cells, 0]] = values
        function.x.scatter_forward()
        return function

    def values(self, field: "float | Array | fem.Function") -> Array:
        """A number, an array or a Function as an array over the owned cells."""
        if not isinstance(field, fem.Function):
            return np.full(self.cells, float(field)) if np.ndim(field) == 0 else np.asarray(field, dtype=float)
        shape = field.ufl_shape
        if field.function_space.ufl_element().degree != 0:
            constant = self.function(np.zeros((self.cells, *shape)))
            constant.interpolate(field)
            field = constant
        return field.x.array.reshape(-1, *shape)[field.function_space.dofmap.list[: self.cells, 0]]


@njit(cache=True)
def _shape_hashes(x: Array, nodes: Array) -> Array:
    """Sixty-four bits for each cell, from the `_DIGITS` of its edges."""
    hashes, edges = np.empty(len(nodes), np.uint64), np.empty(3 * nodes.shape[1])
    for cell in range(len(nodes)):
        longest = 0.0
        for k in range(len(edges)):
            edges[k] = x[nodes[cell, k // 3], k % 3] - x[nodes[cell, 0], k % 3]
            longest = max(longest, abs(edges[k]))
        power = math.frexp(longest)[1]
        mixed, scale = np.uint64(power + 2000), 2.0 ** (_DIGITS - power)
        for edge in edges:
            mixed = (mixed ^ np.uint64(np.int64(np.rint(edge * scale)))) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        hashes[cell] = mixed
    return hashes


def _facet_geometry(corners: Array) -> tuple[Array, Array]:
    """Area vectors and centroids of segments, triangles or quadrilaterals, from corners (corner, facet, axis)."""
    origin, edges = corners[0], corners[1:] - corners[0]
    if len(corners) == 2:
        return edges[0, :, ::-1] * [1.0, -1.0], origin + edges[0] / 2
    if len(corners) == 3:
        return np.cross(*edges) / 2, origin + edges.sum(axis=0) / 3
    one, other = np.cross(edges[0], edges[2]) / 2, np.cross(edges[2], edges[1]) / 2
    area = one + other
    share = (np.einsum("fa,fa->f", one, area) / np.einsum("fa,fa->f", area, area))[:, None]
    return area, origin + (edges[2] + share * edges[0] + (1 - share) * edges[1]) / 3
