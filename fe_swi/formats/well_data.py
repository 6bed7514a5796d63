"""Salinity samples and heads measured in wells."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.measured import Measured, coded_rows, has_values, read_measured, with_own_units
from fe_swi.formats.tables import Table, read_table, write_table
from fe_swi.formats.timing import Calendar, row_times
from fe_swi.formats.units import converts, is_salt_content

_HEAD = ("head", "fresh_water_head", "freshwater_head", "hydraulic_head")
_SALINITY = ("salinity", "practical_salinity", "sal")
_CONDUCTIVITY = (
    *("fluid_conductivity", "conductivity", "electrical_conductivity", "ec"),
    *("specific_conductance", "specific_conductivity", "spc", "ec25"),
)
_CHLORIDE = ("chloride", "cl")
_SOLIDS = ("dissolved_solids", "total_dissolved_solids", "solids", "tds")


@dataclass(frozen=True)
class WaterChemistry:
    """The two waters that mix: conductivity in S/m, chloride and dissolved solids in kg/m^3, salinity in kg/kg."""

    fresh_conductivity: float | None = None
    sea_conductivity: float | None = None
    fresh_chloride: float = 0.0
    sea_chloride: float = 19.4
    fresh_solids: float = 0.0
    sea_solids: float = 35.9
    fresh_salinity: float = 0.0
    sea_salinity: float = 0.035


@dataclass(frozen=True)
class PointData:
    """Measurements at (n, 3) points. A time of NaN is the end of the run. Without values they are to be predicted."""

    points: np.ndarray
    times: np.ndarray
    values: np.ndarray | None
    errors: np.ndarray | None
    places: Sequence[str]
    #: The headings of the table's columns, for messages.
    headings: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.points)


class _Scale(NamedTuple):
    """Numbers in `unit` give the quantity (number - zero) / (one - zero)."""

    unit: str
    zero: float | None = 0.0
    one: float | None = 1.0


class _Measure(NamedTuple):
    """A column, on its usual scale unless its unit is one of salt by mass, or by volume."""

    names: tuple[str, ...]
    usual: _Scale
    by_mass: _Scale | None = None
    by_volume: _Scale | None = None

    def scale(self, unit: str) -> _Scale:
        if self.by_mass and is_salt_content(unit):
            return self.by_mass
        return self.by_volume if self.by_volume and converts(unit, self.by_volume.unit) else self.usual


def read_samples(
    source: Path | str | Table,
    *,
    error: float | None,
    start: datetime | Calendar | None,
    section: bool,
    fluid: WaterChemistry,
) -> PointData:
    """Salinities, given as such or as fluid conductivity, chloride or dissolved solids.

    `error` is a salinity, and serves the rows for which the file gives none. Whoever passes a table in place of a
    path is the one to warn of its unread columns.
    """
    salt = _Scale("1", fluid.fresh_salinity, fluid.sea_salinity)
    solids = _Scale("kg/m^3", fluid.fresh_solids, fluid.sea_solids)
    # As with ppm, a kilogram of water counts as a litre.
    chloride = _Scale("1", fluid.fresh_chloride / 1000, fluid.sea_chloride / 1000)
    measures = [
        _Measure(_SALINITY, _Scale("1"), salt, solids),
        _Measure(_CONDUCTIVITY, _Scale("S/m", fluid.fresh_conductivity, fluid.sea_conductivity)),
        _Measure(_CHLORIDE, _Scale("kg/m^3", fluid.fresh_chloride, fluid.sea_chloride), chloride),
        _Measure(_SOLIDS, solids, salt),
    ]
    data = _read(source, measures, error, start, section)
    if data.errors is not None and data.errors.max() > 1:
        fix = "If per cent is meant, head the column 'error (%)'."
        log.warning(
            f"{data.places[int(data.errors.argmax())]}: the error is {100 * data.errors.max():.3g} % of the salinity "
            f"of sea water, so this sample counts for next to nothing. {fix}"
        )
    if data.values is not None and (odd := (data.values > 3) | (data.values <= -1)).any():
        row = int(np.where(odd, np.abs(data.values), 0).argmax())
        found = f"{data.places[row]}: the salinity is {data.values[row]:.3g} times that of sea water."
        log.warning(f"{found} If that is not meant, give the unit in the header.")
    return data


def read_heads(
    source: Path | str | Table, *, error: float | None, start: datetime | Calendar | None, section: bool
) -> PointData:
    """Fresh-water heads. `error` serves the rows for which the file gives none."""
    return _read(source, [_Measure(_HEAD, _Scale("m"))], error, start, section)


def write_samples(path: Path | str, data: PointData) -> None:
    _write(path, data, "salinity")


def write_heads(path: Path | str, data: PointData) -> None:
    _write(path, data, "head")


def _read(
    source: Path | str | Table,
    measures: list[_Measure],
    error: float | None,
    start: datetime | Calendar | None,
    section: bool,
) -> PointData:
    whole = table = source if isinstance(source, Table) else read_table(source)
    if error is not None and not error > 0:
        raise InputError(f"{table.source}: the error given for this file is {error:g}. It must be positive.")
    present = [(name, each) for each in measures for name in each.names if table.has(name)]
    while present and not has_values(table, present[0][0]):
        table.set_aside(present.pop(0)[0], "It holds no values.")
    name, measure = present[0] if present else (None, measures[0])
    scale, measured = measure.usual, None
    if name:
        units = with_own_units(table, name).units(name, scale.unit)
        scale = measure.scale(next(filter(None, units.tolist()), ""))
        solute = measure.names != _HEAD
        measured = read_measured(table, name, scale.unit, signed=not solute, solute=solute)
        table = measured.table
    else:
        table.remark = f" With no values under '{measure.names[0]}', the rows are only predicted. {table.listing()}"
    if scale.zero is None or scale.one is None or scale.zero == scale.one:
        raise InputError(
            f"{table.source}: to turn '{name}' into salinity, [fluid] must give it for fresh water and for sea "
            "water, and the two must differ (for example fresh_conductivity and sea_conductivity)."
        )
    points, times = table.points(section), read_times(table, start if isinstance(start, Calendar) else Calendar(start))
    span = scale.one - scale.zero
    errors = None if error is None else np.full(len(table), error)
    if table.has("error"):
        own = _own_errors(table, measured, measure, scale)
        if error is None:
            table.refuse(np.isnan(own), "error", "the value is missing. Fill it in, or give an error in the case.")
        errors = np.where(np.isnan(own), error or np.nan, own)
        if error is not None and not np.isclose(errors, error, atol=0).any():
            log.warning("%s: every row has its own error, so the case's error of %g is not used.", table.source, error)
    if measured and errors is not None:
        errors = np.where(measured.limited, np.maximum(errors, np.abs(measured.values / span)), errors)
    if whole is not source:
        whole.warn_of_unread()
    values = None if measured is None else (measured.values - scale.zero) / span
    return PointData(points, times, values, errors, table.places(), table.header)


def _own_errors(table: Table, measured: Measured | None, measure: _Measure, scale: _Scale) -> np.ndarray:
    """The column of errors, as salinities or heads, with NaN for the rows that have none."""
    cells = np.array(table.texts("error"), object)
    cells[coded_rows(table, "error", False, "so the row has no error of its own")] = ""
    units = table.units("error", scale.unit, "as measured" if measured else "")
    if measured:
        units = np.where(units == "as measured", measured.units, units)
    errors = np.full(len(table), np.nan)
    for unit in sorted(set(units.tolist())):
        rows = units == unit
        part = table.with_cells("error", cells.tolist()).only(rows)
        if measured and scale != _Scale("1") and converts(unit, "%") and not is_salt_content(unit):
            own, share = scale, part.numbers("error", "1", True)
            errors[rows] = share * np.abs(measured.values[rows])
            if (share > 1).any():
                row = int(np.nanargmax(share))
                log.warning(f"{part.place(row)}: the error is {100 * share[row]:.3g} % of the value. Is that meant?")
            part.refuse(share <= 0, "error", "an error must be positive.")
            # A share of nothing is no error, so the case's own has to serve.
            errors[rows & (errors == 0)] = np.nan
        else:
            own = measure.scale(unit) if unit else scale
            errors[rows] = part.numbers("error", own.unit, True, unit)
        errors[rows] /= abs((own.one or 0.0) - (own.zero or 0.0)) or np.nan
    table.refuse(errors <= 0, "error", "an error must be positive.")
    return errors


def read_times(table: Table, calendar: Calendar) -> np.ndarray:
    times = row_times(table, calendar)
    if times is None:
        return np.full(len(table), np.nan)
    if not times.dated and times.column != "time":
        bare = (table.units(times.column, "s") == "") & ~np.isnan(times.seconds)
        table.refuse(bare, times.column, "this is a number, not a date. Write it like 2024-03-31.")
    cause = "this is before the start of the case. Start the case earlier, or delete the row."
    table.refuse(times.seconds < 0, times.column, cause)
    return times.seconds


def _write(path: Path | str, data: PointData, name: str) -> None:
    columns = dict(zip("xyz", data.points.T, strict=True))
    optional = {"time": data.times, name: data.values, "error": data.errors}
    write_table(path, columns | {key: values for key, values in optional.items() if values is not None})
