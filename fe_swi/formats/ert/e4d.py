"""Survey files of E4D.

A count and rows of index, x, y, z and a surface flag; then a count and rows of index, A, B, M, N, resistance
and its standard deviation, which phases may follow.
"""

from fe_swi.formats.ert.assembly import assemble, require_positions
from fe_swi.formats.ert.numbering import Electrodes, distinct_labels
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Cursor, Document, is_whole, matrix


def recognises(document: Document) -> bool:
    records = document.records
    if len(records) < 2 or len(records[0].numbers) != 1 or not is_whole(records[0].numbers[0]):
        return False
    if len(records[1].numbers) not in (4, 5):
        return False
    has_second_count = any(len(record.numbers) == 1 for record in records[2:-1])
    return has_second_count or not all(is_whole(number) and number >= 0 for number in records[1].numbers)


def read(document: Document, electrodes: Electrodes | None) -> Readings:
    cursor = Cursor(document, document.records)
    rows = cursor.rows("electrodes", cursor.count("electrodes"), 4)
    listed, places = matrix(rows, 4), cursor.places(rows)
    labels = distinct_labels([(number,) for number in listed[:, 0].tolist()], places)
    electrodes = electrodes or Electrodes("the file's own list", require_positions(listed[:, 1:], places), labels)

    count = cursor.count("readings")
    width = min(max(cursor.next_width(), 5), 7)
    rows = cursor.rows("readings", count, width)
    cursor.refuse_more_rows(count)
    cursor.warn_of_rest()
    values, places = matrix(rows, width), cursor.places(rows)
    quantities = dict(zip(("resistance", "error"), values[:, 5:].T, strict=False))
    return assemble(electrodes.at(values[:, 1:5], places), places, quantities)
