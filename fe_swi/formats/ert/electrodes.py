"""Lists of electrodes, for files that give electrode numbers or only nominal positions."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.ert.assembly import in_space, mark_remote, require_positions
from fe_swi.formats.ert.doubts import without_codes
from fe_swi.formats.ert.numbering import Electrodes, Label, distinct_labels, parse_labels
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Cursor, Document
from fe_swi.formats.ert.survey import Survey
from fe_swi.formats.ert.topography import interpolate
from fe_swi.formats.headings import AXES
from fe_swi.formats.tables import Table, read_table
from fe_swi.formats.text import decode, read_bytes
from fe_swi.formats.units import unit_size
from fe_swi.formats.workbook import is_workbook

LABELS = ("label", "electrode", "number", "id")
#: These are labels only if they number the rows from 1, since a surveyor also uses them for other things.
OTHER_LABELS = (
    *(f"{noun}_{ending}" for noun in ("electrode", "elec", "point") for ending in ("no", "no.", "number", "id", "#")),
    *("elec", "take_out", "takeout", "no", "no.", "nr", "nr.", "name", "point", "pt", "station"),
)
ELEVATIONS = (*AXES["z"], "ground_elevation", "ground_level", "reduced_level", "rl", "topography", "topo")
_DISTANCES = ("distance", "chainage")


def read_electrodes(path: Path | str) -> Electrodes:
    """A table with x and optionally y, z, label and remote; or bare rows of numbers."""
    content = read_bytes(path)
    if not is_workbook(content):
        document = Document(str(path), decode(content, path))
        if all(record.numbers for record in document.records):
            return _bare_list(document)
    table = read_table(path)
    positions = _plan(table)
    remote = np.isnan(mark_remote(positions)[:, 0])
    if table.has("remote"):
        remote |= np.isin([cell.lower() for cell in table.texts("remote")], ("1", "1.0", "true", "yes"))
    if name := table.first_of(*ELEVATIONS, "depth"):
        values = np.where(remote, np.nan, table.numbers(name, "m", allow_empty=True))
        what, sign = ("depth", -1) if name == "depth" else ("elevation", 1)
        positions[:, 2] = sign * without_codes(values, what, table.places(), unit_size(table.unit(name), "m"))
        if table.has("buried"):
            table.texts("buried")  # The elevations say as much.
    positions[remote] = np.nan
    _fill_elevations(positions, table.source)
    electrodes = Electrodes(table.source, positions, _labels(table))
    table.warn_of_unread()
    return electrodes


def _plan(table: Table) -> np.ndarray:
    """(n, 3) positions at z = 0."""
    positions = np.zeros((len(table), 3))
    x, y = table.first_of(*AXES["x"], *_DISTANCES) or "x", table.first_of(*AXES["y"])
    positions[:, 0] = table.numbers(x, "m")
    # Beside an easting and a northing, a plain x is the distance along the line.
    along = x in _DISTANCES or (x == "x" and y != "y" and table.first_of(*AXES["x"][1:]))
    if y and not along:
        positions[:, 1] = table.numbers(y, "m")
    return positions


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
    def read(name: str) -> list[Label]:
        cells = table.texts(name)
        if table.has("string"):
            cells = [f"{string} {cell}" for string, cell in zip(table.texts("string"), cells, strict=True)]
        return distinct_labels(parse_labels(cells, table.places()), table.places())

    if name := table.first_of(*LABELS):
        return read(name)
    for name in filter(table.has, OTHER_LABELS):
        with suppress(InputError):
            labels = read(name)
            if len(labels[0]) == 2 or _counts_rows(np.ravel(labels), first=1):
                return labels
        table.set_aside(name, "The rows are taken in order. To match electrodes by this column, name it 'label'.")
    return None


def _counts_rows(values: np.ndarray, first: int) -> bool:
    """Whether these are consecutive numbers from `first`, in any order."""
    return np.array_equal(np.sort(values), first + np.arange(len(values)))


def _bare_list(document: Document) -> Electrodes:
    """Rows of x z; x y z; number x y z; x y z buried; or string number x y z. A count may stand above them."""
    cursor = Cursor(document)
    counted = cursor.next_width() == 1 and len(document.records[-1].numbers) > 1
    count = cursor.count("electrodes") if counted else max(len(document.records), 1)
    width = int(np.clip(cursor.next_width(), 1, 5))
    if not document.records:
        raise InputError(f"{document.source}: the file is empty. It needs the electrodes' x, y and z.")
    values, places = cursor.block("electrodes", count, width)
    cursor.warn_of_rest()
    require_positions(np.clip(values, -1, 1), places)
    numbered = width > 2 and any(_counts_rows(values[:, 0], first) for first in (0, 1)) and np.ptp(values[:, 1]) > 0
    if width == 4 and np.isin(values[:, 3], (0, 1)).all() and not numbered:
        values = values[:, :3]
    elif width == 3 and numbered and len(np.unique(values[:, 1])) == count:
        fix = "If the first is a label, add the header 'label x z'."
        log.warning(f"{document.source}: the three columns are taken as x, y and z. {fix}")
    positions = mark_remote(in_space(values[:, -3:], ("x", "xz", "xyz")[min(width, 3) - 1]))
    positions[:, 2] = without_codes(positions[:, 2], "elevation", places)
    _fill_elevations(positions, document.source)
    labels = distinct_labels(list(map(tuple, values[:, :-3].tolist())), places) if values.shape[1] > 3 else None
    return Electrodes(document.source, positions, labels)


def relocate(readings: Readings, electrodes: Electrodes) -> Readings:
    """Moves a line's electrodes, in order of x, to their surveyed positions.

    The list has a row for each electrode in use, or for each take-out of an evenly spaced cable. Its labels give
    their order, or else its rows do.
    Apparent resistivities keep the geometric factor of the positions with which they were computed.
    """
    nominal = readings.survey.electrodes
    listed = np.flatnonzero(~np.isnan(electrodes.positions[:, 0]))
    labels = np.array(electrodes.labels or np.arange(len(electrodes.positions))[:, None])[listed]
    order = np.lexsort(labels.T[::-1])
    surveyed, labels = electrodes.positions[listed[order]], labels[order]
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
    gaps = np.diff(labels[rows, -1])
    even = np.ptp(np.diff(labels[:, -1])) == 0 or np.ptp(gaps / np.diff(nominal[:, 0])) < 1e-6
    if electrodes.labels and labels.shape[1] == 1 and not even:
        found = f"{electrodes.source}: the labels skip numbers where {readings.source} skips no electrode."
        log.warning(f"{found} They are matched to its electrodes in order.")
    return readings.moved(Survey(surveyed[rows], readings.survey.abmn).positions())
