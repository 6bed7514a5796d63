"""The four cell shapes in Gmsh's node order, and topology on arrays of them."""

from dataclasses import dataclass

import numpy as np

from fe_swi.fem.operators import Array

#: The names of a section's cells, and those that stand for them in any mesh.
SECTION_CELLS = {"quadrilaterals": "hexahedra", "triangles": "tetrahedra"}


@dataclass(frozen=True)
class Shape:
    """A reference cell. Every list holds positions in Gmsh's node order."""

    dim: int
    #: Gmsh's element types for the cell and for its facets.
    gmsh_type: int
    gmsh_facet_type: int
    to_dolfinx: list[int]
    #: The node order that turns the cell inside out.
    mirror: list[int]
    #: Each facet's nodes, anticlockwise from outside.
    facets: list[list[int]]
    #: A corner and the ends of its edges, right-handed. One corner stands for a whole simplex.
    corners: list[list[int]]


SHAPES = {
    "triangle": Shape(2, 2, 1, [0, 1, 2], [0, 2, 1], [[0, 1], [1, 2], [2, 0]], [[0, 1, 2]]),
    "quadrilateral": Shape(
        dim=2,
        gmsh_type=3,
        gmsh_facet_type=1,
        to_dolfinx=[0, 1, 3, 2],
        mirror=[0, 3, 2, 1],
        facets=[[0, 1], [1, 2], [2, 3], [3, 0]],
        corners=[[0, 1, 3], [1, 2, 0], [2, 3, 1], [3, 0, 2]],
    ),
    "tetrahedron": Shape(
        3, 4, 2, [0, 1, 2, 3], [0, 2, 1, 3], [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], [[0, 1, 2, 3]]
    ),
    "hexahedron": Shape(
        dim=3,
        gmsh_type=5,
        gmsh_facet_type=3,
        to_dolfinx=[0, 1, 3, 2, 4, 5, 7, 6],
        mirror=[0, 3, 2, 1, 4, 7, 6, 5],
        facets=[[0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3], [1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]],
        corners=[
            *([0, 1, 3, 4], [1, 2, 0, 5], [2, 3, 1, 6], [3, 0, 2, 7]),
            *([4, 7, 5, 0], [5, 4, 6, 1], [6, 5, 7, 2], [7, 6, 4, 3]),
        ],
    ),
}


def facets_of(cells: Array, cell_type: str) -> Array:
    """The nodes of every facet of every cell: (cells, facets, nodes)."""
    return cells[:, SHAPES[cell_type].facets]


def row_labels(rows: Array) -> Array:
    """A label for each row, shared by exactly the rows that hold the same nodes in any order."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    ordered = rows[order]
    labels = np.zeros(len(rows), dtype=np.int64)
    labels[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return labels


def rows_among(rows: Array, others: Array) -> Array:
    """Whether each row holds the same nodes as some row of `others`."""
    labels = row_labels(np.concatenate([rows, others]))
    return np.isin(labels[: len(rows)], labels[len(rows) :])


def neighbours(facets: Array) -> Array:
    """The pairs of cells that share a facet, given `facets_of` them."""
    labels = row_labels(facets.reshape(-1, facets.shape[2]))
    order = np.argsort(labels, kind="stable")
    first = np.flatnonzero(np.diff(labels[order]) == 0)
    return np.column_stack([order[first], order[first + 1]]) // facets.shape[1]


def parts(cells: Array, cell_type: str) -> Array:
    """A label from zero for each cell, shared by all that it can reach through facets."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = neighbours(facets_of(cells, cell_type))
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(cells), len(cells)))
    return np.asarray(connected_components(graph, directed=False)[1])


def corner_volumes(points: Array, cells: Array, cell_type: str) -> Array:
    """The Jacobian determinant at each cell's corners: positive throughout a sound, right-handed cell."""
    corners = SHAPES[cell_type].corners
    return np.column_stack([np.linalg.det(points[cells[:, ends]] - points[cells[:, [at]]]) for at, *ends in corners])
