"""What the formats of Res2DInv and Res3DInv share: the title, the optional headers, and rows of electrodes."""

from dataclasses import dataclass

import numpy as np

from fe_swi.formats.ert.assembly import in_space, require_positions
from fe_swi.formats.ert.records import Cursor, Document, Record

# Which of A, B, M and N a row lists, by the number of its electrodes.
ROLES = {2: [0, 2], 3: [0, 2, 3], 4: [0, 1, 2, 3]}


@dataclass
class Columns:
    """The columns after the positions in a row: the measurement, its error if any, then IP values if any."""

    resistance: bool = False
    ip: bool = False
    error: bool = False
    error_is_fraction: bool = False

    @property
    def width(self) -> int:
        return 1 + self.error

    def read_measurement_type(self, cursor: Cursor) -> None:
        if not cursor.next_width():
            cursor.take_text()
            self.resistance = bool(cursor.choice("the type of measurement", 0, 1))

    def read_ip_header(self, cursor: Cursor) -> None:
        """The name and the unit of the IP value, then its timing."""
        self.ip = True
        cursor.take_text()
        cursor.take("the timing of the IP values")

    def read_error_header(self, cursor: Cursor) -> None:
        if cursor.next_says("error"):
            cursor.take_text()
            self.error = True
            self.error_is_fraction = bool(cursor.choice("the type of error estimate", 0, 1))

    def quantities(self, values: np.ndarray) -> dict[str, np.ndarray]:
        measured, error = values[:, 0], values[:, -1]
        quantities = {"resistance" if self.resistance else "apparent_resistivity": measured}
        if self.error and self.resistance and not self.error_is_fraction:
            quantities["error"] = error
        elif self.error:
            quantities["relative_error"] = error if self.error_is_fraction else error / np.abs(measured)
        return quantities


def after_title(document: Document) -> list[Record]:
    """The records below the title, which is the first line and may be empty or a number."""
    records = document.records
    if records and records[0].line > 1 and len(records[0].numbers) == 1:
        return records
    return records[1:]


def leading_values(document: Document) -> tuple[list[float], Record | None]:
    """The values that stand one or two to a line below the title, and the line that follows them."""
    values: list[float] = []
    for record in after_title(document)[:10]:
        if len(record.numbers) not in (1, 2):
            return values, record
        values += record.numbers
    return values, None


def general_rows(cursor: Cursor, count: int, axes: str, columns: Columns) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Rows that start with their number of electrodes: (N, 4, 3) positions, what follows them, and places."""
    rows = cursor.rows("readings", count, 2 + 2 * len(axes))
    coordinates = np.zeros((count, 4, len(axes)))
    listed = np.zeros((count, 4), dtype=bool)
    values = np.zeros((count, columns.width))
    for index, row in enumerate(rows):
        if row.numbers[0] not in ROLES:
            raise cursor.unexpected(row, "a row that starts with its number of electrodes: 2, 3 or 4")
        roles = ROLES[int(row.numbers[0])]
        end = 1 + len(roles) * len(axes)
        if len(row.numbers) < end + columns.width:
            raise cursor.unexpected(row, f"{end + columns.width} numbers")
        coordinates[index, roles] = np.reshape(row.numbers[1:end], (-1, len(axes)))
        listed[index, roles] = True
        values[index] = row.numbers[end : end + columns.width]
    places = cursor.places(rows)
    return np.where(listed[..., None], in_space(require_positions(coordinates, places), axes), np.nan), values, places
