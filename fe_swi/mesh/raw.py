"""A mesh as plain arrays on one rank, and its distribution over all ranks."""

from collections.abc import Callable
from dataclasses import dataclass

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.points import exterior_facets
from fe_swi.mesh.cells import SHAPES, facets_of, neighbours, rows_among
from fe_swi.mesh.domain import Domain
from fe_swi.threads import one_thread


@dataclass(frozen=True)
class RawMesh:
    """A whole mesh with named layers and sides."""

    #: (n, 3), or (n, 2) for a section in (x, z).
    points: Array
    #: Rows of `points`, in Gmsh's node order.
    cells: Array
    #: "hexahedron", "tetrahedron", "quadrilateral" or "triangle".
    cell_type: str
    layers: tuple[str, ...]
    #: Index into `layers` of each cell.
    cell_layer: Array
    #: The nodes of each side's facets, a facet to a row. A facet may be on several sides.
    sides: dict[str, Array]


@one_thread
def build_domain(build: Callable[[], RawMesh], comm: MPI.Comm) -> Domain:
    """Call `build` on rank 0 and distribute its mesh. What it raises is raised on every rank."""
    raw, failure = None, None
    if comm.rank == 0:
        try:
            raw = build()
        except Exception as error:
            failure = error
    shared = comm.bcast(failure)
    if shared is not None:
        raise failure or shared
    return distribute(raw, comm)


def distribute(raw: RawMesh | None, comm: MPI.Comm) -> Domain:
    """Share out rank 0's mesh, with one layer of ghost cells across facets.

    A cell's original index is its row in `raw.cells`. Other ranks pass None.
    """
    raw = raw if comm.rank == 0 else None
    cell_type, count, layers, sides = comm.bcast(raw and (raw.cell_type, len(raw.cells), raw.layers, raw.sides))
    if count < comm.size:
        raise InputError(f"mesh: {count} cells cannot be shared among {comm.size} ranks. Use fewer ranks.")
    shape = SHAPES[cell_type]
    points = raw.points if raw else np.empty((0, shape.dim))
    cells = raw.cells if raw else np.empty((0, len(shape.to_dolfinx)), dtype=np.int64)

    def partitioner(*_: object) -> object:
        ranks, offsets = _destinations(raw, comm.size) if raw else (np.empty(0), np.zeros(1))
        return dolfinx.graph.adjacencylist(ranks.astype(np.int32), offsets.astype(np.int32))._cpp_object

    element = ufl.Mesh(basix.ufl.element("Lagrange", cell_type, 1, shape=(shape.dim,)))
    mesh = dolfinx.mesh.create_mesh(
        comm, cells[:, shape.to_dolfinx], element, points, partitioner if comm.size > 1 else None
    )
    wanted = comm.gather(np.asarray(mesh.topology.original_cell_index))
    cell_layer = comm.scatter(raw and [raw.cell_layer[rows].astype(np.int32) for rows in wanted])
    return Domain(mesh, tuple(layers), cell_layer, _local_sides(mesh, sides))


def _local_sides(mesh: dolfinx.mesh.Mesh, sides: dict[str, Array]) -> dict[str, Array]:
    """The exterior facets of owned cells that are on each side."""
    exterior, _, nodes = exterior_facets(mesh)
    nodes = mesh.geometry.input_global_indices[nodes]
    return {name: exterior[rows_among(nodes, facets)] for name, facets in sides.items()}


def _destinations(raw: RawMesh, size: int) -> tuple[Array, Array]:
    """For each cell its owner and then the ranks on which it is a ghost, as an adjacency list."""
    # The middle of the bounding box is the same in plan for a whole column, so cuts run between columns.
    corners = raw.points[raw.cells.T]
    owner = np.empty(len(raw.cells), dtype=np.int64)
    _bisect(raw, corners.min(axis=0) + corners.max(axis=0), np.arange(len(owner)), range(size), owner)

    one_owner = np.empty(len(raw.points), dtype=np.int64)
    one_owner[raw.cells] = owner[:, None]
    shared = np.zeros(len(raw.points), dtype=bool)
    shared[raw.cells[one_owner[raw.cells] != owner[:, None]]] = True
    near = np.flatnonzero(shared[raw.cells].any(axis=1))
    pairs = near[neighbours(facets_of(raw.cells[near], raw.cell_type))]
    pairs = pairs[owner[pairs[:, 0]] != owner[pairs[:, 1]]]
    ghost, host = np.divmod(np.unique(pairs * size + owner[pairs[:, ::-1]]), size)

    cell = np.concatenate([np.arange(len(owner)), ghost])
    ranks = np.concatenate([owner, host])[np.argsort(cell, kind="stable")]
    return ranks, np.concatenate([[0], np.cumsum(np.bincount(cell))])


def _bisect(raw: RawMesh, position: Array, cells: Array, ranks: range, owner: Array) -> None:
    """Give `cells` to `ranks` in equal shares, cutting each time across the axis that severs the fewest nodes."""
    if len(ranks) == 1:
        owner[cells] = ranks[0]
        return
    half = len(ranks) // 2
    cut = len(cells) * half // len(ranks)

    def severed(order: Array) -> int:
        touched = np.zeros((2, len(raw.points)), dtype=bool)
        touched[0, raw.cells[order[:cut]]] = touched[1, raw.cells[order[cut:]]] = True
        return int(np.count_nonzero(touched[0] & touched[1]))

    order = min((cells[np.argsort(along, kind="stable")] for along in position[cells].T), key=severed)
    _bisect(raw, position, order[:cut], ranks[:half], owner)
    _bisect(raw, position, order[cut:], ranks[half:], owner)
