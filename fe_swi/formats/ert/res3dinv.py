"""Res3DInv: readings by map position over a uniform, non-uniform or trapezoidal grid, with topography."""

import numpy as np

from fe_swi.formats.ert.assembly import assemble, in_space, require_positions
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Cursor, Document, is_whole
from fe_swi.formats.ert.resinv import ROLES, Columns, after_title, general_rows, leading_values
from fe_swi.formats.ert.topography import drape, horizontal, interpolate
from fe_swi.formats.limits import MAX_READINGS

_GENERAL = 11
_ELECTRODES_BY_ARRAY = {1: 4, 2: 2, 3: 4, 4: 4, 5: 4, 6: 3, 7: 4, 8: 4}


def recognises(document: Document) -> bool:
    values, following = leading_values(document)
    if len(values) < 2 or not all(is_whole(value) and value >= 1 for value in values[:2]):
        return False
    if len(values) == 2:
        return following is not None and following.says("grid")
    if len(values) not in (5, 6, 7) or not min(values[2:4]) > 0:
        return False
    if len(values) == 5:
        return values[4] in _ELECTRODES_BY_ARRAY and following is not None and following.says("type of")
    # Res2DInv has six values too for its arrays 8 and 11, but they end in a flag where these end in a count.
    ends_in_count = len(values) == 6 and (values[5] > 1 or values[1] not in (8, 11))
    return values[4] == _GENERAL or (values[4] in _ELECTRODES_BY_ARRAY and ends_in_count)


def read(document: Document) -> Readings:
    cursor = Cursor(document, after_title(document))
    grid = _grid(cursor)
    array = cursor.choice("the array code", *_ELECTRODES_BY_ARRAY, _GENERAL)
    if array == _GENERAL:
        cursor.numbers("the code of the sub-array", 1)
    columns, count = _header(cursor)
    if array == _GENERAL:
        positions, values, places = general_rows(cursor, count, _general_axes(cursor, columns), columns)
    else:
        roles = ROLES[_ELECTRODES_BY_ARRAY[array]]
        end = 2 * len(roles)
        values, places = cursor.block("readings", count, end + columns.width)
        positions = np.full((count, 4, 3), np.nan)
        positions[:, roles] = in_space(require_positions(values[:, :end], places).reshape(count, -1, 2), "xy")
        values = values[:, end:]
    cursor.refuse_more_rows(count)
    ground, taped = _topography(cursor, grid)
    cursor.warn_of_rest()

    quantities = columns.quantities(values)
    if ground is None or np.nan_to_num(positions[..., 2]).any():
        return assemble(positions, places, quantities, ground)
    if not taped:
        return assemble(drape(positions, ground, document.source), places, quantities, ground)
    present = ~np.isnan(positions[..., 0])
    placed = positions.copy()
    for axis in range(3):
        placed[present, axis] = interpolate(grid.reshape(-1, 2), ground[:, axis], positions[present, :2]).round(9)
    return assemble(positions, places, quantities, ground).moved(placed)


def _grid(cursor: Cursor) -> np.ndarray:
    """The (ny, nx, 2) map positions of the grid's nodes."""
    nx, ny = map(int, cursor.stream("the size of the grid", 2))
    if nx * ny > MAX_READINGS:
        raise cursor.error(f"a grid of {nx} by {ny} has more than the limit of {MAX_READINGS:,} nodes.")
    if cursor.next_says("trapez"):
        grid = cursor.stream("the positions of the grid's nodes", 2 * nx * ny).reshape(ny, nx, 2)
    elif cursor.next_says("grid"):
        grid = np.dstack(np.meshgrid(cursor.stream("the grid's x", nx), cursor.stream("the grid's y", ny)))
    else:
        dx, dy = cursor.stream("the spacing of the grid", 2)
        grid = np.dstack(np.meshgrid(dx * np.arange(nx), dy * np.arange(ny)))
    return require_positions(grid[None], [cursor.document.place(cursor.line)])[0]


def _header(cursor: Cursor) -> tuple[Columns, int]:
    """The optional sections around the number of readings."""
    columns, count = Columns(), 0
    while not count or not cursor.next_width():
        if cursor.next_says("error"):
            columns.read_error_header(cursor)
        elif cursor.next_says("type of"):
            columns.read_measurement_type(cursor)
        elif cursor.next_says("point electrode"):
            cursor.take_text()
            cursor.stream("the point electrodes", 3 * cursor.count("point electrodes"))
        elif cursor.next_says("ip ", "i.p.", "chargeab"):
            columns.read_ip_header(cursor)
        elif cursor.next_width():
            count = cursor.count("readings")
        else:
            cursor.take("the readings")
    return columns, count


def _general_axes(cursor: Cursor, columns: Columns) -> str:
    """The axes of the rows' positions: "xyz" if the first row is too long for "xy"."""
    first = cursor.peek()
    values = (1 + columns.ip) * (1 + columns.error)
    return "xyz" if first and len(first.numbers) >= 1 + 3 * first.numbers[0] + values else "xy"


def _topography(cursor: Cursor, grid: np.ndarray) -> tuple[np.ndarray | None, bool]:
    """The ground in true coordinates, and whether the file's x and y ran along it."""
    if not cursor.next_says("topo"):
        return None, False
    if any(caption.says("unstructured") for caption in cursor.take_text()):
        count = cursor.count("topography points")
        if cursor.next_width() < 3:  # that was the type of the coordinates
            cursor.take_text()
            count = cursor.count("topography points")
        cursor.take_text()
        points, places = cursor.block("topography points", count, 4 if cursor.next_width() > 3 else 3)
        return require_positions(points[:, -3:], places), False
    flag = cursor.choice("the flag for topography", 0, 1, 2)
    if not flag:
        return None, False
    place = cursor.document.place(cursor.line)
    x, y = grid[..., 0], grid[..., 1]
    z = require_positions(cursor.stream("the elevations of the grid's nodes", x.size)[None], [place]).reshape(x.shape)
    if flag == 2:
        x = np.array([horizontal(tape, up, place) for tape, up in zip(x, z, strict=True)])
        y = np.array([horizontal(tape, up, place) for tape, up in zip(y.T, z.T, strict=True)]).T
    return np.dstack([x, y, z]).reshape(-1, 3), flag == 2
