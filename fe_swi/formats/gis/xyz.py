"""Lists of points, which a GIS writes with no header."""

import itertools
import re
from pathlib import Path

from fe_swi.errors import InputError, log
from fe_swi.formats.gis.local import first_bytes, first_lines
from fe_swi.formats.header import find_header
from fe_swi.formats.headings import AXES, LONGITUDE, parse_heading
from fe_swi.formats.layout import Layout, refuse_long, split_rows
from fe_swi.formats.numerals import is_numeral
from fe_swi.formats.tables import Table, read_table
from fe_swi.formats.text import read_text
from fe_swi.formats.workbook import is_workbook

_LINES_SEARCHED = 50
_SEPARATORS = "\t; ,|"


def read_points(path: Path, axes: str) -> Table:
    """A table with a header, or else bare rows of these `axes`."""
    return read_bare(path, axes) or read_table(path)


def read_bare(path: Path, axes: str) -> Table | None:
    """The rows of a file that has a number for each of these `axes`, and no header. None for any other."""
    source = str(path)
    if is_workbook(first_bytes(path)):
        return None
    head = [re.sub(r"^\s*#\s*(?=[A-Za-z])", "", line) for line in first_lines(path)[:_LINES_SEARCHED]]
    headers = [found for each in _SEPARATORS if (found := find_header(list(split_rows(head, each, source))))]
    if any(parse_heading(cell).name in (*AXES["x"], *LONGITUDE) for header in headers for cell in header.cells):
        return None
    for (first, line), separator in itertools.product(enumerate(head, 1), _SEPARATORS):
        cells = [cell.strip() for _, row in split_rows([line], separator, source) for cell in row if cell.strip()]
        if len(cells) == len(axes) and all(is_numeral(cell) and cell[-1] != "," for cell in cells):
            if any(header.first_line == first and len(header.cells) == len(axes) for header in headers):
                return None  # other headings may mean other columns
            refuse_long(text := read_text(path), first, source)
            return Table(source, _layout(text.split("\n"), first, separator, axes, source))
    return None


def _layout(lines: list[str], first: int, separator: str, axes: str, source: str) -> Layout:
    rows = [row for row in split_rows(lines[first - 1 :], separator, source, first) if row[1][0].lstrip()[:1] != "#"]
    while not any(map(is_numeral, map(str.strip, rows[-1][1]))):
        log.warning("%s: skipped the text below the table, in line %d.", source, rows.pop()[0])
    for number, cells in rows:
        if len(cells) < len(axes) or "".join(cells[len(axes) :]).strip():
            raise InputError(f"{source}, line {number}: expected {', '.join(axes)}, but found {len(cells)} values.")
    return Layout(list(axes), rows, separator, lines[: first - 1])
