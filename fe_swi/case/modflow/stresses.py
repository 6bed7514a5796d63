"""A model's boundary conditions as boundaries on listed cells, and as wells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fe_swi.case.modflow.draft import Draft, rounded
from fe_swi.case.modflow.ground import Ground
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.limits import MAX_CELLS
from fe_swi.formats.modflow.model import Stress

_DIMENSIONS = dict.fromkeys(("level", "floor", "ceiling", "contact"), "L")
_DIMENSIONS |= {"rate": "L^3/T", "conductance": "L^2/T", "density": "kg/m^3"}
#: So many entries of a package in one cell act apart. Any more are merged with the last.
_MOST_IN_A_CELL = 8
#: A package with more pumping wells stays a table of rates; and a well with more changes gets a table.
_MOST_WELLS, _MOST_CHANGES = 200, 12


@dataclass
class _Entries:
    """A package as arrays (entries, times). An entry is the first, or the second, and so on, in its cell."""

    cell: Array
    order: Array
    times: Array
    #: The rate or the conductance, or 1 for what is held. It is 0 where the entry is out of use.
    amount: Array
    columns: dict[str, Array]

    def only(self, rows: Array) -> "_Entries":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return _Entries(self.cell[rows], self.order[rows], self.times, self.amount[rows], columns)

    def at(self, times: Array) -> "_Entries":
        """The same at these times."""
        held = np.searchsorted(self.times, times, side="right") - 1
        columns = {name: values[:, held] for name, values in self.columns.items()}
        return _Entries(self.cell, self.order, times, self.amount[:, held], columns)


def write_stresses(draft: Draft, ground: Ground) -> dict[str, list[dict[str, Any]]]:
    """The tables `boundary` and `well` of the case."""
    packages = [(stress, _entries(stress, draft)) for stress in draft.model.stresses]
    heads, salts = ([x for stress, x in packages if stress.kind == kind] for kind in ("CHD", "CNC"))
    boundaries: list[dict[str, Any]] = []
    wells: list[dict[str, Any]] = []
    for stress, entries in packages:
        entries = _in_use(stress, entries, draft, [] if stress.kind in ("CHD", "CNC") else heads)
        if not len(entries.cell):
            draft.findings.notes.append(f"{stress.file}: {stress.kind} acts in no cell, and is left out.")
            continue
        entries = entries if stress.evaporates else _under_held_salt(entries, salts)
        evaporates = _settle_salt(stress, entries, draft)
        if stress.kind == "WEL" and not evaporates:
            entries = _take_wells(stress, entries, draft, ground, wells)
        stack = np.minimum(entries.order, _MOST_IN_A_CELL - 1)
        if (entries.order > stack).any():
            text = (
                f"where over {_MOST_IN_A_CELL} entries share a cell, the last ones act as one, with their mean level."
            )
            draft.findings.doubts.append(f"{stress.file}: {text}")
        for each in np.unique(stack):
            tables = _write_tables(stress, entries.only(stack == each), draft, ground)
            boundary = {"name": stress.name, "type": "cells", "law": stress.law} | tables
            boundaries.append(boundary | ({"evaporates": True} if evaporates else {}))
        if count := len(np.unique(entries.cell)):
            draft.findings.notes.append(
                f"{stress.file}: {stress.kind} acts within the same {count:,} cells, as the boundary '{stress.name}'."
            )
    return {"boundary": boundaries, "well": wells}


def _entries(stress: Stress, draft: Draft) -> _Entries:
    frames, size, keys = dict(stress.frames), draft.model.grid.domain.size, []  # a period may have no length
    for frame in frames.values():
        order = np.argsort(frame["cell"], kind="stable")
        rank = np.empty(len(order), dtype=np.int64)
        rank[order] = np.arange(len(order)) - np.searchsorted(frame["cell"][order], frame["cell"][order])
        keys.append(rank * size + frame["cell"])
    distinct = np.unique(np.concatenate(keys))
    if len(distinct) * len(frames) > MAX_CELLS:
        raise InputError(f"{stress.file}: its entries times its changes in time are above the limit of {MAX_CELLS:,}.")
    names = dict.fromkeys(name for frame in frames.values() for name in frame if name != "cell")
    columns = {name: np.full((len(distinct), len(frames)), np.nan) for name in names}
    listed = np.zeros((len(distinct), len(frames)), dtype=bool)
    for time, (key, frame) in enumerate(zip(keys, frames.values(), strict=True)):
        rows = np.searchsorted(distinct, key)
        listed[rows, time] = True
        for name in frame.keys() - {"cell"}:
            columns[name][rows, time] = frame[name]
    amount = np.where(listed, columns.pop("rate" if stress.law == "rate" else "conductance", 1.0), 0.0)
    if (faulty := ~(np.abs(amount) < 1e29) | ((amount < 0) & (stress.law != "rate"))).any():
        place = draft.model.grid.place(distinct[faulty.any(axis=1).argmax()] % size)
        raise InputError(f"{stress.file}: the rate or the conductance in {place} is not a usable number.")
    first = listed.argmax(axis=1)[:, None]
    columns = {name: np.where(listed, x, np.take_along_axis(x, first, axis=1)) for name, x in columns.items()}
    return _Entries(distinct % size, distinct // size, np.array(list(frames)), amount, columns)


def _shared(entries: _Entries, other: _Entries) -> tuple[_Entries, Array, _Entries]:
    """The entries, at the times of both; which of them lie in a cell of the other; and the other's entry for each."""
    first = other.only(other.order == 0)
    rows = np.flatnonzero(np.isin(entries.cell, first.cell))
    times = np.union1d(entries.times, other.times) if len(rows) else entries.times
    return entries.at(times), rows, first.only(np.searchsorted(first.cell, entries.cell[rows])).at(times)


