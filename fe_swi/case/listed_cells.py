"""A boundary of the type "cells": from its two tables to a `Listing`."""

from dataclasses import replace

import numpy as np

from fe_swi.case.schema import Boundary, Case
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.limits import MAX_CELLS
from fe_swi.formats.tables import Table
from fe_swi.formats.text import quoted
from fe_swi.formats.timing import row_times
from fe_swi.formats.units import is_salt_content
from fe_swi.groundwater.listed import Listing
from fe_swi.keys.kinds import Number
from fe_swi.keys.parts import Context
from fe_swi.keys.quantities import SALINITY
from fe_swi.keys.tabulated import COORDINATE

#: For each law, the columns that it needs, and those that it may have.
_COLUMNS = {
    "rate": (("rate",), ("salinity",)),
    "level": (("level", "salinity"), ("conductance", "floor", "contact", "density")),
    "drain": (("level", "conductance"), ("ceiling",)),
    "salinity": (("salinity",), ()),
}
_NUMBERS = dict.fromkeys(("level", "floor", "ceiling", "contact"), COORDINATE) | {
    "rate": Number("m^3/s", "[-1e3, 1e3]", 'Give the unit in the heading, as in "rate (m^3/day)".'),
    "conductance": Number("m^2/s", "[0, 1e30]"),
    "density": Number("kg/m^3", "[500, 2500]"),
    "salinity": SALINITY,
    "factor": Number("1", "[-1e30, 1e30]"),
}


def settle_listed(boundary: Boundary, case: Case, context: Context) -> Boundary:
    """The boundary with its listing."""
    if case.numerics.transport == "paper":
        context.refuse(boundary.place, 'the transport scheme "paper" has no boundaries in cells. Use "conservative".')
    boundary = replace(boundary, name=boundary.name or (boundary.file.stem if boundary.file else ""))
    if boundary.file and boundary.law and context.sound(boundary, "series"):
        with context.collect(boundary.at("file")):
            return replace(boundary, listing=_listing(boundary, case.fluid.fresh_density, context))
    return boundary


def _listing(boundary: Boundary, fresh_density: float, context: Context) -> Listing:
    assert boundary.file and boundary.law
    cells, (needed, optional) = context.files.table(boundary.file), _COLUMNS[boundary.law]
    columns = {name: _column(cells, name, context) for name in (*needed, *optional) if cells.has(name)}
    zone, times = np.zeros(len(cells), dtype=int), np.zeros(1)
    if boundary.series:
        series = context.files.table(boundary.series)
        zone, times, row = _schedule(cells, series, context)
        for name in filter(series.has, (*needed, *optional, "factor")):
            if name in columns:
                raise InputError(f"both {cells.source} and {series.source} have a column '{name}'. Keep one.")
            values = _column(series, name, context)
            if name == "factor" and boundary.law != "rate":
                series.refuse(values < 0, name, "only a rate may have a negative factor.")
            columns[name] = values[row]
    cells.require(*(name for name in needed if name not in columns))
    if "density" in columns:
        columns["density"] = columns["density"] / fresh_density - 1
    return Listing(points=cells.points(context.section), zone=zone, times=times, **columns)


def _column(table: Table, name: str, context: Context) -> Array:
    number = _NUMBERS[name]
    values = table.numbers(name, number.unit)
    if name == "salinity":
        units = table.units(name, number.unit)
        if (by_mass := np.isin(units, list(filter(is_salt_content, np.unique(units))))).any():
            values = np.where(by_mass, number.of_salt(values, context), values)
    table.refuse(number.outside(values), name, number.rule())
    return values


def _schedule(cells: Table, series: Table, context: Context) -> tuple[Array, Array, Array]:
    """Each cell's zone; all times; and the row of the series that holds for each zone from each time."""
    found = row_times(series, context.calendar)
    if found is None:
        raise InputError(f"{series.source}: there is no column 'time', nor dates with a start in [time].")
    series.refuse(np.isnan(found.seconds), found.column, "the time is missing. Fill it in, or delete the row.")
    zoned = series.has("zone")
    names, of_row = np.unique(series.filled("zone") if zoned else [""] * len(series), return_inverse=True)
    wanted = np.array(cells.filled("zone") if zoned else [""] * len(cells))
    if zoned:
        cells.refuse(~np.isin(wanted, names), "zone", f"{series.source} has no such zone.")
    times, epoch = np.unique(found.seconds, return_inverse=True)
    if len(names) * len(times) > MAX_CELLS:
        raise InputError(f"{series.source}: its zones times its times are above the limit of {MAX_CELLS:,}.")
    row = np.full((len(names), len(times)), -1)
    row[of_row, epoch] = np.arange(len(series))
    series.refuse(row[of_row, epoch] != np.arange(len(series)), found.column, "a later row has this time too.")
    row = np.take_along_axis(row, np.maximum.accumulate(np.where(row < 0, 0, np.arange(len(times))), axis=1), axis=1)
    first = max(int(np.searchsorted(times, 0, side="right")) - 1, 0)
    if times[0] > 0 or (row[:, first] < 0).any():
        late = f"zone {quoted(str(names[row[:, first].argmin()]))}" if zoned else "the series"
        raise InputError(f"{series.source}: {late} begins after time 0. Add the values that hold then.")
    return np.searchsorted(names, wanted), times[first:], row[:, first:]
