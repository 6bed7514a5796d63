"""Survey files of E4D.

A count and rows of index, x, y, z and a surface flag; then a count and rows of index, A, B, M, N, resistance
and its standard deviation, which phases may follow.
"""

from fe_swi.formats.ert.assembly import assemble, require_positions
from fe_swi.formats.ert.numbering import Electrodes, distinct_labels
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Cursor, Document, is_whole


def recognises(document: Document) -> bool:
    records = document.records
    if len(records) < 2 or len(records[0].numbers) != 1 or not is_whole(records[0].numbers[0]):
        return False
    if len(records[1].numbers) not in (4, 5):
        return False
    has_second_count = any(len(record.numbers) == 1 for record in records[2:-1])
    return has_second_count or not all(is_whole(number) and number >= 0 for number in records[1].numbers)


def read(document: Document, electrodes: Electrodes | None) -> Readings:
    cursor = Cursor(document)
    listed, places = cursor.block("electrodes", cursor.count("electrodes"), 4)
    labels = distinct_labels([(number,) for number in listed[:, 0].tolist()], places)
    electrodes = electrodes or Electrodes("the file's own list", require_positions(listed[:, 1:], places), labels)

    count = cursor.count("readings")
    values, places = cursor.block("readings", count, min(max(cursor.next_width(), 5), 7))
    cursor.refuse_more_rows(count)
    cursor.warn_of_rest()
    quantities = dict(zip(("resistance", "error"), values[:, 5:].T, strict=False))
    return assemble(electrodes.at(values[:, 1:5], places), places, quantities)
