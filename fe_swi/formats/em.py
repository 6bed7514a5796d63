"""Tables of frequency-domain EM: a row for each pair of coils, or for each sounding, with columns for each pair."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.coils import ORIENTATIONS, RANGES, Coils
from fe_swi.formats.limits import MAX_READINGS
from fe_swi.formats.measured import coded_rows
from fe_swi.formats.stated_errors import own_errors
from fe_swi.formats.tables import Table, write_table
from fe_swi.formats.text import quoted
from fe_swi.formats.units import converts

#: The units of a secondary field over the primary, in ppm.
PPM = {"ppm": 1.0, "ppt": 1e3, "‰": 1e3, "%": 1e4}

_NAMES = {
    "in_phase": ("in_phase", "inphase", "real"),
    "quadrature": ("quadrature", "quad", "out_of_phase", "imaginary"),
    "apparent_conductivity": ("apparent_conductivity", "eca", "conductivity", "cond", "cond."),
    "height": ("height", "sensor_height", "bird_height"),
    "orientation": ("orientation", "coils", "mode"),
    "separation": ("separation", "spacing", "coil_separation", "coil_spacing"),
    "frequency": ("frequency", "freq"),
}
_PARTS = ("in_phase", "quadrature", "apparent_conductivity")
#: A meter's modes are named after its dipoles: vertical dipoles are horizontal coils.
_MODES = {"VD": "HCP", "VDM": "HCP", "VMD": "HCP", "HD": "VCP", "HDM": "VCP", "HMD": "VCP", "VCX": "VCA", "PERP": "PRP"}
_NAMED_COILS = re.compile(r"(hcp|vcp|prp)(\d*\.?\d+)(?:f(\d*\.?\d+))?(?:h(\d*\.?\d+))?")
#: In S/m. No ground reads more, so a larger number is in mS/m.
_MOST_CONDUCTIVE = 10.0


@dataclass(frozen=True)
class Channel:
    """What is stated of some pairs of coils beside the table, and the columns of their values."""

    orientation: str | None = None
    separation: float | None = None
    frequency: float | None = None
    height: float | None = None
    in_phase: str | None = None
    quadrature: str | None = None
    apparent_conductivity: str | None = None


@dataclass(frozen=True)
class EmReadings:
    """Arrays over the pairs of coils. A second axis is over the in-phase and the quadrature."""

    coils: Coils
    #: Which of the two are read or to be predicted.
    used: np.ndarray
    #: Whether the quadrature is shown as an apparent conductivity, in S/m. All else is in ppm.
    apparent: np.ndarray
    #: NaN where there is none.
    values: np.ndarray
    #: The file's own, relative and absolute along a third axis.
    errors: np.ndarray
    places: Sequence[str]

    def __getitem__(self, rows: np.ndarray) -> "EmReadings":
        arrays = (each[rows] for each in (self.used, self.apparent, self.values, self.errors))
        used, apparent, values, errors = arrays
        return EmReadings(
            self.coils[rows], used, apparent, values, errors, np.array(self.places, object)[rows].tolist()
        )


def read_em(
    table: Table,
    *,
    section: bool,
    common: Channel = Channel(),  # noqa: B008
    channels: Sequence[Channel] = (),
    unit: str = "",
    height_column: str | None = None,
) -> EmReadings:
    """A channel's own geometry holds first, then the table's columns, and then what is `common` to all.

    `unit` is that of the columns of values that state none.
    """
    if not channels and (named := _named_channels(table)):
        channels, unit = named, unit or "mS/m"
    channels = channels or [replace(Channel(), **{part: table.first_of(*_NAMES[part]) for part in _PARTS})]  # type: ignore[arg-type]
    if len(table) * len(channels) > MAX_READINGS:
        raise InputError(f"{table.source}: it holds more than the limit of {MAX_READINGS:,} readings. Thin it out.")
    values = [np.column_stack([_values(table, getattr(x, part), part, unit) for part in _PARTS]) for x in channels]
    measured = not np.isnan(values).all()
    if not measured:
        table.remark = (
            f" With no values under 'in_phase' or 'quadrature', the rows are only predicted. {table.listing()}"
        )
    found: list[tuple[np.ndarray, EmReadings]] = []
    for channel, given in zip(channels, values, strict=True):
        names = [getattr(channel, part) for part in _PARTS]
        wanted = [bool(name) for name in names] if any(names) else [True, True, False]
        used = ~np.isnan(given) if measured else np.tile(wanted, (len(table), 1))
        if (both := used[:, 1] & used[:, 2]).any():
            table.set_aside(names[2], f"The quadrature in '{names[1]}' is the same reading.")
            used[both, 2] = False
        rows = used.any(axis=1)
        if not rows.all():
            first, name = table.place(int(rows.argmin())), next(filter(None, names), "quadrature")
            table.warn(name, f"{(~rows).sum():,} rows have no value and are left out, from {first}.")
        if rows.any():
            part = table if rows.all() else table.only(rows)
            coils = _coils(part, section, channel, common, height_column)
            label = f", {next(filter(None, names), len(found) + 1)}" * (len(channels) > 1)
            found.append((np.flatnonzero(rows), _readings(part, coils, names, given[rows], used[rows], unit, label)))
    numbers, parts = zip(*found, strict=True)
    return _joined(parts)[np.argsort(np.concatenate(numbers), kind="stable")]


def write_em(path: Path | str, readings: EmReadings) -> None:
    """With a row for each pair of coils."""
    columns: dict[str, Any] = {each.name: getattr(readings.coils, each.name) for each in fields(Coils)}
    used, apparent, errors = readings.used, readings.apparent, {}
    parts = (0, used[:, 0], ""), (1, used[:, 1] & ~apparent, ""), (1, apparent, " [S/m]")
    for name, (k, rows, unit) in zip(_PARTS, parts, strict=True):
        if rows.any():
            columns[name + unit] = np.where(rows, readings.values[:, k], np.nan)
        if readings.errors[rows, k, 1].any():
            errors[f"{name}_error{unit}"] = np.where(rows, readings.errors[:, k, 1], np.nan)
    if readings.errors[..., 0].any():
        errors["relative_error"] = readings.errors[..., 0].max(axis=1)
    write_table(path, columns | errors)


def _named_channels(table: Table) -> list[Channel]:
    """Headings such as HCP1.48f10000h1 name a meter's coils: their separation, frequency and height."""
    channels = []
    for match in filter(None, map(_NAMED_COILS.fullmatch, table.names)):
        separation, frequency, height = (float(number) if number else None for number in match.groups()[1:])
        channels.append(Channel(match[1].upper(), separation, frequency, height, apparent_conductivity=match[0]))
    return channels


