"""A table's columns as text: found by name, checked row by row, and named in a warning if nothing reads them."""

import copy
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from fe_swi.errors import InputError, first_problems, log
from fe_swi.formats.headings import AXES, Heading, parse_heading, plain_name
from fe_swi.formats.layout import Layout, refuse_summary_row
from fe_swi.formats.numerals import MISSING, is_numeral
from fe_swi.formats.preamble import Preamble
from fe_swi.formats.text import listed, quoted, suggestion

#: Numbers under these headings say when, where or how well a value was measured.
_ABOUT_A_VALUE = re.compile(
    r"dat[eu]|time|stamp|epoch|unix|clock|zone|offset|elev|depth|screen|err|flag|qual|"
    r"(?:^|_)(?:t|dt|tm|tz|utc|gmt|years?|yr|yy+|months?|mo|mm|days?|dd|doy|hours?|hr|hh|hhmm|min|minute|sec|ss|ms|when"
    rf"|top|bottom|height|rl|lat\w*|lon\w*|id|no|nr|number|label|code|cd|{'|'.join(sum(AXES.values(), ()))})(?:$|[_.])"
)
#: How many cells of a column tell what it holds.
_CELLS_GLIMPSED = 50
# A spreadsheet runs a cell that starts with one of these as a formula; the reader takes # for a comment.
_ACTIVE = ("=", "+", "-", "@", "#")


