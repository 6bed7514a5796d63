"""The protocol files of ResIPy, R2, cR2, R3t and cR3t.

Below an optional count, a row holds its index, the electrodes M, N, A and B, and the resistance. In 3-D each
electrode is a string and a number on it. The positions are in a file of their own.
"""

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.ert.assembly import assemble
from fe_swi.formats.ert.numbering import Electrodes
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Cursor, Document, Record, is_whole, matrix


def _is_counted(records: list[Record]) -> bool:
    return len(records[0].numbers) == 1


def _starts_with_whole_numbers(rows: list[Record], width: int) -> bool:
    return all(len(row.numbers) >= width and all(map(is_whole, row.numbers[:width])) for row in rows)


def recognises(document: Document) -> bool:
    records = document.records
    if len(records) < 2:
        return False
    if _is_counted(records):
        return _starts_with_whole_numbers(records[1:2], 5) and _starts_with_whole_numbers(records[:1], 1)
    rows = records[:20]
    return _starts_with_whole_numbers(rows, 5) and [row.numbers[0] for row in rows] == list(range(1, len(rows) + 1))


def read(document: Document, electrodes: Electrodes | None) -> Readings:
    if electrodes is None:
        raise InputError(
            f"{document.source}: a protocol file has electrode numbers only. Give their positions in a table of "
            "x, y and z: --electrodes FILE, or the key 'electrodes' in [[ert]]."
        )
    cursor = Cursor(document)
    count = cursor.count("readings") if _is_counted(document.records) else len(document.records)
    width = max(cursor.next_width(), 5)
    rows = cursor.rows("readings", count, width)
    cursor.refuse_more_rows(count)
    cursor.warn_of_rest()
    end = 9 if width > 9 or _starts_with_whole_numbers(rows, 9) else 5
    values, places = matrix(rows, width), cursor.places(rows)
    numbers = values[:, 1:end].reshape(count, 4, -1)[:, [2, 3, 0, 1]]
    return assemble(electrodes.at(numbers, places), places, _quantities(values[:, end:], document.source))


def _quantities(values: np.ndarray, source: str) -> dict[str, np.ndarray]:
    """The resistance, and its error if what follows looks like one and not like a phase or a resistivity."""
    if values.shape[1] == 0:
        return {}
    quantities = {"resistance": values[:, 0]}
    if values.shape[1] == 4:  # resistance, phase, and the error of each
        quantities["error"] = values[:, 2]
    elif values.shape[1] == 2 and (values[:, 1] > 0).all() and np.mean(values[:, 1] < np.abs(values[:, 0]) / 2) > 0.9:
        fix = "If it is a phase, give errors in [[ert]]."
        log.warning(f"{source}: the last column is taken as the error in ohm. {fix}")
        quantities["error"] = values[:, 1]
    return quantities
