"""Salinity samples, heads and water levels that were measured in wells."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats import pss78
from fe_swi.formats.headings import parse_heading
from fe_swi.formats.measured import Measured, coded_rows, has_values, read_measured, with_own_units
from fe_swi.formats.tables import Table, read_table, write_table
from fe_swi.formats.text import quoted, suggestion
from fe_swi.formats.timing import Calendar, row_times
from fe_swi.formats.units import converts, depth_unit, is_salt_content
from fe_swi.formats.water import WaterChemistry
from fe_swi.formats.wells import WellRows, Wells, as_depths
from fe_swi.formats.wide import lengthened

_HEAD = ("head", "fresh_water_head", "freshwater_head", "hydraulic_head")
_LEVEL = ("level", "water_level", "groundwater_level", "water_elevation")
_DEPTH_TO_WATER = ("depth_to_water", "dtw", "water_depth", "dip")
_SALINITY = ("salinity", "practical_salinity", "sal")
_SPECIFIC = ("specific_conductance", "specific_conductivity", "spc", "ec25")
_CONDUCTIVITY = ("fluid_conductivity", "conductivity", "electrical_conductivity", "ec", *_SPECIFIC)
_CHLORIDE = ("chloride", "cl")
_SOLIDS = ("dissolved_solids", "total_dissolved_solids", "solids", "tds")
#: Further spellings of a conductivity that is corrected to one temperature.
_CORRECTED = re.compile(
    r"(?:ec|cond\.?|(?:electrical_)?conductivity|specific_conductance|sc)_?(?:at|@)?_?2[05]_?(?:°|deg)?_?c?|sp_?cond"
)
_REFERENCE = re.compile(
    r"(?i)(?:ec|cond[a-z.]*|sc)[ _(\[]*(2[05])(?![\d.,])|(?:at|@|[(\[,]) ?_?(2[05])[ _]?(?:°|deg|c)"
)


class Naming(NamedTuple):
    """What the user calls the data. It changes no result."""

    #: The well of each row, or "".
    wells: Sequence[str] = ()
    #: What was measured, such as "ec25" or "level", and the unit in which it was written.
    quantity: str = ""
    unit: str = ""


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
    #: If any row has a screen, the (n, 2) bottoms and tops, with NaN for the others. Its point is then its middle.
    screens: np.ndarray | None = None
    #: Whether the values are levels of the wells' own water, and not fresh-water heads.
    levels: bool = False
    naming: Naming = Naming()

    def __len__(self) -> int:
        return len(self.points)


class _Scale(NamedTuple):
    """Numbers in `unit` give the quantity (number - zero) / (one - zero).

    With a `temperature` they are conductivities, which PSS-78 first turns into salt.
    """

    unit: str
    zero: float | None = 0.0
    one: float | None = 1.0
    temperature: float | None = None

    @property
    def span(self) -> float:
        return (self.one or 0.0) - (self.zero or 0.0)

    def quantity(self, numbers: np.ndarray) -> np.ndarray:
        return ((pss78.salt(numbers, self.temperature) if self.temperature else numbers) - (self.zero or 0)) / self.span

    def errors(self, errors: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Those of the quantity, from those of these numbers."""
        slope = pss78.salt_slope(numbers, self.temperature) if self.temperature else 1.0
        return errors * slope / (abs(self.span) or np.nan)


