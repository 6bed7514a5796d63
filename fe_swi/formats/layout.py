"""Where a table lies in a file: its separator, its header, and the rows of data below."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from fe_swi.errors import InputError, log
from fe_swi.formats.dates import is_date
from fe_swi.formats.header import Header, Row, find_header, is_datum
from fe_swi.formats.limits import MAX_TABLE_COLUMNS, MAX_TABLE_ROWS

_SEPARATORS = ("\t", ";", ",", "|", " ")
_LINES_SEARCHED = 500
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\])]*[\])]| \d\d?:\d\d\S*(?: [AaPp][Mm]\b)?)?)')
_EMPTY_LINE = re.compile(r"\n[ \t,;|]*(?=\n|\Z)")
_CLOSING = re.compile(r"(?i)\W*(?:end\b.*|eof)?\W*")
_SUMMARY = re.compile(r"(?i)\s*(?:(?:grand |sub-?)?totals?|sum|mean|average):?\s*")
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")  # not a spreadsheet's #REF! or #N/A


@dataclass(frozen=True)
class Layout:
    """The cells of a table, not yet interpreted."""

    header: list[str]
    rows: list[Row]
    separator: str = ""
    #: The lines above the header.
    preamble: Sequence[str] = ()


def split_rows(lines: Iterable[str], separator: str, source: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that are not empty. A space as the separator stands for any run of blanks."""
    if separator == " ":
        for number, line in enumerate(lines, first_line):
            if cells := [in_quotes or bare for in_quotes, bare in _SPACED_CELL.findall(line)]:
                yield number, cells
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = first_line
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield number, cells
            number = first_line + reader.line_num
    except csv.Error:
        raise InputError(f"{source}, line {number}: a cell does not end. Look for an unmatched quote.") from None


def text_layout(text: str, source: str) -> Layout | None:
    """The table in a delimited text, or None if no header stands above numbers."""
    top = [match[0] for _, match in zip(range(_LINES_SEARCHED), re.finditer(r"(?m)^.*", text), strict=False)]
    head = [re.sub(r"^\s*#\s*(?=[A-Za-z])", "", line) for line in top]
    present = [separator for separator in _SEPARATORS if any(separator in line for line in head) or separator == " "]
    split = {separator: list(split_rows(head, separator, source)) for separator in present}
    found = {separator: header for separator, rows in split.items() if (header := find_header(rows))}
    if not found:
        for rows in split.values():
            _refuse_wide(rows, source)
        return None
    separator = max(found, key=lambda candidate: (found[candidate].rank, len(found[candidate].cells) > 1))
    header = found[separator]
    refuse_long(text, header.first_line, source)
    body = text.split("\n")[header.first_line - 1 :]
    if "#" in text:
        body = _without_comments(body, header.first_line, source)
    rows = list(split_rows(body, separator, source, header.first_line))
    if '"' in text:
        _refuse_swallowed_rows(rows, separator, len(header.cells), source)
    return _checked(header, rows, separator, top[: header.rows[0][0] - 1], source)


