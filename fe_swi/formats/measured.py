"""A column of measurements, with its gaps, its codes for no data and its values under a detection limit."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.no_data import no_data_codes
from fe_swi.formats.numerals import MISSING, is_numeral
from fe_swi.formats.qualifiers import with_own_signs, with_own_units
from fe_swi.formats.tables import Table
from fe_swi.formats.units import is_salt_content

log = logging.getLogger("fe_swi")

# The second line is what the USGS writes in place of a value.
_GAPS = MISSING | {
    *(
        "--",
        "---",
        "?",
        "no data",
        "nodata",
        "no value",
        "missing",
        "dry",
        "m",
        "ns",
        "nm",
        "not measured",
        "not sampled",
    ),
    *("***", "eqp", "ice", "dis", "ssn", "bkw", "mnt", "rat", "fld", "pr", "tst"),
}
_NOT_DETECTED = re.compile(r"n[./]?d\.?|b\.?d\.?l?\.?|not detected|non-?detect|< ?(?:lo[dqr]|m?dl|m?rl|pql)", re.I)
_UNDER, _OVER = ("<", "≤"), (">", "≥")
_CHART_DATUM = re.compile(r"(?i)(?:cd|lat|mllw|chart datum)$")


@dataclass(frozen=True)
class Measured:
    """The rows that have a value: their table, and the values in SI. `limited` marks those under a detection limit."""

    table: Table
    values: np.ndarray
    units: np.ndarray
    limited: np.ndarray
    #: Whether the values are of salt by mass, as g/kg and PSU are.
    by_mass: bool


def has_values(table: Table, name: str) -> bool:
    return any(cell.lower() not in _GAPS for cell in table.texts(name))


def read_measured(table: Table, name: str, si_unit: str, *, signed: bool = True, solute: bool = False) -> Measured:
    """Rows without a value are left out, with a warning. Only a `solute` can be under a detection limit."""
    table, limited = with_own_units(with_own_signs(table, name) if solute else table, name), np.zeros(len(table), bool)
    cells = table.texts(name)
    words = {cell for cell in set(cells) if cell and not cell[0].isdecimal() and not is_numeral(cell)}
    changes = {word: "" for word in words if word.lower() in _GAPS}
    if solute:
        absent = {word for word in words if _NOT_DETECTED.fullmatch(word)}
        under = {word for word in words - absent if word.startswith(_UNDER)}
        over = {word for word in words if word.startswith(_OVER)}
        changes |= dict.fromkeys(absent, "0") | dict.fromkeys(over, "") | {w: w[1:].lstrip("= ") for w in under}
        limited = _among(cells, under)
        _warn(table, name, limited, "a value under a detection limit is taken as half of that limit")
        _warn(table, name, _among(cells, absent), "what was not detected is taken as 0")
        _warn(table, name, _among(cells, over), "a value above the range of measurement counts as none")
    if changes:
        table = table.with_cells(name, [changes.get(cell, cell) for cell in cells])
    values = table.numbers(name, si_unit, allow_empty=True)
    _warn(table, name, np.isnan(values), "a row with no value is left out")
    keep = ~np.isnan(values) & ~coded_rows(table, name, signed, "and its row is left out")
    if not keep.any():
        raise InputError(f"{table.source}, column '{name}': no row has a value. {table.listing()}")
    table = table if keep.all() else table.only(keep)
    units = table.units(name, si_unit)
    by_mass = _among(units.tolist(), set(filter(is_salt_content, set(units.tolist()))))
    if by_mass.any():
        table.refuse(~by_mass, name, f"other rows are in {units[by_mass][0]}. Give this one the same unit.")
    if si_unit == "m" and (table.preamble.chart_datum or _CHART_DATUM.search(units[0])):
        log.warning("%s, column '%s': chart datum is taken to be the datum of the layers.", table.source, name)
    return Measured(table, np.where(limited, values / 2, values)[keep], units, limited[keep], bool(by_mass.any()))


def coded_rows(table: Table, name: str, signed: bool, consequence: str) -> np.ndarray:
    """The rows that hold a code for no data. Warns of them, and of numbers that may be codes too."""
    written = table.written_numbers(name)
    codes, doubtful = no_data_codes(written, signed)
    codes |= np.isin(written, table.preamble.no_data)
    for value in np.unique(written[codes])[:5]:
        _warn(table, name, written == value, f"{value:.10g} is taken as a code for no data, {consequence}")
    for value in np.unique(written[doubtful & ~codes]):
        _warn(table, name, written == value, f"{value:.10g} is taken as a value. If it means no data, empty the cell")
    return codes


def _among(cells: list[str], chosen: set[str]) -> np.ndarray:
    return np.array([cell in chosen for cell in cells]) if chosen else np.zeros(len(cells), bool)


def _warn(table: Table, name: str, rows: np.ndarray, text: str) -> None:
    if count := int(rows.sum()):
        more = f" (and {count - 1:,} more)" if count > 1 else ""
        log.warning("%s%s, column '%s': %s.", table.place(int(rows.argmax())), more, name, text)
