"""Lists of electrodes, for files that give electrode numbers or only nominal positions."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_swi.errors import InputError
from fe_swi.io.ert.assembly import in_space, mark_remote, require_positions
from fe_swi.io.ert.records import Cursor, Document, is_whole, matrix
from fe_swi.io.ert.topography import interpolate
from fe_swi.io.tables import Table, read_table
from fe_swi.io.text import decode, quoted, read_bytes
from fe_swi.io.workbook import is_workbook
from fe_swi.resistivity.readings import Readings
from fe_swi.resistivity.survey import Survey

log = logging.getLogger("fe_swi")

type Label = tuple[float, ...]  # an electrode's number, or its string and its number on that string


@dataclass(frozen=True)
class Electrodes:
    """(n, 3) positions with NaN for remote. Without labels they are numbered from 1."""

    source: str
    positions: np.ndarray
    labels: Sequence[Label] | None = None

    def at(self, numbers: np.ndarray, places: Sequence[str]) -> np.ndarray:
        """The (N, 4, 3) positions for (N, 4) numbers, or (N, 4, 2) strings and numbers. Number 0 is remote."""
        numbers = numbers.reshape(len(numbers), 4, -1)
        used, inverse = np.unique(numbers.reshape(-1, numbers.shape[2]), axis=0, return_inverse=True)
        wanted = [tuple(label) for label in used.tolist()]
        labels = self._labels_for(wanted)
        index = {label: row for row, label in enumerate(labels)}
        rows = np.array([index.get(label, -1 if label[-1] == 0 else -2) for label in wanted])[inverse].reshape(-1, 4)
        problems = [
            f"{places[reading]}: there is no electrode {_spelt(numbers[reading, role])}. The valid range, from "
            f"{self.source}, is {_spelt(min(labels))} to {_spelt(max(labels))}, and 0 for a remote electrode."
            for reading, role in np.argwhere(rows == -2)[:10]
        ]
        if problems:
            raise InputError(*problems)
        return np.vstack([self.positions, np.full(3, np.nan)])[rows]

    def _labels_for(self, wanted: list[Label]) -> Sequence[Label]:
        """The list's labels, in the form that the readings use."""
        labels = self.labels or [(number,) for number in range(1, len(self.positions) + 1)]
        if len(labels[0]) == len(wanted[0]):
            return labels
        if len(wanted[0]) == 1:
            return [(number,) for number in range(1, len(labels) + 1)]
        on_strings = [label for label in wanted if label[-1] != 0]
        if len({label[0] for label in on_strings}) == 1:
            return [(on_strings[0][0], *label) for label in labels]
        if len(on_strings) == len(labels):
            return on_strings
        raise InputError(
            f"{self.source}: the readings name electrodes by string and number, so this list needs a column "
            "'label' with cells such as '2 14'."
        )


def _spelt(label: Label | np.ndarray) -> str:
    return " ".join(f"{part:.10g}" for part in label)


def read_electrodes(path: Path | str) -> Electrodes:
    """A table with x and optionally y, z, label and remote; or bare rows of numbers."""
    content = read_bytes(path)
    if not is_workbook(content):
        document = Document(str(path), decode(content, path))
        if all(record.numbers for record in document.records):
            return _bare_list(document)
    table = read_table(path)
    positions = np.zeros((len(table), 3))
    positions[:, 0] = table.numbers("x", "m")
    if table.has("y"):
        positions[:, 1] = table.numbers("y", "m")
    if name := table.first_of("z", "elevation"):
        positions[:, 2] = table.numbers(name, "m", allow_empty=True)
    remote = np.isnan(mark_remote(np.nan_to_num(positions))[:, 0])
    if table.has("remote"):
        remote |= np.isin([cell.lower() for cell in table.texts("remote")], ("1", "1.0", "true", "yes"))
    positions[remote] = np.nan
    _fill_elevations(positions, table.source)
    return Electrodes(table.source, positions, _labels(table))


