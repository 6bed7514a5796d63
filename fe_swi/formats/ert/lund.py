"""OHM files of the ABEM Lund imaging system: a header, then one block of readings for each station and protocol."""

import re

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.ert.assembly import assemble, in_space, mark_remote
from fe_swi.formats.ert.electrodes import relocate
from fe_swi.formats.ert.numbering import Electrodes
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Cursor, Document, Record, matrix

_PROTOCOL_FILE = re.compile(r"\S.*\.(?:org|up|dwn)", re.IGNORECASE)
_NUMBERED_ARRAY = "12"


def recognises(document: Document) -> bool:
    return any("take-out spacing" in line.lower() for line in document.lines[:10])


def read(document: Document, electrodes: Electrodes | None) -> Readings:
    cursor = Cursor(document)
    header: list[Record] = []
    while not _PROTOCOL_FILE.fullmatch((record := cursor.take("the name of a protocol file")).text):
        header.append(record)
    rows: list[Record] = []
    stations: list[float] = []
    is_resistance: list[bool] = []
    while True:
        flags = cursor.peek()
        count = cursor.count("readings", least=0)
        is_resistance += [flags is not None and flags.numbers[1:] != [0]] * count
        stations += cursor.numbers("the coordinate of the station", 1) * count
        cursor.take("the date")
        rows += cursor.rows("readings", count, 6)
        cursor.refuse_more_rows(count)
        if not any(_PROTOCOL_FILE.fullmatch(record.text) for record in cursor.take_text()):
            break
    cursor.warn_of_rest()
    if not rows:
        raise InputError(f"{document.source}: the file holds no readings.")

    values, places = matrix(rows, 6), cursor.places(rows)
    kinds = {"resistance": np.array(is_resistance), "apparent_resistivity": ~np.array(is_resistance)}
    quantities = {name: np.where(chosen, values[:, 4], np.nan) for name, chosen in kinds.items() if chosen.any()}
    quantities["relative_error"] = values[:, 5] / 100
    sizes = {"relative_error": 0.01}
    if any(not record.numbers and record.text.split()[1:] == [_NUMBERED_ARRAY] for record in header[3:]):
        if electrodes is None:
            raise InputError(f"{document.source}: the file has electrode numbers only. Give a file of electrodes.")
        return assemble(electrodes.at(values[:, :4], places), places, quantities, sizes=sizes)
    positions = mark_remote(in_space(values[:, :4, None], "x"))
    positions[..., 0] += np.array(stations)[:, None]
    readings = assemble(positions.round(6), places, quantities, sizes=sizes)
    return relocate(readings, electrodes) if electrodes else readings
