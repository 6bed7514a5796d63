"""The time of day and the zone that go with a column of dates, from the table's other columns and its headings."""

import re
from collections.abc import Callable
from datetime import datetime

import numpy as np

from fe_swi.errors import log
from fe_swi.formats.dates import date_parts, is_date, is_time_of_day
from fe_swi.formats.headings import Heading
from fe_swi.formats.numerals import is_numeral
from fe_swi.formats.tables import Table
from fe_swi.formats.text import quoted
from fe_swi.formats.units import DAY, converts
from fe_swi.formats.zones import SHARED_NAMES, is_zone, time_zone

_CLOCK_WORD = re.compile(r"time|(?:^|_)tm$|clock|hhmm|hour|^hrs?$|zeit|hora|heure|tijd")
_ZONE_WORD = re.compile(r"(?:^|_)tz(?:$|_)|time_?zone|(?:utc|gmt|time)_?offset|time_datum")
_LIKE_A_ZONE = re.compile(r"^[A-Z]{1,4}[TZ]\b|. [Tt]ime$")
OF_SOMETHING_ELSE = re.compile(
    r"drill|install|complet|built|construct|analy|receiv|report|calibr|creat|modif|updat|approv|expir|download"
)
_HALF_DAY = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_CLOCK_DIGITS = re.compile(r"([01]?\d|2[0-4])[.h]?([0-5]\d)([0-5]\d)?|()([0-5]?\d)()")


def all_are(cells: list[str] | None, test: Callable[[str], object]) -> bool:
    return bool(cells) and all(map(test, cells or ()))


def most_are(cells: list[str], test: Callable[[str], bool]) -> bool:
    return 2 * sum(map(test, cells)) > len(cells)


def is_spreadsheet_clock(cell: str) -> bool:
    """Whether the cell is a time of day as a spreadsheet keeps it: a moment in its first days."""
    return cell.startswith(("1899-12-3", "1900-01-01T"))


def is_clock(table: Table, name: str, dated: str, dates: list[str], start: datetime | None, order: str | None) -> bool:
    """Whether the numbers beside a column of dates are times of day, rather than the elapsed times of those dates."""
    cells = list(filter(None, table.filled(name)))
    units = set(table.units(name, "s").tolist())
    bare = units == {""}
    if not all(map(is_numeral, cells)) if bare else not all(converts(unit, "s") for unit in units - {""}):
        return True
    seconds = table.numbers(name, "s", allow_empty=True)
    days = table.times(dated, start, order, dates)
    agree = not (np.abs(seconds - days - DAY / 2) > DAY / 2).any()
    if not bare:
        return not agree and not ((seconds < 0) | (seconds > DAY)).any()
    largest = np.nanmax(seconds)
    if not agree or any(re.match(r"0\d", cell) for cell in cells):
        return bool(largest <= 240000)
    # Either reading fits the dates. Elapsed times tend to be whole minutes.
    if clock := all_are(cells, _CLOCK_DIGITS.fullmatch) and bool(24 < largest <= 2400 or (seconds % 60 > 0).any()):
        table.warn(name, f"{largest:g} is read as a time of day. For seconds, head it 'time (s)'.")
    return clock


def with_clocks(table: Table, name: str, cells: list[str], columns: dict[str, list[str]]) -> list[str]:
    """The dates, with the times of day that stand in other columns."""
    if any(date_parts(cell).clock.strip("0:.") for cell in cells):
        return cells
    candidates = [
        other
        for other, sample in columns.items()
        if other != name and sample and not OF_SOMETHING_ELSE.search(other) and not _ZONE_WORD.search(other)
        if other == "time"
        or most_are(sample, lambda cell: is_time_of_day(cell) or is_spreadsheet_clock(cell))
        or (_CLOCK_WORD.search(other) and not table.heading(other).units and all_are(sample, _CLOCK_DIGITS.fullmatch))
        if not re.search(r"durat|elaps|hours|run|pump|total", other)
    ]
    if not candidates:
        return cells
    column = max(candidates, key=lambda other: (other == "time", bool(_CLOCK_WORD.search(other))))
    clocks = _clocks(table, column, columns)
    undated = np.array([bool(clock) and not cell for cell, clock in zip(cells, clocks, strict=True)])
    table.refuse(undated, name, f"the date is missing, though '{column}' has a time. Fill it in.")
    parts = {cell: date_parts(cell) for cell in set(cells)}
    # A zone that was written with the date stays at the end.
    return [
        f"{parts[cell].day} {clock} {parts[cell].zone}".strip() if clock else cell
        for cell, clock in zip(cells, clocks, strict=True)
    ]


