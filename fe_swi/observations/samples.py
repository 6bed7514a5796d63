"""Samples of the water's salinity."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import summed
from fe_swi.fem.rowwise import take
from fe_swi.fem.variation import Tracked
from fe_swi.formats.tables import Table
from fe_swi.formats.well_data import PointData, read_samples, write_samples
from fe_swi.groundwater.screens import Screens, Yields, product, quotient
from fe_swi.keys.kinds import Salinity
from fe_swi.keys.parts import key
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import WITHOUT_FLOW, Loading
from fe_swi.observations.observation import Measurement
from fe_swi.observations.points import PointKeys, Points


@dataclass(frozen=True, eq=False)
class Samples(Points):
    """The salinity of the cell that holds a point, or of what a screen draws, as the mass fraction of sea water."""

    kind, noun, quantity, needs = "samples", "salinity samples", "salinity", "salinity"

    _: KW_ONLY
    #: By these a screen mixes in a model without flow: the hydraulic conductivity of each owned cell, without which it
    #: mixes by length, and (ρ_S − ρ_F)/ρ_F.
    hydraulic_conductivity: Array | None = None
    contrast: float = 0.025

    def measurements(self, domain: Domain) -> list[Measurement]:
        found, ends = [], self.ends()
        for time, rows, screens in self.by_time(domain):
            if (ends[rows, 0] < ends[rows, 1]).any():
                found.append(Measurement(self, partial(self._mixed, domain, screens), time, rows, also=Yields(screens)))
            else:
                sample = summed(domain.mesh.comm).after(screens.add).after(take(screens.cells, domain.owned))
                found.append(Measurement(self, partial(Tracked.through, operator=sample), time, rows))
        return found

    def _mixed(self, domain: Domain, screens: Screens, salinity: Tracked, yields: Tracked | None = None) -> Tracked:
        salinity, add = salinity.through(take(screens.cells, domain.owned)), summed(domain.mesh.comm).after(screens.add)
        if yields is None:
            stated = 1.0 if self.hydraulic_conductivity is None else self.hydraulic_conductivity[screens.cells]
            volume = salinity.times(-self.contrast / (1 + self.contrast)).plus(np.ones(1))  # of a unit of mass
            yields = quotient(Tracked(screens.weights(stated)), volume)
        return quotient(product(yields, salinity).through(add), yields.through(add))

    def sampled_cells(self, domain: Domain) -> Array:
        return self.pieces(domain).cells


@dataclass(frozen=True, kw_only=True, eq=False)
class SamplesKeys(PointKeys):
    observation, column = Samples, "salinity"

    error: float | None = key(
        Salinity("1", "(0, 1]", 'It is a salinity, such as 0.05 or "5 %" of sea water.', difference=True), None
    )

    def parse(self, table: Table, loading: Loading) -> PointData:
        return read_samples(table, fluid=loading.water, **self.reading(loading))

    def particulars(self, shared: dict[Any, Any]) -> dict[str, Any]:
        return shared[WITHOUT_FLOW]() if self.data.screens is not None and WITHOUT_FLOW in shared else {}

    def write(self, file: Path, values: Array, **others: Array) -> None:
        write_samples(file, replace(self.data, values=values))
