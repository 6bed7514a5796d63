"""Text exports of the ABEM Terrameter LS, and AMP files of the Terrameter SAS."""

import itertools
import re

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.ert.assembly import Quantities, assemble_export, mark_remote
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Document
from fe_swi.formats.layout import Layout, split_rows
from fe_swi.formats.tables import Table
from fe_swi.formats.units import quantity

_HEADER = re.compile(r"\bA\(x\).*\bM\(x\)|\bTx\s+Rx\s+Dx\b", re.IGNORECASE)
_END_OF_TABLE = re.compile(r'[\s"]*(?:-{5,}|measurement log|topograph)', re.IGNORECASE)
_INFINITY = re.compile(r"[+-]?(?:inf|infinity|1\.#inf\d*|∞)", re.IGNORECASE)
_QUANTITIES: Quantities = {
    "resistance": (("r", "res.", "res", "resistance"), "ohm", ""),
    "voltage": (("u", "voltage"), "V", ""),
    "current": (("i",), "A", ""),
    "apparent_resistivity": (("rho-a", "app.r.", "app.r"), "ohm m", ""),
    "relative_error": (("var", "error"), "1", ""),
}


def recognises(document: Document) -> bool:
    return document.find(_HEADER, 20_000) is not None


def read(document: Document) -> Readings:
    start = document.find(_HEADER, 20_000) or 0
    settings = {
        key.strip().lower(): value.replace(",", ".").split()
        for key, _, value in (line.partition(":") for line in document.lines[:start])
    }
    table = _table(document, start, settings.get("rows header/data/topography", []))
    if table.has("tx"):
        raise InputError(
            f"{document.place(start + 1)}: Tx, Rx and Dx do not fix the four electrodes. "
            "Export the file again with XYZ coordinates, or in the format of Res2DInv."
        )
    positions = np.zeros((len(table), 4, 3))
    for (role, electrode), (axis, letter) in itertools.product(enumerate("abmn"), enumerate("xyz")):
        if letter == "x" or table.has(electrode + letter):
            positions[:, role, axis] = table.numbers(electrode + letter, "m", allow_empty=electrode in "bn")
    positions = mark_remote(positions)
    if "".join(settings.get("co-ordinate type", [])).lower() == "index":
        try:
            positions *= quantity("".join(settings.get("smallest electrode spacing", [])[:1]), "m")
        except InputError as error:
            raise InputError(f"{document.source}, 'Smallest electrode spacing': {error}") from None
    return assemble_export(table, positions, _QUANTITIES)


def _table(document: Document, start: int, stated_rows: list[str]) -> Table:
    """The table between the settings and the log. An AMP file states its rows of header, data and topography."""
    separator = max("\t;,", key=document.lines[start].count)
    separator = separator if document.lines[start].count(separator) > 3 else " "
    body = itertools.takewhile(lambda line: not _END_OF_TABLE.match(line), document.lines[start + 1 :])
    lines = [document.lines[start], *(line.partition("//")[0] for line in body)]
    (_, header), *rows = split_rows(lines, separator, document.source, start + 1)
    if len(stated_rows) == 3 and all(count.isdecimal() and len(count) < 10 for count in stated_rows):
        count, topography = int(stated_rows[1]), int(stated_rows[2])
        if topography:
            raise InputError(
                f"{document.source}: topography in an AMP file is not supported. Export it in the format of "
                "Res2DInv, or without topography and give the positions in a file of electrodes."
            )
        if len(rows) != count:
            raise InputError(f"{document.source}: the header states {count} readings, but there are {len(rows)}.")
    header = [re.sub(r"(?i)^([abmnf])\((x|y|z|adr)\)$", r"\1\2", name.strip()) for name in header]
    rows = [(line, ["" if _INFINITY.fullmatch(cell.strip()) else cell for cell in cells]) for line, cells in rows]
    return Table(document.source, Layout(header, rows, separator))
