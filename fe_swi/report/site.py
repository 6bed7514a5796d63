"""A result as the figures see it: its fields, its instruments, and its cells sampled on grids."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.results.result import Result

_VOXELS = 160_000
_PIXELS = (480, 1, 160)


@dataclass(frozen=True)
class Voxels:
    """A rectilinear grid. `cell[i, j, k]` is the mesh's cell at a voxel's centre, or -1."""

    edges: list[Array]
    cell: Array

    @property
    def centres(self) -> list[Array]:
        return [middles(edges) for edges in self.edges]


class Site:
    """The site of a stored result. Positions are (x, y, z) throughout, and y is 0 in a section."""

    def __init__(self, result: Result, truth: Result | None = None) -> None:
        self.result = result
        self.summary = result.summary
        self.store = result.store
        self.section = self.store.section
        self.title = str(self.summary.get("title") or result.folder.resolve().name)
        self.measured = {name: fit for name, fit in result.fits.items() if fit.observed is not None}
        #: The data sets that have measured values but were not fitted.
        self.held_out = {name for name in self.summary.get("holdout") or [] if name in self.measured}
        fitted = [fit for name, fit in self.measured.items() if name not in self.held_out]
        #: The data sets whose places the figures mark: of an inversion, only those that shaped it.
        self.marked = fitted if self.summary.get("command") == "invert" else list(result.fits.values())
        wells: dict[str, dict[str, Any]] = self.summary.get("wells") or {}
        #: The wells whose salinity is known through time, saltiest first.
        self.histories = dict(
            sorted(((n, w) for n, w in wells.items() if w.get("salinity")), key=lambda item: -max(item[1]["salinity"]))
        )
        #: Each well's (x, y, bottom, top).
        self.screens = {
            name: (well["position"][0], 0.0 if self.section else well["position"][1], *well["screen"])
            for name, well in wells.items()
            if "position" in well and "screen" in well
        }
        self.electrodes = self._positions("ert")
        self.samples = self._positions("samples", "heads")
        self._truth = self._transfer(truth) if truth else {}
        self.low, self.high = self._view()

    def ends(self, name: str) -> list[str]:
        """Which of "start" and "end" the field is known at. Without a time window there is only the end."""
        store, last = self.store, len(self.store.times) - 1
        if name == "resistivity":
            return self.ends("conductivity") or self.ends("ert_conductivity")
        if name == "truth" and self._truth:
            known = list(self._truth)
        elif name in store.series:
            known = [end for end, step in (("start", 0), ("end", last)) if step in store.series[name]]
        else:
            known = store.snapshots.get(name, [])
        return known if last or not known else ["end"]

    def values(self, name: str, time: str | float = "end") -> Array:
        if name == "truth" and self._truth:
            return self._truth[str(time)]
        return self.result.field(name, time)

    def seconds(self, end: str) -> float:
        return float(self.store.times[0 if end == "start" else -1])

    @cached_property
    def layer(self) -> Array:
        return self.store.over_cells("layer.npy")

    @cached_property
    def jacobians(self) -> Array:
        """The determinant of each cell's map at its first vertex: signed, and in proportion to the cell's volume."""
        points, cells = self.store.points[:, self.store.axes], self.store.cells
        spanning = [1, 2, 4] if self.store.cell_type == "hexahedron" else [1, 2, 3][: points.shape[1]]
        return np.linalg.det(points[cells[:, spanning]] - points[cells[:, :1]])

    def locate(self, x: Array, y: Array, z: Array) -> Array:
        """The cell at each point of a grid within the view, or -1."""
        if boxes := self._boxes:
            rows = (np.searchsorted(edges[1:-1], at) for edges, at in zip(boxes.edges, (x, y, z), strict=True))
            return boxes.cell[np.ix_(*rows)]
        grid = np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1)
        return self.store.locate(grid.reshape(-1, 3)).reshape(grid.shape[:3])

    @cached_property
    def voxels(self) -> Voxels:
        """The view on a grid of bounded size: the mesh's own, if it is one."""
        boxes, points = self._boxes, self.store.points
        whole = np.array_equal([self.low, self.high], [points.min(axis=0), points.max(axis=0)])
        if boxes and whole and boxes.cell.size <= _VOXELS:
            return boxes
        edges = [np.linspace(self.low[axis], self.high[axis], count + 1) for axis, count in enumerate(self._shape())]
        return Voxels(edges, self.locate(*map(middles, edges)))

    def column(self, x: float, y: float) -> Array:
        """The cells in the column of voxels nearest to a position, from the bottom up."""
        i, j = (np.abs(centres - at).argmin() for centres, at in zip(self.voxels.centres, (x, y), strict=False))
        return self.voxels.cell[i, j]

    def ground(self, x: float, y: float) -> float:
        """The elevation of the top of the mesh, to within a voxel."""
        filled = self.voxels.edges[2][1:][self.column(x, y) >= 0]
        return float(filled[-1] if len(filled) else self.high[2])

    @cached_property
    def _boxes(self) -> Voxels | None:
        """The mesh as a rectilinear grid, if it is one: points are then found with no search."""
        points, cells = self.store.points, self.store.cells
        edges = [np.unique(along.round(6)) for along in points.T]
        edges = [along if len(along) > 1 else along.repeat(2) for along in edges]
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
        found = [fit.positions.reshape(-1, 3) for fit in self.marked if fit.kind in kinds]
        points = np.concatenate([np.empty((0, 3)), *found])
        if self.section:
            points[:, 1] = 0
        points = points[np.isfinite(points).all(axis=1)]
        points = points[np.lexsort(points.T[::-1])]
        return points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]

    def _view(self) -> tuple[Array, Array]:
        """The whole aquifer; or for ERT alone, the part of the mesh that the electrodes reach."""
        low, high = self.store.points.min(axis=0), self.store.points.max(axis=0)
        if self.ends("salinity") or len(self.electrodes) < 2:
            return low, high
        reach = np.ptp(self.electrodes, axis=0).max() * np.array([0.1, 0.1, 0.3])
        first = np.maximum(low, self.electrodes.min(axis=0) - reach)
        last = np.minimum(high, self.electrodes.max(axis=0) + reach)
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


def middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2
