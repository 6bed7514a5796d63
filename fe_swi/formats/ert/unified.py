"""The unified format of BERT and pyGIMLi: electrodes, readings by electrode number, then optional topography.

Each block starts with its count. A comment below the count may name the columns, with units after a slash.
"""

import re
from collections.abc import Callable

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.ert.assembly import assemble, require_positions
from fe_swi.formats.ert.electrodes import ELEVATIONS, LABELS, OTHER_LABELS
from fe_swi.formats.ert.numbering import Electrodes, Label, distinct_labels
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.records import Cursor, Document, Record, is_whole, matrix
from fe_swi.formats.ert.survey import with_remote
from fe_swi.formats.ert.topography import drape, roll_out
from fe_swi.formats.headings import AXES
from fe_swi.formats.text import quoted
from fe_swi.formats.units import unit_size

# h is an elevation that goes with x measured along the ground; d is a depth.
_LETTERS = ("x", "y", "z", "h", "d")
_COORDINATES = {
    **dict.fromkeys(AXES["x"], ("x", "m")),
    **dict.fromkeys(AXES["y"], ("northing", "m")),
    **dict.fromkeys((*ELEVATIONS, "height"), ("z", "m")),
    **dict.fromkeys((*LABELS, *OTHER_LABELS), ("label", "1")),
    **{axis: (axis, "m") for axis in _LETTERS},
    "depth": ("d", "m"),
}
_COLUMNS = {
    token: column
    for tokens, column in {
        "a c1": ("a", "1"),
        "b c2": ("b", "1"),
        "m p1": ("m", "1"),
        "n p2": ("n", "1"),
        "r rho z": ("resistance", "ohm"),
        "rhoa rho_a ra": ("apparent_resistivity", "ohm m"),
        "u v": ("voltage", "V"),
        "i": ("current", "A"),
        "k": ("geometric_factor", "m"),
        "err error std": ("relative_error", "1"),
        "valid": ("valid", "1"),
    }.items()
    for token in tokens.split()
}
_IP = re.compile(r"ip.*|phi.*|ma?\d*")
_OWN = "the file's own list"
_MEASUREMENTS = {"resistance", "apparent_resistivity", "voltage"}


def recognises(document: Document) -> bool:
    if any(record.says("common_current") or record.text.startswith("!") for record in document.records[:2]):
        return False  # UBC's, which may also start with a count and rows of three
    records = [record for record in document.records[:500] if record.numbers]
    if len(records) < 2 or len(records[0].numbers) != 1 or not is_whole(records[0].numbers[0]):
        return False
    between = (record for record in document.records[:500] if records[0].line < record.line < records[1].line)
    named = any(_names_points(_words(record), len(records[1].numbers)) for record in between)
    return named or all(len(record.numbers) in (2, 3) for record in records[1:3])


def read(document: Document, electrodes: Electrodes | None) -> Readings:
    first = next(record.line for record in document.records if record.numbers)
    captions = [record for record in document.records if record.text.startswith("#") or record.line < first]
    skipped = {record.line for record in captions}
    cursor = Cursor(document, [record for record in document.records if record.line not in skipped])
    positions, taped, labels = _points(cursor, captions, "electrodes", cursor.count("electrodes"))

    count = cursor.count("readings")
    default = ["a", "b", "m", "n", "rhoa", "err"]
    tokens = _heading(cursor, captions, _names_readings) or default[: max(cursor.next_width(), 2)]
    columns, sizes, places = _block(cursor, "readings", count, _COLUMNS, tokens)
    cursor.refuse_more_rows(count)
    if "a" not in columns or "m" not in columns:
        raise InputError(f"{places[0]}: the readings need columns a and m. Name them like '# a b m n r'.")
    numbers = np.column_stack([columns.pop(role, np.zeros(count)) for role in "abmn"])
    ground, ground_taped = None, False
    if cursor.next_width() and (points := cursor.count("topography points", least=0)):
        ground, ground_taped, _ = _points(cursor, captions, "topography points", points)
    cursor.warn_of_rest()

    on_ground, ground = _on_ground(positions, taped, ground, ground_taped, document.source)
    # Apparent resistivities along a tape were computed as if the ground were flat.
    nominal = positions * [1, 1, 0] if taped else positions if ground_taped else on_ground
    rows = Electrodes(_OWN, nominal, labels).rows(numbers, places)
    readings = assemble(with_remote(nominal)[rows], places, _quantities(columns, places), ground, sizes)
    if electrodes:
        return readings.moved(electrodes.at(numbers, places))
    return readings.moved(with_remote(on_ground)[rows]) if taped or ground_taped else readings


def _tokens(record: Record) -> list[str]:
    """The words of a caption, each with its unit after a slash."""
    caption = record.text.lstrip("# ").partition("#")[0].lower()
    return re.sub(r"\s*[\[(]([^\])]*)[\])]", r"/\1", caption).replace(",", " ").split()


def _words(record: Record) -> list[str]:
    return [token.partition("/")[0] for token in _tokens(record)]


def _names_readings(words: list[str], width: int) -> bool:
    return bool(words) and all(word in _COLUMNS for word in words[:2])


