"""Heads and water levels in wells."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import summed
from fe_swi.fem.variation import Tracked, rows
from fe_swi.formats.tables import Table
from fe_swi.formats.well_data import PointData, read_heads, write_heads
from fe_swi.groundwater.screens import Gauges, quotient
from fe_swi.keys.parts import key
from fe_swi.keys.quantities import LENGTH
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import Loading
from fe_swi.observations.observation import Measurement
from fe_swi.observations.points import PointKeys, Points


@dataclass(frozen=True, eq=False)
class Heads(Points):
    """Fresh-water heads (m), under the forcing of their own moments; or the `levels` of the wells' own water."""

    kind, noun, quantity, needs = "heads", "heads", "head (m)", "flow"

    _: KW_ONLY
    levels: bool = False

    def measurements(self, domain: Domain) -> list[Measurement]:
        head, level = (partial(each, domain.mesh.comm) for each in (_head, _level))
        predict, others = (level, {"head": head}) if self.levels else (head, {"level": level})
        return [
            Measurement(self, predict, time, taken, reader=Gauges(screens), others=others)
            for time, taken, screens in self.by_time(domain)
        ]


def _means(comm: MPI.Comm, sums: Tracked) -> list[Tracked]:
    """Of the head, the elevation and the excess density along each screen, by transmissivity."""
    sums, n = sums.through(summed(comm)), len(sums.value) // 4
    return [quotient(rows(sums, slice(k * n, (k + 1) * n)), rows(sums, slice(n))) for k in (1, 2, 3)]


def _head(comm: MPI.Comm, sums: Tracked) -> Tracked:
    return _means(comm, sums)[0]


def _level(comm: MPI.Comm, sums: Tracked) -> Tracked:
    """z + (h − z) ρ_F/ρ, of the means. A column of the mixed water that stands so high takes in as much as it gives."""
    head, elevation, excess_density = _means(comm, sums)
    return elevation.plus(quotient(head.plus(elevation.times(-1)), excess_density.plus(np.ones(1))))


@dataclass(frozen=True, kw_only=True, eq=False)
class HeadsKeys(PointKeys):
    observation, column = Heads, "head"

    error: float | None = key(LENGTH, None)

    def parse(self, table: Table, loading: Loading) -> PointData:
        return read_heads(table, **self.reading(loading))

    def particulars(self, shared: dict[Any, Any]) -> dict[str, Any]:
        return {"levels": self.data.levels}

    def write(self, file: Path, values: Array, **others: Array) -> None:
        write_heads(file, replace(self.data, values=values), **others)
