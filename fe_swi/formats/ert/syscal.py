"""Text exports of IRIS Syscal instruments, from Prosys II and Prosys III."""

import re

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.ert.assembly import Quantities, assemble_export, mark_remote
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Document
from fe_swi.formats.layout import Layout, Row, split_rows
from fe_swi.formats.numerals import is_numeral
from fe_swi.formats.tables import Table

_LAST_X = re.compile(r"""\b(?:spa\.4|xn ?\(\w+\))["\s]*?(\t|[;,|]| |$)""", re.IGNORECASE)
_SPACED_NAME = re.compile(r"(?:Global |Coef\. |Metal |Depth |Dev\. (?=Rho)|N\S* electrode )?\S+(?: \([^)]*\))?")
_QUANTITIES: Quantities = {
    "voltage": (("vmn", "vp"), "V", "mV"),
    "current": (("iab", "in"), "A", "mA"),
    "apparent_resistivity": (("rho",), "ohm m", ""),
    "relative_error": (("dev. rho", "dev."), "1", "%"),
}


def recognises(document: Document) -> bool:
    return document.find(_LAST_X, 50) is not None


def read(document: Document) -> Readings:
    table = _table(document)
    positions = np.zeros((len(table), 4, 3))
    for axis, letter in enumerate("xyz"):
        for role, electrode in enumerate("abmn"):
            names = f"{letter}{electrode}", f"spa.{4 * axis + role + 1}"
            if name := table.first_of(*names) or (letter == "x" and names[0]):
                positions[:, role, axis] = table.numbers(name, "m")
    if not positions[..., 2].any() and all(table.has(f"depth {electrode}") for electrode in "abmn"):
        positions[..., 2] -= np.column_stack([table.numbers(f"depth {electrode}", "m") for electrode in "abmn"])
    return assemble_export(table, mark_remote(positions), _QUANTITIES)


def _table(document: Document) -> Table:
    start = document.find(_LAST_X, 50) or 0
    heading, body = document.lines[start], document.lines[start + 1 :]
    separator = max("\t;,|", key=heading.count)
    if heading.count(separator) >= 3:
        (_, header), *rows = split_rows([heading, *body], separator, document.source, start + 1)
    else:
        separator = " "
        header = [name for name in _SPACED_NAME.findall(heading) if name.lower() != "el-array"]
        rows = [_without_array_name(row) for row in split_rows(body, " ", document.source, start + 2)]
    if separator == "," and rows and len(rows[0][1]) > len(header) + 4 and "." not in "".join(rows[0][1][2:]):
        raise InputError(f"{document.place(rows[0][0])}: commas mark both decimals and cells. Export with semicolons.")
    return Table(document.source, Layout(header, [row for row in rows if row[1] != header], separator))


def _without_array_name(row: Row) -> Row:
    """The row from its first number on, since the array's name has spaces of its own."""
    line, cells = row
    return line, cells[next((index for index, cell in enumerate(cells) if is_numeral(cell)), 0) :]
