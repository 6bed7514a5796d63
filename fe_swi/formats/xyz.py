"""The XYZ files of Aarhus Workbench and of Geosoft: lines that begin with a slash, above columns of numbers."""

import itertools
import re

from fe_swi.errors import InputError
from fe_swi.formats.layout import Layout, refuse_long
from fe_swi.formats.limits import MAX_TABLE_COLUMNS
from fe_swi.formats.numerals import is_numeral
from fe_swi.formats.text import quoted

_FLIGHT_LINE = re.compile(r"(?i)(?:line|tie|trend|base|random|test)\s+\S+")
_INDEXED = re.compile(r"[\[(](\d+)[\])]$")


def xyz_layout(text: str, source: str) -> Layout | None:
    """The table, if the text is such a file. Its dummy values become empty cells."""
    if not re.match(r"\s*/", text):
        return None
    refuse_long(text, 1, source)
    lines = [(number, bare) for number, line in enumerate(text.split("\n"), 1) if (bare := line.strip().strip(",;"))]
    lines = [(number, line) for number, line in lines if not _FLIGHT_LINE.fullmatch(line)]
    above = [line.lstrip("/").strip() for _, line in itertools.takewhile(lambda row: row[1][0] == "/", lines)]
    rows = [(number, _cells(line)) for number, line in lines if line[0] != "/"]
    if not rows:
        raise InputError(f"{source}: there are no rows of data below the lines that begin with a slash.")
    if not any(map(is_numeral, rows[0][1])):
        return None  # the slashes mark remarks, above a header of the usual kind
    named = [cells for cells in map(_cells, above) if all(re.match(r"[^\W\d]", cell) for cell in cells)]
    header = max(reversed(named), key=lambda cells: -abs(len(cells) - len(rows[0][1])), default=[])
    if len(header) < 2:
        raise InputError(f"{source}: no line above the data names the columns, as in '/ LINE_NO UTMX UTMY'.")
    if len(header) > MAX_TABLE_COLUMNS:
        raise InputError(f"{source}: the table is wider than the limit of {MAX_TABLE_COLUMNS:,} columns.")
    stated = {name.upper(): value for name, value in itertools.pairwise(above)}
    if not re.fullmatch(r"(?i)m|met(?:er|re)s?", unit := stated.get("LENGTH UNIT", "m")):
        raise InputError(f"{source}: its lengths are in {quoted(unit)}. Export it in metres.")
    dummies = {"*", stated.get("DUMMY")}
    for number, cells in rows:
        if len(cells) != len(header):
            raise InputError(
                f"{source}, line {number}: {len(cells)} values stand under {len(header)} columns. Is it cut short?"
            )
        cells[:] = ["" if cell in dummies else cell for cell in cells]
    remarks = [f"Coordinate system: {stated['COORDINATE SYSTEM']}"] if "COORDINATE SYSTEM" in stated else []
    return Layout([_INDEXED.sub(r"_\1", name) for name in header], rows, " ", remarks)


def _cells(line: str) -> list[str]:
    """Blanks separate them, perhaps after a comma; or else semicolons or commas alone do."""
    if ";" in line or (len(cells := line.split()) == 1 and "," in line):
        return [cell.strip() for cell in line.split(";" if ";" in line else ",")]
    return [cell.rstrip(",") for cell in cells] if "," in line else cells