def _names_points(words: list[str], width: int) -> bool:
    """Whether a caption names the columns of points. "electrode" may start a remark, so it needs an x beside it."""
    if words[:1] and words[0] in _LETTERS:
        return True
    return 0 < len(words) == width and words[0] in _COORDINATES and any(word in AXES["x"] for word in words)


def _heading(cursor: Cursor, captions: list[Record], names: Callable[[list[str], int], bool]) -> list[str]:
    """The tokens of the last caption above the next row that names its columns."""
    first = cursor.peek()
    above = [caption for caption in captions if first and cursor.line < caption.line < first.line]
    return next((_tokens(each) for each in reversed(above) if names(_words(each), cursor.next_width())), [])


def _block(
    cursor: Cursor, what: str, count: int, known: dict[str, tuple[str, str]], tokens: list[str]
) -> tuple[dict[str, np.ndarray], dict[str, float], list[str]]:
    """The block's known columns in SI, the size of each one's unit, and the place of each row."""
    place = cursor.document.place(cursor.line)
    wanted: dict[str, tuple[int, float]] = {}
    for index, token in enumerate(tokens):
        word, _, unit = token.partition("/")
        if word in known and known[word][0] not in wanted:
            name, si_unit = ("error", "ohm") if known[word][0] == "relative_error" and unit == "ohm" else known[word]
            try:
                wanted[name] = index, unit_size(unit, si_unit)
            except InputError as error:
                raise cursor.error(f"in the column '{word}' below, {error}") from None
    width = 1 + max(index for index, _ in wanted.values())
    rows = cursor.rows(what, count, width)
    values = matrix(rows, width)
    read = {index for index, _ in wanted.values()}
    unread = [
        quoted(token)
        for index, token in enumerate(tokens)
        if index not in read and not _IP.fullmatch(token.partition("/")[0]) and any(_holds(row, index) for row in rows)
    ]
    if unread:
        log.warning("%s: of the %s below, these columns are not used: %s.", place, what, ", ".join(unread))
    columns = {name: values[:, index] * size for name, (index, size) in wanted.items()}
    return columns, {name: size for name, (_, size) in wanted.items()}, cursor.places(rows)


def _holds(row: Record, index: int) -> bool:
    """Whether a row has anything but zero in a column."""
    return bool(row.numbers[index]) if index < len(row.numbers) else index < len(row.text.partition("#")[0].split())


def _points(
    cursor: Cursor, captions: list[Record], what: str, count: int
) -> tuple[np.ndarray, bool, list[Label] | None]:
    """(count, 3) points, whether their x runs along the ground, and their labels if they have any."""
    default = ["x", "z"] if cursor.next_width() == 2 else ["x", "y", "z"][: max(cursor.next_width(), 1)]
    tokens = _heading(cursor, captions, _names_points) or default
    # A remark may follow the names of the columns.
    width = cursor.next_width()
    tokens = tokens[:width] + [token for token in tokens[width:] if token.partition("/")[0] in _LETTERS]
    columns, _, places = _block(cursor, what, count, _COORDINATES, tokens)
    numbers = columns.pop("label", None)
    labels: list[Label] | None = None
    if numbers is not None and np.array_equal(np.sort(numbers), np.arange(count) + 1):
        labels = [(number,) for number in numbers.tolist()]
    elif numbers is not None and tokens[0] in LABELS:
        labels = distinct_labels([(number,) for number in numbers.tolist()], places)
    elif numbers is not None:
        log.warning("%s: the labels of the %s are not used. They are numbered from 1, in order.", places[0], what)
    require_positions(np.column_stack(list(columns.values())), places)
    x, y, z, h, d = (columns.get(axis, np.zeros(count)) for axis in "xyzhd")
    if columns.keys() == {"x", "y"} and y.any() and (len(np.unique(x)) == count or (y <= 0).all()):
        log.warning("%s: the %s have x and y but no z, so y is taken as the elevation.", places[0], what)
        y, z = z, y
    return np.column_stack([x, columns.get("northing", y), z + h - d]), "h" in columns, labels


def _on_ground(
    positions: np.ndarray, taped: bool, ground: np.ndarray | None, ground_taped: bool, source: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """The electrodes and the topography in true coordinates. Electrodes with their own elevations keep them."""
    if taped and positions[:, 2].any():
        return roll_out(positions * [1, 1, 0], positions, source)[0], ground
    if ground is None:
        return positions, None
    rolled, ground = roll_out(positions, ground, source) if ground_taped else (drape(positions, ground, source), ground)
    return positions if positions[:, 2].any() else rolled, ground


def _quantities(columns: dict[str, np.ndarray], places: list[str]) -> dict[str, np.ndarray]:
    """The columns that hold something: pyGIMLi writes zeros for a quantity that it does not have."""
    invalid = np.flatnonzero(columns.pop("valid", np.ones(1)) == 0)
    if len(invalid):
        found = f"{places[invalid[0]]}: {len(invalid)} readings are marked as not valid."
        log.warning(f"{found} They are kept; delete them to leave them out.")
    only_one = len(_MEASUREMENTS & columns.keys()) == 1
    return {name: values for name, values in columns.items() if values.any() or (only_one and name in _MEASUREMENTS)}
