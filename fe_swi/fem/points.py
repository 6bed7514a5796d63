"""Points and vertical lines in a distributed mesh.

A point that lies in several cells belongs to the one with the lowest original index, on any number of ranks.
Positions are in the mesh's own coordinates, (x, z) for a section. Every function that takes a mesh is collective.
"""

from dataclasses import dataclass

import basix
import numpy as np
from dolfinx import geometry
from dolfinx.mesh import Mesh, entities_to_geometry
from mpi4py import MPI
from scipy import sparse

from fe_swi.fem.operators import Array
from fe_swi.fem.search import ROUND_OFF, find_cells, in_space

#: The original index of no cell: it loses every tie.
_NONE = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Located:
    """The cells of some points. Each point is on one rank at most."""

    #: The owned cell that holds each point; -1 if it is another rank's, or outside the mesh.
    cell: Array
    #: Whether any rank has the point.
    found: Array


def extent(mesh: Mesh) -> tuple[Array, Array]:
    """The lowest and the highest corner of the whole mesh's bounding box."""
    boxes = _rank_boxes(mesh)
    return boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)


def exterior_facets(mesh: Mesh) -> tuple[Array, Array, Array]:
    """The facets of owned cells that have no other cell, the cell behind each, and each one's geometry nodes."""
    topology, dim = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dim - 1, dim)
    topology.create_connectivity(dim, dim - 1)
    links = topology.connectivity(dim - 1, dim)
    behind = links.array[links.offsets[:-1]]
    chosen = (np.diff(links.offsets) == 1) & (behind < topology.index_map(dim).size_local)
    facets = np.flatnonzero(chosen).astype(np.int32)
    return facets, behind[facets], entities_to_geometry(mesh, dim - 1, facets)


def locate(mesh: Mesh, points: Array) -> Located:
    """Find (n, gdim) points that are the same on every rank."""
    cell, index = _holders(mesh, points)
    lowest = index.copy()
    mesh.comm.Allreduce(MPI.IN_PLACE, lowest, op=MPI.MIN)
    return Located(np.where(index == lowest, cell, -1).astype(np.int32), lowest != _NONE)


def locate_distributed(mesh: Mesh, points: Array, *, nearest: bool = False) -> tuple[Array, Array]:
    """The rank that owns the cell of each of this rank's own (n, gdim) points, and that rank's number for it.

    A point outside the mesh gets -1 for both, or with `nearest` the cell whose boundary is closest to it.
    """
    comm, boxes = mesh.comm, _rank_boxes(mesh)
    points = np.asarray(points, dtype=float).reshape(-1, mesh.geometry.dim)
    length = np.ptp(boxes.reshape(2 * comm.size, -1), axis=0).max()
    round_off = ROUND_OFF * np.abs(boxes).max()
    margin = 1e-6 * length + round_off
    asked = [np.flatnonzero(((low - margin <= points) & (points <= high + margin)).all(axis=1)) for low, high in boxes]
    owner, cell, lowest = np.full(len(points), -1), np.full(len(points), -1), np.full(len(points), _NONE)

    def accept(rank: int, rows: Array, offered: Array, index: Array) -> None:
        better = index < lowest[rows]
        owner[rows[better]], cell[rows[better]], lowest[rows[better]] = rank, offered[better], index[better]

    questions = comm.alltoall([points[rows] for rows in asked])
    for rank, answer in enumerate(_reply(comm, questions, _holders(mesh, np.concatenate(questions)))):
        accept(rank, asked[rank], *answer)
    if nearest:
        outside, slack = np.flatnonzero(owner < 0), 1e-12 * length + round_off
        questions = comm.allgather(points[outside])
        answers = _reply(comm, questions, _closest(mesh, np.concatenate(questions), slack))
        least = np.min([distance for _, _, distance in answers], axis=0)
        for rank, (offered, index, distance) in enumerate(answers):
            accept(rank, outside, offered, np.where(distance <= least + slack, index, _NONE))
    return owner.astype(np.int32), cell.astype(np.int32)


def screen_lengths(mesh: Mesh, position: Array | tuple[float, ...], bottom: float, top: float) -> tuple[Array, Array]:
    """The owned cells that a vertical screen at `position` (x, y) passes through, and its length in each.

    A section ignores y. A stretch along a facet or an edge counts once. A stretch outside the mesh is in no cell,
    so the lengths on all ranks then add up to less than `top - bottom`.
    """
    holders, lows, highs = screen_pieces(mesh, position, bottom, top)
    cells, piece = np.unique(holders, return_inverse=True)
    return cells, np.bincount(piece, highs - lows).astype(float)


def screen_pieces(
    mesh: Mesh, position: Array | tuple[float, ...], bottom: float, top: float
) -> tuple[Array, Array, Array]:
    """The same screen in pieces: the owned cell, the bottom and the top of each."""
    plan = np.atleast_1d(np.asarray(position, dtype=float))[: mesh.geometry.dim - 1]
    cuts = np.sort(np.concatenate(mesh.comm.allgather(_crossings(mesh, plan))))
    slack = 1e-9 * (top - bottom) + ROUND_OFF * max(abs(bottom), abs(top))
    cuts = cuts[(cuts > bottom + slack) & (cuts < top - slack)]
    ends = np.concatenate([[bottom], cuts[np.diff(cuts, prepend=-np.inf) > slack], [top]])
    middles = (ends[1:] + ends[:-1]) / 2
    holder = locate(mesh, np.column_stack([np.tile(plan, (len(middles), 1)), middles])).cell
    mine = (holder >= 0) & (np.diff(ends) > 0)
    return holder[mine], ends[:-1][mine], ends[1:][mine]