def _in_use(stress: Stress, entries: _Entries, draft: Draft, heads: list[_Entries]) -> _Entries:
    """Without those that MODFLOW passes over: in inactive cells, and in cells whose head is held."""
    used = entries.amount.any(axis=1)
    active = draft.model.grid.active.ravel()[entries.cell]
    if count := np.count_nonzero(used & ~active):
        draft.findings.notes.append(f"{stress.file}: {count:,} entries are in inactive cells, where they do nothing.")
    entries = entries.only(used & active)
    for held in heads:
        entries, rows, there = _shared(entries, held)
        entries.amount[rows] *= there.amount == 0
        if len(rows):
            draft.findings.notes.append(
                f"{stress.file}: {len(rows):,} entries do nothing while their cell's head is held."
            )
    return entries.only(entries.amount.any(axis=1))


def _under_held_salt(entries: _Entries, salts: list[_Entries]) -> _Entries:
    """Water that enters a cell whose concentration is held takes that on at once."""
    for held in (each for each in salts if len(each.cell)):
        entries, rows, there = _shared(entries, held)
        own = entries.columns["concentration"]
        own[rows] = np.where(there.amount > 0, there.columns["concentration"], own[rows])
    return entries


def _settle_salt(stress: Stress, entries: _Entries, draft: Draft) -> bool:
    """Turns concentrations into salinities, and drops what follows from those. Returns whether it evaporates."""
    columns, concentration = entries.columns, entries.columns.pop("concentration")
    if stress.law != "drain":
        columns["salinity"] = draft.salinity(concentration)
    if "density" in columns:
        usual = np.allclose(columns["density"], draft.model.density(concentration), rtol=1e-9, atol=0)
        columns["density"] = columns["density"] * draft.to_density
        if usual:
            del columns["density"]
    if "contact" in columns:
        central = np.allclose(columns["contact"].T, draft.model.grid.elevations[entries.cell], rtol=1e-12, atol=0)
        if central or not (draft.contrast or "density" in columns):
            del columns["contact"]
    # What leaves is no saltier than the boundary's concentration.
    leaving = concentration[entries.amount < 0 if stress.law == "rate" else entries.amount > 0]
    if not stress.evaporates or (leaving >= draft.sea).all():
        return False
    if leaving.any():
        text = "water that leaves takes all of its salt or none in a case, and here it is limited to a concentration"
        draft.findings.lose("AUXMIXED", f"{stress.file}: {text}")
    return not leaving.any()


def _write_tables(stress: Stress, entries: _Entries, draft: Draft, ground: Ground) -> dict[str, str]:
    """What stays goes in a table of cells. What changes goes in a series, which entries that change alike share."""
    peak = np.take_along_axis(entries.amount, np.abs(entries.amount).argmax(axis=1)[:, None], axis=1)
    columns = {name: rounded(values) for name, values in entries.columns.items()}
    changing = {name: values for name, values in columns.items() if np.ptp(values, axis=1).any()}
    if ((factor := rounded(entries.amount / peak, 10)) != 1).any():
        changing["factor"] = factor

    mesh, order = ground.stacks, np.argsort(ground.stacks.cell, kind="stable")
    first, last = (np.searchsorted(mesh.cell[order], entries.cell, side) for side in ("left", "right"))  # type: ignore[call-overload]
    entry = np.repeat(np.arange(len(first)), last - first)
    pieces = order[first[entry] + np.arange(len(entry)) - np.searchsorted(entry, entry)]
    table = {name: values[entry, 0] for name, values in columns.items() if name not in changing}
    if stress.kind not in ("CHD", "CNC"):
        name, scale = ("rate", 1.0) if stress.law == "rate" else ("conductance", draft.to_fresh)
        table = {name: rounded(peak[entry, 0] * mesh.share[pieces] * scale)} | table

    def headed(table: dict[str, Array]) -> dict[str, Array]:
        return {draft.heading(name, _DIMENSIONS.get(name, "")): values for name, values in table.items()}

    series = {}
    if changing:
        _, sample, zone = np.unique(np.hstack([*changing.values()]), axis=0, return_index=True, return_inverse=True)
        new = np.any([np.diff(values[sample], axis=1, prepend=np.nan) != 0 for values in changing.values()], axis=0)
        zones, times = np.nonzero(new)
        rows = {draft.heading("time", "T"): rounded(entries.times[times], 15)}
        rows |= headed({name: values[sample[zones], times] for name, values in changing.items()})
        if len(sample) > 1:
            table["zone"], rows = zone.ravel()[entry] + 1, {"zone": zones + 1} | rows
        series["series"] = draft.table(f"{stress.name}-series", rows)
    return {"file": draft.table(stress.name, draft.positions(ground.centres[pieces]) | headed(table))} | series


