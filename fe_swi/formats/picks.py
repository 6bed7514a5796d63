"""Borehole picks: the interval over which each borehole met each layer."""

import graphlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.measured import coded_rows
from fe_swi.formats.tables import Table
from fe_swi.formats.text import quoted, suggestion

_BOREHOLE = ("well", "borehole", "hole", "hole_id", "well_id", "borehole_id", "name", "id")
_LAYER = ("layer", "formation", "unit", "lithology", "stratum")
_COLLAR = ("collar", "ground", "ground_level", "ground_elevation", "elevation", "z")
_DEPTHS = {
    "top": ("depth_top", "top_depth", "depth_from", "from"),
    "bottom": ("depth_bottom", "bottom_depth", "depth_to", "to"),
}
#: Picks that differ by less than this, in metres, are one contact.
_SAME = 0.02


@dataclass(frozen=True)
class Picks:
    #: The layers from the top down.
    layers: list[str]
    #: (boreholes, 2)
    positions: np.ndarray
    #: (boreholes, layers + 1): the top of each layer and the bottom of the last. NaN below the end of a borehole.
    contacts: np.ndarray
    #: The lowest elevation that each borehole is known to reach.
    ends: np.ndarray


def read_picks(table: Table, layers: Sequence[str], section: bool) -> Picks:
    """A layer that a borehole passes without meeting has no thickness there.

    The last `bottom` of a borehole is where drilling stopped. It is a contact only in the lowest layer.
    """
    name, column = table.first_of(*_BOREHOLE) or "well", table.first_of(*_LAYER) or "layer"
    table.require(name, column)
    names = np.array(table.texts(name))
    table.refuse(names == "", name, "the borehole has no name.")
    layer = _layer_numbers(table, column, layers)
    _, hole = np.unique(names, return_inverse=True)
    positions = np.column_stack([_shared(table, x, hole, "position") for x in table.plan(section, True, False).T])
    top, bottom = _interval(table, hole)
    table.refuse(bottom > top, column, "its bottom is above its top. Head depths 'depth_top' and 'depth_bottom'.")

    logs = [
        rows[np.lexsort((-bottom[rows], -top[rows]))]
        for rows in map(np.flatnonzero, np.arange(len(positions))[:, None] == hole)
    ]
    for upper, lower in (pair for rows in logs for pair in itertools.pairwise(rows)):
        if abs(gap := bottom[upper] - top[lower]) > _SAME:
            fault = "leaves a gap below" if gap > 0 else "overlaps"
            raise InputError(f"{table.place(lower)}: this interval {fault} the one above it, by {abs(gap):.3g} m.")
    order = _downwards(table, [layer[rows] for rows in logs], layers)
    contacts, ends = np.full((len(logs), len(order) + 1), np.nan), np.empty(len(logs))
    for k, rows in enumerate(logs):
        ranks = [order.index(each) for each in layer[rows]]
        contacts[k, : ranks[-1] + 1] = top[rows][np.searchsorted(ranks, np.arange(ranks[-1] + 1))]
        ends[k] = np.fmin(top[rows[-1]], bottom[rows[-1]])
        if ranks[-1] == len(order) - 1:
            contacts[k, -1] = bottom[rows[-1]]
    return Picks([layers[each] for each in order], positions, contacts, ends)


def _layer_numbers(table: Table, column: str, layers: Sequence[str]) -> np.ndarray:
    numbers = {name.lower(): k for k, name in enumerate(layers)} | {name: k for k, name in enumerate(layers)}
    cells = table.texts(column)
    found = np.array([numbers.get(cell, numbers.get(cell.lower(), -1)) for cell in cells])
    if (found < 0).any():
        cell = cells[row := int(found.argmin())]
        raise InputError(
            f"{table.place(row)}: there is no [[layer]] named {quoted(cell)}. The layers are: {', '.join(layers)}."
            f"{suggestion(cell, list(layers))}"
        )
    return found


def _lengths(table: Table, name: str | None) -> np.ndarray:
    if name is None:
        return np.full(len(table), np.nan)
    return np.where(coded_rows(table, name, True, "so the cell is empty"), np.nan, table.coordinates(name, True))


def _shared(table: Table, values: np.ndarray, hole: np.ndarray, what: str) -> np.ndarray:
    """Each borehole's value, which any of its rows may give."""
    found, known = np.full(hole.max() + 1, np.nan), ~np.isnan(values)
    found[hole[known][::-1]] = values[known][::-1]
    for faulty, cause in (
        (np.isnan(found[hole]), f"has no {what}"),
        (np.abs(found[hole] - values) > _SAME, f"has another {what} above"),
    ):
        if faulty.any():
            raise InputError(f"{table.place(int(faulty.argmax()))}: this borehole {cause}.")
    return found


def _interval(table: Table, hole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The elevations of each row's top and bottom. A bottom may be NaN."""
    if table.has("top"):
        name, top, bottom = "top", _lengths(table, "top"), _lengths(table, table.first_of("bottom", "base"))
    else:
        name, collar = table.first_of(*_DEPTHS["top"]) or "depth_top", table.first_of(*_COLLAR) or "collar"
        table.require(name, collar)
        ground = _shared(table, _lengths(table, collar), hole, "collar")[hole]
        top, bottom = ground - _lengths(table, name), ground - _lengths(table, table.first_of(*_DEPTHS["bottom"]))
    table.refuse(np.isnan(top), name, "the value is missing. Fill it in, or delete the row.")
    return top, bottom


def _downwards(table: Table, logs: list[np.ndarray], layers: Sequence[str]) -> list[int]:
    """The order in which the boreholes meet the layers. Where none shows it, that of the case holds."""
    sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter({int(k): () for log in logs for k in log})
    for upper, lower in (pair for log in logs for pair in itertools.pairwise(log.tolist())):
        if upper != lower:
            sorter.add(lower, upper)
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        raise InputError(
            f"{table.source}: the boreholes meet the layers in no one order: "
            f"{' over '.join(layers[k] for k in error.args[1])}. Give each bed that recurs a name of its own."
        ) from None
    order: list[int] = []
    ready: set[int] = set()
    while ready := (ready | set(sorter.get_ready())) - set(order):
        order.append(min(ready))
        sorter.done(order[-1])
    return order
