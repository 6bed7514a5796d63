"""The project's own ERT table."""

import logging
import re
from pathlib import Path

import numpy as np

from fe_swi.io.ert.assembly import assemble
from fe_swi.io.ert.records import Document
from fe_swi.io.layout import text_layout
from fe_swi.io.output import destination
from fe_swi.io.tables import Table, table_of, write_table
from fe_swi.io.text import suggestion
from fe_swi.resistivity.readings import Readings

log = logging.getLogger("fe_swi")

_POSITIONS = [electrode + axis for electrode in "abmn" for axis in "xyz"]
_POSITION_NAME = re.compile(r"(?<![a-z])[abmn][xyz](?![a-z])")
# The columns that are fields of Readings, with their units.
_QUANTITIES = {
    "resistance": "ohm",
    "apparent_resistivity": "ohm m",
    "geometric_factor": "m",
    "error": "ohm",
    "relative_error": "1",
    "current": "A",
}


def recognises(document: Document) -> bool:
    return any(len(set(_POSITION_NAME.findall(line.lower()))) >= 3 for line in document.lines[:200])


def read(document: Document) -> Readings:
    return from_table(table_of(text_layout("\n".join(document.lines), document.source), document.source))


def from_table(table: Table) -> Readings:
    columns = {name: name for name in _QUANTITIES if table.has(name)}
    if table.has("error") and table.unit("error") == "%" and not table.has("relative_error"):
        columns["relative_error"] = columns.pop("error")
    values = {field: table.numbers(name, _QUANTITIES[field], allow_empty=True) for field, name in columns.items()}
    if table.has("voltage"):
        values["voltage"] = table.numbers("voltage", "V", allow_empty=True)
    known = [*_POSITIONS, *_QUANTITIES, "voltage"]
    for name in table.names:
        if name not in known:
            log.warning("%s: the column '%s' is not used.%s", table.source, name, suggestion(name, known))
    return assemble(_positions(table), table.places(), values)


def _positions(table: Table) -> np.ndarray:
    """A line may leave out all four y columns."""
    axes = "xyz" if any(table.has(electrode + "y") for electrode in "abmn") else "xz"
    table.require(*(electrode + axis for electrode in "abmn" for axis in axes))
    positions = np.zeros((len(table), 4, 3))
    for index, electrode in enumerate("abmn"):
        given = np.column_stack([table.coordinates(electrode + axis, allow_empty=True) for axis in axes])
        remote = np.isnan(given).all(axis=1)
        for axis, values in zip(axes, given.T, strict=True):
            cause = "the value is missing. Fill it in, or empty all the electrode's cells if it is remote."
            table.refuse(np.isnan(values) & ~remote, electrode + axis, cause)
            positions[:, index, "xyz".index(axis)] = values
    return positions


def write_ert(path: Path | str, readings: Readings) -> None:
    """Writes every reading, in order, with the quantities that it holds. A remote electrode has empty cells."""
    columns = dict(zip(_POSITIONS, readings.survey.positions().reshape(-1, 12).T, strict=True))
    columns |= {name: values for name in _QUANTITIES if (values := getattr(readings, name)) is not None}
    if readings.topography is not None:
        log.warning(
            "%s holds the electrodes' elevations, but not the other points of the ground surface.", destination(path)
        )
    write_table(path, columns)