def _fill_elevations(positions: np.ndarray, source: str) -> None:
    known = ~np.isnan(positions[:, 2])
    missing = ~known & ~np.isnan(positions[:, 0])
    if missing.any():
        how = "interpolated from the others" if known.any() else "taken as 0"
        log.warning("%s: %d electrodes have no elevation. It is %s.", source, missing.sum(), how)
        positions[missing, 2] = (
            interpolate(positions[known, :2], positions[known, 2], positions[missing, :2]) if known.any() else 0
        )


def _labels(table: Table) -> list[Label] | None:
    name = table.first_of("label", "electrode", "number", "id")
    if name is None:
        return None
    cells = table.texts(name)
    if table.has("string"):
        cells = [f"{string} {cell}" for string, cell in zip(table.texts("string"), cells, strict=True)]
    labels: list[Label] = []
    for row, cell in enumerate(cells):
        parts = cell.split()
        whole = all(part.removesuffix(".0").isdecimal() for part in parts)
        if not whole or len(parts) not in (1, 2) or len(parts) != len(cells[0].split()):
            raise InputError(f"{table.place(row)}: {quoted(cell)} is not a label. Write all like '14', or like '2 14'.")
        labels.append(tuple(map(float, parts)))
    return distinct_labels(labels, table.places())


def distinct_labels(labels: list[Label], places: Sequence[str]) -> list[Label]:
    seen = set()
    for label, place in zip(labels, places, strict=True):
        if label in seen or not all(map(is_whole, label)):
            raise InputError(f"{place}: electrode {_spelt(label)} needs a whole number that no other electrode has.")
        seen.add(label)
    return labels


def _bare_list(document: Document) -> Electrodes:
    """Rows of x z; x y z; number x y z; x y z buried; or string number x y z. A count may stand above them."""
    cursor = Cursor(document, document.records)
    counted = cursor.next_width() == 1 and len(document.records[-1].numbers) > 1
    count = cursor.count("electrodes") if counted else max(len(document.records), 1)
    width = int(np.clip(cursor.next_width(), 1, 5))
    if not document.records:
        raise InputError(f"{document.source}: the file is empty. It needs the electrodes' x, y and z.")
    rows = cursor.rows("electrodes", count, width)
    cursor.warn_of_rest()
    values, places = matrix(rows, width), cursor.places(rows)
    require_positions(np.clip(values, -1, 1), places)
    if width == 4 and np.isin(values[:, 3], (0, 1)).all() and not np.array_equal(values[:, 0], np.arange(count) + 1):
        values = values[:, :3]
    positions = mark_remote(in_space(values[:, -3:], ("x", "xz", "xyz")[min(width, 3) - 1]))
    labels = distinct_labels(list(map(tuple, values[:, :-3].tolist())), places) if values.shape[1] > 3 else None
    return Electrodes(document.source, positions, labels)


def relocate(readings: Readings, electrodes: Electrodes) -> Readings:
    """Moves a line's electrodes, in order of x, to their surveyed positions.

    The list has a row for each electrode in use, or for each take-out of an evenly spaced cable.
    Apparent resistivities keep the geometric factor of the positions with which they were computed.
    """
    nominal = readings.survey.electrodes
    surveyed = electrodes.positions[~np.isnan(electrodes.positions[:, 0])]
    if len(nominal) < 2 or (np.diff(nominal[:, 0]) == 0).any():
        raise InputError(
            f"{readings.source}: the file has its own positions, not on one line. Leave out the electrodes."
        )
    rows = np.arange(len(nominal))
    if len(surveyed) != len(nominal):
        steps = (nominal[:, 0] - nominal[0, 0]) / np.diff(nominal[:, 0]).min()
        if not np.allclose(steps, steps.round(), rtol=0, atol=0.01) or steps[-1].round() != len(surveyed) - 1:
            raise InputError(
                f"{electrodes.source}: it lists {len(surveyed)} electrodes, but {readings.source} uses "
                f"{len(nominal)}. Give one row for each, in order along the line."
            )
        rows = steps.round().astype(int)
    return readings.moved(Survey(surveyed[rows], readings.survey.abmn).positions())