class _Measure(NamedTuple):
    """A column, on its usual scale unless its unit is one of salt by mass, or by volume."""

    quantity: str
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
    wells: Wells | None = None,
    quantity: str | None = None,
) -> PointData:
    """Salinities, given as such or as fluid conductivity, chloride or dissolved solids.

    `error` is a salinity, and serves the rows for which the file gives none. `quantity` is the heading of the values.
    Whoever passes a table in place of a path is the one to warn of its unread columns.
    """
    salt = _Scale("1", fluid.fresh_salinity, fluid.sea_salinity)
    solids = _Scale("kg/m^3", fluid.fresh_solids, fluid.sea_solids)
    # As with ppm, a kilogram of water counts as a litre.
    chloride = _Scale("1", fluid.fresh_chloride / 1000, fluid.sea_chloride / 1000)
    water = _Scale("S/m", fluid.fresh_conductivity, fluid.sea_conductivity)
    if fluid.temperature:
        water = salt._replace(unit="S/m", temperature=fluid.temperature)
    measures = [
        _Measure("salinity", _SALINITY, _Scale("1"), salt, solids),
        _Measure("conductivity", _CONDUCTIVITY, water),
        _Measure("chloride", _CHLORIDE, _Scale("kg/m^3", fluid.fresh_chloride, fluid.sea_chloride), chloride),
        _Measure("dissolved_solids", _SOLIDS, solids, salt),
    ]

    def by_unit(unit: str) -> str:
        if converts(unit, "kg/m^3"):
            raise InputError(f'{quoted(unit)} may be of several things. Give quantity = "chloride" or "tds".')
        if converts(unit, "S/m") and fluid.temperature and not _REFERENCE.search(unit):
            raise InputError('give quantity = "ec25" if the columns are corrected to 25 °C, and else "ec".')
        return "conductivity" if converts(unit, "S/m") else "salinity"

    data = _read(source, measures, by_unit, error, start, section, wells or Wells(), quantity)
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
    source: Path | str | Table,
    *,
    error: float | None,
    start: datetime | Calendar | None,
    section: bool,
    wells: Wells | None = None,
    quantity: str | None = None,
) -> PointData:
    """Fresh-water heads, or levels of the wells' own water. `error` serves the rows for which the file gives none."""

    def by_unit(unit: str) -> str:
        if depth_unit(unit):
            return "depth_to_water"
        name = source.source if isinstance(source, Table) else source
        log.warning(
            f'{name}: the columns are taken as water levels. Give quantity = "level", "head" or "depth_to_water".'
        )
        return "level"

    measures = [_Measure(names[0], names, _Scale("m")) for names in (_HEAD, _LEVEL, _DEPTH_TO_WATER)]
    return _read(source, measures, by_unit, error, start, section, wells or Wells(), quantity)


def write_samples(path: Path | str, data: PointData) -> None:
    _write(path, data, {"salinity": data.values})


def write_heads(
    path: Path | str, data: PointData, head: np.ndarray | None = None, level: np.ndarray | None = None
) -> None:
    """The data's own values are one of the two columns."""
    _write(path, data, {"head": head, "level": level} | {"level" if data.levels else "head": data.values})


def _measure_of(name: str, measures: list[_Measure]) -> _Measure | None:
    name = "ec25" if _CORRECTED.fullmatch(name) else name
    return next((each for each in measures if name in each.names), None)


def _long(
    table: Table, measures: list[_Measure], by_unit: Callable[[str], str], wells: Wells, quantity: str | None
) -> tuple[Table, list[tuple[str, _Measure]]]:
    """The table with one row for each datum, and its columns that may hold them, in the order of preference."""
    if not quantity:
        table = lengthened(table, wells, lambda name: bool(_measure_of(name, measures)), by_unit)
        names = [name for each in measures for name in each.names] + list(filter(_CORRECTED.fullmatch, table.names))
        found = {name: _measure_of(name, measures) for name in names if table.has(name)}
        return table, [(name, measure) for name, measure in found.items() if measure]
    name = parse_heading(quantity).name
    if not (measure := _measure_of(name, measures)):
        choices = [each.quantity for each in measures] + ["ec25"] * bool(_measure_of("ec25", measures))
        raise InputError(
            f"the quantity {quoted(quantity)} is not one of: {', '.join(choices)}.{suggestion(name, choices)}"
        )
    table = lengthened(table, wells, name.__eq__, lambda unit: quantity)
    if not table.has(name) and (general := table.first_of("value", "result")):
        unit = table.unit(general)
        table = table.with_heading(general, f"{name} [{unit}]" if unit else quantity)
    table.require(name)
    if parse_heading(quantity).units and not table.unit(name):
        table = table.with_heading(name, quantity)
    return table, [(name, measure)]


