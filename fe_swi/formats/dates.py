"""Calendar dates and times of day, as text."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from fe_swi.errors import InputError
from fe_swi.formats.text import quoted
from fe_swi.formats.units import YEAR
from fe_swi.formats.zones import ZONE, time_zone

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30).toordinal()

# The commonest form takes a short cut.
_ISO = re.compile(r"(\d{4}[-/]\d\d[-/]\d\d)(?:[ T](\d\d:\d\d)(:\d\d)?(?: ?(Z|UTC|GMT))?)?")
_ZONE = rf"(?: ?\(?(?P<zone>{ZONE}|(?<= )[a-z]{{2,5}})\)?)?$"
_HALF = r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
_SECOND = r"(?P<second>\d\d(?:[.,]\d+)?)"
_CLOCK = re.compile(rf"(?:^|[ T,_])(?P<hour>\d\d?):(?P<minute>\d\d)(?::{_SECOND})?{_HALF}{_ZONE}", re.I)
# These are times of day only where a whole date stands before them: 1030, 10.30, 10h30, 10 am.
_LOOSE_CLOCK = re.compile(rf"[ T_](?P<hour>\d\d?)(?:[.h]?(?P<minute>\d\d)(?:\.?{_SECOND})?)??{_HALF}{_ZONE}", re.I)
_ZONE_ALONE = re.compile(rf" ?(?P<zone>(?=[a-z])(?:{ZONE}))$", re.I)
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[., ]*", re.I)

_NAME = rf"(?P<month>(?:{'|'.join(name[:3] for name in MONTHS)})[a-z]{{0,6}})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR, _WHOLE_YEAR = r"(?P<year>\d{4}|\d\d)", r"(?P<year>(?:1[89]|2[01])\d\d)"
_EITHER_ORDER = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_DAYS = (
    re.compile(r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)"),
    re.compile(rf"{_DAY}[-. /]*{_NAME}[-., /]*{_YEAR}"),
    re.compile(rf"{_NAME}[-. /]*{_DAY}[-, /]+{_YEAR}"),
    re.compile(rf"{_WHOLE_YEAR}[-. /]*{_NAME}[-. /]*{_DAY}"),
)
_DIGITS = re.compile(rf"{_WHOLE_YEAR}(?P<month>[01]\d)(?P<day>[0-3]\d)")
_WHOLE_MONTHS = (
    re.compile(rf"{_WHOLE_YEAR}[-/m](?P<month>0?[1-9]|1[012])"),
    re.compile(rf"(?P<month>0?[1-9]|1[012])[-/]{_WHOLE_YEAR}"),
    re.compile(rf"{_NAME}[-., /]*{_WHOLE_YEAR}"),
    re.compile(rf"{_WHOLE_YEAR}[-. /]*{_NAME}"),
    re.compile(rf"{_NAME}-(?P<year>\d\d)"),
)

# Dates as bare numbers that do not begin with their year: Unix times, and 31032024.
UNIX_WORD = re.compile(r"unix|epoch|posix")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS_OR_MILLISECONDS = re.compile(r"(\d{9,10}(?:\.\d+)?)|\d{12,13}")
_YEAR_LAST = re.compile(r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)")
_THREE_PAIRS = re.compile(r"(\d?\d)(\d\d)(\d\d)")
_YEARS_FROM_START = 30


class DateParts(NamedTuple):
    """The parts of a date as text, with "" for those it lacks. `clock` is like 14:30:00."""

    day: str
    clock: str = ""
    zone: str = ""


def parse_start(value: object) -> datetime:
    """A case's start date, from TOML's own kind of date or from ISO text. Raises a ValueError."""
    return datetime.fromisoformat(str(value).strip() if isinstance(value, date | str) else "")


def date_parts(cell: str) -> DateParts:
    if iso := _ISO.fullmatch(cell):
        return DateParts(iso[1], iso[2] + (iso[3] or ":00") if iso[2] else "", iso[4] or "")
    text = _WEEKDAY.sub("", " ".join(cell.split()))
    for shape in (_CLOCK, _LOOSE_CLOCK, _ZONE_ALONE):
        if match := shape.search(text):
            day = text[: match.start()].strip(", ").lower()
            if shape is _CLOCK or any(each.fullmatch(day) for each in (*_DAYS, _EITHER_ORDER, _DIGITS)):
                return DateParts(day, "" if shape is _ZONE_ALONE else _clock(match), match["zone"] or "")
    return DateParts(text.strip(", ").lower())


def _clock(match: re.Match[str]) -> str:
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    return f"{hour:02}:{match['minute'] or '00'}:{(match['second'] or '00').replace(',', '.')}"


def is_date(cell: str) -> bool:
    """Whether the cell has the shape of a date or a month, with or without a time of day. A bare number has not."""
    if len(cell) > 80:
        return False
    day, clock, _ = date_parts(cell)
    shapes = (*_DAYS, _EITHER_ORDER, *_WHOLE_MONTHS)
    return any(shape.fullmatch(day) for shape in shapes) or bool(clock and _DIGITS.fullmatch(day))


def is_time_of_day(cell: str) -> bool:
    """Whether the cell holds a time of day and no date."""
    return _CLOCK.match(cell) is not None


def date_from_digits(cell: str) -> str | None:
    """The date that is written with no separators, from 202403 to 20240331143000, if the cell holds one."""
    match = re.fullmatch(rf"{_WHOLE_YEAR}(\d\d)(\d\d)?(\d\d)?(\d\d)?(\d\d)?", cell)
    if match is None:
        return None
    year, month, day, hour, minute, second = match.groups("00")
    text = f"{year}-{month}-{day if match[3] else '01'}" + (f" {hour}:{minute}:{second}" if match[4] else "")
    with suppress(InputError):
        seconds_since(datetime(2000, 1, 1), text, None)
        return text
    return None


def date_order(cells: Iterable[str], given: str | None = None) -> str | None:
    """Whether dates such as 01/02/24 run "dmy", "mdy" or "ymd": as the cells show, or else as `given`."""
    matches = [match for cell in cells if (match := _EITHER_ORDER.fullmatch(date_parts(cell).day))]
    if given == "ymd" and all(len(match[4]) == 2 for match in matches):
        return given
    day_first = any(int(match[1]) > 12 for match in matches)
    month_first = any(int(match[3]) > 12 for match in matches)
    if day_first != month_first:
        return "dmy" if day_first else "mdy"
    if given in ("dmy", "mdy"):
        return given
    # No country writes month.day.year with dots.
    return "dmy" if not day_first and all(match[2] == "." for match in matches) else None


def may_begin_with_year(cell: str, start: datetime) -> bool:
    """Whether a date such as 24/03/13 lies in the year of `start` only if its year comes first."""
    match = _EITHER_ORDER.fullmatch(date_parts(cell).day)
    return match is not None and len(match[4]) == 2 and int(match[1]) == start.year % 100 != int(match[4])


def look_like_day_numbers(values: Iterable[float], start: datetime) -> bool:
    """Whether bare numbers could be a spreadsheet's dates in the fifty years from `start`."""
    first = start.toordinal() - _SPREADSHEET_EPOCH
    return all(first <= value <= first + 50 * 365 for value in values)


