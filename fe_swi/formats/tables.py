"""Tables of quantities: read from text or a workbook into SI, and written as CSV."""

import csv
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.columns import TextColumns, guarded
from fe_swi.formats.dates import date_order, is_date, look_like_day_numbers, may_begin_with_year, seconds_since
from fe_swi.formats.gis.crs import DEGREES, is_geographic, may_be_degrees, stated_crs, unfit, unit_length
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.headings import AXES, LATITUDE, LONGITUDE
from fe_swi.formats.layout import Layout, list_layout, text_layout
from fe_swi.formats.limits import MAX_COORDINATE
from fe_swi.formats.loggers import logger_layout
from fe_swi.formats.numerals import MISSING, decimal_marks, is_numeral, parse_numeral, unit_after
from fe_swi.formats.text import decode, quoted, read_bytes
from fe_swi.formats.units import converts, has_datum, is_unit, unit_size
from fe_swi.formats.workbook import is_workbook, workbook_layout
from fe_swi.formats.xyz import xyz_layout


class Table(TextColumns):
    """A table whose columns are converted to SI numbers, times or positions when they are asked for."""

    #: Where the model lies, to which positions are taken. Without it they stay as they are written.
    frame: Frame | None = None
    #: The table's coordinate system, in place of any that it states.
    crs: str | None = None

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

    def numbers(self, name: str, si_unit: str, allow_empty: bool = False, default_unit: str = "") -> np.ndarray:
        """A column in `si_unit`, with NaN for empty cells if they are allowed.

        A cell's own unit holds first, then the header's, then `default_unit`, and else the number is SI.
        """
        unit = self._column_unit(name, si_unit, default_unit)
        try:
            size = unit_size(unit, si_unit)
        except InputError as error:
            raise InputError(f"{self.source}, column '{name}': {error}") from None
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
                doubt = "the numbers are read as seconds, but look like a spreadsheet's day numbers."
                self.warn(name, f"{doubt} If they are dates, format them as dates.")
            return seconds
        shown = "".join(dict.fromkeys(filter("dmy".__contains__, self.heading(name).date_form.lower())))
        order = date_order(set(cells), shown if shown in ("dmy", "mdy", "ymd") else order)
        if start and order != "ymd" and not shown and may_begin_with_year(cells[0], start):
            doubt = f"{quoted(cells[0])} is taken to end with its year."
            self.warn(name, f'{doubt} If not, give [time] date_order = "ymd".')
        return self._convert(name, lambda cell: seconds_since(start, cell, order), cells)

    def points(self, section: bool = False, plan: bool = False, projected: bool = True) -> np.ndarray:
        """The positions, with the column z, as an (n, 3) array. In a `plan` z is NaN."""
        z = self.axis("z")
        self.require(*(() if self._in_degrees() else map(self.axis, "x" if section else "xy")), *[z] * (not plan))
        positions = self.plan(section, projected=projected)
        return np.column_stack([positions, np.full(len(self), np.nan) if plan else self.coordinates(z)])

    def plan(self, section: bool = False, allow_empty: bool = False, projected: bool = True) -> np.ndarray:
        """The rows' (n, 2) positions in the model's coordinates, whatever system the table is in.

        In a vertical section y is not needed, and is 0. If the section runs along a line, positions on the map become
        its chainages, unless they are not to be `projected`.
        """
        frame, y = self.frame, self.axis("y")
        if section and not (frame and frame.line and (self.has(y) or self._in_degrees())):
            for index in self._matches(y):
                # One y for all rows is the section's own plane, and says nothing more.
                if len(set(self._columns[index])) == 1:
                    self._read.add(index)
                self._reasons[index] = "A section lies along x."
            points = np.column_stack([self.coordinates(self.axis("x"), allow_empty), np.zeros(len(self))])
            return frame.line.unmistakable(points) if frame and frame.line and not projected else points
        points, crs = self.stated_plan(allow_empty)
        if frame is None:
            return points
        points = frame.convert(points, crs, self.source)
        return frame.onto_section(points, self.place) if section and projected else points

    def stated_plan(self, allow_empty: bool = False) -> tuple[np.ndarray, str | None]:
        """The (n, 2) positions in the table's own coordinate system, and that system if it is known."""
        degrees = self._in_degrees()
        names = degrees or (self.axis("x"), self.axis("y"))
        self.require(*names)
        crs = self.crs or (stated_crs(Path(self.source), self.preamble.systems) if self.frame else None)
        if degrees or (
            crs and is_geographic(crs) and not any(converts(self.unit(x), "m") for x in names if self.unit(x))
        ):
            points = np.column_stack([self._degrees(name, allow_empty) for name in names])
            if degrees or self.crs or may_be_degrees(points):
                return points, crs if crs and is_geographic(crs) else DEGREES
        points = np.column_stack([self.coordinates(name, allow_empty) for name in names])
        in_metres = self._column_unit(names[0], "m", "")
        if crs is None or is_geographic(crs) or (in_metres and unfit(crs) and not (self.frame and self.frame.crs)):
            return points, None
        # A column that is headed with feet is in the system's own, which may be those of the US survey.
        size = unit_size(in_metres, "m") if in_metres else 1.0
        return points / (unit_length(crs) if in_metres and abs(size / unit_length(crs) - 1) > 1e-5 else size), crs

    def position_column(self) -> str | None:
        """The column of x or of longitude, if the rows have positions."""
        degrees = self._in_degrees()
        return degrees[0] if degrees else self.first_of(*AXES["x"])

    def _in_degrees(self) -> tuple[str, str] | None:
        """The columns of longitude and latitude, if the table has no others for its positions."""
        if self.frame is None or self.has(self.axis("x")):
            return None
        east, north = self.first_of(*LONGITUDE), self.first_of(*LATITUDE)
        return (east, north) if east and north else None

    def _degrees(self, name: str, allow_empty: bool) -> np.ndarray:
        cells = [cell.removesuffix("°").strip() for cell in self.texts(name)]
        self.refuse(
            np.array([bool(unit_after(x)) for x in cells]),
            name,
            "give decimal degrees, negative to the west and south.",
        )
        values = self.written_numbers(name)
        self.refuse(np.isnan(values) & (not allow_empty), name, "the value is missing. Fill it in, or delete the row.")
        return values

    def axis(self, letter: str) -> str:
        """The column for x, y or z, which may have a name such as Easting or Elevation; or else the letter."""
        return self.first_of(*AXES[letter]) or letter

    def coordinates(self, name: str, allow_empty: bool = False) -> np.ndarray:
        """A column of positions in metres."""
        values = self.numbers(name, "m", allow_empty)
        self.refuse(np.abs(values) > MAX_COORDINATE, name, f"the position is beyond {MAX_COORDINATE:g} m.")
        return values

    def _column_unit(self, name: str, si_unit: str, default_unit: str) -> str:
        if unit := self.unit(name) or default_unit:
            return unit
        for unit in self.preamble.mentioned_units(self.heading(name).name):
            if converts(unit, si_unit):
                if unit != si_unit:
                    self.warn(name, f"it is taken to be in {unit}, as a line above the header says.")
                return unit
            if not is_unit(unit):
                self.warn(name, f"{quoted(unit)}, above the header, is not used as its unit. Give one in the heading.")
        return ""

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


def read_table(path: Path | str) -> Table:
    """The table in a text file or an .xlsx workbook."""
    content = read_bytes(path)
    source = str(path)
    if is_workbook(content):
        return table_of(workbook_layout(content, source), source)
    text = decode(content, path)
    layout = xyz_layout(text, source) or logger_layout(text, source) or text_layout(text, source)
    return table_of(layout or list_layout(text), source)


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
    return [guarded(v) if isinstance(v, str) else "" if v is None or v != v else str(v) for v in plain]
