"""Observation files of UBC-GIF's DCIP2D and DCIP3D.

The general and surface formats have a line for each source (A, B and a count) above its receivers (M, N, the
potential for unit current, and its standard deviation). The simple format has all four electrodes in each row.
A pair of electrodes in one place is a pole.
"""

import re

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.ert.assembly import assemble, in_space, require_positions
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Cursor, Document, Record, is_whole, matrix

_SOURCE_WIDTHS = (3, 5, 7)
_SIMPLE_AXES = {4: "x", 5: "x", 6: "x", 12: "xyz", 13: "xyz", 14: "xyz"}


def _parts(document: Document) -> tuple[list[Record], Record | None, list[Record]]:
    """The lines of text at the top, the line of counts and flags if there is one, and the data."""
    records = document.records
    start = next((i for i, record in enumerate(records) if _is_numeric(record)), len(records))
    heading = records[:start] + [record for record in records[start:] if record.says("iptype")]
    data = [record for record in records[start:] if not record.text.startswith("!") and not record.says("iptype")]
    widths = [len(record.numbers) for record in data[:3]]
    # Old files start with the number of sources and two flags, as wide as the source line below them.
    flags = widths[:2] == [3, 3] and _could_be_source(data[1]) and set(data[0].numbers[1:]) <= {0, 1, 2, 3, 4}
    # Those of DCIP3D have three or four numbers above a wider source line.
    narrower = len(widths) > 2 and widths[0] < 5 and widths[1] in (5, 7) and _could_be_source(data[1])
    if narrower and (_fills_blocks(data[1:]) or not _fills_blocks(data)):
        return heading, data[0], data[1:]
    if widths and (widths[0] < 3 or (flags and (widths[2:] != [3] or not _could_be_source(data[2])))):
        return heading, data[0], data[1:]
    return heading, None, data


def _is_numeric(record: Record) -> bool:
    fields = record.text.partition("!")[0].replace(",", " ").split()
    return len(record.numbers) == len(fields) > 0 or len(record.numbers) > 2


def _could_be_source(record: Record) -> bool:
    return len(record.numbers) in _SOURCE_WIDTHS and is_whole(record.numbers[-1]) and record.numbers[-1] >= 0


def _has_blocks(heading: list[Record], data: list[Record]) -> bool:
    if not _could_be_source(data[0]):
        return False
    named = any(record.says("common_current", "surface", "general") for record in heading)
    return named or {len(record.numbers) for record in data} != {5} or _fills_blocks(data)


def _fills_blocks(data: list[Record]) -> bool:
    """Whether source lines of one width count the lines between them, up to the end."""
    position, width = 0, len(data[0].numbers)
    while position < len(data) and len(data[position].numbers) == width and _could_be_source(data[position]):
        position += 1 + int(data[position].numbers[-1])
    return position == len(data)


def recognises(document: Document) -> bool:
    heading, _, data = _parts(document)
    if not data or not all(record.numbers for record in data[:-1]):
        return False
    if any(record.says("common_current", "iptype") or record.text.startswith("!") for record in heading):
        return True
    width = len(data[0].numbers)
    names_columns = any(len(record.text.split()) == width for record in heading[-1:])
    if "," in data[0].text or ";" in data[0].text or len(heading) > 3:
        return False
    in_blocks = _could_be_source(data[0]) and len({len(record.numbers) for record in data}) > 1
    return in_blocks or (width in _SIMPLE_AXES and not names_columns)


def read(document: Document) -> Readings:
    heading, counts, data = _parts(document)
    for record in heading:
        if re.match(r"(?i)iptype\s*=\s*[12]", record.text):
            raise InputError(f"{document.place(record.line)}: these are IP data. Give the file of DC potentials.")
    cursor = Cursor(document, data)
    if _has_blocks(heading, data):
        counted = counts is not None and len(counts.numbers) < 3
        in_plane = counted or any(record.says("common_current", "general") for record in heading)
        axes = {3: "x", 5: "xz" if in_plane else "xy", 7: "xyz"}[len(data[0].numbers)]
        values, rows, sources = _blocks(cursor, len(axes))
        if counts and len(counts.numbers) != 2 and sources < counts.numbers[0] != len(rows):
            raise InputError(
                f"{document.place(counts.line)}: the file states {counts.numbers[0]:g} sources, but has {sources}. "
                "It may have been cut short; if not, correct the count."
            )
    else:
        width = cursor.next_width()
        if width not in _SIMPLE_AXES:
            raise cursor.unexpected(data[0], "the positions of A, B, M and N, or those of A and B and a count")
        if not heading:
            source = document.source
            log.warning(f"{source} has no header. It is read as rows of positions of A, B, M and N, as UBC's.")
        axes, rows = _SIMPLE_AXES[width], cursor.rows("readings", len(data), width)
        values = matrix(rows, width)
    places, end = cursor.places(rows), 4 * len(axes)
    positions = in_space(require_positions(values[:, :end], places).reshape(len(rows), 4, -1), axes)
    for first, second in ((0, 1), (2, 3)):
        positions[(positions[:, first] == positions[:, second]).all(axis=1), second] = np.nan
    return assemble(positions, places, dict(zip(("resistance", "error"), values[:, end:].T, strict=False)))


def _blocks(cursor: Cursor, dimensions: int) -> tuple[np.ndarray, list[Record], int]:
    """Each receiver's row with its source's positions in front; those rows; and the number of sources."""
    pair, width = 2 * dimensions, 0
    rows: list[Record] = []
    sources: list[list[float]] = []
    blocks = 0
    while cursor.peek():
        source = cursor.take("a source")
        if len(source.numbers) != pair + 1 or not _could_be_source(source):
            raise cursor.unexpected(source, "the positions of A and B and their number of receivers")
        count = int(source.numbers[-1])
        width = width or (count and min(max(cursor.next_width(), pair), pair + 2))
        rows += cursor.rows("receivers of this source", count, width)
        sources += [source.numbers[:pair]] * count
        blocks += 1
    if not rows:
        raise InputError(f"{cursor.document.source}: the file holds no readings.")
    return np.hstack([sources, matrix(rows, width)]), rows, blocks