def _screens(entries: _Entries, draft: Draft) -> Iterator[Array]:
    """The entries of each well that pumps. Cells above one another are one well, if they share by transmissivity."""
    model, grid = draft.model, draft.model.grid
    layer, column = np.divmod(entries.cell, len(grid.areas))
    transmissivity = (np.sqrt(model.conductivity[0] * model.conductivity[1]) * grid.thickness).ravel()[entries.cell]
    pumping = (entries.amount < 0).any(axis=1)
    for order, place in np.unique(np.column_stack([entries.order, column])[pumping], axis=0):
        rows = np.flatnonzero((entries.order == order) & (column == place) & pumping)
        shares = transmissivity[rows, None] / transmissivity[rows].sum() * entries.amount[rows].sum(axis=0)
        alike = not np.ptp(entries.columns["salinity"][rows], axis=0).any()
        alike = alike and not model.convertible.ravel()[entries.cell[rows]].any()
        joined = alike and (np.diff(layer[rows]) == 1).all() and np.allclose(entries.amount[rows], shares, 0.01, 0)
        yield from [rows] if joined else rows[:, None]


def _take_wells(
    stress: Stress, entries: _Entries, draft: Draft, ground: Ground, wells: list[dict[str, Any]]
) -> _Entries:
    """Adds those that pump to the `wells`, and returns the other entries."""
    if len(np.unique(entries.cell[(entries.amount < 0).any(axis=1)] % len(draft.model.grid.areas))) > _MOST_WELLS:
        return entries
    screens, mesh, left = list(_screens(entries, draft)), ground.stacks, np.ones(len(entries.cell), dtype=bool)
    for rows in screens:
        cells, left[rows] = entries.cell[rows], False
        place = draft.model.grid.place(cells[0])
        name = stress.labels.get(int(cells[0])) or f"{stress.name} {place.partition(', ')[2]}"
        taken = {well["name"] for well in wells}
        name = next(
            x for x in (name, f"{name} ({place.partition(',')[0]})", f"{name} ({len(wells) + 1})") if x not in taken
        )
        # In the largest hexahedron of each cell, whose top and bottom are there at the mean of their corners.
        upper, lower = (mesh.points[mesh.cells[((mesh.cell == x) * mesh.share).argmax()]] for x in cells[[0, -1]])
        top, bottom = upper[4:, 2].mean(), lower[:4, 2].mean()
        inset = 1e-3 * (top - bottom) * bool(np.ptp(upper[4:, 2]) or np.ptp(lower[:4, 2]))
        pumping = -entries.amount[rows].sum(axis=0)
        well = {
            "name": name,
            "position": [draft.quantity(x, "L") for x in upper[:, :2].mean(axis=0)],
            "screen": [draft.quantity(z, "L") for z in (bottom + inset, top - inset)],
            "pumping": _series(entries.times, pumping, "pumping", "L^3/T", name, draft),
        }
        if (pumping < 0).any():
            well["salinity"] = _series(entries.times, entries.columns["salinity"][rows[0]], "salinity", "", name, draft)
        wells.append(well)
    if screens:
        where = "at the centre" if (mesh.share == 1).all() else "in the largest hexahedron"
        text = f"the entries that pump become [[well]] tables, {len(screens)} in all, each {where} of its cells."
        draft.findings.notes.append(f"{stress.file}: {text}")
    return entries.only(left)


def _series(times: Array, values: Array, key: str, dimension: str, name: str, draft: Draft) -> Any:
    new = np.diff(values := rounded(values), prepend=np.nan) != 0
    if new.sum() > _MOST_CHANGES:
        columns = {draft.heading("time", "T"): rounded(times[new], 15), draft.heading(key, dimension): values[new]}
        return {"file": draft.table(f"{name}-{key}", columns)}
    rows = [
        [draft.quantity(t, "T"), draft.quantity(x, dimension)] for t, x in zip(times[new], values[new], strict=True)
    ]
    return rows if len(rows) > 1 else rows[0][1]
