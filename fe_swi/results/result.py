"""A finished result, read with NumPy alone and so alike on any number of ranks."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fe_swi.errors import InputError, first_problems
from fe_swi.fem.operators import Array
from fe_swi.formats.text import quoted, suggestion
from fe_swi.results.store import Fit, Store, field_file
from fe_swi.results.stored_heads import CONDUCTING
from fe_swi.results.writer import ResultWriter

if TYPE_CHECKING:
    from dolfinx.fem import Function

    from fe_swi.mesh.domain import Domain

__all__ = ["Fit", "Result", "ResultWriter"]


class Result:
    """A finished run's fields and data. A time is "start", "end", or seconds from the case's beginning."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.folder: Path = store.folder
        self.summary: dict[str, Any] = store.summary
        #: The times of the stored states in seconds; a run without flow has only 0.
        self.times: Array = store.times
        #: Whether the mesh is a vertical section.
        self.section: bool = store.section

    @classmethod
    def load(cls, folder: Path | str) -> "Result":
        store = Store(Path(folder))
        store.warn_if_outdated()
        return cls(store)

    @property
    def fields(self) -> list[str]:
        """The names that `field` accepts."""
        names = {*self.store.series, *self.store.snapshots} - {CONDUCTING}
        return sorted(names | ({"resistivity"} if names & {"conductivity", "ert_conductivity"} else set()))

    @property
    def arrays(self) -> list[str]:
        """The names that `array` accepts."""
        return list(self.store.arrays)

    @property
    def fits(self) -> dict[str, Fit]:
        """Each data set with its prediction, by the name of its table."""
        return self.store.fits

    def field(self, name: str, time: str | float = "end") -> Array:
        """The field by original cell index, interpolated linearly between steps."""
        return self._values(name, time, slice(None))

    def probe(self, points: Array, field: str = "salinity", time: str | float | Array = "end") -> Array:
        """The field in the cell that holds each point (x, y, z); a head is that of the point itself.

        A section ignores y, and "water_table" ignores z. An array of times gives each point its own.
        """
        points, axes = np.asarray(points, float).reshape(-1, 3), self.store.axes
        cells = self.store.locate_in_plan(points) if field == "water_table" else self.store.locate(points)
        if len(outside := np.flatnonzero(cells < 0)):
            raise self._outside(points, outside)
        if not isinstance(time, np.ndarray) or not time.ndim:
            return self._at_points(points[:, axes], cells, field, time if isinstance(time, str) else float(time))
        if time.shape != cells.shape:
            raise InputError(f"{self.folder}: there are {len(cells)} points, but {time.size} times. Give one for each.")
        order = np.argsort(time)
        groups = np.split(order, np.flatnonzero(np.diff(time[order])) + 1)
        values = [self._at_points(points[rows][:, axes], cells[rows], field, time[rows[0]]) for rows in groups]
        return np.concatenate(values)[np.argsort(order)]

    def _at_points(self, points: Array, cells: Array, field: str, time: str | float) -> Array:
        values = self._values(field, time, cells)
        if field == "head" and (flow := self.store.hydraulics):
            return flow.heads(partial(self._values, cells=cells), cells, points, self._seconds(time))
        return values

    def array(self, name: str) -> Array:
        """Data kept for a later run. In an array over cells, the last axis is the original cell index."""
        if name not in self.arrays:
            raise self._absent("array", name, self.arrays)
        return np.array(self.store.load(f"array-{name}.npy"))

    def on(self, domain: "Domain", name: str, time: str | float = "end") -> Array:
        """The field on this rank's owned cells of the same mesh. Collective."""
        self.require_mesh(domain)
        return self._values(name, time, domain.original_index)

    def function(self, domain: "Domain", name: str, time: str | float = "end") -> "Function":
        """The field as a DG0 function on the same mesh. Collective."""
        return domain.grid.function(self.on(domain, name, time), name)

    def require_mesh(self, domain: "Domain") -> None:
        """Refuses a mesh that does not have the result's cells under the same numbers. Collective."""
        if cause := self._mesh_difference(domain):
            raise InputError(
                f"{self.folder}: the result is from another mesh: {cause}. "
                "Use the same [mesh] and layer surfaces as the run that wrote it."
            )

    def _mesh_difference(self, domain: "Domain") -> str:
        store, mesh = self.store, domain.mesh
        stored = f"{len(store.cells)} cells of type {store.cell_type}"
        given = f"{mesh.topology.index_map(mesh.topology.dim).size_global} cells of type {mesh.topology.cell_name()}"
        if stored != given:
            return f"it has {stored}, and the case has {given}"
        centres = mesh.geometry.x[mesh.geometry.dofmaps[0][: domain.owned], : len(store.axes)].mean(axis=1)
        stored_centres = store.points[:, store.axes][store.cells[domain.original_index]].mean(axis=1)
        shifts = np.linalg.norm(centres - stored_centres, axis=1)
        shift = max(mesh.comm.allgather(shifts.max(initial=0.0)))
        if shift > 1e-8 * np.ptp(store.points, axis=0).max():
            return f"both have {stored}, but cells of the same number lie up to {shift:.3g} m apart"
        return ""

    def _outside(self, points: Array, rows: Array) -> InputError:
        low, high = self.store.points.min(axis=0), self.store.points.max(axis=0)
        spans = ", ".join(f"{'xyz'[axis]} from {low[axis]:.10g} to {high[axis]:.10g}" for axis in self.store.axes)
        problems = (
            f"{self.folder}: the point in row {row + 1}, ({', '.join(f'{x:.10g}' for x in points[row] if x == x)}), "
            f"is outside the mesh, which spans {spans}."
            for row in rows
        )
        return InputError(*first_problems(problems, len(rows), self.folder, "points are outside the mesh"))

    def _values(self, name: str, time: str | float, cells: Array | slice) -> Array:
        if name not in self.store.series and name not in self.fields:
            raise self._absent("field", name, self.fields)
        if name == "resistivity":
            conductivity = "conductivity" if "conductivity" in self.fields else "ert_conductivity"
            return 1 / self._values(conductivity, time, cells)
        weights = self._between_steps(name, time) if name in self.store.series else self._at_an_end(name, time)
        terms = [weight * self.store.over_cells(field_file(name, key), cells) for key, weight in weights]
        values = sum(terms[1:], terms[0])
        return values[:, self.store.axes] if values.ndim == 2 else values

    def _between_steps(self, name: str, time: str | float) -> list[tuple[int | str, float]]:
        """The steps, with their weights, that make up a field of the time series."""
        steps = self.store.series[name]
        known, seconds = self.times[steps], self._seconds(time)
        if not known[0] <= seconds <= known[-1]:
            span = f"from {known[0]:.10g} s to {known[-1]:.10g} s"
            raise InputError(f"{self.folder}: there is no {name} at {seconds:.10g} s. The result holds it {span}.")
        after = int(np.searchsorted(known, seconds))
        if known[after] == seconds:
            return [(steps[after], 1.0)]
        share = (seconds - known[after - 1]) / (known[after] - known[after - 1])
        return [(steps[after - 1], 1 - share), (steps[after], share)]

    def _at_an_end(self, name: str, time: str | float) -> list[tuple[int | str, float]]:
        keys = self.store.snapshots[name]
        matches = [key for key in keys if key == time] or [k for k in keys if self._seconds(k) == self._seconds(time)]
        if not matches:
            raise InputError(f"{self.folder}: {name} is known only at the {' and the '.join(keys)} of the run.")
        return [(matches[-1], 1.0)]

    def _seconds(self, time: str | float) -> float:
        """The time in seconds, moved onto a step that only rounding sets it apart from."""
        if isinstance(time, str):
            if time not in ("start", "end"):
                raise InputError(f'{quoted(time)} is not a time. Give "start", "end" or a number of seconds.')
            return float(self.times[0 if time == "start" else -1])
        nearest = float(self.times[np.abs(self.times - time).argmin()])
        return nearest if abs(nearest - time) <= 1e-10 * self.times[-1] else float(time)

    def _absent(self, kind: str, name: str, present: list[str]) -> InputError:
        held = ", ".join(present) or "none"
        return InputError(
            f"{self.folder}: the result has no {kind} {quoted(name)}. It has: {held}.{suggestion(name, present)}"
        )
