"""The table of wells, and the rows of other tables that name a well and take from it what they lack."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fe_swi.errors import InputError, first_problems
from fe_swi.formats.measured import coded_rows
from fe_swi.formats.numerals import MISSING
from fe_swi.formats.tables import Table
from fe_swi.formats.text import listed, quoted, suggestion
from fe_swi.formats.units import depth_unit, has_datum

NAME = ("well", "well_id", "well_name", "well_no", "borehole", "borehole_id", "bore", "bore_id", "piezometer")
#: These name a well only in the table of wells, and in a table that has no positions of its own.
_OTHER_NAMES = ("name", "id", "station", "site", "location")
_COLLAR = ("collar", "collar_elevation", "collar_level", "top_of_casing", "toc", "measuring_point")
_ELEVATIONS = {
    "bottom": ("bottom", "screen_bottom", "screen_base"),
    "top": ("top", "screen_top"),
}
_DEPTHS = {
    "bottom": ("depth_bottom", "bottom_depth", "screen_bottom_depth", "depth_to"),
    "top": ("depth_top", "top_depth", "screen_top_depth", "depth_from"),
}
_SAMPLE_DEPTH = ("depth", "sample_depth")
#: A row that puts its well further than this many metres from its place in the table of wells draws a warning.
_APART = 1.0


def likeness(name: str) -> tuple[str, ...]:
    """What is left of a name without its case, its separators and its leading zeros. B-01 is like b1, but not B0.1."""
    text = re.sub(r"(?<!\d)[\s_./–-]+|[\s_./–-]+(?![\d\s_./–-])", "", unicodedata.normalize("NFKC", name).casefold())
    return tuple(part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\d\s_./–-]+", text))


@dataclass(frozen=True, eq=False)
class Wells:
    """Wells by name. Whatever is not known of one is NaN."""

    names: tuple[str, ...] = ()
    #: x and y. In a section y is 0.
    plan: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    collars: np.ndarray = field(default_factory=lambda: np.empty(0))
    #: The elevations of each screen's bottom and top.
    screens: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    #: Where each was written.
    places: Sequence[str] = ()
    #: The file of the table, if there is one.
    place: str = ""

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    @cached_property
    def _alike(self) -> dict[tuple[str, ...], int]:
        return {likeness(name): i for i, name in enumerate(self.names)}

    def misspelt(self, name: str) -> bool:
        """Whether the name is not in the table of wells, but one that is nearly equal is."""
        return bool(self.place) and name not in self.index and likeness(name) in self._alike

    def why_unknown(self, name: str) -> str:
        if (i := self._alike.get(likeness(name))) is not None:
            return f"{quoted(name)} is nearly {quoted(self.names[i])}, of {self.places[i]}. Spell the two alike."
        hint = suggestion(name, list(self.names))
        if not self.place:
            return f"the well {quoted(name)} is not known. Name a table of wells in [wells] file.{hint}"
        return f"there is no well {quoted(name)} in {self.place}.{hint or f' It has: {listed(self.names)}.'}"

    def plus(self, name: str, position: Sequence[float], screen: Sequence[float], place: str) -> "Wells":
        """With one more, whose collar is not known."""
        plan, screens = np.vstack([self.plan, position]), np.vstack([self.screens, screen])
        collars = np.append(self.collars, np.nan)
        return Wells((*self.names, name), plan, collars, screens, (*self.places, place), self.place)


def read_wells(table: Table, section: bool) -> Wells:
    """Each well needs a name and a place. A collar or a screen is asked for only where it is used."""
    column = table.first_of(*NAME, *_OTHER_NAMES) or NAME[0]
    names, places = table.texts(column), table.places()
    table.refuse(np.array([not name for name in names]), column, "the name is missing. Fill it in, or delete the row.")
    first: dict[tuple[str, ...], int] = {}
    repeats = [(row, k) for row, name in enumerate(names) if (k := first.setdefault(likeness(name), row)) != row]
    if repeats:
        problems = (
            f"{places[row]}: {quoted(names[row])} is {'also' if names[row] == names[k] else 'nearly'} the name at "
            f"{places[k]}, {quoted(names[k])}. Give each well one row, and each of its screens a name of its own."
            for row, k in repeats
        )
        raise InputError(*first_problems(problems, len(repeats), table.source, "names are repeated"))
    rows = WellRows(table, Wells(), named=False)
    if table.has(z := table.axis("z")):
        table.set_aside(z, "If it is the level from which depths are measured, head it 'collar'.")
    return Wells(tuple(names), _plan(table, section), rows.collars(), rows.screens(), places, table.source)


def _plan(table: Table, section: bool) -> np.ndarray:
    return table.points(section, plan=True)[:, :2]


def name_column(table: Table) -> str | None:
    """The column that names each row's well."""
    candidates = NAME if table.position_column() else (*NAME, *_OTHER_NAMES)
    return next((name for name in candidates if name in table.names), None)


