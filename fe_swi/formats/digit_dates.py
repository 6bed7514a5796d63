"""Columns of dates that are bare numbers, and do not begin with their year: Unix times, and 31032024."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from fe_swi.formats.dates import date_from_digits
from fe_swi.formats.units import YEAR

UNIX_WORD = re.compile(r"unix|epoch|posix")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS_OR_MILLISECONDS = re.compile(r"(\d{9,10}(?:\.\d+)?)|\d{12,13}")
_YEAR_LAST = re.compile(r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)")
_THREE_PAIRS = re.compile(r"(\d?\d)(\d\d)(\d\d)")
_YEARS_FROM_START = 30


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
