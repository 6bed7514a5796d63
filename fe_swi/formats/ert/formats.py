"""Recognises the format of an ERT file by its content."""

from pathlib import Path

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.ert import abem, e4d, lund, protocol, res2dinv, res3dinv, supersting, syscal, table, ubc, unified
from fe_swi.formats.ert.doubts import review
from fe_swi.formats.ert.electrodes import read_electrodes, relocate
from fe_swi.formats.ert.numbering import Electrodes
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Document
from fe_swi.formats.layout import has_more_rows
from fe_swi.formats.limits import MAX_READINGS
from fe_swi.formats.tables import read_table
from fe_swi.formats.text import decode, read_bytes
from fe_swi.formats.workbook import is_workbook

# From the most distinctive to the least.
_FORMATS = (table, syscal, abem, supersting, lund, res3dinv, res2dinv, unified, e4d, protocol, ubc)
# These name electrodes by number, and so look them up in a list themselves.
_NUMBERED = (table, lund, unified, e4d, protocol)
_TABULAR = (table, syscal, abem, supersting)
# The others may spend a second line on a reading's source, or on an electrode.
_LINES_PER_READING = 2
_OTHER_LINES = 10_000


def read_ert(path: Path | str, electrodes: Path | str | None = None) -> Readings:
    """Every reading in the file, in order. `electrodes` gives the positions that the file lacks, or truer ones."""
    content = read_bytes(path)
    listed = None if electrodes is None else read_electrodes(electrodes)
    # Overflows and divisions by zero leave values that are not finite, and those are reported by line.
    with np.errstate(all="ignore"):
        readings = table.from_table(read_table(path), listed) if is_workbook(content) else _text(path, content, listed)
        review(readings)
    return readings


def _text(path: Path | str, content: bytes, listed: Electrodes | None) -> Readings:
    text = decode(content, path)
    _refuse_long(text, _LINES_PER_READING, path)
    document = Document(str(path), text)
    for module in _FORMATS:
        if module.recognises(document):
            if module in _TABULAR:
                _refuse_long(text, 1, path)
            return module.read(document, listed) if module in _NUMBERED else _relocated(module.read(document), listed)
    if not document.records:
        raise InputError(f"{path}: the file is empty.")
    raise InputError(
        f"{path}: this is not an ERT file of a known format: a table with the columns ax,ay,az,...,nz; the unified "
        "format; Res2DInv; Res3DInv; Syscal; ABEM; AGI SuperSting; a ResIPy protocol; UBC; or E4D. "
        "If it is meant to be one, check its first lines."
    )


def _refuse_long(text: str, lines_per_reading: int, path: Path | str) -> None:
    """Spares the reading of a file that has too many lines to be within the limit."""
    if has_more_rows(text, 1, lines_per_reading * MAX_READINGS + _OTHER_LINES):
        raise InputError(f"{path}: the file has more than the limit of {MAX_READINGS:,} readings.")


def _relocated(readings: Readings, electrodes: Electrodes | None) -> Readings:
    return readings if electrodes is None else relocate(readings, electrodes)