def seconds_since(start: datetime | None, cell: str, order: str | None) -> float:
    """The time from `start` to the date in the cell. The message of an InputError gives the cause only."""
    if start is None:
        raise InputError(f"{quoted(cell)} is a date, but the case has no start date. Give one, or use elapsed times.")
    text, clock, zone = date_parts(cell)
    midnight = re.fullmatch(r"24:00:00(?:\.0+)?", clock)
    try:
        year, month, day = _year_month_day(text, order, cell)
        if year < 100:
            year += 100 * round((start.year - year) / 100)
        moment = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{clock if clock and not midnight else '00:00'}")
        moment += timedelta(days=bool(midnight))
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(f"{quoted(cell)} is not a date in the calendar. Write it like 2024-03-31 14:30.") from None
    if zone and time_zone(zone) is None:
        raise InputError(f"{quoted(cell)}: the time zone {quoted(zone)} is not known. Write it like UTC+01:00.")
    if zone and start.tzinfo is None:
        raise InputError(f"{quoted(cell)} has a time zone, but the case's start date has none. Give it one.")
    return (moment.replace(tzinfo=time_zone(zone) if zone else start.tzinfo) - start).total_seconds()


def _year_month_day(text: str, order: str | None, cell: str) -> tuple[int, int, int]:
    if match := _EITHER_ORDER.fullmatch(text):
        if order is None and int(match[1]) != int(match[3]):
            raise InputError(
                f"{quoted(cell)} may have the day or the month first. Write dates like 2024-03-31, or give [time] "
                'date_order = "dmy" or "mdy".'
            )
        parts = dict(zip(order or "dmy", map(int, match.group(1, 3, 4)), strict=True))
        return parts["y"], parts["m"], parts["d"]
    for shape in (*_DAYS, _DIGITS, *_WHOLE_MONTHS):
        if match := shape.fullmatch(text):
            month = match["month"]
            number = int(month) if month.isdecimal() else [name.startswith(month) for name in MONTHS].index(True) + 1
            return int(match["year"]), number, int(match.groupdict().get("day", 1))
    raise ValueError(text)


def are_unix_times(cells: Sequence[str], start: datetime | None) -> bool:
    """Whether the cells count from 1970 to about the start, and cannot all be dates like 2024033114 as well."""
    if start is None or not cells or not all(map(_SECONDS_OR_MILLISECONDS.fullmatch, cells)):
        return False
    if all(date_from_digits(cell) and abs(int(cell[:4]) - start.year) <= _YEARS_FROM_START for cell in cells):
        return False
    return all(abs(1970 + _seconds(cell) / YEAR - start.year) <= _YEARS_FROM_START for cell in cells)


def from_unix(cell: str) -> str:
    """The date of a Unix time. Any other cell is left as it is."""
    if not _SECONDS_OR_MILLISECONDS.fullmatch(cell):
        return cell
    return f"{_EPOCH + timedelta(seconds=_seconds(cell)):%Y-%m-%d %H:%M:%S.%f} UTC"


def _seconds(cell: str) -> float:
    return float(cell) / (1 if len(cell.partition(".")[0]) <= 10 else 1000)


def with_separators(cell: str, ordered: bool) -> str | None:
    """31032024 as 31/03/2024. Six digits are a date only if they are `ordered`: the order of their parts is stated."""
    match = _YEAR_LAST.fullmatch(cell) or (_THREE_PAIRS.fullmatch(cell) if ordered else None)
    return "/".join(part.zfill(2) for part in match.groups()) if match else None
