"""Samples of the water's salinity."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from fe_swi.fem.operators import Array
from fe_swi.fem.rowwise import take
from fe_swi.fem.variation import Tracked
from fe_swi.formats.tables import Table
from fe_swi.formats.well_data import PointData, read_samples, write_samples
from fe_swi.keys.kinds import Salinity
from fe_swi.keys.parts import key
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import Loading
from fe_swi.observations.observation import Measurement
from fe_swi.observations.points import PointKeys, Points


class Samples(Points):
    """The salinity of the cells that hold the points, as the mass fraction of sea water."""

    kind, noun, quantity, needs = "samples", "salinity samples", "salinity", "salinity"

    def measurements(self, domain: Domain) -> list[Measurement]:
        cells, found = self.cells(domain), []
        for time, rows, own, to_rows in self.by_time(cells, domain):
            sample = to_rows.after(take(cells[own], domain.owned))
            found.append(Measurement(self, partial(Tracked.through, operator=sample), time, rows))
        return found

    def sampled_cells(self, domain: Domain) -> Array:
        cells = self.cells(domain)
        return cells[cells >= 0]


@dataclass(frozen=True, kw_only=True, eq=False)
class SamplesKeys(PointKeys):
    observation, column = Samples, "salinity"

    error: float | None = key(
        Salinity("1", "(0, 1]", 'It is a salinity, such as 0.05 or "5 %" of sea water.', difference=True), None
    )

    def parse(self, table: Table, loading: Loading) -> PointData:
        start, section = loading.context.calendar, loading.context.section
        return read_samples(table, error=self.error, start=start, section=section, fluid=loading.water)

    def write(self, file: Path, values: Array) -> None:
        write_samples(file, replace(self.data, values=values))
