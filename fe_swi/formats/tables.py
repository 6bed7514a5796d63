"""The one reader and the one writer of tables."""

import copy
import csv
import itertools
import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.dates import date_order, is_date, look_like_day_numbers, may_begin_with_year, seconds_since
from fe_swi.formats.headings import AXES, Heading, parse_heading, plain_name
from fe_swi.formats.layout import Layout, refuse_summary_row, text_layout
from fe_swi.formats.limits import MAX_COORDINATE
from fe_swi.formats.loggers import logger_layout
from fe_swi.formats.numerals import MISSING, decimal_marks, is_numeral, parse_numeral, unit_after
from fe_swi.formats.preamble import Preamble
from fe_swi.formats.text import decode, listed, quoted, read_bytes, suggestion
from fe_swi.formats.units import converts, has_datum, is_unit, unit_size
from fe_swi.formats.unread import Usage
from fe_swi.formats.workbook import is_workbook, workbook_layout

log = logging.getLogger("fe_swi")

_PROBLEMS_LISTED = 10
_CELLS_GLIMPSED = 50
# A spreadsheet runs a cell that starts with one of these as a formula; this reader takes # for a comment.
_ACTIVE = ("=", "+", "-", "@", "#")


class Table:
    """Columns of text that are converted when asked for.

    `names` are the columns' names in lower case, with underscores for spaces and without their units. The table
    notes which columns were read, so that whoever opened it can end with `warn_of_unread`.
    """

    def __init__(self, source: str, layout: Layout) -> None:
        if not layout.rows:
            raise InputError(f"{source}: the table has a header but no rows.")
        refuse_summary_row(layout, source)
        self.source = source
        self._separator = layout.separator
        self._lines = [line for line, _ in layout.rows]
        self._columns = list(itertools.zip_longest(*(cells for _, cells in layout.rows), fillvalue=""))
        self._columns += [("",) * len(self)] * (len(layout.header) - len(self._columns))
        self.header = _header(layout, self._columns)
        self._headings = [parse_heading(cell) for cell in self.header]
        self.names = [heading.name for heading in self._headings if heading.name]
        self.preamble = Preamble(layout.preamble, self.names)
        #: What every warning of an unread column is to add.
        self.remark = ""
        self._assumed: set[str] = set()
        self.usage = Usage()

    def __len__(self) -> int:
        return len(self._lines)

    def has(self, name: str) -> bool:
        if not (found := self._matches(name)):
            self.usage.sought[name] = None
        return bool(found)

    def first_of(self, *names: str) -> str | None:
        """The first of several names for one quantity that the table has."""
        return next(filter(self.has, names), None)

    def place(self, row: int) -> str:
        return f"{self.source}, line {self._lines[row]}"

    def places(self) -> list[str]:
        return [self.place(row) for row in range(len(self))]

    def heading(self, name: str) -> Heading:
        return self._headings[self._index(name)]

    def unit(self, name: str) -> str:
        """The unit that the header, or a line above it, gives for a column; or "%" if every cell has that; or ""."""
        heading = self.heading(name)
        if len(heading.units) > 1:
            raise InputError(
                f"{self.source}, column '{name}': it has two units, {quoted(heading.units[0])} and "
                f"{quoted(heading.units[1])}. Keep the right one."
            )
        if unit := "".join(heading.units) or self.preamble.units.get(heading.name):
            return unit
        filled = filter(None, map(str.strip, self._columns[self._index(name)]))
        return "%" if next(filled, "").endswith("%") and all(cell.endswith("%") for cell in filled) else ""

    def units(self, name: str, si_unit: str, default_unit: str = "") -> np.ndarray:
        """The unit in which `numbers` takes each row to be written. It is "" for SI."""
        unit = self._column_unit(name, si_unit, default_unit)
        if self._plain_numbers(name, 1.0) is not None:
            return np.full(len(self), unit)
        return np.array([unit_after(cell) or unit for cell in self.texts(name)])

    def glimpse(self, whole: bool = False) -> dict[str, list[str]]:
        """The first cells that each column has filled, or all, to tell what it holds. This is not reading it."""
        filled = ((cell for cell in map(str.strip, cells) if cell.lower() not in MISSING) for cells in self._columns)
        most = None if whole else _CELLS_GLIMPSED
        pairs = zip(self._headings, filled, strict=False)
        return {heading.name: list(itertools.islice(cells, most)) for heading, cells in pairs if heading.name}

    def with_cells(self, name: str, cells: Sequence[str]) -> "Table":
        """This table with other cells in one column. What is read there counts as read here."""
        table, index = copy.copy(self), self._index(name)
        table._columns = [*self._columns[:index], tuple(cells), *self._columns[index + 1 :]]
        return table

    def only(self, rows: np.ndarray) -> "Table":
        """This table with only the marked rows. What is read there counts as read here."""
        table, marks = copy.copy(self), rows.tolist()
        table._columns = [tuple(itertools.compress(cells, marks)) for cells in self._columns]
        table._lines = list(itertools.compress(self._lines, marks))
        return table

    def texts(self, name: str) -> list[str]:
        return [_unguarded(cell.strip()) for cell in self._cells(name)]

    def as_written(self) -> dict[str, list[str]]:
        """Every named column as text under its own heading, to be passed on to `write_table`."""
        return {cell: self.texts(cell) for cell, (name, *_) in zip(self.header, self._headings, strict=True) if name}

    def listing(self) -> str:
        """A sentence that lists the columns."""
        return f"The columns are: {listed([cell for cell in self.header if cell])}."

    def set_aside(self, name: str, reason: str) -> None:
        """Counts a column as unread, and gives the sentence that the warning is to add."""
        self.usage.read.discard(self._index(name))
        self.usage.reasons[self._index(name)] = reason

    def was_read(self, name: str) -> bool:
        return not self.usage.read.isdisjoint(self._matches(name))

    def unread(self, only_set_aside: bool = False) -> list[str]:
        """Messages that name every column which holds something and was not read."""
        messages = self.usage.messages(self.header, self._columns, only_set_aside)
        return [f"{self.source}: {message}{self.remark}" for message in messages]

    def warn_of_unread(self, only_set_aside: bool = False) -> None:
        for message in self.unread(only_set_aside):
            log.warning("%s", message)

    def numbers(self, name: str, si_unit: str, allow_empty: bool = False, default_unit: str = "") -> np.ndarray:
        """A column in `si_unit`, with NaN for empty cells if they are allowed.

        A cell's own unit holds first, then the header's, then `default_unit`, and else the number is SI.
        """
        size = self._unit_size(name, si_unit, default_unit)
        values = self._plain_numbers(name, size)
        if values is None:
            mark = self._decimal_mark(name)
            values = self._convert(name, lambda cell: _number(cell, mark, size, si_unit))
        if not allow_empty:
            self.refuse(np.isnan(values), name, "the value is missing. Fill it in, or delete the row.")
        return values

    def written_numbers(self, name: str) -> np.ndarray:
        """A column's numbers whatever their unit, with NaN for empty cells."""
        values = self._plain_numbers(name, 1.0)
        if values is None:
            mark = self._decimal_mark(name)
            return self._convert(name, lambda cell: parse_numeral(cell, mark)[0])
        return values

    def times(
        self, name: str, start: datetime | None, order: str | None = None, dates: list[str] | None = None
    ) -> np.ndarray:
        """Seconds from `start`, from elapsed times or calendar dates, with NaN for empty cells.

        `order` is that of day and month, if the column does not show it. `dates` stand in for the column's cells.
        """
        cells = dates or self.texts(name)
        if not dates and (self._plain_numbers(name, 1.0) is not None or not any(map(is_date, set(cells)))):
            seconds = self.numbers(name, "s", allow_empty=True)
            if not self.unit(name) and start is not None and look_like_day_numbers(seconds, start):
                log.warning(
                    "%s, column '%s': the numbers are read as seconds, but look like a spreadsheet's day numbers. "
                    "If they are dates, format them as dates.",
                    self.source,
                    name,
                )
            return seconds
        shown = "".join(dict.fromkeys(filter("dmy".__contains__, self.heading(name).date_form.lower())))
        order = date_order(set(cells), shown if shown in ("dmy", "mdy", "ymd") else order)
        if start and order != "ymd" and not shown and may_begin_with_year(cells[0], start):
            self._assume(
                name, f'{quoted(cells[0])} is taken to end with its year. If not, give [time] date_order = "ymd".'
            )
        return self._convert(name, lambda cell: seconds_since(start, cell, order), cells)

    def points(self, section: bool = False) -> np.ndarray:
        """The columns x, y and z as an (n, 3) array. In a vertical section y is not needed, and is 0."""
        x, y, z = map(self.axis, "xyz")
        self.require(*((x, z) if section else (x, y, z)))
        if section:
            for index in self._matches(y):
                # One y for all rows is the section's own plane, and says nothing more.
                if len(set(self._columns[index])) == 1:
                    self.usage.read.add(index)
                self.usage.reasons[index] = "A section lies along x."
        across = np.zeros(len(self)) if section else self.coordinates(y)
        return np.column_stack([self.coordinates(x), across, self.coordinates(z)])

    def axis(self, letter: str) -> str:
        """The column for x, y or z, which may have a name such as Easting or Elevation; or else the letter."""
        return self.first_of(*AXES[letter]) or letter

    def coordinates(self, name: str, allow_empty: bool = False) -> np.ndarray:
        """A column of positions in metres."""
        values = self.numbers(name, "m", allow_empty)
        self.refuse(np.abs(values) > MAX_COORDINATE, name, f"the position is beyond {MAX_COORDINATE:g} m.")
        return values

    def require(self, *names: str) -> None:
        """Refuses the table if any of these columns is missing."""
        problems = [
            f"{self.source}: there is no column '{name}'. {self.listing()}{suggestion(name, self.names)}"
            for name in names
            if not self.has(name)
        ]
        if problems:
            raise InputError(*problems)

    def refuse(self, faulty: np.ndarray, name: str, cause: str) -> None:
        """Refuses the table if any row is marked as faulty in this column."""
        self._report(name, [(int(row), cause) for row in np.flatnonzero(faulty)])

    def _report(self, name: str, faults: list[tuple[int, str]]) -> None:
        problems = [f"{self.place(row)}, column '{name}': {cause}" for row, cause in faults[:_PROBLEMS_LISTED]]
        if len(faults) > _PROBLEMS_LISTED:
            problems.append(f"{self.source}, column '{name}': {len(faults) - _PROBLEMS_LISTED} more rows have faults.")
        if problems:
            raise InputError(*problems)

    def _matches(self, name: str) -> list[int]:
        """The columns of this name. A name with a unit picks the column that is headed just so."""
        wanted, whole = parse_heading(name).name, plain_name(name)
        if wanted != whole:
            exact = [index for index, cell in enumerate(self.header) if plain_name(cell) == whole]
            if exact := exact or [index for index, heading in enumerate(self._headings) if heading.name == whole]:
                return exact
        return [index for index, heading in enumerate(self._headings) if wanted and heading.name == wanted]

    def _cells(self, name: str) -> tuple[str, ...]:
        self.usage.read.add(index := self._index(name))
        return self._columns[index]

    def _index(self, name: str) -> int:
        self.require(name)
        first, *others = self._matches(name)
        if others:
            raise InputError(f"{self.source}: {len(others) + 1} columns are named '{name}'. Rename all but one.")
        return first

    def _assume(self, name: str, text: str) -> None:
        if (message := f"{self.source}, column '{name}': {text}") not in self._assumed:
            self._assumed.add(message)
            log.warning("%s", message)

    def _column_unit(self, name: str, si_unit: str, default_unit: str) -> str:
        if unit := self.unit(name) or default_unit:
            return unit
        for unit in self.preamble.mentioned_units(self.heading(name).name):
            if converts(unit, si_unit):
                if unit != si_unit:
                    self._assume(name, f"it is taken to be in {unit}, as a line above the header says.")
                return unit
            if not is_unit(unit):
                self._assume(
                    name, f"{quoted(unit)}, above the header, is not used as its unit. Give one in the heading."
                )
        return ""

    def _unit_size(self, name: str, si_unit: str, default_unit: str) -> float:
        unit = self._column_unit(name, si_unit, default_unit)
        try:
            return unit_size(unit, si_unit)
        except InputError as error:
            raise InputError(f"{self.source}, column '{name}': {error}") from None

    def _plain_numbers(self, name: str, size: float) -> np.ndarray | None:
        """The column at once, if it holds only empty cells and finite numbers with no mark but the decimal one."""
        cells = self._cells(name)
        joined = "".join(cells)
        marks = {mark for mark in ".," if mark in joined}
        if "_" in joined or (marks and marks != {self._decimal_mark(name)}):
            return None
        if marks == {","}:
            cells = tuple(cell.replace(",", ".") for cell in cells)
        try:
            values = np.array([float(cell) * size if cell else math.nan for cell in cells])
        except ValueError:
            return None
        return None if np.isinf(values).any() else values

    def _decimal_mark(self, name: str) -> str:
        """The mark that settles a number such as 1.234: the column's, or else the table's; "" if unknown."""
        cells = self._columns[self._index(name)]
        if self._separator != ";" and not self._has_commas:
            return "."
        for sample in (cells[:50], cells):
            if marks := decimal_marks(map(str.strip, sample)):
                return marks.pop() if len(marks) == 1 else ""
        return next(iter(self._marks)) if len(self._marks) == 1 else ""

    @cached_property
    def _has_commas(self) -> bool:
        return any(is_numeral(c.strip()) for cells in self._columns if "," in "".join(cells) for c in cells if "," in c)

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell.strip() for cells in self._columns for cell in cells)

    def _convert(self, name: str, convert: Callable[[str], float], cells: list[str] | None = None) -> np.ndarray:
        cells = cells or self.texts(name)
        values, causes = {}, {}
        for cell in set(cells):
            try:
                values[cell] = math.nan if cell.lower() in MISSING else convert(cell)
            except InputError as error:
                causes[cell] = str(error)
        self._report(name, [(row, causes[cell]) for row, cell in enumerate(cells) if cell in causes])
        return np.array([values[cell] for cell in cells])