def list_layout(text: str) -> Layout | None:
    """A list of names under the heading "well". It is the one table that holds no number."""
    if not re.match(r'(?i)\s*"?well"?[ \t]*\n', text) or has_more_rows(text, 2, MAX_TABLE_ROWS):
        return None
    rows = [(number, [line.strip().strip('"')]) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    return Layout(["well"], rows[1:])


def sheet_layout(rows: list[Row], source: str) -> Layout | None:
    """The table in the rows of a worksheet, or None if no header stands above numbers."""
    _refuse_wide(rows, source)
    header = find_header(rows[:_LINES_SEARCHED])
    if header is None:
        return None
    preamble = [",".join(cells) for line, cells in rows[:_LINES_SEARCHED] if line < header.rows[0][0]]
    return _checked(header, [row for row in rows if row[0] >= header.first_line], "", preamble, source)


def refuse_long(text: str, first_line: int, source: str) -> None:
    if has_more_rows(text, first_line, MAX_TABLE_ROWS):
        raise InputError(f"{source}: the table is longer than the limit of {MAX_TABLE_ROWS:,} rows.")


def has_more_rows(text: str, first_line: int, most: int) -> bool:
    """Counts the lines that are not empty from a line on, without splitting the text into them."""
    count = text.count("\n") + 2 - first_line
    if count <= most:
        return False
    above = re.match(rf"(?:.*\n){{{max(first_line - 2, 0)}}}", text)
    return count - sum(1 for _ in _EMPTY_LINE.finditer(text, above.end() if above else 0)) > most


def _refuse_wide(rows: list[Row], source: str) -> None:
    for number, cells in rows:
        if any(cells[MAX_TABLE_COLUMNS:]):
            raise InputError(
                f"{source}, line {number}: the table is wider than the limit of {MAX_TABLE_COLUMNS:,} columns."
            )


def _without_comments(lines: list[str], first_line: int, source: str) -> list[str]:
    comments = {index for index, line in enumerate(lines) if _COMMENT.match(line)}
    if comments:
        first = first_line + min(comments)
        log.warning(f"{source}: skipped {len(comments)} lines that start with #, from line {first}.")
    return ["" if index in comments else line for index, line in enumerate(lines)]


def _refuse_swallowed_rows(rows: list[Row], separator: str, width: int, source: str) -> None:
    """Refuses an unmatched quote, which takes the rows below it into one cell."""
    for number, cells in rows:
        for cell in cells:
            if "\n" in cell and any(line.count(separator) >= max(width - 1, 1) for line in cell.split("\n")[1:]):
                raise InputError(f"{source}, line {number}: a quote is opened and takes in the rows below. Close it.")


def _checked(header: Header, rows: list[Row], separator: str, preamble: list[str], source: str) -> Layout:
    """Leaves out repetitions of the header and the closing lines, and refuses rows that do not fit the header."""
    width = max(index for index, name in enumerate(header.cells, 1) if name)
    repeated = [cells for _, cells in header.rows]
    rows = _without_closing([row for row in rows if row[1] not in repeated], width, source)
    if separator == " ":
        rows = [_filled(row, width, source) for row in rows]
    for number, cells in rows:
        if len(cells) > width and "".join(cells[width:]).strip():
            _refuse_wide([(number, cells)], source)
            fix = "Give every column a name"
            if separator == ",":
                fix += ", and separate cells with semicolons if numbers have decimal commas"
            raise InputError(f"{source}, line {number}: the row has more cells than the header's {width}. {fix}.")
    return Layout(list(header.cells[:width]), rows, separator, preamble)


def _without_closing(rows: list[Row], width: int, source: str) -> list[Row]:
    """Leaves out the lines of prose that follow the last row of data."""
    end, dated = len(rows), bool(rows) and is_date(rows[0][1][0])
    while end > 1 and _is_prose(rows[end - 1][1], width, dated):
        end -= 1
    if notes := [line for line, cells in rows[end:] if not _CLOSING.fullmatch(" ".join(cells))]:
        log.warning("%s: skipped the text below the table, from line %d.", source, notes[0])
    return rows[:end]


def _is_prose(cells: list[str], width: int, dated: bool) -> bool:
    """Whether a row is text rather than data. `dated` tells that the rows of data begin with a date."""
    first = cells[0].strip()
    if re.match(r"[-+.<]?\d", first) or _SUMMARY.fullmatch(first):
        return False
    caption = re.fullmatch(r"\D{5,}", first) and (dated or (first.endswith(":") and len(cells) != width))
    return bool(caption) or not any(map(is_datum, cells))


def _filled(row: Row, width: int, source: str) -> Row:
    """A row that spaces separate. A date and its time count as one cell, unless the header has room for two."""
    number, cells = row
    if len(cells) < width:
        cells = [part for cell in cells for part in re.split(r" (?=\d\d?:\d\d)", cell)]
    if len(cells) < width:
        raise InputError(
            f"{source}, line {number}: {len(cells)} values stand under {width} columns, and spaces "
            "cannot show which is missing. Separate the cells with commas."
        )
    return number, cells


def refuse_summary_row(layout: Layout, source: str) -> None:
    """Refuses a spreadsheet's last row of totals, which would pass for one more measurement."""
    *above, last = (line if any(map(_SUMMARY.fullmatch, cells)) else None for line, cells in layout.rows[-2:])
    if last and not any(above):
        raise InputError(f"{source}, line {last}: this row holds totals or averages, not data. Delete it.")
