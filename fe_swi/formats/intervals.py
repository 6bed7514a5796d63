"""The ground's conductivity over vertical intervals, as borehole logs and resistivity models give it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.measured import has_values, read_measured
from fe_swi.formats.stated_errors import own_errors
from fe_swi.formats.tables import Table
from fe_swi.formats.units import converts
from fe_swi.formats.wells import as_depths

_CONDUCTIVITY = ("conductivity", "bulk_conductivity", "formation_conductivity", "cond", "sigma")
_RESISTIVITY = ("resistivity", "bulk_resistivity", "formation_resistivity", "res", "rho")
#: In S/m. No ground conducts more, so a larger number is in mS/m.
_MOST_CONDUCTIVE = 20.0


@dataclass(frozen=True)
class IntervalData:
    #: Rows of x, y, top and bottom.
    intervals: np.ndarray
    #: NaN where a row has none of its own.
    times: np.ndarray
    #: In S/m. NaN throughout if they are to be predicted.
    values: np.ndarray
    #: The file's own, as rows of the relative and the absolute error.
    errors: np.ndarray
    places: Sequence[str]

    def __len__(self) -> int:
        return len(self.intervals)

    def __getitem__(self, rows: np.ndarray) -> "IntervalData":
        places = np.array(self.places, object)[rows].tolist()
        return IntervalData(self.intervals[rows], self.times[rows], self.values[rows], self.errors[rows], places)

    @classmethod
    def joined(cls, parts: Sequence["IntervalData"]) -> "IntervalData":
        arrays = {each.name: np.concatenate([getattr(x, each.name) for x in parts]) for each in fields(cls)[:-1]}
        return cls(**arrays, places=[place for x in parts for place in x.places])

    def columns(self) -> dict[str, np.ndarray]:
        return dict(zip(("x", "y", "top", "bottom"), self.intervals.T, strict=True))


def read_conductivity(table: Table, name: str | None = None, unit: str = "") -> tuple[Table, np.ndarray, np.ndarray]:
    """The rows that have a value, their conductivities, and their own errors. A table with no values keeps all rows.

    The column holds conductivity or resistivity, as its unit says, or else `unit`, or else its name.
    """
    name = name or next((x for x in (*_CONDUCTIVITY, *_RESISTIVITY) if table.has(x) and has_values(table, x)), None)
    if name is None:
        table.remark = f" With no values under 'conductivity', the rows are only predicted. {table.listing()}"
        errors = own_errors(table, "conductivity", lambda column: table.numbers(column, "S/m", True))
        return table, np.full(len(table), np.nan), errors
    plain = table.heading(name).name
    if unit:
        table.preamble.units.setdefault(plain, unit)
    unit = table.unit(name)
    if not unit and plain not in (*_CONDUCTIVITY, *_RESISTIVITY):
        raise InputError(f"{table.source}, column '{name}': it has no unit. Give one, such as unit = \"mS/m\".")
    resistive = converts(unit, "ohm m") if unit else plain in _RESISTIVITY
    si_unit = "ohm m" if resistive else "S/m"
    measured = read_measured(table, name, si_unit, signed=False)
    table, values = measured.table, measured.values
    errors = own_errors(table, name, lambda column: table.numbers(column, si_unit, True, measured.units[0]))
    if resistive:
        table.refuse(values < 1e-6, name, "a resistivity must be positive. If it means no data, empty the cell.")
        return table, 1 / values, errors / np.column_stack([np.ones(len(values)), values**2])
    if np.median(values) > _MOST_CONDUCTIVE:
        raise InputError(
            f"{table.source}, column '{name}': no ground has {np.median(values):.4g} S/m. Give its unit, such as mS/m."
        )
    return table, values, errors


def read_extents(table: Table) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each row's top and bottom, which are the same for a point; and whether they are heights above some reference.

    Such heights are the negatives of the table's depths.
    """
    for top, bottom, sign in (("top", "bottom", 1), ("depth_top", "depth_bottom", -1), ("from", "to", -1)):
        if table.has(top) or table.has(bottom):
            table.require(top, bottom)
            upper, lower = (
                sign * (as_depths(table, name) if sign < 0 else table).coordinates(name) for name in (top, bottom)
            )
            fix = "These are elevations. For depths, head the columns depth_top and depth_bottom." * (sign > 0)
            table.refuse(upper < lower, bottom, f"the bottom is above the top. {fix}".strip())
            return upper, lower, sign < 0
    if depth := table.first_of("depth", "dept"):
        heights = -as_depths(table, depth).coordinates(depth)
        return heights, heights, True
    if not table.has(z := table.axis("z")):
        raise InputError(
            f"{table.source}: give the columns top and bottom, or depth_top and depth_bottom. {table.listing()}"
        )
    return table.coordinates(z), table.coordinates(z), False
