"""Heads in wells."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.formats.tables import Table
from fe_swi.formats.well_data import PointData, read_heads, write_heads
from fe_swi.groundwater.readers import Piezometers
from fe_swi.keys.parts import key
from fe_swi.keys.quantities import LENGTH
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import Loading
from fe_swi.observations.observation import Measurement
from fe_swi.observations.points import PointKeys, Points


class Heads(Points):
    """Fresh-water heads (m), at the points themselves and under the forcing of their own moments."""

    kind, noun, quantity, needs = "heads", "heads", "head (m)", "flow"

    def measurements(self, domain: Domain) -> list[Measurement]:
        cells, points, found = self.cells(domain), domain.to_mesh(np.asarray(self.points, dtype=float)), []
        for time, rows, own, to_rows in self.by_time(cells, domain):
            reader = Piezometers(cells[own], points[own])
            found.append(Measurement(self, partial(Tracked.through, operator=to_rows), time, rows, reader=reader))
        return found


@dataclass(frozen=True, kw_only=True, eq=False)
class HeadsKeys(PointKeys):
    observation, column = Heads, "head"

    error: float | None = key(LENGTH, None)

    def parse(self, table: Table, loading: Loading) -> PointData:
        return read_heads(table, error=self.error, start=loading.context.calendar, section=loading.context.section)

    def write(self, file: Path, values: Array) -> None:
        write_heads(file, replace(self.data, values=values))
