"""When each row of a table was measured: which columns say so, and on what clock."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from fe_swi.io.dates import date_from_digits, date_parts, is_date, is_time_of_day
from fe_swi.io.headings import TIME
from fe_swi.io.numerals import MISSING, is_numeral
from fe_swi.io.tables import Table
from fe_swi.io.text import quoted
from fe_swi.io.units import DAY, converts
from fe_swi.io.zones import SHARED_NAMES, is_zone, time_zone

log = logging.getLogger("fe_swi")

_DATE_WORD = re.compile(r"dat[eu]|stamp|(?:^|_)dt|fecha|month|period|yyyy|ymd|sampled|collected|measured|^when$|^day$")
_CLOCK_WORD = re.compile(r"time|(?:^|_)tm$|clock|hhmm|hour|^hrs?$|zeit|hora|heure|tijd")
_ZONE_WORD = re.compile(r"(?:^|_)tz(?:$|_)|time_?zone|(?:utc|gmt|time)_?offset|time_datum")
_OF_THE_READING = re.compile(r"sampl|collect|measur|read|obs|activity|start|from|begin")
_OF_SOMETHING_ELSE = re.compile(
    r"drill|install|complet|built|construct|analy|receiv|report|calibr|creat|modif|updat|approv|expir|download"
)
_LABEL = re.compile(r"(?:^|_)(?:well|id|label|name|no|number|code|site|station|borehole)$")
_ELAPSED = ("elapsed_time", "elapsed", "time_elapsed", "t")
_CLOCK_DIGITS = re.compile(r"([01]?\d|2[0-4])[.h]?([0-5]\d)([0-5]\d)?|()([0-5]?\d)()")


@dataclass(frozen=True)
class Calendar:
    """What a case says about times: the date of time 0, the order of day and month, and its first step."""

    start: datetime | None = None
    order: str | None = None
    step: float | None = None

    def doubt_seconds(self, last: float) -> str:
        """A warning if times that were written with no unit end within the first step; or else ""."""
        if self.step is None or not 0 < last < self.step:
            return ""
        return (
            f"a bare time is in seconds, so the last of them, {last:g} s, comes within the first step of "
            f'{self.step / DAY:g} day. Give the unit, as in "{last:g} day", or a heading such as "time (day)".'
        )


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
        if not elapsed or _is_clock(table, elapsed, name, cells, calendar):
            cells = _with_zones(table, name, _with_clocks(table, name, cells, columns), columns, calendar)
            return Times(name, table.times(name, calendar.start, calendar.order, cells), dated=True)
        table.set_aside(name, f"The times are those of '{elapsed}'.")
    if elapsed is None:
        return None
    seconds = table.times(elapsed, calendar.start)
    bare = seconds[(table.units(elapsed, "s") == "") & ~np.isnan(seconds)]
    if doubt := calendar.doubt_seconds(bare.max(initial=0.0)):
        log.warning("%s, column '%s': %s", table.source, elapsed, doubt)
    return Times(elapsed, seconds)


def time_column(table: Table, calendar: Calendar) -> str | None:
    """The column that looks as if it held the rows' times, found without reading it."""
    columns = table.glimpse()
    return _date_column(table, columns, calendar) or _elapsed_column(table, columns, None) or _year_column(columns)


def _all(cells: list[str] | None, test: Callable[[str], object]) -> bool:
    return bool(cells) and all(map(test, cells or ()))


def _most(cells: list[str], test: Callable[[str], bool]) -> bool:
    return 2 * sum(map(test, cells)) > len(cells)


def _is_year(cell: str) -> bool:
    return re.fullmatch(r"(?:1[89]|2[01])\d\d", cell) is not None


def _year_column(columns: dict[str, list[str]]) -> str | None:
    return next((name for name in ("year", "yyyy", "yr") if _all(columns.get(name), _is_year)), None)


def _date_column(table: Table, columns: dict[str, list[str]], calendar: Calendar) -> str | None:
    """The column of dates. Of several, that with a customary name, or with a time of day, or of the sampling."""

    def holds_dates(name: str, cells: list[str]) -> bool:
        if name in TIME and any(map(is_date, cells)):
            return not _most(cells, _is_spreadsheet_clock)
        if _most(cells, is_date):
            return (
                not _LABEL.search(name)
                and not _OF_SOMETHING_ELSE.search(name)
                and not _most(cells, _is_spreadsheet_clock)
            )
        if name == "time" and not table.unit(name):
            # Eight digits may also be seconds, and six are more likely to be.
            near = calendar.start.year if calendar.start else 0
            return _all(cells, lambda c: len(c) >= 8 and date_from_digits(c) and abs(int(c[:4]) - near) <= 100)
        named = _DATE_WORD.search(name) and not _OF_SOMETHING_ELSE.search(name)
        return bool(named) and _most(cells, lambda cell: date_from_digits(cell) is not None)

    def rank(name: str) -> tuple[bool, ...]:
        timed = any(date_parts(cell).clock.strip("0:.") for cell in columns[name])
        return name == "time", name in TIME, bool(_OF_THE_READING.search(name)), timed

    return max((name for name, cells in columns.items() if holds_dates(name, cells)), key=rank, default=None)