class TextColumns:
    """The cells of a table, by column.

    `names` are the columns' names in lower case, with underscores for spaces and without their units. The table
    notes which columns were read, so that whoever opened it can end with `warn_of_unread`.
    """

    def __init__(self, source: str, layout: Layout) -> None:
        if not layout.rows:
            raise InputError(f"{source}: the table has a header but no rows.")
        refuse_summary_row(layout, source)
        self.source = source
        self._separator = layout.separator
        self._lines: list[int | str] = [line for line, _ in layout.rows]
        self._columns = list(itertools.zip_longest(*(cells for _, cells in layout.rows), fillvalue=""))
        self._columns += [("",) * len(self)] * (len(layout.header) - len(self._columns))
        self.header = _header(layout, self._columns)
        self._headings = [parse_heading(cell) for cell in self.header]
        self.names = [heading.name for heading in self._headings if heading.name]
        self.preamble = Preamble(layout.preamble, self.names)
        #: What every warning of an unread column is to add.
        self.remark = ""
        #: Whether the user picked a column of values by name, so that the other values are no loss.
        self.chosen = False
        # Copies of the table share these: the columns that were read, the reason for each that was set aside, the
        # names that were looked for and not found, and the warnings that were given.
        self._read: set[int] = set()
        self._reasons: dict[int, str] = {}
        self._sought: dict[str, None] = {}
        self._warned: set[str] = set()

    def __len__(self) -> int:
        return len(self._lines)

    def has(self, name: str) -> bool:
        if not (found := self._matches(name)):
            self._sought[name] = None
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

    def glimpse(self, whole: bool = False) -> dict[str, list[str]]:
        """The first cells that each column has filled, or all, to tell what it holds. This is not reading it."""
        filled = ((cell for cell in map(str.strip, cells) if cell.lower() not in MISSING) for cells in self._columns)
        most = None if whole else _CELLS_GLIMPSED
        pairs = zip(self._headings, filled, strict=False)
        return {heading.name: list(itertools.islice(cells, most)) for heading, cells in pairs if heading.name}

    def with_cells(self, name: str, cells: Sequence[str]) -> Self:
        """This table with other cells in one column. What is read there counts as read here."""
        table, index = copy.copy(self), self._index(name)
        table._columns = [*self._columns[:index], tuple(cells), *self._columns[index + 1 :]]
        return table

    def with_heading(self, name: str, heading: str) -> Self:
        """This table with one column under another heading. What is read there counts as read here."""
        table, index = copy.copy(self), self._index(name)
        table._headings = [*self._headings[:index], parse_heading(heading), *self._headings[index + 1 :]]
        table.names = [each.name for each in table._headings if each.name]
        return table

    def rearranged(
        self, rows: Sequence[int], under: Sequence[str], without: Sequence[int], added: Mapping[str, Sequence[str]]
    ) -> Self:
        """A table of these rows, less some columns, and with others. What is read of the rest counts as read here.

        The place of each row also says `under` which name it stood.
        """
        table, width, left_out = copy.copy(self), len(self.header), set(without)
        blank = ("",) * len(rows)
        columns = enumerate(self._columns[:width])
        table._columns = [blank if i in left_out else tuple(cells[row] for row in rows) for i, cells in columns]
        table._columns += map(tuple, added.values())
        table._lines = [f"{self._lines[row]}, under {quoted(name)}" for row, name in zip(rows, under, strict=True)]
        table.header = ["" if i in left_out else cell for i, cell in enumerate(self.header)] + list(added)
        table._headings = [parse_heading(cell) for cell in table.header]
        table.names = [each.name for each in table._headings if each.name]
        return table

    def column(self, position: int) -> list[str]:
        """The texts of the column that is this one in the `header`."""
        self._read.add(position)
        return [_unguarded(cell.strip()) for cell in self._columns[position]]

    def only(self, rows: np.ndarray) -> Self:
        """This table with only the marked rows. What is read there counts as read here."""
        table, marks = copy.copy(self), rows.tolist()
        table._columns = [tuple(itertools.compress(cells, marks)) for cells in self._columns]
        table._lines = list(itertools.compress(self._lines, marks))
        return table

    def texts(self, name: str) -> list[str]:
        return [_unguarded(cell.strip()) for cell in self._cells(name)]

    def filled(self, name: str) -> list[str]:
        """A column's texts, with "" for each word that marks a missing value."""
        return ["" if cell.lower() in MISSING else cell for cell in self.texts(name)]

    def as_written(self) -> dict[str, list[str]]:
        """Every named column as text under its own heading, to be passed on to `write_table`."""
        return {cell: self.texts(cell) for cell, (name, *_) in zip(self.header, self._headings, strict=True) if name}

    def listing(self) -> str:
        """A sentence that lists the columns."""
        return f"The columns are: {listed([cell for cell in self.header if cell])}."

    def set_aside(self, name: str, reason: str) -> None:
        """Counts a column as unread, and gives the sentence that the warning is to add."""
        self._read.discard(self._index(name))
        self._reasons[self._index(name)] = reason

    def was_read(self, name: str) -> bool:
        return not self._read.isdisjoint(self._matches(name))

    def unread(self, only_set_aside: bool = False) -> list[str]:
        """Messages that name every column which holds something and was not read."""
        groups: dict[str, list[str]] = {}
        for index, (heading, cells) in enumerate(zip(self.header, self._columns, strict=False)):
            if index in self._read or not heading or not any(map(str.strip, cells)):
                continue
            name = self._headings[index].name
            if index in self._reasons:
                groups.setdefault(f" {self._reasons[index]}", []).append(heading)
            elif not only_set_aside and not (self.chosen and holds_values(name, cells)):
                groups.setdefault(suggestion(name, list(self._sought)), []).append(heading)
        return [
            f"{self.source}: the column{'s' * (len(names) > 1)} {listed(names, quoted)} "
            f"{'are' if len(names) > 1 else 'is'} not used.{hint}{self.remark}"
            for hint, names in groups.items()
        ]

    def warn_of_unread(self, only_set_aside: bool = False) -> None:
        for message in self.unread(only_set_aside):
            log.warning(message)

    def warn(self, name: str, text: str) -> None:
        """Gives a warning about a column, once."""
        if (message := f"{self.source}, column '{name}': {text}") not in self._warned:
            self._warned.add(message)
            log.warning(message)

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
        if faults:
            problems = (f"{self.place(row)}, column '{name}': {cause}" for row, cause in faults)
            column = f"{self.source}, column '{name}'"
            raise InputError(*first_problems(problems, len(faults), column, "rows have faults"))

    def _matches(self, name: str) -> list[int]:
        """The columns of this name. A name with a unit picks the column that is headed just so."""
        wanted, whole = parse_heading(name).name, plain_name(name)
        if wanted != whole:
            exact = [index for index, cell in enumerate(self.header) if plain_name(cell) == whole]
            if exact := exact or [index for index, heading in enumerate(self._headings) if heading.name == whole]:
                return exact
        return [index for index, heading in enumerate(self._headings) if wanted and heading.name == wanted]

    def _cells(self, name: str) -> tuple[str, ...]:
        self._read.add(index := self._index(name))
        return self._columns[index]

    def _index(self, name: str) -> int:
        self.require(name)
        first, *others = self._matches(name)
        if others:
            raise InputError(f"{self.source}: {len(others) + 1} columns are named '{name}'. Rename all but one.")
        return first


def holds_values(name: str, cells: Sequence[str]) -> bool:
    """Whether a column holds numbers that are not times, positions, labels or errors."""
    filled = [cell for cell in map(str.strip, cells[:_CELLS_GLIMPSED]) if cell.lower() not in MISSING]
    return not _ABOUT_A_VALUE.search(name) and all(map(is_numeral, filled))


def _header(layout: Layout, columns: list[tuple[str, ...]]) -> list[str]:
    """The headings. A column with none is called by its number, unless it is empty or only counts the rows."""
    header = [_unguarded(cell) for cell in layout.header]
    for index, (name, cells) in enumerate(zip(header, columns, strict=False)):
        if not name.strip() and not all(c.strip() in ("", str(n), str(n + 1)) for n, c in enumerate(cells)):
            header[index] = f"column {index + 1}"
    return header


def guarded(text: str) -> str:
    """The text as a cell that no spreadsheet runs as a formula: a leading apostrophe prevents that."""
    return "'" + text if text.lstrip().startswith(_ACTIVE) and not is_numeral(text) else text


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip().startswith(_ACTIVE) else cell
