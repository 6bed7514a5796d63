"""Whether the electrodes of a survey lie where the model has ground or water."""

import logging

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.points import extent, locate
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.geophysics.ert.pairs import distances
from fe_swi.geophysics.ert.sheets import outer_sheets
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.surface import Surface, place

#: Positions that differ by less than this, in metres, are the same.
ROUNDING = 1e-3


def check_electrodes(domain: Domain, survey: Survey, ground: Ground) -> list[tuple[int, str]]:
    """The electrodes that cannot be used, each with the reason. Collective; solves nothing.

    Flat facets cut off the crests of uneven ground. An electrode that stands above them by no more than that is
    taken to be on the ground, with a warning.
    """
    points, (low, high) = domain.to_mesh(survey.electrodes), extent(domain.mesh)
    axes = "xz" if domain.section else "xyz"
    problems = dict.fromkeys(_coincident(points, survey), "is at the same place as a source and as a receiver")
    if domain.section:
        problems = {index: f"{reason} (a section ignores y)" for index, reason in problems.items()}

    outside = np.flatnonzero(~locate(domain.mesh, points).found)
    if outside.size:
        plan, z = points[outside, :-1], points[outside, -1]
        base, top = outer_sheets(domain.grid)
        floor, surface = base(plan), top(plan)
        within = locate(domain.mesh, np.column_stack([plan, (floor + surface) / 2])).found
        level = -np.inf if ground.water_level is None else ground.water_level
        in_water = (within | ground.open) & (surface - ROUNDING <= z) & (z <= level + ROUNDING)
        on_ground = within & (floor - ROUNDING <= z) & (z <= surface + faceting(top, plan))
        spans = ", ".join(f"{axis} from {a:.10g} to {b:.10g}" for axis, a, b in zip(axes, low, high, strict=True))
        for k in np.flatnonzero(~(in_water | on_ground)):
            problems[outside[k]] = f"is off the mesh, which has {spans}. " + (
                f"The ground there is at z = {surface[k]:.6g}: check the elevations and their datum"
                if within[k] and z[k] > surface[k]
                else "Check the coordinates, or enlarge the mesh"
            )
        if (gaps := (z - surface)[on_ground & ~in_water & (z > surface + ROUNDING)]).size:
            logging.getLogger("fe_swi").warning(
                "%d electrodes stand up to %.2g m above the mesh's facets, which only approximate uneven ground. "
                "They are taken to be on the ground. Smaller cells would follow it more closely.",
                *(gaps.size, gaps.max()),
            )
    return [
        (int(index), f"the electrode at {place(survey.electrodes[index], 'xyz')} {reason}.")
        for index, reason in sorted(problems.items())
    ]


def _coincident(points: Array, survey: Survey) -> Array:
    """The sources that are at the place of a receiver of the same reading."""
    return np.unique(survey.abmn[:, :2][(distances(points, survey) < 1e-6).reshape(-1, 2, 2).any(axis=2)])


def faceting(top: Surface, plan: Array) -> Array:
    """How far the true ground may lie above its facets: the vertices nearby depart that far from a plane."""
    tolerance = np.full(len(plan), ROUNDING)
    for k, at in enumerate(() if top.flat else plan):
        offsets = top.points[:, : len(at)] - at
        near = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")[: 4 ** len(at)]
        design, z = np.column_stack([np.ones(len(near)), offsets[near]]), top.points[near, 2]
        # A hummock narrower than a facet leaves no trace in the vertices, so a slope of a few percent is allowed.
        hidden = 0.03 * np.linalg.norm(offsets[near[len(at)]])
        tolerance[k] += np.ptp(z - design @ np.linalg.lstsq(design, z, rcond=None)[0]) + hidden
    return tolerance
