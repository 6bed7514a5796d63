"""The current's mesh for the Lagrange form: slabs of boxes in grid coordinates, fine only near the electrodes.

The potential is a sum of products of a function of height and a function of plan. Those of height are the hat on
each level between slabs, and a bubble in each slab that is thick enough to need one. Each has its own space of
piecewise quadratics in plan, coarser the further it is from the electrodes. The sum is continuous by construction,
so there are no hanging nodes to constrain.
"""

from dataclasses import dataclass, replace

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.formats.ert.survey import REMOTE, Survey
from fe_swi.geophysics.ert.axis import Axis
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.geophysics.ert.pairs import has_pole_pole, poles
from fe_swi.geophysics.ert.terrain import Terrain

#: An element's size at an electrode, over the distance to the nearest one that it is read against.
_AT_ELECTRODE = 0.5
#: An element's size over its distance, well outside a survey that has readings between two single poles.
_POLE_GROWTH = 0.8
#: How many times smaller than the elements the aquifer's cells may be before they are merged: in plan, in height.
_KEPT_IN_PLAN, _KEPT_IN_HEIGHT = 6.0, 16.0
#: The distance to the far boundary in survey lengths, without and with readings between two single poles.
_REACH, _POLE_REACH = 15.0, 500.0
#: By dimension: a mesh is refined while it has fewer unknowns than this, since that costs little.
_CHEAP = {2: 6_000, 3: 75_000}
#: Unknowns beyond which a mesh is coarsened, as for electrodes that are scattered in plan and in depth.
_MOST = 400_000


@dataclass(frozen=True)
class _Grade:
    """How fine a mesh is."""

    #: Divides every size.
    fineness: float
    #: How many times larger an element at an electrode is across its line than along it.
    across: float = 1.0
    #: A slab that is thinner than this share of the wanted size has no bubble.
    thin: float = 0.25
    #: An element's size over its distance, well outside the survey.
    far_growth: float = 1.0
    #: How many times smaller the elements become where that lets them end on the aquifer's cells.
    follow: float = 1.0


#: The first fine grade within `_CHEAP` is taken, or else the first coarse one within `_MOST`.
_FINE = (
    _Grade(2.0, follow=4),
    _Grade(2.0),
    _Grade(1.4, follow=2),
    _Grade(1.0, follow=2),
    _Grade(1.0, follow=1.5),
    _Grade(1.0),
    _Grade(1.0, across=2.0),
)
_COARSE = tuple(_Grade(fineness, across=2.0, thin=0.45, far_growth=1.6) for fineness in (1.0, 0.7, 0.5, 0.35, 0.25))


@dataclass(frozen=True)
class Mode:
    """One function of height, with its space in plan."""

    #: Along each axis of the plan, the lines between elements.
    lines: list[Array]
    #: The number of its first unknown.
    start: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(2 * len(along) - 1 for along in self.lines)

    @property
    def end(self) -> int:
        return self.start + int(np.prod(self.shape))


@dataclass(frozen=True)
class Slab:
    """The cells between two levels. Each lies within one element of each mode, and has one conductivity."""

    #: Along each axis, the lines between cells. The last holds the two levels.
    lines: list[Array]
    #: The hat on the lower level, that on the upper one, and the bubble if there is one.
    modes: list[Mode]

    @property
    def cells(self) -> int:
        return int(np.prod([len(along) - 1 for along in self.lines]))


def lay_out(terrain: Terrain, survey: Survey, ground: Ground) -> list[Slab]:
    """The slabs from the bottom up."""
    for grade in (*_FINE, *_COARSE):
        most = _CHEAP[terrain.dim] if grade in _FINE else np.inf if grade == _COARSE[-1] else _MOST
        if slabs := _slabs(terrain, survey, ground, grade, most):
            break
    if ground.refinement == 1:
        return slabs
    return _slabs(terrain, survey, ground, replace(grade, fineness=grade.fineness * ground.refinement))


def unknowns(slabs: list[Slab]) -> int:
    return max(mode.end for slab in slabs for mode in slab.modes)


def _sizes_at_electrodes(points: Array, survey: Survey, across: float) -> Array:
    """The (electrodes, axes) size of the elements at each electrode, from the others that it is read against."""
    pairs = np.stack(poles(survey.abmn)).reshape(2, -1)
    pairs = pairs[:, (pairs != REMOTE).all(axis=0)]
    steps = np.abs(points[pairs[0]] - points[pairs[1]])
    wanted = _AT_ELECTRODE * (across * np.linalg.norm(steps, axis=1, keepdims=True) - (across - 1) * steps)
    sizes = np.full(points.shape, wanted.max())
    np.minimum.at(sizes, pairs, wanted)
    return sizes


