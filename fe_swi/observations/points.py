"""What the kinds of data that are measured in wells share: at points, or along screens."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.points import locate, screen_pieces
from fe_swi.formats.tables import Table
from fe_swi.formats.well_data import PointData
from fe_swi.groundwater.screens import Screens
from fe_swi.keys.kinds import File, Flag, Name
from fe_swi.keys.parts import key
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import STEADY, DataKeys, Loading
from fe_swi.observations.observation import Observation

_LISTED = 10


@dataclass(frozen=True, eq=False)
class Points(Observation):
    """Values at `points` (x, y, z), at `times` in seconds; None or NaN is the end.

    `screens` are the elevations (bottom, top) that stand for each z. A row of NaN keeps its point.
    """

    points: Array
    times: Array | None = None
    _: KW_ONLY
    screens: Array | None = None

    def ends(self) -> Array:
        """The bottom and the top of each row, which are the same for a point."""
        z = np.asarray(self.points, dtype=float)[:, 2:].repeat(2, axis=1)
        screens = z if self.screens is None else np.asarray(self.screens, dtype=float)
        if screens.shape != z.shape or (screens[:, 0] > screens[:, 1]).any():
            raise InputError(f"{self.kind}: screens must hold (bottom, top) for each point, with the lower value first")
        return np.where(np.isnan(screens).any(axis=1, keepdims=True), z, screens)

    def pieces(self, domain: Domain) -> Screens:
        """Of each row's screen or point. Refuses the rows that miss the mesh. Collective."""
        given = np.column_stack([np.asarray(self.points, dtype=float)[:, :2], self.ends()])
        distinct, which = np.unique(given, axis=0, return_inverse=True)
        feet, screened = domain.to_mesh(distinct[:, :3]), distinct[:, 2] < distinct[:, 3]
        holders = locate(domain.mesh, np.ascontiguousarray(feet)).cell
        own = np.flatnonzero(~screened & (holders >= 0))
        parts = [(own, holders[own], distinct[own, 2], distinct[own, 3])]
        for i in np.flatnonzero(screened):
            cells, lows, highs = screen_pieces(domain.mesh, feet[i, :-1], *distinct[i, 2:])
            parts.append((np.full(len(cells), i), cells, lows, highs))
        owners, cells, lows, highs = map(np.concatenate, zip(*parts, strict=True))
        found = total(domain.mesh.comm, np.bincount(owners, minlength=len(distinct))) > 0
        if len(outside := np.flatnonzero(~found[which])):
            spans = domain.spans()
            problems = [
                f"{self.place(i)}: {_shown(*given[i])} is outside the mesh, which spans {spans}"
                for i in outside[:_LISTED]
            ]
            raise InputError(*problems, *([f"and {len(outside) - _LISTED} more"] if len(outside) > _LISTED else []))
        members = sparse.csr_array((np.ones(len(cells)), (owners, np.arange(len(cells)))), (len(distinct), len(cells)))
        middles = np.column_stack([feet[owners, :-1], (lows + highs) / 2])
        return Screens(cells, middles, highs - lows, members[which])

    def by_time(self, domain: Domain) -> Iterator[tuple[float, Array, Screens]]:
        """Each time, with its rows and their pieces."""
        pieces = self.pieces(domain)
        times = np.full(len(self.points), np.nan) if self.times is None else np.asarray(self.times, dtype=float)
        distinct, which = np.unique(times, return_inverse=True)
        for k, time in enumerate(distinct):
            rows = np.flatnonzero(which == k)
            yield float(time), rows, pieces.only(rows)


def _shown(x: float, y: float, bottom: float, top: float) -> str:
    if bottom < top:
        return f"the screen from {bottom:.10g} to {top:.10g} at ({x:.10g}, {y:.10g})"
    return f"the point ({x:.10g}, {y:.10g}, {top:.10g})"


@dataclass(frozen=True, kw_only=True, eq=False)
class PointKeys(DataKeys):
    """A subclass declares `error`, in the unit of its values."""

    observation: ClassVar[type[Points]]

    file: Path = key(File())
    error: float | None = None
    holdout: bool = key(Flag(), False)
    #: The column of values, or what the wells' columns of a wide table hold.
    quantity: str | None = key(Name(), None)
    data: PointData = field(repr=False)

    def parse(self, table: Table, loading: Loading) -> PointData:
        raise NotImplementedError

    def reading(self, loading: Loading) -> dict[str, Any]:
        """The arguments that both readers of such tables take."""
        context = loading.context
        settings = {"start": context.calendar, "section": context.section, "wells": context.wells}
        return settings | {"error": self.error, "quantity": self.quantity}

    def particulars(self, shared: dict[Any, Any]) -> dict[str, Any]:
        """The arguments that only its own kind of data set takes."""
        raise NotImplementedError

    def read(self, loading: Loading) -> Self:
        context = loading.context
        if context.wells is None:  # their table was refused, so its names would only draw more problems
            context.refuse(self.at("file"))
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
            # Only the mesh can tell how much of a screen lies in it.
            points = np.arange(len(data)) if data.screens is None else np.flatnonzero(np.isnan(data.screens[:, 0]))
            problems = loading.outside(data.points[points], [data.places[row] for row in points.tolist()])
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
        data = self.build(domain, None, {})
        pieces, ends = data.pieces(domain), data.ends()
        inside, whole = total(domain.mesh.comm, pieces.add(pieces.lengths)), ends[:, 1] - ends[:, 0]
        short = np.flatnonzero(inside < whole * (1 - 1e-6))
        screens = np.column_stack([data.points[short, :2], ends[short]])
        distinct, first = np.unique(screens, axis=0, return_index=True)
        for screen, row in zip(distinct[:_LISTED], short[first], strict=False):
            log.warning(f"{data.place(row)}: only {inside[row]:.4g} m of {_shown(*screen)} lie in the mesh, and count.")
        if len(distinct) > _LISTED:
            log.warning(f"{self.file.name}: {len(distinct) - _LISTED} more screens lie partly outside the mesh.")

    def build(self, domain: Domain, anisotropy: Array | None, shared: dict[Any, Any]) -> Points:
        x = self.data
        measured: dict[str, Any] = {"values": x.values, "errors": x.errors, "places": x.places, "holdout": self.holdout}
        return self.observation(x.points, x.times, screens=x.screens, **measured, **self.particulars(shared))

    def errors_of(self, values: Array) -> Array:
        return np.asarray(self.data.errors)

    def stored(self) -> dict[str, Any]:
        naming = self.data.naming
        wells = np.array(naming.wells) if any(naming.wells) else None
        named = {"wells": wells, "quantity": naming.quantity or None, "unit": naming.unit or None}
        return named | {"times": self.data.times, "screens": self.data.screens}
