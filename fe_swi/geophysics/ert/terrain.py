"""Coordinates that follow the terrain and the layers, in which the current's mesh is a grid of boxes."""

from collections.abc import Callable

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest, total
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.geophysics.ert.sheets import contact_sheets, outer_sheets
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.surface import Surface

#: Where a layer or the water pinches out, it keeps this share of its greatest thickness.
_FILM = 1e-5
#: The most walls between layers that are honoured along one axis.
_WALLS = 12
#: Where the aquifer's cells form no planes, the most boxes for each of them.
_BOXES_PER_CELL = 4


class Terrain:
    """The map between the mesh's coordinates and *grid coordinates*.

    Those run along the plan, turned to line up with the aquifer's cells or the survey, and then upward. The last one
    is constant on each *sheet*: the base, the contacts between layers, the ground and the water's surface. It is zero
    on the ground, and is in metres where a layer is thickest.
    """

    def __init__(self, domain: Domain, electrodes: Array, ground: Ground) -> None:
        self.grid = grid = domain.grid
        self.dim, self.comm = grid.dim, grid.comm
        base, top = outer_sheets(grid)
        #: Whether the base and the ground are both level.
        self.level = base.flat and top.flat
        #: Whether the ground is level, so that uniform ground is a half-space.
        self.half_space = top.flat
        #: Whether the mixed form is used. It needs true boxes, which cannot follow the layers.
        self.mixed = ground.method == "mixed" or (ground.method is None and self.level and not ground.open)
        self._sheets = [base, *([] if self.mixed else contact_sheets(grid, domain.cell_layer)), top]
        vertices, self._cells = domain.mesh.geometry.x[:, : self.dim], domain.mesh.geometry.dofmaps[0][: grid.cells]
        self._origin = np.min(self.comm.allgather(vertices[:, :-1].min(axis=0)), axis=0)
        self._turn = self._orientation(vertices[:, :-1] - self._origin, electrodes[:, :-1] if ground.open else None)
        #: The directions of the grid coordinates in the mesh's, as columns.
        self.axes = np.eye(self.dim)
        self.axes[:-1, :-1] = self._turn

        lowest = top.points[:, 2].min()
        self._water = ground.water_level if ground.water_level is not None and ground.water_level > lowest else None
        if self._water is not None:
            self._sheets.append(Surface(self._water))
        plan = np.vstack([sheet.points[:, : self.dim - 1] for sheet in self._sheets])
        self._thickness = np.diff([sheet(plan) for sheet in self._sheets], axis=0).max(axis=1)
        ends = np.cumsum(np.append(0, self._thickness))
        #: The last coordinate of each sheet.
        self.sheets = ends - ends[-1 if self._water is None else -2]
        self._base = base.points[:, 2].min(), np.ptp(base.points[:, 2])

        #: The electrodes in grid coordinates, and where that puts them in the mesh's.
        self.electrodes = self.to_grid(electrodes)
        self.positions = self.to_mesh(self.electrodes)
        #: Along each axis, the planes between the aquifer's cells, or evenly as many where they form none.
        self.planes: list[Array]
        #: Along each axis, the planes at which the conductivity is known to jump.
        self.contacts: list[Array]
        #: Along each axis, whether every aquifer cell lies between neighbouring planes.
        self.aligned: list[bool]
        self._find_planes(self.to_grid(vertices), domain.cell_layer)
        #: Along each axis of the plan, where the water ends.
        self.shorelines = [self._shorelines(axis) for axis in range(self.dim - 1)]

    @property
    def flooded(self) -> bool:
        return self._water is not None

    def to_grid(self, points: Array) -> Array:
        """Grid coordinates of points in the mesh's. A point over the ground and the water is taken down to them."""
        plan, z = (points[:, :-1] - self._origin) @ self._turn, points[:, -1]
        heights, levels = self._stack(plan)
        passed = np.clip((z - heights[:-1]) / np.diff(heights, axis=0), 0, 1)
        if self.flooded:
            passed[-1] *= self.wet(plan)
        return np.column_stack([plan, levels[0] + np.diff(levels) @ passed + np.minimum(z - heights[0], 0)])

    def to_mesh(self, points: Array) -> Array:
        """The inverse of `to_grid`."""
        return np.column_stack([self._unturned(points[:, :-1]), self.profile(points[:, :-1])(points[:, -1])])

    def profile(self, plan: Array) -> Callable[[Array | float], Array]:
        """From the last grid coordinate to the height, in the columns under (n, dim - 1) grid coordinates."""
        heights, levels = self._stack(plan)

        def height(level: Array | float) -> Array:
            passed = np.clip((level - levels[:-1, None]) / np.diff(levels)[:, None], 0, 1)
            return heights[0] + (passed * np.diff(heights, axis=0)).sum(axis=0) + np.minimum(level - levels[0], 0)

        return height

    def wet(self, plan: Array) -> Array:
        """Whether water stands at these positions in grid coordinates."""
        if self._water is None:
            return np.zeros(len(plan), dtype=bool)
        return self._water - self._sheets[-2](self._unturned(plan)) > _FILM * self._thickness[-1]

    def _shorelines(self, axis: int) -> Array:
        """Where the water's edge crosses the line along an axis of the plan through the electrode nearest to it."""
        if self._water is None:
            return np.empty(0)
        along = np.union1d(np.linspace(self.planes[axis][0], self.planes[axis][-1], 2000), self.planes[axis])
        depths = self._water - self._sheets[-2](self.positions[:, :-1])
        nearest = self.electrodes[np.abs(depths).argmin(), :-1]
        plan = np.tile(nearest, (len(along), 1))
        plan[:, axis] = along
        depth = self._water - self._sheets[-2](self._unturned(plan))
        before = np.flatnonzero((depth[:-1] > 0) != (depth[1:] > 0))
        found = along[before] + np.diff(along)[before] * depth[before] / (depth[before] - depth[before + 1])
        return found[np.argsort(np.abs(found - nearest[axis]))[:_WALLS]]

    def _unturned(self, plan: Array) -> Array:
        return plan @ self._turn.T + self._origin

    def _stack(self, plan: Array) -> tuple[Array, Array]:
        """Increasing heights (sheets, n), and their last coordinates. Under an uneven base, the lowest is level."""
        heights = np.array([sheet(self._unturned(plan)) for sheet in self._sheets])
        ground, film = len(heights) - 1 - self.flooded, _FILM * self._thickness
        for sheet in reversed(range(ground)):
            heights[sheet] = np.minimum(heights[sheet], heights[sheet + 1] - film[sheet])
        if self.flooded:
            heights[-1] = np.maximum(heights[-1], heights[-2] + film[-1])
        lowest, relief = self._base
        if not relief:
            return heights, self.sheets
        drop = 3 * relief + self._thickness.sum()
        floor = np.full(len(plan), lowest - drop)
        return np.vstack([floor, heights]), np.append(self.sheets[0] - drop - relief / 2, self.sheets)

    def _orientation(self, plan: Array, electrodes: Array | None) -> Array:
        """The grid's directions in plan, as columns."""
        if self.dim == 2:
            return np.eye(1)
        edges = plan[self._cells[0, 1:3]] - plan[self._cells[0, 0]]
        own = self.grid.axes[:2, :2]
        for turn in (own, self.comm.bcast(rotation(edges[[np.abs(edges).sum(axis=1).argmax()]]))):
            if all(self._planes_of(along) is not None for along in (plan @ turn).T):
                return turn
        return own if electrodes is None else survey_rotation(electrodes)

    def _planes_of(self, along: Array) -> Array | None:
        """The values of one vertex coordinate, if every cell lies between two neighbouring ones."""
        corners = along[self._cells]
        low, high = corners.min(axis=1), corners.max(axis=1)
        slack = 1e-4 * -largest(self.comm, low - high) + 1e-8
        planes = _distinct(np.concatenate(self.comm.allgather(_distinct(along, slack))), slack)
        spans = np.searchsorted(planes, high + slack) - np.searchsorted(planes, low + slack)
        return planes if largest(self.comm, spans.astype(float)) == 1 else None

    def _find_planes(self, vertices: Array, cell_layer: Array) -> None:
        exact = [self._planes_of(along) for along in vertices.T]
        self.aligned = [planes is not None for planes in exact]
        loose = [axis for axis, planes in enumerate(exact) if planes is None]
        planes = [self._even_planes(along) if p is None else p for along, p in zip(vertices.T, exact, strict=True)]
        excess = np.prod([len(p) - 1.0 for p in planes]) / (_BOXES_PER_CELL * total(self.comm, self.grid.cells) + 1e5)
        for axis in loose if excess > 1 else ():
            count = len(planes[axis])
            thinned = np.linspace(0, count - 1, max(2, round(count / excess ** (1 / len(loose)))))
            planes[axis] = np.interp(thinned, np.arange(count), planes[axis])
        self.planes, self.contacts = [], []
        for axis, (found, walls) in enumerate(zip(planes, self._walls(cell_layer), strict=True)):
            ends = found[[0, -1]] if axis < self.dim - 1 else self.sheets[self.sheets <= 0]
            slack = 1e-6 * np.ptp(ends)
            contacts = np.union1d(ends, [wall for wall in walls if np.abs(ends - wall).min() > slack])
            clearance = 0.3 * np.gradient(found)
            self.contacts.append(contacts)
            self.planes.append(np.union1d(contacts, found[np.abs(found[:, None] - contacts).min(axis=1) > clearance]))

    def _even_planes(self, along: Array, bins: int = 64) -> Array:
        """Planes a little closer than the cells about them are wide."""
        corners = along[self._cells]
        low, high = -largest(self.comm, -along), largest(self.comm, along)
        widths, edges = np.ptp(corners, axis=1), np.linspace(low, high, bins + 1)
        widths = np.maximum(widths, 1e-3 * (high - low))
        middles = corners.mean(axis=1)
        count, logs = total(
            self.comm, np.array([np.histogram(middles, edges, weights=w)[0] for w in (None, np.log(widths))])
        )
        width = np.exp(np.interp(np.arange(bins), np.flatnonzero(count), logs[count > 0] / count[count > 0]))
        passed = np.cumsum(np.append(0, np.diff(edges) / (0.6 * width)))
        return np.interp(np.linspace(0, passed[-1], round(passed[-1]) + 1), passed, edges)

    def _walls(self, cell_layer: Array) -> list[Array]:
        """Along each axis, the largest plane contacts between layers."""
        grid = self.grid
        between = np.flatnonzero(np.not_equal(*cell_layer[grid.facet_cells]))
        normals, centres = grid.facet_normals[between], self.to_grid(grid.facet_centres[between])
        areas = np.linalg.norm(normals, axis=1)
        facing = np.abs(np.column_stack([normals[:, :-1] @ self._turn, normals[:, -1]])) > (1 - 1e-9) * areas[:, None]
        facing[:, -1] &= all(sheet.flat for sheet in self._sheets)
        walls = []
        for axis, square in enumerate(facing.T):
            # A facet between two ranks is known to both.
            area = areas * np.where(grid.facet_cells[1, between] < grid.cells, 1, 0.5)
            found = np.vstack(self.comm.allgather(np.c_[centres[:, axis], area][square]))
            places, first, group = np.unique(found[:, 0].round(5), return_index=True, return_inverse=True)
            order = np.argsort(-np.bincount(group, found[:, 1], len(places)).round(6), kind="stable")
            walls.append(found[first[order[:_WALLS]], 0])
        return walls


def rotation(steps: Array) -> Array:
    """The axes, as columns, with which (n, 2) steps in plan line up best."""
    angle = np.angle(np.exp(4j * np.arctan2(steps[:, 1], steps[:, 0])).sum()) / 4
    angle *= abs(angle) > 1e-12
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def survey_rotation(plan: Array) -> Array:
    """The axes along which neighbouring electrodes, at (n, 2) positions, mostly lie."""
    plan = np.unique(plan.round(6), axis=0)
    steps = plan[:, None] - plan
    distances = np.linalg.norm(steps, axis=2) + np.diag(np.full(len(plan), np.inf))
    return rotation(steps[np.arange(len(plan)), distances.argmin(axis=1)])


def _distinct(values: Array, slack: float) -> Array:
    values = np.unique(values)
    return values[np.diff(values, prepend=-np.inf) > slack]
