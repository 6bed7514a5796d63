"""The project's own ERT table."""

import itertools
import re
from pathlib import Path

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.ert.assembly import Quantities, assemble, read_quantities
from fe_swi.formats.ert.electrodes import ELEVATIONS, relocate
from fe_swi.formats.ert.numbering import Electrodes, parse_labels
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Document
from fe_swi.formats.headings import AXES
from fe_swi.formats.layout import text_layout
from fe_swi.formats.tables import Table, table_of, write_table
from fe_swi.formats.writing import destination

_POSITIONS = [electrode + axis for electrode in "abmn" for axis in "xyz"]
_POSITION_NAME = re.compile(r"(?<![a-z])(?:[abmn][xyz]|[abmn][ _](?:x|easting)|(?:x|easting)[ _][abmn])(?![a-z])")
_SEPARATOR = re.compile(r"[\t,;|]")
_AXES = AXES | {"z": ELEVATIONS}
# The columns that are fields of Readings.
_QUANTITIES: Quantities = {
    "resistance": (("resistance", "r", "resist"), "ohm", ""),
    "apparent_resistivity": (("apparent_resistivity", "rhoa", "rho_a"), "ohm m", ""),
    "geometric_factor": (("geometric_factor",), "m", ""),
    "error": (("error",), "ohm", ""),
    "relative_error": (("relative_error",), "1", ""),
    "current": (("current",), "A", ""),
}


def recognises(document: Document) -> bool:
    if any(len(set(_POSITION_NAME.findall(line.lower()))) >= 3 for line in document.lines[:200]):
        return True
    rows = [record.text.lower() for record in document.records[:2]]
    split = (_SEPARATOR.split(row) if _SEPARATOR.search(row) else row.split() for row in rows)
    cells = [{cell.strip(' "') for cell in row} for row in split]
    return len(cells) == 2 and set("abmn") <= cells[0] and len(cells[1]) > 2 and rows[0][0] not in "#!"


def read(document: Document, electrodes: Electrodes | None) -> Readings:
    return from_table(table_of(text_layout("\n".join(document.lines), document.source), document.source), electrodes)


def from_table(table: Table, electrodes: Electrodes | None) -> Readings:
    quantities = _QUANTITIES | {"voltage": (("voltage",), "V", "")}
    if table.has("error") and table.unit("error") == "%" and not table.has("relative_error"):
        quantities["relative_error"] = quantities.pop("error")[0], "1", ""
    values, sizes = read_quantities(table, quantities)
    numbered = all(map(table.has, "abmn")) and not _column(table, "a", "x")
    positions = _numbered(table, electrodes) if numbered else _positions(table)
    table.warn_of_unread()
    readings = assemble(positions, table.places(), values, sizes=sizes)
    return relocate(readings, electrodes) if electrodes and not numbered else readings


def _column(table: Table, electrode: str, axis: str) -> str | None:
    """The column of one coordinate, such as az, A elevation or z_A."""
    spelt = (name for word in _AXES[axis] for name in (f"{electrode}_{word}", f"{word}_{electrode}"))
    # A lone "Elevation" would pass for "elevation_m", whose m is otherwise a unit.
    return table.first_of(
        electrode + axis, *(name for name in spelt if name[-2:] != "_m" or table.has(name[:-1] + "a"))
    )


def _positions(table: Table) -> np.ndarray:
    """The (N, 4, 3) positions. A table may leave out all four y columns, or all four z."""
    axes = [axis for axis in "xyz" if axis == "x" or any(_column(table, electrode, axis) for electrode in "abmn")]
    names = [[_column(table, electrode, axis) or electrode + axis for axis in axes] for electrode in "abmn"]
    table.require(*itertools.chain(*names))
    positions = np.zeros((len(table), 4, 3))
    for index, columns in enumerate(names):
        given = np.column_stack([table.coordinates(name, allow_empty=True) for name in columns])
        remote = np.isnan(given).all(axis=1)
        for axis, name, values in zip(axes, columns, given.T, strict=True):
            cause = "the value is missing. Fill it in, or empty all the electrode's cells if it is remote."
            table.refuse(np.isnan(values) & ~remote, name, cause)
            positions[:, index, "xyz".index(axis)] = values
    return positions


def _numbered(table: Table, electrodes: Electrodes | None) -> np.ndarray:
    """The positions of the electrodes whose labels are in the columns a, b, m and n. An empty cell is remote."""
    if electrodes is None:
        raise InputError(
            f"{table.source}: the table has the electrodes' labels only. Give their positions in a table of "
            "label, x, y and z: --electrodes FILE, or the key 'electrodes' in [[ert]]."
        )
    cells, places = np.array([table.texts(role) for role in "abmn"], dtype=object).T, table.places()
    given = (cells != "") & (cells != "0")
    labels = parse_labels(cells[given].tolist(), [places[row] for row in np.nonzero(given)[0]])
    numbers = np.zeros((len(table), 4, len(labels[0]) if labels else 1))
    numbers[given] = np.reshape(labels, (-1, numbers.shape[2]))
    numbers[cells == ""] = labels[0] if labels else 0  # An empty cell must not pass for an electrode 0.
    positions = electrodes.at(numbers, places)
    positions[cells == ""] = np.nan
    return positions


def write_ert(path: Path | str, readings: Readings) -> None:
    """Writes every reading, in order, with the quantities that it holds. A remote electrode has empty cells."""
    columns = dict(zip(_POSITIONS, readings.survey.positions().reshape(-1, 12).T, strict=True))
    columns |= {name: values for name in _QUANTITIES if (values := getattr(readings, name)) is not None}
    if readings.topography is not None:
        file = destination(path)
        log.warning(f"{file} holds the electrodes' elevations, but not the other points of the ground surface.")
    write_table(path, columns)
