"""STG files of AGI Sting and SuperSting instruments.

A row holds: record, user, date, time, V/I in ohm, error in tenths of a per cent, current in mA, apparent
resistivity, command file, and the positions of A, B, M and N. IP values and settings may follow.
"""

import itertools
import re

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.ert.assembly import ONE_TIME, assemble, in_space, mark_remote
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Document
from fe_swi.formats.layout import Layout, split_rows
from fe_swi.formats.numerals import is_numeral
from fe_swi.formats.tables import Table
from fe_swi.formats.units import FOOT

_ROW = re.compile(r'[\s"]*\d+[ "]*([,;\t])[^,;\t]*\1[ "]*\d{8}[ "]*\1[ "]*\d\d?:\d\d')
_FIELDS = ["record", "user", "date", "time", "resistance", "error", "current", "resistivity", "command"]


def recognises(document: Document) -> bool:
    return any("advanced geosciences" in line.lower() or _ROW.match(line) for line in document.lines[:10])


def read(document: Document) -> Readings:
    start, first = next(((i, row) for i, line in enumerate(document.lines) if (row := _ROW.match(line))), (0, None))
    if first is None:
        raise InputError(f"{document.source}: this AGI file holds no readings. The data are in the .stg file.")
    rows = list(split_rows(document.lines[start:], first[1], document.source, start + 1))
    coordinates = len(list(itertools.takewhile(is_numeral, map(str.strip, rows[0][1][len(_FIELDS) :]))))
    axes = "xyz" if coordinates >= 12 else {8: "xy", 4: "x"}.get(coordinates)
    if axes is None:
        raise InputError(f"{document.place(start + 1)}: expected 4, 8 or 12 coordinates, but found {coordinates}.")
    names = [electrode + axis for electrode in "abmn" for axis in axes]
    table = Table(document.source, Layout(_FIELDS + names, rows, first[1]))

    header = " ".join(document.lines[:start]).lower()
    length = FOOT if re.search(r"units?:\s*f", header) else 1.0
    if (stated := re.search(r"records:\s*(\d{1,9})", header)) and int(stated[1]) != len(rows):
        log.warning("%s: the header states %s readings, but there are %d.", document.source, stated[1], len(rows))
    positions = np.column_stack([table.numbers(name, "m") for name in names]).reshape(len(rows), 4, -1)
    quantities = {
        "resistance": table.numbers("resistance", "ohm", allow_empty=True),
        "apparent_resistivity": table.numbers("resistivity", "ohm m", allow_empty=True) * length,
        "relative_error": table.numbers("error", "1", allow_empty=True) / 1000,
        "current": table.numbers("current", "A", allow_empty=True, default_unit="mA"),
    }
    table.set_aside("date", ONE_TIME)
    table.warn_of_unread(only_set_aside=True)
    sizes = {"apparent_resistivity": length, "relative_error": 1e-3, "current": 1e-3}
    return assemble(mark_remote(in_space(positions, axes)) * length, table.places(), quantities, sizes=sizes)
