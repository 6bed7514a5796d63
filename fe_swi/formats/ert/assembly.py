"""From the columns of a file to Readings."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.ert.doubts import without_codes
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.survey import Survey
from fe_swi.formats.limits import MAX_COORDINATE, MAX_READINGS
from fe_swi.formats.tables import Table
from fe_swi.formats.units import unit_size

#: For each quantity: the names of its column, its SI unit, and its unit where the heading gives none.
type Quantities = dict[str, tuple[tuple[str, ...], str, str]]

_DATE = re.compile(r"date|^time$")
_POSITION = re.compile(r"elev|^alt|height|depth|topo|global|easting|northing")
ONE_TIME = "All readings take the survey's time, which is 'time' in [[ert]]."
_OTHER_POSITIONS = "To use other positions, give a file of electrodes."
_NINES = (99999, 999999, 9999999, 99999999)


def mark_remote(positions: np.ndarray) -> np.ndarray:
    """Puts NaN for the positions that instruments write for a remote electrode: all nines, or huge."""
    size = np.abs(positions[..., :2])
    return np.where((np.isin(size, _NINES) | (size >= MAX_COORDINATE)).any(axis=-1, keepdims=True), np.nan, positions)


def in_space(coordinates: np.ndarray, axes: str) -> np.ndarray:
    """Points along `axes`, such as "xz", as x, y, z with 0 for the others."""
    points = np.zeros((*coordinates.shape[:-1], 3))
    points[..., ["xyz".index(axis) for axis in axes]] = coordinates
    return points


def require_positions(values: np.ndarray, places: Sequence[str]) -> np.ndarray:
    """The coordinates, one row to a place, if all are usable."""
    faulty = ~(np.abs(values) <= MAX_COORDINATE).reshape(len(values), -1).all(axis=1)
    if faulty.any():
        raise InputError(f"{places[int(faulty.argmax())]}: a position is not a number within {MAX_COORDINATE:g} m.")
    return values


def assemble(
    positions: np.ndarray,
    places: list[str],
    quantities: dict[str, np.ndarray],
    topography: np.ndarray | None = None,
    sizes: Mapping[str, float] | None = None,
) -> Readings:
    """Readings at (N, 4, 3) positions, with NaN for remote.

    `quantities` are named as the fields of Readings. A "voltage" with a "current" stands in for a resistance.
    `sizes` gives the size of the file's unit for those that it does not write in SI.
    """
    if len(places) > MAX_READINGS:
        raise InputError(f"{places[MAX_READINGS]}: the file has more than the limit of {MAX_READINGS:,} readings.")
    require_positions(np.where(np.isnan(positions), 0, positions), places)
    values = {
        name: without_codes(column, name.replace("_", " "), places, (sizes or {}).get(name, 1.0))
        for name, column in quantities.items()
    }
    voltage = values.pop("voltage", None)
    if voltage is not None and "current" in values:
        given = values.get("resistance", np.full(len(places), np.nan))
        values["resistance"] = np.where(np.isnan(given), voltage / values["current"], given)
    elif voltage is not None and not values.keys() & {"resistance", "apparent_resistivity"}:
        raise InputError(f"{places[0]}: there is a voltage but no current. Add the current, or give the resistance.")
    values = {name: np.where(np.isfinite(column), column, np.nan) for name, column in values.items()}
    readings = Readings(Survey.from_positions(positions), places=places, topography=topography, **values)
    measured = [values[name] for name in ("resistance", "apparent_resistivity") if name in values]
    empty = np.flatnonzero(np.isnan(measured).all(axis=0)) if measured else np.empty(0, int)
    if len(empty):
        log.warning("%s: the reading has no value (%d such readings).", places[empty[0]], len(empty))
    return readings


def read_quantities(table: Table, quantities: Quantities) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """The quantities that the table has, in SI, and the size of the unit that each is written in."""
    values, sizes = {}, {}
    for quantity, (names, si_unit, unit) in quantities.items():
        if name := table.first_of(*names):
            values[quantity] = table.numbers(name, si_unit, allow_empty=True, default_unit=unit)
            sizes[quantity] = unit_size(table.unit(name) or unit, si_unit)
    return values, sizes


def assemble_export(table: Table, positions: np.ndarray, quantities: Quantities) -> Readings:
    """The readings in an instrument's table. Unread dates and positions draw a warning; settings and IP do not."""
    values, sizes = read_quantities(table, quantities)
    for name in table.names:
        if table.names.count(name) == 1 and not table.was_read(name):
            cells = "".join(table.texts(name))
            if _DATE.search(name) and re.search(r"\d[-/.]\d+[-/.]\d", cells):
                table.set_aside(name, ONE_TIME)
            elif _POSITION.search(name) and re.search("[1-9]", cells):
                table.set_aside(name, _OTHER_POSITIONS)
    table.warn_of_unread(only_set_aside=True)
    return assemble(positions, table.places(), values, sizes=sizes)
