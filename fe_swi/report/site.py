"""A result as the figures see it: its fields, its instruments, and its cells sampled on grids."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.report.coast import coast
from fe_swi.report.quantities import Quantity, quantities
from fe_swi.results.display import Display
from fe_swi.results.plan import Lines, Plan, middles
from fe_swi.results.readings import well_readings
from fe_swi.results.result import Result
from fe_swi.results.water import volumes, wet_shares

_VOXELS = 160_000
_PIXELS = (480, 1, 160)
_MOST_MEMBERS = 100


@dataclass(frozen=True)
class Voxels:
    """A rectilinear grid in the site's frame. `cell[i, j, k]` is the mesh's cell at a voxel's centre, or -1."""

    edges: list[Array]
    cell: Array

    @property
    def centres(self) -> list[Array]:
        return [middles(edges) for edges in self.edges]


class Site:
    """The site of a stored result. Positions are (x, y, z) on the map, and y is 0 in a section.

    The view, from `low` to `high`, and the voxels are in the `frame`, which turns with a turned box.
    """

    def __init__(self, result: Result, truth: Result | None = None) -> None:
        self.result = result
        self.summary = result.summary
        self.store = result.store
        self.section = self.store.section
        self.case = self.store.case_tables()
        self.title = str(self.summary.get("title") or result.folder.resolve().name)
        # A simulation of surveys alone stores a salinity of 0, which nobody stated.
        stated = "initial" in self.case or "head" in result.fields or "layer" not in self.case
        self._without_salt = self.summary.get("command") == "simulate" and not stated
        self.display = Display.of(self.store)
        self.salt, self.clock, self.limit = self.display.salt, self.display.clock, self.display.limit
        self.quantities: dict[str, Quantity] = quantities(self.display)
        self.plan = Plan(self.store)
        self.frame = self.plan.frame
        self.measured = {name: fit for name, fit in result.fits.items() if fit.observed is not None}
        #: The data sets that have measured values but were not fitted.
        self.held_out = {name for name in self.summary.get("holdout") or [] if name in self.measured}
        fitted = {name: fit for name, fit in self.measured.items() if name not in self.held_out}
        #: The data sets whose places the figures mark: of an inversion, only those that shaped it.
        self.marked = fitted if self.summary.get("command") == "invert" else result.fits
        wells: dict[str, dict[str, Any]] = self.summary.get("wells") or {}
        #: The wells whose salinity is known through time, saltiest first.
        self.histories = dict(
            sorted(((n, w) for n, w in wells.items() if w.get("salinity")), key=lambda item: -max(item[1]["salinity"]))
        )
        #: The (x, y, bottom, top) of each well of the case.
        self.screens = {
            name: (well["position"][0], 0.0 if self.section else well["position"][1], *well["screen"])
            for name, well in wells.items()
            if "position" in well and "screen" in well
        }
        self.readings = well_readings(result)
        #: The same of the wells in which samples or heads alone were taken.
        self.monitored: dict[str, tuple[float, ...]] = {}
        for each in (each for each in self.readings if each.well not in self.screens):
            z = [*each.screens.ravel(), *self.monitored.get(each.well, ())[2:]]
            self.monitored[each.well] = (*each.place, min(z), max(z))
        self.electrodes = self._positions("ert")
        self.samples = self._positions("samples", "heads")
        self.soundings = self._positions("em", "resistivity")
        self.logs = self._positions("logs")
        self._truth = self._transfer(truth) if truth else {}
        self.low, self.high = self._view()

    def ends(self, name: str) -> list[str]:
        """Which of "start" and "end" the field is known at. Without a time window there is only the end."""
        store, last = self.store, len(self.store.times) - 1
        if name == "resistivity":
            return self.ends("conductivity") or self.ends("ert_conductivity")
        if name == "salinity" and self._without_salt:
            return []
        if name == "truth" and self._truth:
            known = list(self._truth)
        elif name in store.series:
            known = [end for end, step in (("start", 0), ("end", last)) if step in store.series[name]]
        else:
            known = store.snapshots.get(name, [])
        if self.display.steady and "end" in known:  # the way there is no history
            return ["end"]
        return known if last or not known else ["end"]

    def values(self, name: str, time: str | float = "end") -> Array:
        if name == "truth" and self._truth:
            return self._truth[str(time)]
        return self.result.field(name, time)

    def seconds(self, end: str) -> float:
        return float(self.store.times[0 if end == "start" else -1])

    def when(self, end: str = "end") -> str:
        """Such as "on 3 Mar 2025", or "after 45 days". It is empty for a run of one moment."""
        if self.display.steady:
            return "in the steady state"
        return self.clock.when(self.seconds(end)) if self.clock.duration or self.clock.start else ""

    def dry(self, end: str = "end") -> Array:
        """To add to a field: NaN in the cells above the water table, and else 0."""
        return np.where(wet_shares(self.result, end) > 0, 0.0, np.nan)

    @cached_property
    def members(self) -> Array:
        """The last salinity of each member of the uncertainty. There may be none."""
        if "members-salinity" not in self.result.arrays:
            return np.empty((0, len(self.store.cells)))
        return self.result.array("members-salinity")[:_MOST_MEMBERS]

    @cached_property
    def coast(self) -> Lines:
        return coast(self.case, self.plan)

    @cached_property
    def layer(self) -> Array:
        return self.store.over_cells("layer.npy")

    @cached_property
    def volumes(self) -> Array:
        """Negative in a left-handed cell."""
        return volumes(self.store)

    def locate(self, points: Array) -> Array:
        """The cell at each point, or -1."""
        if not (boxes := self._boxes):
            return self.store.locate(points.reshape(-1, 3)).reshape(points.shape[:-1])
        along = np.moveaxis(self.frame.own(points), -1, 0)
        voxel = tuple(np.searchsorted(edges[1:-1], at) for edges, at in zip(boxes.edges, along, strict=True))
        inside = [
            np.abs(at - at.clip(edges[0], edges[-1])) < 1e-6 for edges, at in zip(boxes.edges, along, strict=True)
        ]
        return np.where(np.all(inside, axis=0), boxes.cell[voxel], -1)

    @cached_property
    def voxels(self) -> Voxels:
        """The view on a grid of bounded size: the mesh's own, if it is one."""
        boxes, points = self._boxes, self.plan.points
        whole = np.array_equal([self.low, self.high], [points.min(axis=0), points.max(axis=0)])
        if boxes and whole and boxes.cell.size <= _VOXELS:
            return boxes
        edges = [np.linspace(self.low[axis], self.high[axis], count + 1) for axis, count in enumerate(self._shape())]
        u, v, z = map(middles, edges)
        places = self.frame.on_map(np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1))
        return Voxels(edges, self.plan.verticals.under(places).cell_at(z[None]).reshape(len(u), len(v), len(z)))

    def column(self, u: float, v: float) -> Array:
        """The cells in the column of voxels nearest to a position in the frame, from the bottom up."""
        i, j = (np.abs(centres - at).argmin() for centres, at in zip(self.voxels.centres, (u, v), strict=False))
        return self.voxels.cell[i, j]

    def ground(self, u: float, v: float) -> float:
        """The elevation of the top of the mesh at a position in the frame, to within a voxel."""
        filled = self.voxels.edges[2][1:][self.column(u, v) >= 0]
        return float(filled[-1] if len(filled) else self.high[2])

    @property
    def on_a_map(self) -> bool:
        """Whether x and y are eastings and northings."""
        return not self.section and bool(self.summary.get("crs") or np.abs(self.store.points[0, :2]).min() > 1e5)

    @property
    def axis_names(self) -> Sequence[str]:
        """Of the frame."""
        if self.store.map.line:
            return "chainage", "y", "z"
        return ("x′", "y′", "z") if self.frame.angle else ("x", "y", "z")

    @cached_property
    def _boxes(self) -> Voxels | None:
        """The mesh as a rectilinear grid, if it is one: points are then found with no search."""
        points, cells = self.plan.points, self.store.cells
        edges = [along if len(along) > 1 else along.repeat(2) for along in self.plan.edges]
        shape = [len(along) - 1 for along in edges]
        if np.prod(shape, dtype=float) != len(cells) or self.store.cell_type in ("triangle", "tetrahedron"):
            return None
        centres = (points[cells[:, 0]] + points[cells[:, -1]]) / 2
        cell = np.full(shape, -1)
        voxel = tuple(np.searchsorted(along[1:-1], at) for along, at in zip(edges, centres.T, strict=True))
        cell[voxel] = np.arange(len(cells))
        return Voxels(edges, cell) if cell.min() >= 0 else None

    def _shape(self) -> Sequence[int]:
        if self.section:
            return _PIXELS
        levels, (length, width, _) = 36, self.high - self.low
        columns = _VOXELS // levels
        along = int(np.clip(np.sqrt(columns * length / width), 12, columns / 12))
        return along, columns // along, levels

    def _positions(self, *kinds: str) -> Array:
        """The distinct points of these kinds of data, sorted by x, y and z."""
        found = [fit.positions.reshape(-1, 3) for fit in self.marked.values() if fit.kind in kinds]
        points = np.concatenate([np.empty((0, 3)), *found])
        if self.section:
            points[:, 1] = 0
        points = points[np.isfinite(points).all(axis=1)]
        points = points[np.lexsort(points.T[::-1])]
        return points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]

    def _view(self) -> tuple[Array, Array]:
        """The whole aquifer; or for ERT alone, the part of the mesh that the electrodes reach."""
        low, high = self.plan.points.min(axis=0), self.plan.points.max(axis=0)
        if self.ends("salinity") or len(self.electrodes) < 2 or len(self.soundings):
            return low, high
        electrodes = self.frame.own(self.electrodes)
        reach = np.ptp(electrodes, axis=0).max() * np.array([0.1, 0.1, 0.3])
        first = np.maximum(low, electrodes.min(axis=0) - reach)
        last = np.minimum(high, electrodes.max(axis=0) + reach)
        return (first, last) if (first < last)[self.store.axes].all() else (low, high)

    def _transfer(self, truth: Result) -> dict[str, Array]:
        """The true salinity at the centres of this result's cells."""
        centres = self.store.centres
        cells = truth.store.locate(centres)
        if (cells < 0).mean() > 0.1:
            raise InputError(
                f"{truth.folder}: this mesh does not cover that of {self.result.folder}, so it is no truth."
            )
        if (cells < 0).any():
            from scipy.spatial import KDTree

            cells[cells < 0] = cells[cells >= 0][KDTree(centres[cells >= 0]).query(centres[cells < 0])[1]]
        return {end: truth.field("salinity", end)[cells] for end in ("start", "end")}