def _clocks(table: Table, name: str, columns: dict[str, list[str]]) -> list[str]:
    """A column's times of day, each with its colon."""
    cells = table.filled(name)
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
    if half := next((each for each in columns if all_are(columns[each], _HALF_DAY.fullmatch)), None):
        cells = [cell and f"{cell} {word}".strip() for cell, word in zip(cells, table.texts(half), strict=True)]
    clocks = {cell: _clock(cell, width) for cell in set(cells)}
    for cell in sorted(cell for cell, clock in clocks.items() if cell and not is_time_of_day(clock)):
        table.refuse(np.array(cells) == cell, name, f"{quoted(cell)} is not a time of day. Write it like 14:30.")
    cells = [clocks[cell] for cell in cells]
    if all_are(columns.get("ms"), re.compile(r"\d{1,3}").fullmatch):
        pairs = zip(cells, table.texts("ms"), strict=True)
        cells = [re.sub(r"(:\d\d:\d\d)(?![.,\d])", rf"\1.{int(ms):03}", c) if ms.isdecimal() else c for c, ms in pairs]
    return cells


def _clock(cell: str, width: int) -> str:
    """A time of day with its colon. Digits are padded by the column's `width`, since spreadsheets drop zeros."""
    if is_spreadsheet_clock(cell):
        return "24:00" if cell == "1900-01-01T00:00:00" else date_parts(cell).clock
    if cell.endswith(" s") and cell[:-2].partition(".")[0] == "86400":
        return "24:00"
    if match := _CLOCK_DIGITS.fullmatch(cell.zfill(6 if width > 4 else 4) if cell.isdecimal() else cell):
        return f"{match[1]}:{match[2]}:{match[3] or '00'}"
    if re.fullmatch(r"(?i)\d[\d.]* ?[ap]\.?m\.?|\d{4} ?[a-z]+", cell):
        return " ".join(date_parts(f"2000-01-01 {cell}")[1:]).strip() or cell
    return cell


def with_zones(
    table: Table, name: str, cells: list[str], columns: dict[str, list[str]], start: datetime | None
) -> list[str]:
    """The dates, with the zone that a column, a heading or the lines above the header give to those that lack one."""
    zoned = (each for each, sample in columns.items() if _ZONE_WORD.search(each) or _holds_zones(each, sample))
    column = next(filter(columns.get, zoned), None)
    clocks = (other for other in columns if _CLOCK_WORD.search(other) and table.was_read(other))
    headed = (_zone_in(table.heading(other)) for other in (name, *clocks))
    general = next(filter(None, headed), table.preamble.zone)
    zones = [general] * len(cells)
    if column:
        zones = [f"+{zone}" if zone[:1].isdecimal() else zone or general for zone in table.filled(column)]
    elif not general:
        return cells
    parts = {cell: date_parts(cell) for cell in set(cells)}
    lacking = {cell for cell, part in parts.items() if not part.zone and (part.clock or is_date(cell))}
    needed = {zone for cell, zone in zip(cells, zones, strict=True) if zone and cell in lacking}
    usable = {zone for zone in sorted(needed) if _is_usable(zone, f"{table.source}, column '{column or name}'", start)}
    return [
        f"{parts[cell].day} {parts[cell].clock or '00:00'} {zone}" if zone in usable and cell in lacking else cell
        for cell, zone in zip(cells, zones, strict=True)
    ]


def _zone_in(heading: Heading) -> str:
    """The heading's zone, or what looks like one that is not known."""
    return heading.zone or next(filter(_LIKE_A_ZONE.search, heading.units), "")


def _holds_zones(name: str, cells: list[str]) -> bool:
    """Whether the cells are time zones. Under "zone", West and -1 are more likely to be parts of the site."""
    shape = r"[+-]\d\d:\d\d|(?:UTC|GMT).*|[ECMP][SD]T|CES?T|\w+/\w+" + "|[A-Z]{3,4}" * ("zone" in name)
    return all_are(cells, lambda cell: is_zone(cell) and re.fullmatch(shape, cell) and cell not in ("WEST", "WET"))


def _is_usable(zone: str, place: str, start: datetime | None) -> bool:
    if start is None:
        return False
    if time_zone(zone) is None:
        cause = f"the time zone {quoted(zone)} tells no offset from UTC"
    elif start.tzinfo is None:
        cause = f"the times are in {zone}, but [time] start has no zone"
    else:
        if zone.lower() in SHARED_NAMES:
            log.warning("%s: %s is taken as %s. For another zone, write its offset.", place, zone, time_zone(zone))
        return True
    log.warning("%s: %s, so they are taken to be on the same clock as the start.", place, cause)
    return False