def _rank_boxes(mesh: Mesh) -> Array:
    x = mesh.geometry.x[:, : mesh.geometry.dim]
    return np.array(mesh.comm.allgather([[along.min() for along in x.T], [along.max() for along in x.T]]))


def _owned_cells(mesh: Mesh) -> Array:
    """The geometry nodes of each owned cell."""
    return np.asarray(mesh.geometry.dofmaps[0][: mesh.topology.index_map(mesh.topology.dim).size_local])


def _holders(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    """The owned cell that holds each point, and its original index."""
    cells = _owned_cells(mesh)
    original = np.asarray(mesh.topology.original_cell_index[: len(cells)])
    cell = find_cells(mesh.geometry.x, cells, mesh.topology.cell_name(), points, original)
    return cell, np.append(original, _NONE)[cell]


def _closest(mesh: Mesh, points: Array, slack: float) -> tuple[Array, Array, Array]:
    """The owned boundary cell closest to each point, its original index and its distance."""
    facets, behind, nodes = exterior_facets(mesh)
    if not len(facets) or not len(points):
        return np.full(len(points), -1), np.full(len(points), _NONE), np.full(len(points), np.inf)
    dim, points = mesh.topology.dim - 1, in_space(points, mesh.geometry.dim)
    trees = geometry.bb_tree(mesh, dim, entities=facets), geometry.create_midpoint_tree(mesh, dim, facets)
    nearest = np.searchsorted(facets, geometry.compute_closest_entity(*trees, mesh, points))
    # The facets that touch the nearest may be as near, to within `slack`. Of those the lowest original index wins.
    corners = sparse.csr_array((np.ones(nodes.size), nodes.ravel(), np.arange(0, nodes.size + 1, nodes.shape[1])))
    point, facet = (corners[nearest] @ corners.T).nonzero()
    distance = np.sqrt(geometry.squared_distance(mesh, dim, facets[facet], points[point]))
    starts = np.searchsorted(point, np.arange(len(points)))
    least, original = np.minimum.reduceat(distance, starts), mesh.topology.original_cell_index[behind[facet]]
    chosen = np.lexsort((original, distance > least[point] + slack, point))[starts]
    return behind[facet[chosen]], original[chosen], least


def _reply(comm: MPI.Comm, questions: list[Array], columns: tuple[Array, ...]) -> list[tuple[Array, ...]]:
    """Send each rank its rows of `columns`, which answer the joined `questions`, and return each rank's answer."""
    ends = np.cumsum([len(question) for question in questions])[:-1]
    return list(comm.alltoall(list(zip(*(np.split(column, ends) for column in columns), strict=True))))


def _crossings(mesh: Mesh, plan: Array) -> Array:
    """Heights that include all those at which the vertical through `plan` crosses a facet of an owned cell."""
    dim, x, cells = mesh.geometry.dim, mesh.geometry.x, _owned_cells(mesh)
    for axis, at in enumerate(plan):
        offset = x[:, axis][cells.T] - at
        low, high = offset.min(axis=0), offset.max(axis=0)
        margin = 1e-3 * (high - low)
        cells = cells[(low <= margin) & (high >= -margin)]
    facets = basix.topology(mesh.basix_cell())[dim - 1]
    nodes = (x[cells[:, facets], :dim] - np.append(plan, 0)).reshape(-1, len(facets[0]), dim).swapaxes(0, 1)
    heights = facet_crossings(nodes)
    return heights[np.isfinite(heights)]


def facet_crossings(nodes: Array) -> Array:
    """The heights at which the z axis meets facets with the corners (corner, facet, axis), and NaN where it does not.

    A warped facet may be met twice, so they have the shape (roots, facets). A near miss counts too.
    """
    a, b = nodes[0], nodes[1] - nodes[0]
    with np.errstate(all="ignore"):
        if len(nodes) == 2:
            u = -a[:, 0] / b[:, 0]
            return np.where(np.abs(u - 0.5) < 0.501, a[:, 1] + u * b[:, 1], np.nan)[None]
        # A facet is a + b u + (c + d u) v. In plan that vanishes where the two terms are parallel: a quadratic in u.
        c = nodes[2] - a
        d = nodes[3] - nodes[2] - b if len(nodes) == 4 else np.zeros_like(a)
        square, linear, constant = np.cross(b, d)[:, 2], (np.cross(a, d) + np.cross(b, c))[:, 2], np.cross(a, c)[:, 2]
        q = -(linear + np.copysign(np.sqrt(linear**2 - 4 * square * constant), linear)) / 2
        u = np.array([constant / q, q / square])
        start, along = a + u[..., None] * b, c + u[..., None] * d
        v = -(start * along)[..., :2].sum(axis=2) / (along[..., :2] ** 2).sum(axis=2)
        met = (np.abs(u - 0.5) < 0.501) & (np.abs(v - 0.5) < 0.501) & ((u + v < 1.001) | (len(nodes) == 4))
        return np.where(met, start[..., 2] + v * along[..., 2], np.nan)
