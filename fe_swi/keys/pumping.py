"""Pumping from a table that holds several wells: a long one, with a column `well`, or one with a column for each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.headings import parse_heading
from fe_swi.formats.series import Series
from fe_swi.formats.tables import Table
from fe_swi.formats.text import listed, quoted, suggestion
from fe_swi.formats.timing import time_column
from fe_swi.formats.wells import WellRows, Wells, name_column
from fe_swi.formats.wide import lengthened
from fe_swi.keys.entries import Entry
from fe_swi.keys.kinds import Number
from fe_swi.keys.parts import Context, Kind
from fe_swi.keys.tabulated import Schedule, TimeSeries, measured_column, read_source, series_of, timed

RATE = Number("m^3/s", "[-10, 10]", 'A bare number is in m^3/s. Give the unit, as in "45 m^3/day".')
COLUMNS = ("pumping", "pumping_rate", "rate", "abstraction", "extraction", "discharge", "q")


class PumpingTable(Kind):
    """A path, or `{file, column, interpolation}`."""

    def read(self, entry: Entry, label: str, context: Context) -> Schedule:
        if not isinstance(entry.value, dict):
            entry.value = {"file": replace(entry)}
        return read_source(Schedule, entry, label, context)


@dataclass(frozen=True)
class Pumping(TimeSeries):
    """The series of one well. From a table of several, it takes the rows or the column under the well's name."""

    def from_table(self, table: Table, source: Schedule, label: str, context: Context) -> Series:
        name, column = context.name, name_column(table)
        names = list(dict.fromkeys(filter(None, table.glimpse(whole=True)[column]))) if column else []
        wide = not (column or source.column or table.has("pumping"))
        if name and (wide or len(names) > 1):
            wells = Wells().plus(name, (np.nan, np.nan), (np.nan, np.nan), "")
            long = _long(table, source, wells, others=True)
            if long is not table or names:
                table.chosen = True
                for _, series, _ in _each(long, source, WellRows(long, wells).names, context, name):
                    return series
                hint = suggestion(name, names) or f" It has: {listed(names)}."
                raise InputError(f"{table.source}: no row has a rate for the well {quoted(name)}.{hint}")
        return super().from_table(table, source, label, context)


def pumping_by_well(source: Schedule, wells: Wells, context: Context) -> Iterator[tuple[str, Series, str]]:
    """Each well that a table names, with its pumping and the place of its first row."""
    table = _long(context.files.table(source.file, source.gives("column")), source, wells, others=False)
    if not (column := name_column(table)):
        raise InputError(
            f"{table.source}: there is no column 'well', and none is headed by a well's name. {table.listing()}"
        )
    rows = WellRows(table, wells)
    table.refuse(np.array([not name for name in rows.names]), column, "the name is missing. Fill it in.")
    rows.require_known(np.ones(len(table), bool))
    return _each(table, source, rows.names, context)


def _long(table: Table, source: Schedule, wells: Wells, others: bool) -> Table:
    wanted = (parse_heading(source.column).name,) if source.column else COLUMNS
    return lengthened(table, wells, wanted.__contains__, lambda _: source.column or "pumping", gaps=True, others=others)


def _each(
    whole: Table, source: Schedule, wanted: list[str], context: Context, only: str = ""
) -> Iterator[tuple[str, Series, str]]:
    """A table without times holds one lasting rate for each well."""
    measured = measured_column(whole, source.column or whole.first_of(*COLUMNS) or COLUMNS[0], RATE, context)
    table, column = measured.table, name_column(whole) or "well"
    times = timed(table, context) if time_column(table, context.calendar) else None
    names = np.array(table.texts(column))
    for name in dict.fromkeys(wanted):
        rows = names == name
        if not rows.any() or name != (only or name):
            continue
        place = table.place(int(rows.argmax()))
        if times is None:
            table.refuse(rows & (rows.cumsum() > 1), column, "this well has a rate above. Add a column of dates.")
            yield name, Series.constant(measured.values[rows][0]), place
            continue
        try:
            series = series_of(measured, times, rows, source.interpolation == "linear", context)
        except InputError as error:
            problems = (
                x if x.startswith(table.source) else f"{place}: for {quoted(name)}, {x}" for x in error.problems
            )
            raise InputError(*problems) from None
        yield name, series, place
