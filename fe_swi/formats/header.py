"""Which of a file's first rows is the header of its table, and what the rows right below it add."""

import itertools
import re
from functools import lru_cache
from typing import NamedTuple

from fe_swi.formats.dates import is_date
from fe_swi.formats.headings import AXES, TIME, is_date_form, parse_heading
from fe_swi.formats.limits import MAX_TABLE_COLUMNS
from fe_swi.formats.numerals import is_numeral
from fe_swi.formats.units import has_datum, is_unit
from fe_swi.formats.zones import is_zone

type Row = tuple[int, list[str]]  # a line number, and the cells that start on that line

_KEY_NAMES = {*AXES["x"], "longitude", *TIME, "ax", "date/time", "date_and_time", "year"}
# The widths and types of USGS RDB, and Campbell's time stamp, record number and kinds of processing.
_FORMAT_CODE = re.compile(r"\d{1,3}[sdn]|TS|RN|Smp|Avg|Tot|Max|Min|Std|TM[xn]|WVc")
_OTHER_UNIT = re.compile(r"(?i)(?:°|deg(?:rees?)?[ _]?)\w*|[cf]|celsius|psi|[mh]?bar|hpa|ntu|volts?|ph")


class Header(NamedTuple):
    """A candidate for the header. In its `rank` a name such as x or date counts first, then the data below."""

    rank: tuple[bool, int] = (False, 0)
    cells: tuple[str, ...] = ()
    #: The header's own row, and those of units and the like.
    rows: tuple[Row, ...] = ()
    first_line: int = 0


@lru_cache(maxsize=4096)
def is_datum(cell: str) -> bool:
    cell = cell.strip().lstrip("<≤ ")
    number, _, unit = cell.partition(" ")
    return len(cell) < 60 and (is_numeral(cell) or is_date(cell) or (is_numeral(number) and is_unit(unit)))


def find_header(rows: list[Row]) -> Header | None:
    """The row of words that has the most data right below it."""
    best = Header()
    for index, (_, cells) in enumerate(rows):
        if len(cells) > MAX_TABLE_COLUMNS or any(map(is_datum, cells)):
            continue
        header = [cell.strip() for cell in cells]
        keyed = _has_key_name(header)
        notes = list(itertools.takewhile(lambda row: _annotates(row[1], cells), rows[index + 1 : index + 4]))  # noqa: B023
        below = rows[index + 1 + len(notes) :][:4]
        counts = [sum(bool(name) and is_datum(c) for name, c in zip(header, row, strict=False)) for _, row in below]
        score = max(itertools.takewhile(bool, counts), default=0)
        rank = (keyed and score > 1, score)
        if score and rank > best.rank and (best.rank[1] < 3 or rank[0]):
            for _, note in notes:
                header = _annotated(header, note)
            best = Header(rank, tuple(header), (rows[index], *notes), below[0][0])
        if best.rank >= (True, 3):
            break
    return best if best.cells else None


def _has_key_name(cells: list[str]) -> bool:
    return any(parse_heading(cell).name in _KEY_NAMES for cell in cells)


def _words(cells: list[str]) -> list[str]:
    """The cells without their brackets."""
    return [cell[1:-1].strip() if re.fullmatch(r"\(.*\)|\[.*\]", cell) else cell for cell in map(str.strip, cells)]


def _is_note(word: str) -> bool:
    return is_unit(word) or has_datum(word) or is_zone(word) or is_date_form(word) or bool(_OTHER_UNIT.fullmatch(word))


def _holds_codes(words: list[str]) -> bool:
    return all(_FORMAT_CODE.fullmatch(word) for word in words if word)


def _holds_units(words: list[str]) -> bool:
    filled = [word for word in words if word]
    return 2 * sum(_is_note(word) or word in ("TS", "RN") for word in filled) >= len(filled)


def _annotates(cells: list[str], header: list[str]) -> bool:
    """Whether a row is a second header row, of units, formats or descriptions, to the one above it."""
    words = _words(cells)
    if any(map(is_datum, words)) or any(words[len(header) :]):
        return False
    if _holds_codes(words):
        return True
    keys = [word for word in words if parse_heading(word).name in _KEY_NAMES and not is_unit(word)]
    described = (
        _has_key_name(header) and len(words) == len(header) > 1 and not re.search(r"(?m)^\W*\d|^=", "\n".join(words))
    )
    return not keys and (_holds_units(words) or described)


def _annotated(header: list[str], cells: list[str]) -> list[str]:
    """The headings with their units. In a row that is mostly units, an unknown word is one too, and is not lost."""
    words = _words(cells)
    if _holds_codes(words):
        return header
    all_units = _holds_units(words)
    return [
        f"{name} [{word}]"
        if name and word.strip("-") and (_is_note(word) or all_units and word not in ("TS", "RN"))
        else name
        for name, word in zip(header, itertools.chain(words, itertools.repeat("")), strict=False)
    ]
