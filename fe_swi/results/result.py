"""A finished result, read with NumPy alone and so alike on any number of ranks."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.text import quoted, suggestion
from fe_swi.results.store import Fit, Store, field_file
from fe_swi.results.writer import ResultWriter

if TYPE_CHECKING:
    from dolfinx.fem import Function

    from fe_swi.mesh.domain import Domain

__all__ = ["Fit", "Result", "ResultWriter"]

_POINTS_LISTED = 10


class Result:
    """What a run left in a folder. A time is "start", "end", or seconds from the case's beginning."""

    def __init__(self, store: Store) -> None:
        self._store = store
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
        names = {*self._store.series, *self._store.snapshots}
        return sorted(names | ({"resistivity"} if names & {"conductivity", "ert_conductivity"} else set()))

    @property
    def arrays(self) -> list[str]:
        """The names that `array` accepts."""
        return list(self._store.arrays)

    @property
    def fits(self) -> dict[str, Fit]:
        """Each data set with its prediction, by the name of its table."""
        return self._store.fits

    def field(self, name: str, time: str | float = "end") -> Array:
        """The field by original cell index, interpolated linearly between steps."""
        return self._values(name, time, slice(None))

    def probe(self, points: Array, field: str = "salinity", time: str | float | Array = "end") -> Array:
        """The field in the cell that holds each point (x, y, z); a head is that of the point itself.

        A section ignores y. An array of times gives each point its own.
        """
        from fe_swi.fem.search import find_cells

        points = np.asarray(points, float).reshape(-1, 3)
        axes = self._axes
        vertices = self._store.points[:, axes]
        cells = find_cells(vertices, self._store.cells, self._store.cell_type, points[:, axes])
        outside = np.flatnonzero(cells < 0)
        if outside.size:
            problems = [
                f"{self.folder}: the point in row {row + 1}, ({', '.join(f'{x:.10g}' for x in points[row])}), "
                f"is outside the mesh, which spans {self._extent(vertices.min(0), vertices.max(0))}."
                for row in outside[:_POINTS_LISTED]
            ]
            if outside.size > _POINTS_LISTED:
                problems.append(f"{self.folder}: {outside.size - _POINTS_LISTED} more points are outside the mesh.")
            raise InputError(*problems)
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
        if field == "head" and (flow := self._store.hydraulics):
            return flow.heads(partial(self._values, cells=cells), cells, points, self._seconds(time))
        return values

    def array(self, name: str) -> Array:
        """Data kept for a later run. In an array over cells, the last axis is the original cell index."""
        if name not in self.arrays:
            raise self._absent("array", name, self.arrays)
        return np.array(self._store.load(f"array-{name}.npy"))

    def on(self, domain: "Domain", name: str, time: str | float = "end") -> Array:
        """The field on this rank's owned cells of the same mesh. Collective."""
        self.require_mesh(domain)
        return self._values(name, time, domain.original_index)

    def function(self, domain: "Domain", name: str, time: str | float = "end") -> "Function":
        """The field as a DG0 function on the same mesh. Collective."""
        from dolfinx.fem import Function, functionspace

        owned = self.on(domain, name, time)
        space = functionspace(domain.mesh, ("DG", 0, owned.shape[1:]) if owned.ndim > 1 else ("DG", 0))
        function = Function(space, name=name)
        function.x.array.reshape(-1, *owned.shape[1:])[space.dofmap.list[: domain.owned, 0]] = owned
        function.x.scatter_forward()
        return function

    def require_mesh(self, domain: "Domain") -> None:
        """Refuses a mesh that does not have the result's cells under the same numbers. Collective."""
        if cause := self._mesh_difference(domain):
            raise InputError(
                f"{self.folder}: the result is from another mesh: {cause}. "
                "Use the same [mesh] and layer surfaces as the run that wrote it."
            )

    def _mesh_difference(self, domain: "Domain") -> str:
        store, mesh = self._store, domain.mesh
        stored = f"{len(store.cells)} cells of type {store.cell_type}"
        given = f"{mesh.topology.index_map(mesh.topology.dim).size_global} cells of type {mesh.topology.cell_name()}"
        if stored != given:
            return f"it has {stored}, and the case has {given}"
        vertices = store.points[:, self._axes]
        centres = mesh.geometry.x[mesh.geometry.dofmaps[0][: domain.owned], : vertices.shape[1]].mean(axis=1)
        shifts = np.linalg.norm(centres - vertices[store.cells[domain.original_index]].mean(axis=1), axis=1)
        shift = max(mesh.comm.allgather(shifts.max(initial=0.0)))
        if shift > 1e-8 * np.ptp(vertices, axis=0).max():
            return f"both have {stored}, but cells of the same number lie up to {shift:.3g} m apart"
        return ""

    @property
    def _axes(self) -> list[int]:
        return [0, 2] if self._store.section else [0, 1, 2]

    def _extent(self, low: Array, high: Array) -> str:
        names = ["xyz"[axis] for axis in self._axes]
        return ", ".join(f"{name} from {a:.10g} to {b:.10g}" for name, a, b in zip(names, low, high, strict=True))

    def _values(self, name: str, time: str | float, cells: Array | slice) -> Array:
        if name not in self.fields:
            raise self._absent("field", name, self.fields)
        if name == "resistivity":
            return 1 / self._values(
                "conductivity" if "conductivity" in self.fields else "ert_conductivity", time, cells
            )
        weights = self._between_steps(name, time) if name in self._store.series else self._at_an_end(name, time)
        terms = [weight * self._store.over_cells(field_file(name, key), cells) for key, weight in weights]
        values = sum(terms[1:], terms[0])
        return values[:, self._axes] if values.ndim == 2 else values

    def _between_steps(self, name: str, time: str | float) -> list[tuple[int | str, float]]:
        """The steps, with their weights, that make up a field of the time series."""
        steps = self._store.series[name]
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
        keys = self._store.snapshots[name]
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
