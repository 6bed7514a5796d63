"""Tables in .xlsx workbooks."""

import io
import re
import warnings
import zipfile
from datetime import date, time, timedelta
from typing import Any

from fe_swi.errors import InputError, log
from fe_swi.formats.layout import Layout, Row, sheet_layout
from fe_swi.formats.limits import MAX_FILE_BYTES
from fe_swi.formats.numerals import reads_either_way


def is_workbook(content: bytes) -> bool:
    """Whether the content is a ZIP archive, as .xlsx files are."""
    return content.startswith(b"PK\x03\x04")


def workbook_layout(content: bytes, source: str) -> Layout | None:
    """The table on the visible sheet that holds the widest one."""
    layouts = {
        title: layout for title, rows in _sheets(content, source).items() if (layout := sheet_layout(rows, source))
    }
    if not layouts:
        return None
    chosen = max(layouts, key=lambda title: len(layouts[title].header))
    if len(layouts) > 1:
        log.warning("%s has tables on %d sheets. Only '%s' was read.", source, len(layouts), chosen)
    return layouts[chosen]


def _sheets(content: bytes, source: str) -> dict[str, list[Row]]:
    import openpyxl

    # A damaged workbook makes zipfile, the XML parser and openpyxl raise errors of any type.
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_FILE_BYTES:
            raise InputError(f"{source}: the workbook unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB.")
        with warnings.catch_warnings(action="ignore"):
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only).worksheets
                for data_only in (True, False)
            )
            sheets = {}
            for result, formula in zip(results, formulas, strict=True):
                if result.sheet_state == "visible":
                    result.reset_dimensions()
                    formula.reset_dimensions()
                    pairs = zip(result.iter_rows(), formula.values, strict=True)
                    rows = ([_shown(*cell) for cell in zip(*pair, strict=True)] for pair in pairs)
                    sheets[result.title] = [(n, row) for n, row in enumerate(rows, 1) if any(row)]
            return sheets
    except InputError:
        raise
    except Exception:
        raise InputError(f"{source}: this is not a readable .xlsx workbook. Save it again as .xlsx or CSV.") from None


def _shown(cell: Any, formula: object) -> str:
    """A cell as text. One that is shown as 45% keeps that unit, whether it holds 0.45, or 45 with a mere suffix."""
    value, number_format = cell.value, cell.number_format or ""
    if cell.data_type == "n" and value is None:
        return _text(formula)  # Its result was never stored, so it is refused where a number is due.
    if isinstance(value, bool) or not isinstance(value, int | float) or "%" not in number_format:
        return _text(value)
    scales = "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)
    return _text(float(f"{100 * value:.15g}") if scales else value) + " %"


def _text(value: object) -> str:
    """A cell's value, spelt so that it can be read in one way only."""
    if isinstance(value, float):
        return repr(value) + "0" * reads_either_way(repr(value))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f} s"
    return "" if value is None else str(value).strip()
