"""What the kinds of data that are measured at points in wells share."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed
from fe_swi.fem.points import locate
from fe_swi.fem.rowwise import take
from fe_swi.formats.tables import Table
from fe_swi.formats.well_data import PointData
from fe_swi.keys.kinds import File, Flag
from fe_swi.keys.parts import key
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import STEADY, DataKeys, Loading
from fe_swi.observations.observation import Observation

_LISTED = 10


@dataclass(frozen=True, eq=False)
class Points(Observation):
    """Values at `points` (x, y, z), at `times` in seconds; None or NaN is the end."""

    points: Array
    times: Array | None = None

    def cells(self, domain: Domain) -> Array:
        """The owned cell of each point, or -1 where it is another rank's."""
        points = np.asarray(self.points, dtype=float)
        located = locate(domain.mesh, np.ascontiguousarray(domain.to_mesh(points)))
        if len(outside := np.flatnonzero(~located.found)):
            spans = domain.spans()
            problems = [
                f"{self.place(i)}: the point ({', '.join(f'{x:.10g}' for x in points[i])}) is outside the mesh, "
                f"which spans {spans}"
                for i in outside[:_LISTED]
            ]
            raise InputError(*problems, *([f"and {len(outside) - _LISTED} more"] if len(outside) > _LISTED else []))
        return located.cell

    def by_time(self, cells: Array, domain: Domain) -> Iterator[tuple[float, Array, Array, Operator]]:
        """Each time, its rows, those of them that lie on this rank, and the map from values at those to all of them."""
        times = np.full(len(cells), np.nan) if self.times is None else np.asarray(self.times, dtype=float)
        distinct, which = np.unique(times, return_inverse=True)
        for k, time in enumerate(distinct):
            rows = np.flatnonzero(which == k)
            own = np.flatnonzero(cells[rows] >= 0)
            yield float(time), rows, rows[own], summed(domain.mesh.comm).after(take(own, len(rows)).T)


@dataclass(frozen=True, kw_only=True, eq=False)
class PointKeys(DataKeys):
    """A subclass declares `error`, in the unit of its values."""

    observation: ClassVar[type[Points]]

    file: Path = key(File())
    error: float | None = None
    holdout: bool = key(Flag(), False)
    data: PointData = field(repr=False)

    def parse(self, table: Table, loading: Loading) -> PointData:
        raise NotImplementedError

    def read(self, loading: Loading) -> Self:
        context = loading.context
        if not context.sound(self, "file"):
            return self
        with context.collect(self.at("file")):
            data = self.parse(context.files.table(self.file), loading)
            if loading.needs_errors(data.values is not None) and data.errors is None and context.sound(self, "error"):
                context.refuse(self.at("error"), f"give an error here, or a column 'error' in {self.file.name}.")
            if loading.steady and not np.isnan(data.times).all():
                context.notice(self.at("file"), STEADY)
                data = replace(data, times=np.full(len(data), np.nan))
            late = np.flatnonzero(loading.late(data.times))[:_LISTED]
            problems = loading.outside(data.points, data.places)
            problems += [f"{data.places[row]}: {loading.why_late(data.times[row])}" for row in late]
            if problems:
                raise InputError(*problems)
            return replace(self, data=data)
        return self

    @property
    def measured(self) -> bool:
        return self.data.values is not None

    def why_unmeasured(self) -> tuple[str, str]:
        return "values", f" The columns are: {', '.join(self.data.headings)}."

    def positions(self) -> Array:
        return self.data.points

    def check(self, domain: Domain) -> None:
        self.build(domain, None, {}).cells(domain)

    def build(self, domain: Domain, anisotropy: Array | None, shared: dict[Any, Any]) -> Points:
        x = self.data
        return self.observation(
            x.points, x.times, values=x.values, errors=x.errors, places=x.places, holdout=self.holdout
        )

    def errors_of(self, values: Array) -> Array:
        return np.asarray(self.data.errors)
