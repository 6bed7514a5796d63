"""When each row of a table was measured: which columns say so, and on what clock."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from fe_swi.formats import clocks
from fe_swi.formats.clocks import OF_SOMETHING_ELSE, all_are, is_spreadsheet_clock, most_are
from fe_swi.formats.dates import (
    UNIX_WORD,
    are_unix_times,
    date_from_digits,
    date_parts,
    from_unix,
    is_date,
    is_time_of_day,
    with_separators,
)
from fe_swi.formats.headings import TIME
from fe_swi.formats.numerals import is_numeral
from fe_swi.formats.tables import Table
from fe_swi.formats.units import DAY, converts

_DATE_WORD = re.compile(r"dat[eu]|stamp|(?:^|_)dt|fecha|month|period|yyyy|ymd|sampled|collected|measured|^when$|^day$")
_OF_THE_READING = re.compile(r"sampl|collect|measur|read|obs|activity|start|from|begin")
_LABEL = re.compile(r"(?:^|_)(?:well|id|label|name|no|number|code|site|station|borehole)$")
_ELAPSED = ("elapsed_time", "elapsed", "time_elapsed", "t")


@dataclass(frozen=True)
class Calendar:
    """A case's calendar: the date of time 0, the order of day and month, and its first step."""

    start: datetime | None = None
    order: str | None = None
    step: float | None = None

    def doubt_seconds(self, last: float) -> str:
        """A warning if times that were written with no unit end within the first step; or else ""."""
        if self.step is None or not 0 < last < self.step:
            return ""
        return (
            f"a bare time is in seconds, so the latest, {last:g} s, comes within the first step of "
            f'{self.step / DAY:g} day. Give the unit, as in "{last:g} day", or a heading such as "time (day)".'
        )

    def doubt_digits(self, text: str) -> str:
        """A warning if a bare number of seconds also spells a date near the start; or else ""."""
        spelt = date_from_digits(text) if len(text) >= 8 else None
        if not (spelt and self.start and -1 <= int(text[:4]) - self.start.year <= 100):
            return ""
        return f'{text} is read as seconds. If it is a date, write "{spelt}".'


@dataclass(frozen=True)
class Times:
    """Seconds from the start, with NaN for empty cells, and the column that gave them."""

    column: str
    seconds: np.ndarray
    dated: bool = False


def row_times(table: Table, calendar: Calendar) -> Times | None:
    """The time of each row, from elapsed times or from dates under any heading. None if the table has none."""
    columns = table.glimpse()
    dated = _date_column(table, columns, calendar)
    elapsed = _elapsed_column(table, columns, dated)
    name = dated or _year_column(columns)
    if name and calendar.start is None and name not in TIME:
        table.set_aside(name, "Dates need a [time] start in the case.")
        name = None
    if name and not (elapsed and calendar.start is None):
        cells = _spelt_dates(table, name, calendar) if dated else _dates_from_parts(table, name, columns)
        if not elapsed or clocks.is_clock(table, elapsed, name, cells, calendar.start, calendar.order):
            cells = clocks.with_clocks(table, name, cells, columns)
            cells = clocks.with_zones(table, name, cells, columns, calendar.start)
            return Times(name, table.times(name, calendar.start, calendar.order, cells), dated=True)
        table.set_aside(name, f"The times are those of '{elapsed}'.")
    if elapsed is None:
        return None
    seconds = table.times(elapsed, calendar.start)
    bare = seconds[(table.units(elapsed, "s") == "") & ~np.isnan(seconds)]
    if not table.unit(elapsed) and are_unix_times(columns.get(elapsed, []), calendar.start):
        looks = "the numbers are read as seconds from the start, but look like Unix times."
        table.warn(elapsed, f"{looks} If they are, head the column 'unix time'.")
    if doubt := calendar.doubt_seconds(bare.max(initial=0.0)):
        table.warn(elapsed, doubt)
    return Times(elapsed, seconds)


def time_column(table: Table, calendar: Calendar) -> str | None:
    """The column that looks as if it held the rows' times, found without reading it."""
    columns = table.glimpse()
    return _date_column(table, columns, calendar) or _elapsed_column(table, columns, None) or _year_column(columns)


def _is_year(cell: str) -> bool:
    return re.fullmatch(r"(?:1[89]|2[01])\d\d", cell) is not None


def _year_column(columns: dict[str, list[str]]) -> str | None:
    return next((name for name in ("year", "yyyy", "yr") if all_are(columns.get(name), _is_year)), None)


