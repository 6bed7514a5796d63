"""The mesh on which a survey alone is inverted, built from its electrodes."""

import logging

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert.axis import Axis
from fe_swi.geophysics.ert.pairs import distances, has_pole_pole
from fe_swi.geophysics.ert.terrain import survey_rotation
from fe_swi.mesh.columns import extrude
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.plan import grid_plan
from fe_swi.mesh.raw import RawMesh, build_domain
from fe_swi.mesh.surface import Surface

#: By dimension, the cells beyond which the mesh is coarsened.
_MOST_CELLS = {2: 12_000, 3: 40_000}
#: The mesh's depth under the electrodes, over the longest distance within a reading. A pole-pole reading sees deeper.
_DEPTH, _POLE_DEPTH = 0.5, 1.0
#: How fast cells widen with the distance from the electrodes: in plan, and in depth.
_WIDENING, _THICKENING = 0.4, 0.12


def survey_domain(survey: Survey, topography: Array | None = None, comm: MPI.Comm = MPI.COMM_WORLD) -> Domain:
    """One layer, "ground", in the survey's coordinates, with cells that grow away from the electrodes.

    It is a section if all electrodes share one y. Otherwise it is hexahedra, turned to line up with the survey.
    The ground passes through the (m, 3) `topography`, or without one through the electrodes that are not in boreholes.
    """
    return build_domain(lambda: survey_raw(survey, topography), comm)


def survey_raw(survey: Survey, topography: Array | None = None) -> RawMesh:
    """The mesh of `survey_domain`, whole, on the calling rank."""
    section = np.ptp(survey.electrodes[:, 1]) < 1e-3
    points = survey.electrodes[:, ::2] if section else survey.electrodes
    dim = points.shape[1]
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    spacing = float(np.median(np.where(apart > 1e-6, apart, np.inf).min(axis=1)))
    reach = max((_POLE_DEPTH if has_pole_pole(survey) else _DEPTH) * np.nanmax(distances(points, survey)), 3 * spacing)
    ground = _ground(points, topography, spacing)
    turn, origin = np.eye(1) if dim == 2 else survey_rotation(points[:, :2]), points[0, :-1]
    plan, depths = (points[:, :-1] - origin) @ turn, ground(points[:, :-1]) - points[:, -1]
    depths = np.where(depths < 0.25 * spacing, 0, depths)

    for size in spacing / 2 * 2.0 ** (np.arange(40) / 2):
        lines = [_lines(along, along.min() - reach, along.max() + reach, size, _WIDENING) for along in plan.T]
        levels = _lines(depths, 0, depths.max() + reach, size if depths.any() else size / 2, _THICKENING)
        if np.prod([len(along) - 1.0 for along in (*lines, levels)]) <= _MOST_CELLS[dim]:
            break

    grid = grid_plan(lines)
    nodes = grid.points @ turn.T + origin
    top = _lifted(
        ground(nodes), lines, plan[depths == 0], np.minimum(points[:, -1], ground(points[:, :-1]))[depths == 0]
    )
    raw = extrude(grid, top - levels[::-1, None], ["ground"], np.zeros(len(levels) - 1, dtype=int), simplices=False)
    raw.points[:, :-1] = raw.points[:, :-1] @ turn.T + origin
    return raw


def _lines(electrodes: Array, low: float, high: float, size: float, growth: float) -> Array:
    """Lines `size` apart among the electrodes and through them, and further apart away from them."""
    ends = np.array([low, high])
    # They grow only beyond one cell, so that the cells between two neighbouring electrodes stay equal.
    axis = Axis(ends, ends, True, electrodes, lambda at: size + growth * max(np.abs(at - electrodes).min() - size, 0))
    return axis.lines(axis.finest, axis.finest)


def _lifted(top: Array, lines: list[Array], plan: Array, z: Array) -> Array:
    """The heights of the plan's nodes, raised where a facet would pass under an electrode that is on the ground."""
    nodes, weights, stride = np.zeros((len(z), 1), dtype=int), np.ones((len(z), 1)), 1
    for along, at in zip(lines, plan.T, strict=True):
        cell = np.searchsorted(along[1:-1], at)[:, None]
        share = (at[:, None] - along[cell]) / np.diff(along)[cell]
        nodes = np.hstack([nodes + stride * cell, nodes + stride * (cell + 1)])
        weights, stride = np.hstack([weights * (1 - share), weights * share]), stride * len(along)
    gaps, lift = z - (weights * top[nodes]).sum(axis=1), np.zeros(len(top))
    np.maximum.at(lift, nodes, (gaps * (gaps > 1e-6) / (weights**2).sum(axis=1))[:, None] * weights)
    return top + lift


def _ground(points: Array, topography: Array | None, spacing: float) -> Surface:
    """The ground surface, for electrodes at `points` in the mesh's coordinates."""
    highest = points[np.argsort(-points[:, -1], kind="stable")]
    _, first, count = np.unique(highest[:, :-1].round(3), axis=0, return_index=True, return_counts=True)
    tops, alone = highest[first], count == 1
    if topography is not None and len(topography):
        known = topography[:, ::2] if points.shape[1] == 2 else topography
        near = np.abs(tops[:, -1] - _through(known)(tops[:, :-1])) < 0.25 * spacing
        return _through(np.vstack([tops[near], known]))
    if alone.any():
        return _through(tops[alone | (tops[:, -1] > _through(tops[alone])(tops[:, :-1]))])
    level = max(0.0, points[:, -1].max())
    logging.getLogger("fe_swi").info("All electrodes are in boreholes. The ground is taken to be at z = %g.", level)
    return Surface(level)


def _through(points: Array) -> Surface:
    """The surface through points in the mesh's coordinates. Of those at one place in plan, the first counts."""
    points = points[np.unique(points[:, :-1].round(3), axis=0, return_index=True)[1]]
    return Surface(points if points.shape[1] == 3 else np.insert(points, 1, 0, axis=1), "topography")
