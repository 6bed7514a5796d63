"""Res2DInv: index arrays, the general array and the cross-borehole layout, with topography."""

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.ert.assembly import assemble, in_space, require_positions
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Cursor, Document
from fe_swi.formats.ert.resinv import Columns, after_title, general_rows, leading_values
from fe_swi.formats.ert.topography import along_tape, drape, roll_out

_POLE_POLE, _POLE_DIPOLE, _EQUATORIAL, _GENERAL, _BOREHOLE, _BOREHOLE_RESISTANCE = 2, 6, 8, 11, 12, 13
_FAR = np.nan
# By array code, the offsets of A, B, M and N from the leftmost electrode are a × (first + n × second).
_INDEX_ARRAYS = {
    1: ((0, 3, 1, 2), None),  # Wenner
    _POLE_POLE: ((0, _FAR, 1, _FAR), None),
    3: ((1, 0, 1, 2), (0, 0, 1, 1)),  # dipole-dipole
    4: ((1, 0, 2, 3), None),  # Wenner beta
    5: ((0, 2, 1, 3), None),  # Wenner gamma
    _POLE_DIPOLE: ((0, _FAR, 0, 1), (0, 0, 1, 1)),
    7: ((0, 1, 0, 1), (0, 2, 1, 1)),  # Wenner-Schlumberger
    _EQUATORIAL: ((0, 0, 1, 1), None),
}
_ALONG_GROUND = 2


def recognises(document: Document) -> bool:
    values, following = leading_values(document)
    if len(values) < 2 or not values[0] > 0 or values[1] not in range(1, 16):
        return False
    if following and following.says("type of", "remote"):
        return True
    return len(values) >= 5 and all(len(record.numbers) == 1 for record in after_title(document)[:5])


def read(document: Document) -> Readings:
    cursor = Cursor(document, after_title(document))
    spacing = cursor.numbers("the electrode spacing", 1)[0]
    array = cursor.choice("the array code", *_INDEX_ARRAYS, _GENERAL, _BOREHOLE, _BOREHOLE_RESISTANCE)
    dipole_length = cursor.numbers("the length of the dipoles", 1)[0] if array == _EQUATORIAL else 0
    if array == _GENERAL:
        cursor.numbers("the code of the sub-array", 1)
    remotes, exact = _remote_electrodes(cursor)
    columns = Columns(resistance=array == _BOREHOLE_RESISTANCE)
    columns.read_measurement_type(cursor)
    count = cursor.count("readings")
    location = cursor.choice("the type of x-location", 0, 1, 2)
    if cursor.numbers("the flag for IP data", 1)[0]:
        columns.read_ip_header(cursor)
    columns.read_error_header(cursor)

    if array in _INDEX_ARRAYS:
        positions, values, places = _index_rows(cursor, count, array, location == 1, spacing, columns)
        positions[:, 1::2, 1] += dipole_length
    elif array == _GENERAL:
        positions, values, places = general_rows(cursor, count, "xz", columns)
    else:
        _skip_borehole_lists(cursor)
        positions, values, places = general_rows(cursor, count, "xz", columns)
        positions[..., 2] *= -1  # depths
    cursor.refuse_more_rows(count)
    placed, ground, taped = _on_ground(cursor, positions, array == _GENERAL and location == _ALONG_GROUND)
    cursor.warn_of_rest()

    # The positions with which the apparent resistivities were computed: along a tape, those of flat ground.
    nominal = positions * [1, 1, 0] if taped else placed
    readings = assemble(_with_remotes(nominal, remotes if exact else {}), places, columns.quantities(values), ground)
    return readings.moved(_with_remotes(placed, remotes)) if taped or remotes else readings


def _remote_electrodes(cursor: Cursor) -> tuple[dict[int, list[float]], bool]:
    """Where the far electrodes B and N stand, if the file says, and whether its geometric factors allow for that."""
    remotes = {}
    while cursor.next_says("remote"):
        role = 3 if cursor.take_text()[-1].says("p2") else 1
        remotes[role] = cursor.numbers("the x, y and z of a remote electrode", 3)
    exact = cursor.next_says("geometric") and cursor.take("the kind of geometric factor").says("exact")
    return remotes, exact