def _date_column(table: Table, columns: dict[str, list[str]], calendar: Calendar) -> str | None:
    """The column of dates. Of several, that with a customary name, or with a time of day, or of the sampling."""

    def holds_dates(name: str, cells: list[str]) -> bool:
        if name in TIME and any(map(is_date, cells)):
            return not most_are(cells, is_spreadsheet_clock)
        if most_are(cells, is_date):
            return not (_LABEL.search(name) or OF_SOMETHING_ELSE.search(name) or most_are(cells, is_spreadsheet_clock))
        if _holds_unix_times(table, name, cells, calendar):
            return True
        if name == "time" and not table.unit(name):
            # Eight digits may also be seconds, and six are more likely to be.
            near = calendar.start.year if calendar.start else 0
            return all_are(cells, lambda c: len(c) >= 8 and date_from_digits(c) and abs(int(c[:4]) - near) <= 100)
        named = _DATE_WORD.search(name) and not OF_SOMETHING_ELSE.search(name)
        if not named or most_are(cells, lambda cell: date_from_digits(cell) is not None):
            return bool(named)
        return _needs_separators(table, name, cells, calendar)

    def rank(name: str) -> tuple[bool, ...]:
        timed = any(date_parts(cell).clock.strip("0:.") for cell in columns[name])
        return name == "time", name in TIME, bool(_OF_THE_READING.search(name)), timed

    return max((name for name, cells in columns.items() if holds_dates(name, cells)), key=rank, default=None)


def _holds_unix_times(table: Table, name: str, cells: list[str], calendar: Calendar) -> bool:
    """Whether a column holds Unix times. Under a plain "time", such numbers are the seconds of a long run."""
    named = UNIX_WORD.search(name) or (_DATE_WORD.search(name) and not table.unit(name))
    return bool(named) and not OF_SOMETHING_ELSE.search(name) and are_unix_times(cells, calendar.start)


def _needs_separators(table: Table, name: str, cells: list[str], calendar: Calendar) -> bool:
    """Whether a column of dates holds digits that do not begin with a whole year."""
    form = table.heading(name).date_form.lower()
    ordered = "dd" in form or bool(calendar.order)
    if not re.search(r"dat[eu]|fecha", name) or table.unit(name):
        return False
    year_first = "dd" not in form and all_are(cells, date_from_digits)
    return not year_first and all_are(cells, lambda cell: with_separators(cell, ordered))


def _elapsed_column(table: Table, columns: dict[str, list[str]], dated: str | None) -> str | None:
    """The column of elapsed times. Beside dates, it may yet prove to hold times of day."""
    if dated or _year_column(columns):
        cells = columns.get("time", []) if dated != "time" else []
        of_day = any(is_time_of_day(cell) or is_spreadsheet_clock(cell) or is_date(cell) for cell in cells)
        return "time" if cells and not of_day else None
    timed = (name for name in _ELAPSED if name in columns and converts(table.unit(name), "s"))
    return next((name for name in TIME if columns.get(name)), None) or next(timed, None) or table.first_of(*TIME)


def _spelt_dates(table: Table, name: str, calendar: Calendar) -> list[str]:
    cells = table.filled(name)
    filled = list(filter(None, cells))
    if _holds_unix_times(table, name, filled, calendar):
        return list(map(from_unix, cells))
    if _needs_separators(table, name, filled, calendar):
        return [with_separators(cell, True) or cell for cell in cells]
    if name == "time" and (digits := next((cell for cell in cells if len(cell) == 8 and cell.isdecimal()), None)):
        table.warn(name, f"{digits} is read as a date. For seconds, head it 'time (s)'.")
    if "month" not in name and (digits := next((c for c in cells if len(c) == 6 and date_from_digits(c)), None)):
        table.warn(name, f"{digits} is read as a year and a month.")
    cells = [date_from_digits(cell) or cell if cell.isdecimal() else cell for cell in cells]
    bare = np.array([is_numeral(cell) and not is_date(cell) for cell in cells])
    table.refuse(bare, name, "this is a number, not a date. Write it like 2024-03-31.")
    return cells


def _dates_from_parts(table: Table, year: str, columns: dict[str, list[str]]) -> list[str]:
    """Dates from a column of years, with those of months and days, or of the day of the year."""

    def part(*names: str) -> list[str] | None:
        return next((table.texts(name) for name in names if name in columns), None)

    def spelt(year: str, month: str, day: str) -> str:
        if months is None and _is_year(year) and re.fullmatch(r"\d{1,3}", day) and 1 <= int(day) <= 366:
            return str(date(int(year), 1, 1) + timedelta(int(day) - 1))
        return f"{year}-{month}-{day}" if year else ""

    ones = ["1"] * len(table)
    months = part("month", "mon", "mo", "mm")
    days = part("day", "dd", "dy") if months else part("day_of_year", "doy", "julian_day", "jday", "day")
    return list(map(spelt, table.texts(year), months or ones, days or ones))
