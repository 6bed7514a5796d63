"""Borehole logs of the ground's conductivity: a table, a LAS file, or a table that lists such files."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.intervals import IntervalData, read_conductivity, read_extents
from fe_swi.formats.las import is_las, read_las
from fe_swi.formats.tables import Table, write_table
from fe_swi.formats.timing import Calendar
from fe_swi.formats.well_data import read_times
from fe_swi.formats.wells import WellRows, Wells, name_column


@dataclass(frozen=True)
class Borehole:
    """What is stated of a log beside its file. It holds before a LAS file's header, and after a table's columns."""

    position: tuple[float, float] | None = None
    collar: float | None = None
    curve: str | None = None
    unit: str = ""
    #: The depths below the collar between which the log is used.
    depths: tuple[float, float] | None = None
    time: float = np.nan
    #: Its name in the table of wells, which gives the position and the collar that it lacks.
    well: str = ""


@dataclass(frozen=True)
class LogReader:
    section: bool
    calendar: Calendar
    #: In metres. Readings at single depths are averaged over intervals of this length.
    interval: float
    #: Each notes the file as an input: the one gives its table, and the other the path to read it by.
    table: Callable[[Path], Table]
    use: Callable[[Path], Path]
    wells: Wells = Wells()
    frame: Frame = field(default_factory=Frame)

    def _completed(self, hole: Borehole, name: str) -> Borehole:
        if (i := self.wells.index.get(name)) is None:
            raise InputError(self.wells.why_unknown(name))
        (x, y), collar = self.wells.plan[i].tolist(), float(self.wells.collars[i])
        known = hole.collar is not None or np.isnan(collar)
        return replace(hole, position=hole.position or (x, y), collar=hole.collar if known else collar)

    def read(self, path: Path, hole: Borehole, listed: bool = False) -> IntervalData:
        hole = self._completed(hole, hole.well) if hole.well else hole
        if is_las(self.use(path)):
            las = read_las(self.use(path), hole.curve)
            if hole.position is None:
                x, y = las.position()
                if self.section and x is not None and y is not None:
                    x, y = self.frame.onto_section(np.array([[x, y]]), lambda _: las.table.source)[0]
                hole = replace(hole, position=None if x is None or (y is None and not self.section) else (x, y or 0.0))
            hole = replace(hole, collar=las.collar() if hole.collar is None else hole.collar, curve=las.curve)
            named = las.well in self.wells.index or self.wells.misspelt(las.well)
            if named and not hole.well and (hole.position is None or hole.collar is None):
                try:
                    hole = self._completed(hole, las.well)
                except InputError as error:
                    raise InputError(f"{las.table.source}, WELL: {error}") from None
            return self._log(las.table, hole)
        table = self.table(path)
        return self._listed(table, path.parent, hole) if table.has("file") and not listed else self._log(table, hole)

    def _listed(self, table: Table, folder: Path, common: Borehole) -> IntervalData:
        """A row for each log. What a row leaves empty is taken from what is `common`."""
        own: dict[str, list[Any]] = {name: table.filled(name) for name in ("curve", "unit") if table.has(name)}
        own["time"] = read_times(table, self.calendar).tolist()
        if table.has("collar"):
            own["collar"] = table.coordinates("collar", allow_empty=True).tolist()
        if table.position_column():
            own["position"] = list(map(tuple, table.points(self.section, plan=True)[:, :2].tolist()))
        if self.wells.names and name_column(table):
            rows = WellRows(table, self.wells)
            rows.require_known(np.full(len(table), "position" not in own and not common.position))
            own["well"] = [name if name in self.wells.index else "" for name in rows.names]
        table.refuse(np.array(table.filled("file")) == "", "file", "the name of the log's file is missing.")
        parts = []
        for row, file in enumerate(table.texts("file")):
            given = {name: x[row] for name, x in own.items() if x[row] != "" and x[row] == x[row]}
            parts.append(self.read(folder / file.replace("\\", "/"), replace(common, **given), listed=True))
        if len({bool(np.isnan(each.values).all()) for each in parts}) > 1:
            raise InputError(f"{table.source}: some of its logs hold values and others none. List only one kind.")
        return IntervalData.joined(parts)

    def _log(self, table: Table, hole: Borehole) -> IntervalData:
        table, values, errors = read_conductivity(table, hole.curve, hole.unit)
        top, bottom, below_collar = read_extents(table)
        rows = WellRows(table, self.wells) if self.wells.names and name_column(table) and not hole.well else None
        collar: np.ndarray | float = 0.0
        if below_collar or hole.depths:
            collar = rows.collars(np.ones(len(table), bool)) if rows and hole.collar is None else _collar(table, hole)
        top, bottom = top + collar * below_collar, bottom + collar * below_collar
        if rows and hole.position is None:
            plan = rows.plan(self.section)
        elif table.position_column():
            plan = table.points(self.section, plan=True)[:, :2]
        elif hole.position is None:
            raise InputError(
                f"{table.source}: the log's place is not known. Give well, or position = [x, y], in [logs]."
            )
        else:
            plan = np.tile([hole.position[0], 0.0 if self.section else hole.position[1]], (len(table), 1))
        times = read_times(table, self.calendar)
        times = np.where(np.isnan(times), hole.time, times)
        data = IntervalData(np.column_stack([plan, top, bottom]), times, values, errors, table.places())
        if hole.depths:
            data = data[(collar - top >= hole.depths[0] - 1e-9) & (collar - bottom <= hole.depths[1] + 1e-9)]
            if not len(data):
                raise InputError(f"{table.source}: nothing was logged between the depths that [logs] gives.")
        if table.has("top") or not (top == bottom).all() or np.isnan(values).all():
            return data
        means = _averaged(data, self.interval)
        log.info(
            f"{table.source}: {len(data):,} readings are averaged over {len(means):,} intervals of {self.interval:g} m"
        )
        return means


def write_logs(path: Path | str, data: IntervalData) -> None:
    columns = data.columns() | ({} if np.isnan(data.times).all() else {"time": data.times})
    errors = {name: x for name, x in zip(("relative_error", "error"), data.errors.T, strict=True) if x.any()}
    write_table(path, columns | {"conductivity": data.values} | errors)


def _collar(table: Table, hole: Borehole) -> np.ndarray | float:
    if table.has("collar"):
        return table.coordinates("collar")
    if hole.collar is None:
        raise InputError(
            f"{table.source}: the elevation that its depths start from is not known. Give collar in [logs]."
        )
    return hole.collar


def _averaged(points: IntervalData, length: float) -> IntervalData:
    """The means between elevations that are multiples of the length. Each spans its own readings.

    Neighbouring readings share their errors, so a mean's is no smaller.
    """
    x, y, z, _ = points.intervals.T
    bins = np.column_stack([np.nan_to_num(points.times, nan=-1), x, y, np.floor(-z / length + 1e-9)])
    _, first, which, counts = np.unique(bins, axis=0, return_index=True, return_inverse=True, return_counts=True)
    means, which = points[first], which.ravel()
    np.maximum.at(means.intervals[:, 2], which, z)
    np.minimum.at(means.intervals[:, 3], which, z)
    values, *errors = (np.bincount(which, each) / counts for each in (points.values, *points.errors.T))
    return replace(means, values=values, errors=np.column_stack(errors))[np.argsort(first)]