def _with_remotes(positions: np.ndarray, remotes: dict[int, list[float]]) -> np.ndarray:
    placed = positions.copy()
    for role, position in remotes.items():
        placed[np.isnan(placed[:, role, 0]), role] = position
    return placed


def _index_rows(
    cursor: Cursor, count: int, array: int, midpoints: bool, spacing: float, columns: Columns
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Rows of x, the spacing a, the factor n where the array has one, and the measurement."""
    fixed, per_n = _INDEX_ARRAYS[array]
    start = 3 if per_n else 2
    values, places = cursor.block("readings", count, start + columns.width)
    require_positions(values[:, :start], places)
    x, a, n = values[:, :1], values[:, 1:2], values[:, start - 1 : start]
    offsets = np.abs(a) * (np.array(fixed) + np.abs(n) * np.array(per_n or 0))
    length = np.nanmax(offsets, axis=1, keepdims=True)
    if array == _POLE_DIPOLE:
        offsets = np.where((n < 0) | (a < 0), length - offsets, offsets)  # the reverse array has A on the right
    candidates = [x + offsets - midpoints * length / 2]
    if midpoints and array == _POLE_DIPOLE:
        # Programs differ on this array's midpoint. The right one makes the readings share their electrodes.
        a_x, m_x, n_x = offsets[:, :1], offsets[:, 2:3], offsets[:, 3:]
        candidates += [x + offsets - (a_x + m_x) / 2, x + offsets - (2 * a_x + m_x + n_x) / 4]
    along = min((_on_take_outs(each, spacing) for each in candidates), key=lambda each: len(np.unique(each)))
    return in_space(along[..., None], "x"), values[:, start:], places


def _on_take_outs(x: np.ndarray, spacing: float) -> np.ndarray:
    """Undoes the rounding of n, such as 1.33 for 4/3, if every electrode is close to a take-out of the cable."""
    distinct, counts = np.unique(x[~np.isnan(x)].round(6), return_counts=True)
    origin = distinct[counts.argmax()]
    nearest = origin + spacing * np.round((x - origin) / spacing)
    return np.round(nearest if np.all((np.abs(nearest - x) < 0.05 * spacing) | np.isnan(x)) else x, 6)


def _skip_borehole_lists(cursor: Cursor) -> None:
    """The lists of electrodes repeat what the rows of readings hold."""
    while cursor.next_width() < 3:
        cursor.take("the measured data")


def _on_ground(cursor: Cursor, positions: np.ndarray, taped: bool) -> tuple[np.ndarray, np.ndarray | None, bool]:
    """True positions, the listed ground surface if any, and whether the file's x ran along the ground."""
    source = cursor.document.source
    has_elevations = np.nan_to_num(positions[..., 2]).any()
    if cursor.next_says("topo"):
        cursor.take_text()
    flag = cursor.choice("the flag for topography", 0, 1, 2) if cursor.next_width() else 0
    ground = None
    if flag:
        points, places = cursor.block("topography points", cursor.count("topography points"), 2)
        ground, place = in_space(require_positions(points, places), "xz"), places[0]
        if cursor.next_width() > 1:
            raise cursor.error(f"the file states {len(points)} topography points, but more follow. Correct the count.")
        if cursor.next_width():
            cursor.take("the number of the point at the first electrode")
        if flag == _ALONG_GROUND or taped:
            rolled, ground = roll_out(positions, ground if flag == _ALONG_GROUND else along_tape(ground), place)
            if not has_elevations:
                return rolled, ground, True
        elif not has_elevations:
            return drape(positions, ground, place), ground, False
    if taped and has_elevations:
        points = positions.reshape(-1, 3)
        try:
            own_ground = np.unique(points[~np.isnan(points[:, 0])], axis=0)
            return roll_out(positions * [1, 1, 0], own_ground, source)[0], ground, True
        except InputError:
            cause = "the elevations are too steep for x to run along the ground"
            log.warning(f"{source}: {cause}. It is taken as horizontal.")
    return positions, ground, False