def _is_spreadsheet_clock(cell: str) -> bool:
    """A spreadsheet keeps a time of day as a moment in its first days."""
    return cell.startswith(("1899-12-3", "1900-01-01T"))


def _elapsed_column(table: Table, columns: dict[str, list[str]], dated: str | None) -> str | None:
    """The column of elapsed times. Beside dates, it may yet prove to hold times of day."""
    if dated or _year_column(columns):
        cells = columns.get("time", []) if dated != "time" else []
        clocks = any(is_time_of_day(cell) or _is_spreadsheet_clock(cell) or is_date(cell) for cell in cells)
        return "time" if cells and not clocks else None
    timed = (name for name in _ELAPSED if name in columns and converts(table.unit(name), "s"))
    return next((name for name in TIME if columns.get(name)), None) or next(timed, None) or table.first_of(*TIME)


def _spelt_dates(table: Table, name: str, calendar: Calendar) -> list[str]:
    cells = ["" if cell.lower() in MISSING else cell for cell in table.texts(name)]
    if name == "time" and (digits := next((cell for cell in cells if len(cell) == 8 and cell.isdecimal()), None)):
        log.warning("%s, column 'time': %s is read as a date. For seconds, head it 'time (s)'.", table.source, digits)
    cells = [date_from_digits(cell) or cell if cell.isdecimal() else cell for cell in cells]
    table.refuse(
        np.array(list(map(is_numeral, cells))), name, "this is a number, not a date. Write it like 2024-03-31."
    )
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


def _is_clock(table: Table, name: str, dated: str, dates: list[str], calendar: Calendar) -> bool:
    """Whether the numbers beside a column of dates are times of day, rather than the elapsed times of those dates."""
    cells = [cell for cell in table.texts(name) if cell.lower() not in MISSING]
    units = set(table.units(name, "s").tolist())
    bare = units == {""}
    if not all(map(is_numeral, cells)) if bare else not all(converts(unit, "s") for unit in units - {""}):
        return True
    seconds = table.numbers(name, "s", allow_empty=True)
    days = table.times(dated, calendar.start, calendar.order, dates)
    agree = not (np.abs(seconds - days - DAY / 2) > DAY / 2).any()
    if not bare:
        return not agree and not ((seconds < 0) | (seconds > DAY)).any()
    largest = np.nanmax(seconds)
    if not agree or any(re.match(r"0\d", cell) for cell in cells):
        return bool(largest <= 240000)
    # Either reading fits the dates. Elapsed times tend to be whole minutes.
    if clock := _all(cells, _CLOCK_DIGITS.fullmatch) and bool(24 < largest <= 2400 or (seconds % 60 > 0).any()):
        log.warning(
            "%s, column '%s': %g is read as a time of day. For seconds, head it 'time (s)'.",
            table.source,
            name,
            largest,
        )
    return clock


def _with_clocks(table: Table, name: str, cells: list[str], columns: dict[str, list[str]]) -> list[str]:
    """The dates, with the times of day that stand in other columns."""
    parts = {cell: date_parts(cell) for cell in set(cells)}
    if any(part.clock.strip("0:.") for part in parts.values()):
        return cells
    candidates = [
        other
        for other, sample in columns.items()
        if other != name and sample and not _OF_SOMETHING_ELSE.search(other) and not _ZONE_WORD.search(other)
        if other == "time"
        or _most(sample, lambda cell: is_time_of_day(cell) or _is_spreadsheet_clock(cell))
        or (_CLOCK_WORD.search(other) and not table.heading(other).units and _all(sample, _CLOCK_DIGITS.fullmatch))
        if not re.search(r"durat|elaps|hours|run|pump|total", other)
    ]
    if not candidates:
        return cells
    column = max(candidates, key=lambda other: (other == "time", bool(_CLOCK_WORD.search(other))))
    clocks = _clocks(table, column, columns)
    table.refuse(
        np.array([bool(clock) and not cell for cell, clock in zip(cells, clocks, strict=True)]),
        name,
        f"the date is missing, though '{column}' has a time. Fill it in.",
    )
    # A zone that was written with the date stays at the end.
    return [
        f"{parts[cell].day} {clock} {parts[cell].zone}".strip() if clock else cell
        for cell, clock in zip(cells, clocks, strict=True)
    ]


