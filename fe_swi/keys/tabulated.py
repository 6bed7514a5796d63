"""The kinds of value that may come from a table: surfaces, fields and time series."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.gis.grids import companions, open_xyz, raster_format
from fe_swi.formats.gis.raster import Raster
from fe_swi.formats.gis.xyz import read_bare
from fe_swi.formats.measured import Measured, coded_rows, read_measured
from fe_swi.formats.no_data import no_data_codes
from fe_swi.formats.series import Series
from fe_swi.formats.tables import Table, read_table
from fe_swi.formats.timing import Times, row_times, time_column
from fe_swi.formats.units import DAY, MONTH, is_per_month, number_of, unit_of, unit_size
from fe_swi.keys.entries import Entry
from fe_swi.keys.files import short
from fe_swi.keys.kinds import Choice, Many, Moment, Name, Number, Salinity, Vector, date_text
from fe_swi.keys.mapped import COORDINATE, RasterField, Source, ValueSource, read_raster, read_source
from fe_swi.keys.parts import Context, Kind, key

#: An elevation, the (m, 3) points of a surface, or a raster.
type Height = float | np.ndarray | Raster

_ROUNDING = 1e-6
_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".xlsx", ".tif", ".tiff", ".asc", ".grd")


@dataclass(frozen=True, eq=False)
class PointField:
    """Values at (n, 3) points. Each cell takes the one nearest to its centre. In a section every y is 0,
    unless the section runs along a line and they are on the map.
    """

    points: np.ndarray
    values: np.ndarray

    @cached_property
    def tree(self) -> Any:
        """A `KDTree` of the points, which all layers that name this field share."""
        from scipy.spatial import KDTree

        return KDTree(self.points)

    def __mul__(self, factor: float) -> "PointField":
        return replace(self, values=self.values * factor)


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule(Source):
    column: str | None = key(Name(), None)
    interpolation: str = key(Choice("step linear"), "step")


def names_file(entry: Entry, by_ending: bool = False) -> bool:
    """Whether a text names a file, rather than a number with its unit."""
    if not isinstance(entry.value, str):
        return False
    text = entry.value.strip().lower()
    return text.endswith(_ENDINGS) or not (by_ending or text.lstrip("+-−.")[:1].isdigit())


def measured_column(table: Table, column: str, number: Number, context: Context) -> Measured:
    signed, solute = number.interval[1] == "-", isinstance(number, Salinity)
    measured = read_measured(table, column, number.unit, signed=signed, solute=solute)
    values = number.of_salt(measured.values, context) if measured.by_mass else measured.values
    if number.interval == "[0, 1]":
        # A computed fraction may pass its bounds by a rounding error.
        bounded = values.clip(0, 1)
        values = np.where(np.abs(values - bounded) <= _ROUNDING, bounded, values)
    measured.table.refuse(number.outside(values), column, number.rule())
    return replace(measured, values=values)


def read_field(path: Path, column: str, number: Number, context: Context, chosen: bool) -> PointField:
    """A column of a table at its points. `chosen` tells that the case names the column."""
    measured = measured_column(context.files.table(path, chosen), column, number, context)
    return PointField(measured.table.points(context.section, projected=False), measured.values)


def _table(source: ValueSource, context: Context) -> Table:
    if source.band or source.unit:
        raise InputError("only a raster takes band and unit. A table has columns, with their units in the headings.")
    table = copy(context.files.table(source.file, source.gives("column")))
    table.crs = source.crs
    return table


def _read_xyz(source: ValueSource, table: Table, si_unit: str, context: Context) -> Raster | np.ndarray:
    """Rows of x, y and a value: a raster if they lie on a grid, and else the (n, 3) rows that have a value."""
    path = context.files.use_with(source.file, companions)
    table.frame, table.crs = context.files.frame, source.crs
    name = table.axis("z")
    own = source.unit or table.unit(name)
    values = np.where(np.isin(written := table.written_numbers(name), table.preamble.no_data), np.nan, written)
    if (not context.section or context.files.frame.line) and (grid := open_xyz(table, values)):
        return read_raster(replace(source, unit=own), si_unit, context, grid)
    known = ~np.isnan(values) & ~coded_rows(table, name, si_unit == "m", "and its row is left out")
    if not known.any():
        raise InputError(f"{path}: no row has a value.")
    plan = table.only(known).plan(context.section, projected=False)
    return np.column_stack([plan, values[known] * unit_size(own, si_unit)])


def _read_surface(source: ValueSource, context: Context) -> np.ndarray | Raster:
    path = short(source.file)
    if raster_format(path):
        return read_raster(source, "m", context)
    if not source.column and (bare := read_bare(path, "xyz")):
        return _read_xyz(source, bare, "m", context)
    table = _table(source, context)
    measured = read_measured(table, source.column or table.axis("z"), "m")
    if not source.column:
        points = measured.table.points(context.section, projected=False)
        if path.suffix.lower() == ".xyz" and not context.section:
            _doubt_gaps(measured)
        return points
    return np.column_stack([measured.table.plan(context.section, projected=False), measured.values])


def _doubt_gaps(measured: Measured) -> None:
    """A grid that has a header is read as scattered points, between which a surface passes over any gap."""
    with suppress(InputError):
        grid = open_xyz(table := measured.table, measured.values)
        if grid and (count := grid.shape[0] * grid.shape[1] - len(table)) > 0:
            fix = "Without the header it is a raster, whose gaps are refused."
            table.warn(table.axis("z"), f"the surface is drawn across {count} points that this grid lacks. {fix}")


def _doubt_codes(values: list[Entry], entry: Entry, label: str, context: Context) -> None:
    """Warns of codes for no data in a list, which may have been pasted from a record."""
    written = np.array([number_of(each.value) for each in values])
    codes, doubtful = no_data_codes(written)
    for value in np.unique(written[codes | doubtful]):
        context.notice(f"{entry.source}, {label}", f"{value:.10g} is taken as a value. If it means no data, remove it.")


def _key_of(label: str) -> str:
    return label.rpartition(", ")[2]


@dataclass(frozen=True)
class Field(Kind):
    """A number; `{file, column}`, a table of points; or a raster, as a path or `{file, band, unit, crs}`."""

    number: Number

    def read(self, entry: Entry, label: str, context: Context) -> float | PointField | RasterField:
        if not isinstance(entry.value, dict) and not names_file(entry, by_ending=True):
            return self.number.read(entry, label, context)
        source, number = read_source(ValueSource, entry, label, context), self.number
        path, column = short(source.file), source.column or _key_of(label)
        if raster_format(path):
            return RasterField(read_raster(source, number.unit, context), number)
        if not source.column and (table := _three_columns(path, column)):
            if isinstance(found := _read_xyz(source, table, number.unit, context), Raster):
                return RasterField(found, number)
            if len(faulty := found[number.outside(found[:, 2]), 2]):
                raise InputError(f"{path}: it holds {faulty[0]:.6g}, but {number.rule()}")
            return PointField(found * [1, 1, 0], found[:, 2])
        table, known = _table(source, context), context.files.fields
        if (name := (source.file, column, source.crs, number, context.section)) not in known:
            measured = measured_column(table, column, number, context)
            known[name] = PointField(measured.table.points(context.section, projected=False), measured.values)
        return known[name]  # type: ignore[no-any-return]


def _three_columns(path: Path, column: str) -> Table | None:
    """A file of x, y and a value: one with no header, or an .xyz that is headed x, y and z."""
    table = read_bare(path, "xyz")
    if table is None and path.suffix.lower() == ".xyz":
        table = read_table(path)
        return table if len(table.names) == 3 and not table.has(column) else None
    return table


class Surface(Kind):
    """An elevation, or a surface: `[[x, y, z], ...]`, or a table or a raster as a path or `{file, ...}`."""

    def read(self, entry: Entry, label: str, context: Context) -> Height:
        if isinstance(entry.value, list):
            rows = Many(Vector(COORDINATE, "x, y, z", ("x, z", "x, y, z"))).read(entry, label, context)
            if not rows:
                raise InputError("the list of points is empty.")
            _doubt_codes([row.value[-1] for row in entry.value], entry, label, context)
            line = context.files.frame.line
            on_map = not context.section or (line and min(map(len, rows)) == 3)
            if line and len(set(map(len, rows))) > 1:
                raise InputError("give every point either as [chainage, z] or as [x, y, z].")
            points = np.array([(row[0], row[1] if on_map else 0.0, row[-1]) for row in rows])
            return line.unmistakable(points) if line and not on_map else points
        if isinstance(entry.value, dict) or names_file(entry):
            return _read_surface(read_source(ValueSource, entry, label, context), context)
        return COORDINATE.read(entry, label, context)


@dataclass(frozen=True)
class TimeSeries(Kind):
    """A number, `[[time, value], ...]`, or `{file, column, interpolation}`."""

    number: Number

    def read(self, entry: Entry, label: str, context: Context) -> Series:
        if isinstance(entry.value, list):
            return self._written(entry, label, context)
        if not isinstance(entry.value, dict):
            return Series.constant(self.number.read(entry, label, context))
        source = read_source(Schedule, entry, label, context)
        return self.from_table(context.files.table(source.file, source.gives("column")), source, label, context)

    def from_table(self, table: Table, source: Schedule, label: str, context: Context) -> Series:
        if time_column(table, context.calendar) is None:
            raise InputError(f"{table.source}: there is no column 'time', nor one of dates. {table.listing()}")
        measured = measured_column(table, source.column or _key_of(label), self.number, context)
        times, rows = timed(measured.table, context), np.ones(len(measured.table), bool)
        return series_of(measured, times, rows, source.interpolation == "linear", context)

    def _written(self, entry: Entry, label: str, context: Context) -> Series:
        rows = [row.value for row in entry.value]
        if not rows or not all(isinstance(row, list) and len(row) == 2 for row in rows):
            raise InputError(f"expected a number or [[time, value], ...], but found {entry.shown()}.")
        times = np.array([Moment("s", "[-1e15, 1e15]").read(time, label, context) for time, _ in rows])
        values = np.array([self.number.read(value, label, context) for _, value in rows])
        if len(early := np.flatnonzero(np.diff(times) <= 0)):
            raise InputError(f"the times must increase, but {rows[early[0] + 1][0].shown()} follows a time as late.")
        _doubt_codes([value for _, value in rows], entry, label, context)
        dated = np.array([bool(date_text(time)) for time, _ in rows])
        bare = ~dated & [not unit_of(time.value) for time, _ in rows]
        if doubt := context.calendar.doubt_seconds(times[bare].max(initial=0.0)):
            context.notice(f"{entry.source}, {label}", doubt)
        monthly = np.array([is_per_month(unit_of(value.value)) for _, value in rows])
        return _checked(Series(times, values), monthly & (dated | (times == 0)).all() & dated.any(), context)


def timed(table: Table, context: Context) -> Times:
    """The times of a series, in which every row has one."""
    times = row_times(table, context.calendar)
    if times is None:
        raise InputError(f"{table.source}: its rows are dated, but the case has no start date. Give [time] one.")
    table.refuse(np.isnan(times.seconds), times.column, "the time is missing. Fill it in, or delete the row.")
    return times


def series_of(measured: Measured, times: Times, marked: np.ndarray, linear: bool, context: Context) -> Series:
    """The series in the `marked` rows of a table."""
    rows = np.flatnonzero(marked)
    gaps = np.diff(times.seconds[rows])
    if times.dated and len(gaps) > 1 and (gaps < 0).all():
        rows = rows[::-1]
    else:
        early = np.isin(np.arange(len(marked)), rows[1:][gaps <= 0])
        measured.table.refuse(early, times.column, "each time must come after the one above it.")
    units = measured.units[rows]
    monthly = times.dated & np.isin(units, list(filter(is_per_month, np.unique(units))))
    return _checked(Series(times.seconds[rows], measured.values[rows], linear), monthly, context)


def _checked(series: Series, monthly: np.ndarray, context: Context) -> Series:
    if series.times[0] > 0:
        raise InputError(f"the series begins at {series.times[0] / DAY:g} day. Add the value that holds at time 0.")
    start = context.calendar.start
    return _by_calendar_months(series, monthly, start) if start and monthly.any() else series


def _by_calendar_months(series: Series, monthly: np.ndarray, start: datetime) -> Series:
    """The series, with the values marked as `monthly` spread over the months of their dates, each of its own length.

    They come converted with the mean month. That is kept for whatever follows the month of the last row.
    """
    origin, second = np.datetime64(start.replace(tzinfo=None), "us"), np.timedelta64(1, "s")
    first, last = (origin + np.floor(series.times[[0, -1]]).astype(int) * second).astype("datetime64[M]")
    edges = (np.arange(first, last + np.timedelta64(2, "M")).astype(origin.dtype) - origin) / second
    factors = np.append(MONTH / np.diff(edges), 1.0)
    times = series.times if series.linear else np.union1d(series.times, edges[1:])
    rows = np.searchsorted(series.times, times, side="right") - 1
    months = np.searchsorted(edges, times, side="right") - 1
    return Series(times, series.values[rows] * np.where(monthly[rows], factors[months], 1.0), series.linear)