def _slabs(terrain: Terrain, survey: Survey, ground: Ground, grade: _Grade, most: float = np.inf) -> list[Slab]:
    """There are none if they would have more than the `most` unknowns."""
    electrodes, fineness = terrain.electrodes, grade.fineness
    far_growth = _POLE_GROWTH if has_pole_pole(survey) else grade.far_growth
    positions, profile = terrain.positions, terrain.profile(electrodes[:, :-1])
    span = float(np.linalg.norm(np.ptp(positions, axis=0)))
    at_electrodes = _sizes_at_electrodes(np.column_stack([electrodes[:, :-1], positions[:, -1]]), survey, grade.across)
    smallest, roots = at_electrodes.min(axis=1), _roots(terrain, survey, ground, span)

    def grown(distance: Array) -> Array:
        """The size that suits a distance from an electrode."""
        return np.abs(distance) * np.interp(np.abs(distance), [span / 5, span / 3], [1, far_growth])

    def size_in_height(level: float) -> float:
        height, step = profile(level), 1e-7 * span
        stretch = np.maximum(height - profile(level - step), profile(level + step) - height) / step
        true = np.maximum(smallest, grown(height - positions[:, -1])) / np.maximum(stretch, 1e-3)
        flattened = np.maximum(smallest, grown(level - electrodes[:, -1]))
        return float(np.minimum(true, flattened).min() / fineness)

    def plan_axis(axis: int) -> Axis:
        along, least = electrodes[:, axis], at_electrodes[:, axis]
        return Axis(
            roots[axis],
            terrain.planes[axis],
            terrain.aligned[axis],
            along,
            lambda at: float(np.maximum(least, grown(at - along)).min() / fineness),
        )

    axes = [plan_axis(axis) for axis in range(terrain.dim - 1)]
    upward = Axis(roots[-1], terrain.planes[-1], terrain.aligned[-1], electrodes[:, -1], size_in_height)
    levels = upward.lines(upward.finest, upward.finest / _KEPT_IN_HEIGHT)
    heights = np.array([profile(level) for level in levels]) - positions[:, -1]

    def plan_lines(rise: Array, kept: float = 1.0) -> list[Array]:
        """The lines for a level that is `rise` above each electrode."""
        lines = []
        for axis, along, least in zip(axes, electrodes.T, at_electrodes.T, strict=False):
            under, aside = least + np.abs(rise), grown(axis.middles[:, None] - along)
            sizes = np.maximum(under, aside) / fineness
            # Elements follow the aquifer's cells to below their usual size.
            on_planes = np.minimum(sizes, np.maximum(least / 2, np.maximum(under - least / 2, aside) / grade.follow))
            # At an electrode the cells must be whole elements, for the blended rule to hold.
            on_planes /= np.where(np.maximum(aside, np.abs(rise)) > smallest, kept, 1)
            lines.append(axis.lines(sizes.min(axis=1), on_planes.min(axis=1)))
        return lines

    modes: list[Mode] = []
    # An electrode inside a slab needs both of its hats to be fine.
    gaps = np.maximum(np.maximum(heights[:-1], -heights[1:]), 0)
    inside = np.pad((heights[:-1] < -0.05 * smallest) & (heights[1:] > 0.05 * smallest), ((1, 1), (0, 0)))
    thick = np.flatnonzero(upward.lengths(levels) > grade.thin)
    bubbles = (gaps + 0.25 * np.diff(heights, axis=0) * (gaps > 0))[thick]
    for rise in (*heights * ~(inside[:-1] | inside[1:]), *bubbles):
        modes.append(Mode(plan_lines(rise), modes[-1].end if modes else 0))
        if modes[-1].end > most:
            return []
    slabs, bubble_of = [], dict(zip(thick.tolist(), modes[len(levels) :], strict=True))
    for k in range(len(levels) - 1):
        bubble = [bubble_of[k]] if k in bubble_of else []
        uniform = levels[k] >= 0 or (levels[k + 1] <= terrain.sheets[0] and ground.below is not None)
        lines = plan_lines(gaps[k], 1.0 if uniform else _KEPT_IN_PLAN)
        slabs.append(Slab([*lines, levels[k : k + 2]], [*modes[k : k + 2], *bubble]))
    return slabs


def _roots(terrain: Terrain, survey: Survey, ground: Ground, span: float) -> list[Array]:
    """Along each axis, the ends of the mesh and the contacts between them."""
    reach = (_POLE_REACH if has_pole_pole(survey) else _REACH) * max(span, -terrain.sheets[0])
    roots = []
    for axis, contacts in enumerate(terrain.contacts[:-1]):
        along, planes = terrain.electrodes[:, axis], terrain.planes[axis]
        if ground.open:
            ends = [min(along.min() - reach, contacts[0] - span), max(along.max() + reach, contacts[-1] + span)]
        else:
            ends = [contacts[0] - sum(ground.padding), contacts[-1] + sum(ground.padding)]
        # A shoreline that is on one of the aquifer's planes, but for rounding, must not leave a sliver beside it.
        shores = terrain.shorelines[axis]
        nearest = planes[np.abs(shores[:, None] - planes).argmin(axis=1)]
        shores = np.where(np.abs(shores - nearest) < 1e-5 * span, nearest, shores)
        roots.append(np.unique(np.concatenate([contacts, ends, shores])))
    return [*roots, np.union1d(terrain.contacts[-1], [terrain.sheets[0] - reach * ground.open, terrain.sheets[-1]])]
