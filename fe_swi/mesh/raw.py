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
from fe_swi.mesh.cells import SHAPES, rows_among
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
    """Share out rank 0's mesh by DOLFINx's graph partitioner, with one layer of ghost cells across facets.

    A cell's original index is its row in `raw.cells`. Other ranks pass None.
    """
    raw = raw if comm.rank == 0 else None
    cell_type, count, layers, sides = comm.bcast(raw and (raw.cell_type, len(raw.cells), raw.layers, raw.sides))
    too_few = InputError(f"mesh: {count} cells cannot be shared among {comm.size} ranks. Use fewer ranks.")
    if count < comm.size:
        raise too_few
    shape = SHAPES[cell_type]
    points = raw.points if raw else np.empty((0, shape.dim))
    cells = raw.cells if raw else np.empty((0, len(shape.to_dolfinx)), dtype=np.int64)
    element = ufl.Mesh(basix.ufl.element("Lagrange", cell_type, 1, shape=(shape.dim,)))
    ghosted = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, 2) if comm.size > 1 else None
    mesh = dolfinx.mesh.create_mesh(comm, cells[:, shape.to_dolfinx], element, points, ghosted)
    if not all(comm.allgather(mesh.topology.index_map(shape.dim).size_local)):
        raise too_few
    wanted = comm.gather(np.asarray(mesh.topology.original_cell_index))
    cell_layer = comm.scatter(raw and [raw.cell_layer[rows].astype(np.int32) for rows in wanted])
    return Domain(mesh, tuple(layers), cell_layer, _local_sides(mesh, sides))


def _local_sides(mesh: dolfinx.mesh.Mesh, sides: dict[str, Array]) -> dict[str, Array]:
    """The exterior facets of owned cells that are on each side."""
    exterior, _, nodes = exterior_facets(mesh)
    nodes = mesh.geometry.input_global_indices[nodes]
    return {name: exterior[rows_among(nodes, facets)] for name, facets in sides.items()}
