"""A case's data as candidates for the next measurement: each survey, and each well with all that is measured in it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fe_swi.case.site import Site
from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.formats.tables import read_table
from fe_swi.formats.wells import name_column
from fe_swi.observations.keys import DataKeys
from fe_swi.observations.observation import Observation


class Candidate(NamedTuple):
    #: Of its first data set.
    kind: str
    #: By the index of a data set, its rows there.
    rows: dict[int, list[int]]
    #: In plan. A survey has none.
    position: tuple[float, float] | None


def candidates(site: Site) -> dict[str, Candidate]:
    """Rows belong to the well that their column `well` names, or else to the one at their place in plan."""
    if not site.case.data:
        raise InputError(f"{site.case.path}: there are no candidates. Add [samples], [heads] or a survey, with errors.")
    found: dict[str, Candidate] = {}
    at_place: dict[str, str] = {}
    for i, ((name, table), data) in enumerate(zip(site.case.data.items(), site.data, strict=True)):
        positions = table.positions()
        errors(table, np.ones(len(positions)))
        if table.measured:
            log.warning(f"{table.place}: these data hold values. Their worth is that of measuring them once more.")
        if table.many:
            found[name] = Candidate(data.kind, {i: list(range(len(positions)))}, None)
            continue
        plan = positions.reshape(len(positions), -1, 3)[:, 0, :2].tolist()
        for row, ((x, y), well) in enumerate(zip(plan, _wells(table, data, len(plan)), strict=True)):
            place = f"x = {x:.10g}" + f", y = {y:.10g}" * (not site.case.section)
            label = well or at_place.get(place, place)
            at_place.setdefault(place, label)
            if label in site.case.data:
                raise InputError(f"{data.place(row)}: {label!r} is the name of a data set. Give the well another.")
            found.setdefault(label, Candidate(data.kind, {}, (x, y))).rows.setdefault(i, []).append(row)
    return found


def _wells(table: DataKeys, data: Observation, count: int) -> list[str]:
    """The well that each row names, or ""."""
    if (names := table.stored().get("wells")) is not None:
        return names.tolist()
    by_place: dict[str, str] = {}
    with suppress(InputError):  # its file need not be a table
        if column := name_column(rows := read_table(table.file)):
            by_place = dict(zip(rows.places(), rows.texts(column), strict=True))
    return [by_place.get(data.place(row), "") for row in range(count)]


def errors(table: DataKeys, values: Array) -> Array:
    found = np.asarray(table.errors_of(values), dtype=float)
    if not (found > 0).all():
        raise InputError(f"{table.place}: a candidate's worth depends on its errors. Give them here, or in its file.")
    return found


def in_errors(site: Site, predicted: Sequence[Sequence[Array]]) -> list[Array]:
    """From each member's values of each data set, to each set's (members, rows) in units of its errors."""
    sets = [np.array(each) for each in zip(*predicted, strict=True)]
    typical = [np.copysign(np.sqrt(np.mean(x**2, axis=0)), x[0]) for x in sets]
    return [x / errors(table, size) for table, x, size in zip(site.case.data.values(), sets, typical, strict=True)]