def as_depths(table: Table, name: str) -> Table:
    """The table, with a column's unit of depth below the collar, such as "m btoc", as a plain length."""
    unit = table.unit(name)
    if length := depth_unit(unit):
        if re.search(r"(?i)b\.?[gl]\.?[ls]|ground|land|surface", unit):
            table.warn(name, "depths below the ground are counted from the collar, so the two must be level.")
        return table.with_heading(name, f"{name} [{length}]")
    if has_datum(unit):
        raise InputError(f"{table.source}, column '{name}': {quoted(unit)} is an elevation, and this is a depth.")
    return table


class WellRows:
    """The rows of a table, each with its own values or else with those of the well that it names."""

    def __init__(self, table: Table, wells: Wells, named: bool = True) -> None:
        self._table, self._wells, self._column = table, wells, name_column(table) if named else None
        cells = table.texts(self._column) if self._column else [""] * len(table)
        #: The well of each row, or "".
        self.names = ["" if cell.lower() in MISSING and cell not in wells.index else cell for cell in cells]
        self._index = np.array([wells.index.get(name, -1) for name in self.names])
        misspelt = set(filter(wells.misspelt, set(self.names)))
        self.require_known(np.array([name in misspelt for name in self.names]))

    def require_known(self, rows: np.ndarray) -> None:
        """Refuses the marked rows that name a well which is not known. Each name is reported once."""
        first = {self.names[row]: row for row in np.flatnonzero(rows & (self._index < 0))[::-1] if self.names[row]}
        if first:
            problems = (
                f"{self._table.place(row)}, column '{self._column}': {self._wells.why_unknown(self.names[row])}"
                for row in sorted(first.values())
            )
            raise InputError(*first_problems(problems, len(first), self._table.source, "wells are not known"))

    def _listed(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])[self._index]

    def _require(self, lacking: np.ndarray, columns: Sequence[str], what: str, fix: str) -> None:
        """Refuses the rows that lack something which one of these `columns`, or else their well, would give."""
        if not lacking.any():
            return
        self.require_known(lacking)
        table, wells, row = self._table, self._wells, int(lacking.argmax())
        if (i := self._index[row]) >= 0:
            raise InputError(
                f"{table.place(row)}: this row needs the {what} of {quoted(wells.names[i])}, and "
                f"{wells.places[i]} gives none. {fix}"
            )
        if not (column := table.first_of(*columns)):
            try:
                table.require(columns[0])
            except InputError as error:
                raise InputError(f"{error} {fix}") from None
        table.refuse(lacking, column or columns[0], "the value is missing. Fill it in, or delete the row.")

    def _own(self, names: Sequence[str], depths: bool = False) -> np.ndarray:
        table = self._table
        if not (name := table.first_of(*names)):
            return np.full(len(table), np.nan)
        values = (as_depths(table, name) if depths else table).coordinates(name, allow_empty=True)
        return np.where(coded_rows(table, name, True, "so the cell counts as empty"), np.nan, values)

    def plan(self, section: bool) -> np.ndarray:
        """x and y, (n, 2). In a section y is 0."""
        table, found, x = self._table, self._listed(self._wells.plan), self._table.position_column() or "x"
        own = np.array([bool(cell) for cell in table.filled(x)]) if table.has(x) else np.zeros(len(table), bool)
        self._require(~own & np.isnan(found[:, 0]), [x], "place", "Or name each row's well in a column 'well'.")
        if own.any():
            given = _plan(table if own.all() else table.only(own), section)
            apart = np.zeros(len(table))
            apart[own], found[own] = np.nan_to_num(np.hypot(*(given - found[own]).T)), given
            if apart[row := int(apart.argmax())] > _APART:
                there = self._wells.places[self._index[row]]
                table.warn(
                    x, f"{table.place(row)} lies {apart[row]:.4g} m from its well, of {there}. Its own place holds."
                )
        return found

    def collars(self, needed: np.ndarray | None = None) -> np.ndarray:
        """The elevations from which depths are measured. The rows that are marked as `needed` must have one."""
        own = self._own(_COLLAR)
        found = np.where(np.isnan(own), self._listed(self._wells.collars), own)
        if needed is not None:
            fix = "Depths are measured from the collar, so give its elevation as 'collar'."
            self._require(needed & np.isnan(found), _COLLAR, "collar", fix)
        return found

    def _below_collar(self, depths: np.ndarray) -> np.ndarray:
        return depths if np.isnan(depths).all() else self.collars(~np.isnan(depths)) - depths

    def screens(self) -> np.ndarray:
        """The elevations (n, 2) of the bottom and the top, from elevations or depths; NaN where there are none."""
        table, ends = self._table, []
        for end in ("bottom", "top"):
            given, below = self._own(_ELEVATIONS[end]), self._own(_DEPTHS[end], depths=True)
            if name := table.first_of(*_DEPTHS[end]):
                table.refuse(below < 0, name, f"a depth below the collar is positive. Give an elevation as '{end}'.")
            ends.append(np.where(np.isnan(given), self._below_collar(np.where(np.isnan(given), below, np.nan)), given))
        own = np.column_stack(ends)
        found = np.where(np.isnan(own), self._listed(self._wells.screens), own)
        column = table.first_of(*_ELEVATIONS["top"], *_DEPTHS["top"], *_ELEVATIONS["bottom"], *_DEPTHS["bottom"])
        if column:
            table.refuse(np.isnan(found).sum(axis=1) == 1, column, "a screen needs both its top and its bottom.")
            fix = "'top' and 'bottom' are elevations, and 'depth_top' and 'depth_bottom' are depths below the collar."
            table.refuse(found[:, 0] > found[:, 1], column, f"the screen's top is below its bottom. {fix}")
        return found

    def heights(self, depths: bool) -> np.ndarray:
        """As `screens`, but each row must have one. A point, by z or by one of the `depths`, is both ends, and wins."""
        table, z = self._table, self._table.axis("z")
        point = table.coordinates(z, allow_empty=True) if table.has(z) else np.full(len(table), np.nan)
        if depths and np.isnan(point).any():
            below = self._own(_SAMPLE_DEPTH, depths=True)
            if name := table.first_of(*_SAMPLE_DEPTH):
                table.refuse(below < 0, name, "a depth below the collar is positive. Give an elevation as 'z'.")
            point = np.where(np.isnan(point), self._below_collar(np.where(np.isnan(point), below, np.nan)), point)
        found = np.column_stack([point, point])
        if (screened := np.isnan(point)).any():
            found[screened] = self.screens()[screened]
        fix = "A screen is given by 'top' and 'bottom', or by 'depth_top' and 'depth_bottom'."
        self._require(np.isnan(found[:, 0]), [z, "top", "depth_top"], "screen", fix)
        return found