def _read(
    source: Path | str | Table,
    measures: list[_Measure],
    by_unit: Callable[[str], str],
    error: float | None,
    start: datetime | Calendar | None,
    section: bool,
    wells: Wells,
    quantity: str | None,
) -> PointData:
    whole = source if isinstance(source, Table) else read_table(source)
    if error is not None and not error > 0:
        raise InputError(f"{whole.source}: the error given for this file is {error:g}. It must be positive.")
    table, present = _long(whole, measures, by_unit, wells, quantity)
    while present and not has_values(table, present[0][0]):
        table.set_aside(present.pop(0)[0], "It holds no values.")
    name, measure = present[0] if present else ("", measures[0])
    scale, measured, solute, naming = measure.usual, None, measure.usual.unit != "m", Naming()
    if name:
        table = as_depths(table, name) if measure.quantity == "depth_to_water" else table
        unit = next(filter(None, with_own_units(table, name).units(name, scale.unit).tolist()), "")
        naming = Naming((), measure.quantity, unit)
        if measure.quantity == "conductivity" and (celsius := _corrected_to(table, name, unit)):
            naming = Naming((), f"ec{celsius}", unit)
            measure = measure._replace(usual=scale._replace(temperature=scale.temperature and pss78.ICE + celsius))
        scale = measure.scale(unit)
        measured = read_measured(table, name, scale.unit, signed=not solute, solute=solute)
        table = measured.table
    else:
        whole.remark = f" With no values under '{measure.names[0]}', the rows are only predicted. {whole.listing()}"
    if scale.zero is None or scale.one is None or scale.zero == scale.one:
        raise InputError(
            f"{table.source}: to turn '{name}' into salinity, [fluid] must give it for fresh water and for sea "
            "water, and the two must differ (for example fresh_conductivity and sea_conductivity)."
            + " Or give [fluid] a temperature."
            * (measure.quantity == "conductivity")
        )
    rows = WellRows(table, wells)
    plan, ends = rows.plan(section), rows.heights(depths=solute)
    times = read_times(table, start if isinstance(start, Calendar) else Calendar(start))
    errors = None if error is None else np.full(len(table), error)
    if table.has("error"):
        own = _own_errors(table, measured, measure, scale)
        if error is None:
            table.refuse(np.isnan(own), "error", "the value is missing. Fill it in, or give an error in the case.")
        errors = np.where(np.isnan(own), error or np.nan, own)
        if error is not None and not np.isclose(errors, error, atol=0).any():
            log.warning("%s: every row has its own error, so the case's error of %g is not used.", table.source, error)
    if measured and errors is not None:
        least = scale.errors(np.abs(measured.values), measured.values)
        errors = np.where(measured.limited, np.maximum(errors, least), errors)
    values = None if measured is None else scale.quantity(measured.values)
    if values is not None and measure.quantity == "depth_to_water":
        values = rows.collars(np.ones(len(table), bool)) - values
    if [each for each, _ in present] == ["head", "level"] and "head level" in " ".join(table.header):
        table.texts("level")  # as in a table of predictions, where the two say the same
    if whole is not source:
        whole.warn_of_unread()
    screened = ends[:, :1] < ends[:, 1:]
    data = PointData(np.column_stack([plan, ends.mean(axis=1)]), times, values, errors, table.places(), whole.header)
    return replace(
        data,
        screens=np.where(screened, ends, np.nan) if screened.any() else None,
        levels=measure.quantity in ("level", "depth_to_water"),
        naming=naming._replace(wells=rows.names),
    )


def _corrected_to(table: Table, name: str, unit: str) -> int | None:
    """The °C to which a column's conductivities are corrected. None if they are as in the ground."""
    written = next((cell for cell in table.header if parse_heading(cell).name == name), name)
    if found := _REFERENCE.search(f"{written} {unit}"):
        return int(found[1] or found[2])
    return 25 if name in _SPECIFIC or _CORRECTED.fullmatch(name) else None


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
        errors[rows] = own.errors(errors[rows], measured.values[rows] if measured else errors[rows])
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


def _write(path: Path | str, data: PointData, values: dict[str, np.ndarray | None]) -> None:
    columns: dict[str, Any] = {"well": data.naming.wells if any(data.naming.wells) else None}
    columns |= dict(zip("xyz", data.points.T, strict=True))
    if data.screens is not None:
        z = np.where(np.isnan(data.screens[:, 0]), columns["z"], np.nan)
        columns |= {"z": None if np.isnan(z).all() else z, "top": data.screens[:, 1], "bottom": data.screens[:, 0]}
    columns |= {"time": data.times, **values, "error": data.errors}
    write_table(path, {name: cells for name, cells in columns.items() if cells is not None})