def _number(cell: str, mark: str, size: float, si_unit: str) -> float:
    value, unit = parse_numeral(cell, mark)
    if unit and (not (is_unit(unit) or has_datum(unit)) or unit[0] in "-1"):
        raise InputError(f"{quoted(cell)} is not a number, nor a number with a known unit.")
    value *= unit_size(unit, si_unit) if unit else size
    if not math.isfinite(value):
        raise InputError(f"{quoted(cell)} is too large.")
    return value


def _header(layout: Layout, columns: list[tuple[str, ...]]) -> list[str]:
    """A column with no heading is called by its number, unless it is empty or only counts the rows."""
    header = [_unguarded(cell) for cell in layout.header]
    for index, (name, cells) in enumerate(zip(header, columns, strict=False)):
        if not name.strip() and not all(c.strip() in ("", str(n), str(n + 1)) for n, c in enumerate(cells)):
            header[index] = f"column {index + 1}"
    return header


def read_table(path: Path | str) -> Table:
    """The table in a text file or an .xlsx workbook."""
    content = read_bytes(path)
    source = str(path)
    if is_workbook(content):
        return table_of(workbook_layout(content, source), source)
    text = decode(content, path)
    return table_of(logger_layout(text, source) or text_layout(text, source), source)


def table_of(layout: Layout | None, source: str) -> Table:
    """The table that was found in a file, if one was."""
    if layout is None:
        raise InputError(f"{source}: no table was found. It needs a header, such as x,y,z, above rows of numbers.")
    return Table(source, layout)


def write_table(target: Path | str | TextIO, columns: Mapping[str, Sequence[Any] | np.ndarray]) -> None:
    """Writes CSV in UTF-8. Numbers read back exactly, NaN is an empty cell, and no text can act as a formula."""
    if isinstance(target, Path | str):
        with open(target, "w", encoding="utf-8", newline="") as stream:
            write_table(stream, columns)
        return
    writer = csv.writer(target, lineterminator="\n")
    writer.writerow(_cells(columns))
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))


def _cells(values: Iterable[Any]) -> list[str]:
    plain = values.tolist() if isinstance(values, np.ndarray) else values
    return [_guarded(v) if isinstance(v, str) else "" if v is None or v != v else str(v) for v in plain]


def _guarded(text: str) -> str:
    """A leading apostrophe makes a spreadsheet take the cell as text."""
    return "'" + text if text.lstrip().startswith(_ACTIVE) and not is_numeral(text) else text


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip().startswith(_ACTIVE) else cell
