"""The cell that holds a point, in a mesh that is given as arrays.

DOLFINx's search takes a cell for its convex hull, which put 5 % of points in a neighbour among hexahedra with warped
faces, and it took 12 to 37 times as long (4,000 points in some 8,000 cells).
"""

import numpy as np
from numba import njit

from fe_swi.caches import guard_kernels
from fe_swi.fem.operators import Array

guard_kernels()

#: A point this close to a cell, as a fraction of the cell's size, is in it.
_REACH = 1e-8
#: The round-off in a coordinate, as a fraction of its size. It outweighs the reach at map coordinates.
ROUND_OFF = 8 * float(np.finfo(float).eps)


def find_cells(points: Array, cells: Array, cell_type: str, query: Array, rank: Array | None = None) -> Array:
    """The row of `cells` that holds each query point, or -1.

    `cells` is in DOLFINx's node order: the nodes of a quadrilateral or hexahedron run along x first, then y, then z,
    and not round a face. A cell of two dimensions uses the first two columns of `points` and `query`. Of several
    cells that hold a point, the one with the lowest `rank` has it; by default that is the lowest row.
    """
    dim = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}[cell_type]
    query = in_space(query, dim)
    found = np.full(len(query), -1, dtype=np.int64)
    usable = np.flatnonzero(np.isfinite(query).all(axis=1))
    if not len(usable) or not len(cells):
        return found
    # The points go into bins that hold equal shares of them along each axis, and each cell visits the bins it covers.
    query = query[usable]
    count = int(len(query) ** (1 / (np.count_nonzero(np.ptp(query, axis=0)) or 1))) + 1
    edges = [np.unique(np.sort(along)[:: len(query) // count + 1])[1:] for along in query.T]
    shape = [len(edge) + 1 for edge in edges]
    index = [np.searchsorted(edge, along, side="right") for edge, along in zip(edges, query.T, strict=True)]
    bins = np.ravel_multi_index(index, shape)
    order = np.argsort(bins)
    starts = np.concatenate([[0], np.cumsum(np.bincount(bins, minlength=int(np.prod(shape))))])
    rank = np.arange(len(cells)) if rank is None else np.array(rank, dtype=np.int64)
    cells = np.array(cells, dtype=np.int64, order="C")
    found[usable[order]] = _visit(in_space(points, dim), cells, dim, rank, query[order], tuple(edges), starts)
    return found


def in_space(points: Array, dim: int) -> Array:
    """The first `dim` coordinates, filled up to three with zeros."""
    padded = np.zeros((len(points), 3))
    if len(points):
        padded[:, :dim] = np.asarray(points)[:, :dim]
    return padded


@njit(cache=True)
def _visit(
    points: Array, cells: Array, dim: int, rank: Array, query: Array, edges: tuple[Array, ...], starts: Array
) -> Array:
    found = np.full(len(query), -1, dtype=np.int64)
    box, span = np.empty((2, 3)), np.empty((2, 3), dtype=np.int64)
    corners, work = np.empty((cells.shape[1], 3)), np.empty((5, 3))
    for cell in range(len(cells)):
        slack = 0.0
        for axis in range(3):
            low, high = np.inf, -np.inf
            for node in range(cells.shape[1]):
                x = corners[node, axis] = points[cells[cell, node], axis]
                low, high = min(low, x), max(high, x)
            slack = max(slack, _REACH * (high - low) + ROUND_OFF * max(abs(low), abs(high)))
            box[0, axis], box[1, axis] = low, high
        for axis in range(3):
            for end in range(2):
                box[end, axis] += (2 * end - 1) * slack
                span[end, axis] = np.searchsorted(edges[axis], box[end, axis], side="right")
        for i in range(span[0, 0], span[1, 0] + 1):
            for j in range(span[0, 1], span[1, 1] + 1):
                row = (i * (len(edges[1]) + 1) + j) * (len(edges[2]) + 1)
                for p in range(starts[row + span[0, 2]], starts[row + span[1, 2] + 1]):
                    candidate = found[p] < 0 or rank[cell] < rank[found[p]]
                    for axis in range(3):
                        candidate &= box[0, axis] <= query[p, axis] <= box[1, axis]
                    if candidate and _holds(corners, dim, query[p], slack, work):
                        found[p] = cell
    return found


type Vector = tuple[float, float, float]


@njit(cache=True)
def _row(a: Array, i: int) -> Vector:
    return a[i, 0], a[i, 1], a[i, 2]


@njit(cache=True)
def _plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@njit(cache=True)
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True)
def _linearise(corners: Array, dim: int, point: Array, work: Array) -> None:
    """At the reference position in row 4 of `work`, put the map's tangents in rows 0 to 2 and its miss in row 3."""
    for axis in range(3):
        work[0, axis] = work[1, axis] = 0.0
        work[2, axis] = 1.0 if dim == 2 and axis == 2 else 0.0
        work[3, axis] = point[axis] - corners[0, axis]
    for node in range(1, len(corners)):
        if len(corners) == dim + 1:
            weight = work[4, node - 1]
            slope = (1.0 * (node == 1), 1.0 * (node == 2), 1.0 * (node == 3))
        else:
            u, du = (work[4, 0], 1.0) if node & 1 else (1 - work[4, 0], -1.0)
            v, dv = (work[4, 1], 1.0) if node & 2 else (1 - work[4, 1], -1.0)
            w, dw = (work[4, 2], 1.0) if node & 4 else (1 - work[4, 2], -1.0)
            weight, slope = u * v * w, (du * v * w, u * dv * w, u * v * dw)
        for axis in range(3):
            edge = corners[node, axis] - corners[0, axis]
            work[3, axis] -= weight * edge
            for k in range(dim):
                work[k, axis] += slope[k] * edge


@njit(cache=True)
def _holds(corners: Array, dim: int, point: Array, slack: float, work: Array) -> bool:
    """Whether a point is within `slack` metres of every facet's inner side, by Newton's method on the cell's map."""
    simplex = len(corners) == dim + 1
    for k in range(3):
        work[4, k] = 0.5 if k < dim else 0.0
    for _ in range(30):
        _linearise(corners, dim, point, work)
        a, b, c = _row(work, 0), _row(work, 1), _row(work, 2)
        normals = (_cross(b, c), _cross(c, a), _cross(a, b))
        volume = _dot(a, normals[0])
        if volume == 0:
            return False
        moved = 0.0
        for k in range(dim):
            step = _dot(normals[k], _row(work, 3)) / volume
            work[4, k] += step
            moved += abs(step)
        if simplex or moved < 1e-7:
            last, across = 1.0, (0.0, 0.0, 0.0)
            for k in range(dim):
                if abs(work[4, k] - 0.5) > 0.5 + slack * np.sqrt(_dot(normals[k], normals[k])) / abs(volume):
                    return False
                last, across = last - work[4, k], _plus(across, normals[k])
            return not simplex or last >= -slack * np.sqrt(_dot(across, across)) / abs(volume)
    return False