def _values(table: Table, name: str | None, part: str, unit: str) -> np.ndarray:
    if name is None:
        return np.full(len(table), np.nan)
    if "*" in (cells := table.texts(name)):
        table = table.with_cells(name, ["" if cell == "*" else cell for cell in cells])
    values = _converted(table, part, unit, name)
    values[coded_rows(table, name, True, "and is left out")] = np.nan
    if part == "apparent_conductivity" and not np.isnan(values).all():
        fix = f"Give its unit, as in '{name} [mS/m]'."
        if np.nanmedian(values) > _MOST_CONDUCTIVE:
            raise InputError(f"{table.source}, column '{name}': no ground reads {np.nanmedian(values):.4g} S/m. {fix}")
        if not (converts(unit, "S/m") or any(table.units(name, "S/m"))):
            table.warn(name, f"it is taken to be in S/m, though meters show mS/m. {fix}")
    return values


def _converted(table: Table, part: str, unit: str, name: str) -> np.ndarray:
    """In ppm, or in S/m. The `unit` serves only if it suits this part."""
    if part == "apparent_conductivity":
        return table.numbers(name, "S/m", True, unit if converts(unit, "S/m") else "")
    units, which = np.unique(table.units(name, "1", unit if unit.lower() in PPM else "ppm"), return_inverse=True)
    if unknown := [each for each in units.tolist() if each.lower() not in PPM]:
        raise InputError(f"{table.source}, column '{name}': the unit {quoted(unknown[0])} is not ppm, ppt or %.")
    return table.written_numbers(name) * np.array([PPM[each.lower()] for each in units])[which]


def _coils(table: Table, section: bool, channel: Channel, common: Channel, height_column: str | None) -> Coils:
    geometry = {}
    for name in ("orientation", *RANGES):
        own, shared = getattr(channel, name), getattr(common, name)
        column = (name == "height" and height_column) or table.first_of(*_NAMES[name])
        if own is None and column:
            if shared is not None:
                table.warn(column, f"it holds, so the {name} in the case is not used.")
            own = _orientations(table, column) if name == "orientation" else _within(table, column, *RANGES[name])
        elif own is None and shared is None:
            raise InputError(f"{table.source}: give a column '{name}', or that key in [[em]]. {table.listing()}")
        geometry[name] = shared if own is None else own
    x, y = table.plan(section).T
    try:
        return Coils(x, y, **geometry)
    except InputError as error:
        raise InputError(f"{table.source}, {error}.") from None


def _orientations(table: Table, column: str) -> np.ndarray:
    names = np.array([_MODES.get(cell, cell) for cell in map(str.upper, table.texts(column))])
    table.refuse(~np.isin(names, ORIENTATIONS), column, f"the orientation must be one of {', '.join(ORIENTATIONS)}.")
    return names


def _within(table: Table, column: str, least: float, most: float, unit: str) -> np.ndarray:
    values = table.numbers(column, unit)
    table.refuse((values < least) | (values > most), column, f"it must be from {least:g} to {most:g} {unit}.")
    return values


def _readings(
    table: Table, coils: Coils, names: list[str | None], values: np.ndarray, used: np.ndarray, unit: str, label: str
) -> EmReadings:
    """From `values` and `used` that have a column for each of the three parts."""
    errors = np.zeros((len(table), 3, 2))
    for k, (part, name) in enumerate(zip(_PARTS, names, strict=True)):
        if used[:, k].any():
            own_unit = (name and table.unit(name)) or unit
            errors[:, k] = own_errors(table, name or part, partial(_converted, table, part, own_unit))
    apparent = used[:, 2]
    if names[2]:
        cause = "coaxial coils have no apparent conductivity. Give their quadrature."
        table.refuse(apparent & (np.array(coils.orientation) == "VCA"), names[2], cause)
    for each in (used, values, errors):
        each[apparent, 1] = each[apparent, 2]
    return EmReadings(coils, used[:, :2], apparent, values[:, :2], errors[:, :2], [x + label for x in table.places()])


def _joined(parts: Sequence[EmReadings]) -> EmReadings:
    coils = Coils(*(np.concatenate([getattr(x.coils, each.name) for x in parts]) for each in fields(Coils)))
    arrays = {each.name: np.concatenate([getattr(x, each.name) for x in parts]) for each in fields(EmReadings)[1:-1]}
    return EmReadings(coils, **arrays, places=[place for x in parts for place in x.places])