def _clocks(table: Table, name: str, columns: dict[str, list[str]]) -> list[str]:
    """A column's times of day, each with its colon."""
    cells = ["" if cell.lower() in MISSING else cell for cell in table.texts(name)]
    numbers = [cell for cell in cells if cell.isdecimal()]
    width, largest = max(map(len, numbers), default=0), max(map(float, numbers), default=0)
    if not any(":" in cell for cell in cells) and converts(table.units(name, "s")[cells.index(max(cells))], "s"):
        seconds = table.numbers(name, "s", allow_empty=True).round(3)
        return ["" if np.isnan(s) else f"{s // 3600:02.0f}:{s % 3600 // 60:02.0f}:{s % 60:06.3f}" for s in seconds]
    if numbers and width <= 2 and largest <= 24 and name != "time":
        minutes = next((table.texts(each) for each in ("minute", "min", "mn") if each in columns), ["0"] * len(table))
        cells = [cell and f"{cell}:{minute:0>2}" for cell, minute in zip(cells, minutes, strict=True)]
    elif numbers and width <= 2 and 0 < largest <= 24:
        cause = "this may be an hour or a minute. Write the time of day like 06:00."
        table.refuse(np.array([cell.strip("0") != "" and cell.isdecimal() for cell in cells]), name, cause)
    clocks = {cell: _clock(cell, width) for cell in set(cells)}
    for cell in sorted(cell for cell, clock in clocks.items() if cell and not is_time_of_day(clock)):
        table.refuse(np.array(cells) == cell, name, f"{quoted(cell)} is not a time of day. Write it like 14:30.")
    cells = [clocks[cell] for cell in cells]
    if _all(columns.get("ms"), re.compile(r"\d{1,3}").fullmatch):
        pairs = zip(cells, table.texts("ms"), strict=True)
        cells = [re.sub(r"(:\d\d:\d\d)(?![.,\d])", rf"\1.{int(ms):03}", c) if ms.isdecimal() else c for c, ms in pairs]
    return cells


def _clock(cell: str, width: int) -> str:
    """`width` is that of the column's longest number: a spreadsheet drops the zeros of 0030 and of 003000."""
    if _is_spreadsheet_clock(cell):
        return "24:00" if cell == "1900-01-01T00:00:00" else date_parts(cell).clock
    if cell.endswith(" s") and cell[:-2].partition(".")[0] == "86400":
        return "24:00"
    if match := _CLOCK_DIGITS.fullmatch(cell.zfill(6 if width > 4 else 4) if cell.isdecimal() else cell):
        return f"{match[1]}:{match[2]}:{match[3] or '00'}"
    if re.fullmatch(r"(?i)\d[\d.]* ?[ap]\.?m\.?|\d{4} ?[a-z]+", cell):
        return " ".join(date_parts(f"2000-01-01 {cell}")[1:]).strip() or cell
    return cell


def _with_zones(
    table: Table, name: str, cells: list[str], columns: dict[str, list[str]], calendar: Calendar
) -> list[str]:
    """The dates, with the zone that a column, a heading or the lines above the header give to those that lack one."""
    column = next(
        (
            other
            for other, sample in columns.items()
            if sample and (_ZONE_WORD.search(other) or ("zone" in other and _all(sample, _is_named_zone)))
        ),
        None,
    )
    headed = (table.heading(other).zone for other in (name, *columns) if table.was_read(other))
    general = next(filter(None, headed), table.preamble.zone)
    zones = [general] * len(cells)
    if column:
        written = ("" if cell.lower() in MISSING else cell for cell in table.texts(column))
        zones = [f"+{zone}" if zone[:1].isdecimal() else zone or general for zone in written]
    elif not general:
        return cells
    parts = {cell: date_parts(cell) for cell in set(cells)}
    needed = {zone for cell, zone in zip(cells, zones, strict=True) if cell and zone and not parts[cell].zone}
    usable = {
        zone for zone in sorted(needed) if _is_usable(zone, f"{table.source}, column '{column or name}'", calendar)
    }
    return [
        f"{parts[cell].day} {parts[cell].clock or '00:00'} {zone}"
        if cell and zone in usable and not parts[cell].zone
        else cell
        for cell, zone in zip(cells, zones, strict=True)
    ]


def _is_named_zone(cell: str) -> bool:
    """Under a heading such as "zone", West and -1 are more likely to be parts of the site."""
    return is_zone(cell) and cell.isupper() and cell not in ("WEST", "WET", "Z")


def _is_usable(zone: str, place: str, calendar: Calendar) -> bool:
    if calendar.start is None:
        return False
    if time_zone(zone) is None:
        cause = f"the time zone {quoted(zone)} tells no offset from UTC"
    elif calendar.start.tzinfo is None:
        cause = f"the times are in {zone}, but [time] start has no zone"
    else:
        if zone.lower() in SHARED_NAMES:
            log.warning("%s: %s is taken as %s. For another zone, write its offset.", place, zone, time_zone(zone))
        return True
    log.warning("%s: %s, so they are taken to be on the same clock as the start.", place, cause)
    return False
