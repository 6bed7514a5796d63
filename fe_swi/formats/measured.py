"""A column of measurements, with its gaps, codes for no data and detection limits, and units in other columns."""

import re
from dataclasses import dataclass

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.columns import holds_values
from fe_swi.formats.no_data import no_data_codes
from fe_swi.formats.numerals import MISSING, is_numeral
from fe_swi.formats.tables import Table
from fe_swi.formats.units import is_salt_content, is_unit

_GAPS = MISSING | {
    *("--", "---", "?", "no data", "nodata", "no value", "missing", "dry"),
    *("m", "ns", "nm", "not measured", "not sampled"),
    *("***", "eqp", "ice", "dis", "ssn", "bkw", "mnt", "rat", "fld", "pr", "tst"),  # the USGS's codes
}
_NOT_DETECTED = re.compile(r"n[./]?d\.?|b\.?d\.?l?\.?|not detected|non-?detect|< ?(?:lo[dqr]|m?dl|m?rl|pql)", re.I)
_UNDER, _OVER = ("<", "≤"), (">", "≥")
_CHART_DATUM = re.compile(r"(?i)(?:cd|lat|mllw|chart datum)$")
_SIGNS = {"<": "<", "<=": "<", "≤": "<", ">": ">", ">=": ">", "≥": ">", "=": ""}
#: These mean "less than" only under a heading that says that it qualifies a value.
_CODES = dict.fromkeys(("u", "uj", "nd", "bdl", "lt", "<lod", "<loq", "<dl", "<rl", "<mdl"), "<") | {"gt": ">"}
_QUALIFIER = re.compile(
    r"(?:(?:result|lab|value)_?)?(?:qual(?:ifiers?)?|q|flags?|remarks?|rmk|sign|prefix|operator|censor(?:ed|ing)?)"
    r"(?:_?(?:cd|code))?"
)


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
    """A column's values in SI. Empty rows are left out, with a warning. A `solute` may have detection limits."""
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
        table.warn(name, "chart datum is taken to be the datum of the layers.")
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


def with_own_units(table: Table, name: str) -> Table:
    """The table, with the units that stand in a column of their own put into this one's cells."""
    columns = table.glimpse()
    names = (f"{table.heading(name).name}_{word}" for word in ("unit", "units"))
    own = next((each for each in names if columns.get(each)), None)
    general = None if table.unit(name) else next((each for each in ("unit", "units", "uom") if columns.get(each)), None)
    # A column "unit" may also name a geological one.
    if not (column := own or (general and all(map(is_unit, columns[general])) and general)):
        return table
    pairs = zip(table.texts(name), table.texts(column), strict=True)
    return table.with_cells(name, [f"{c} {unit}" if is_numeral(c.lstrip("<≤>≥ ")) else c for c, unit in pairs])


def with_own_signs(table: Table, name: str) -> Table:
    """The table, with the < or > that a column of qualifiers gives put before this one's numbers."""
    column = _qualifier_column(table, table.heading(name).name)
    if column is None:
        return table
    marks = [cell.lower() for cell in table.texts(column)]
    meanings = _SIGNS | _CODES
    if not set(marks) <= {"", *meanings}:
        table.set_aside(column, f"Only its marks of a limit, such as <, are applied to '{name}'.")
    pairs = zip(marks, table.texts(name), strict=True)
    return table.with_cells(
        name, [meanings.get(mark, "") + c if c[:1] in tuple("0123456789.") else c for mark, c in pairs]
    )


def _qualifier_column(table: Table, name: str) -> str | None:
    """The column that qualifies a value: one named for it, or else a sign just before it or a code just after."""
    named = any(_QUALIFIER.fullmatch(_without(name, each)) for each in table.names)
    columns = {each: cells for each, cells in table.glimpse(whole=named).items() if table.names.count(each) == 1}
    alone = not any(cells and holds_values(each, cells) for each, cells in columns.items() if each != name)
    found = []
    for each, cells in columns.items():
        stem, marks = _without(name, each), {cell.lower() for cell in cells}
        signs = bool(marks) and marks <= set(_SIGNS) and not any(_without(other, stem) != stem for other in columns)
        if signs or (_QUALIFIER.fullmatch(stem) and marks & {*_SIGNS, *_CODES}):
            step = table.names.index(name) - table.names.index(each)
            if stem != each:
                return each
            if alone or step == (1 if marks & set(_SIGNS) else -1):
                found.append(each)
    return found[0] if len(found) == 1 else None


def _without(word: str, name: str) -> str:
    return name.removeprefix(f"{word}_") if name.startswith(f"{word}_") else name.removesuffix(f"_{word}")
