"""A factor on each boundary's inflow or recharge, for all time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.formats.series import Series
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.boundaries import Boundary
from fe_swi.groundwater.boundaries import Inflow as InflowBoundary
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.unknowns.findings import Factor, named_factors
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import Lines, Release, Unknown

#: Data see mainly the ratio of inflow to permeability, so neither is released without the other.
RATES = Release(
    "rates", "each layer's log permeability, and each inflow with it", "permeability_deviation", range(1), stated=True
)


def _inflows(groundwater: Groundwater | None) -> Array:
    return np.array([isinstance(b, InflowBoundary) for b in (groundwater.drivers.boundaries if groundwater else ())])


def _flows(boundary: Boundary) -> bool:
    return isinstance(boundary, InflowBoundary) and bool(np.any(Series.of(boundary.flux).values))


class Inflow(Unknown):
    name = "inflow"
    releases = {"inflow": RATES}
    inflow_deviation: float = key(PRIOR_DEVIATION, 0.3)

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return None if _inflows(groundwater).any() else "no boundary has one"

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        return "[time] and an inflow or recharge", case.time and any(each.gives("flux") for each in case.boundaries)

    def numbers(self) -> dict[str, Array]:
        return {"inflow": self.inflow_deviation * _inflows(self.groundwater)}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        labels = [(each.name or each.side) if _flows(each) else None for each in self.groundwater.drivers.boundaries]
        return named_factors(values["inflow"], labels, "the inflow at {label}")

    def summary(self, name: str, factors: Array, parameters: Mapping[str, Tracked]) -> Lines:
        boundaries = self.groundwater.drivers.boundaries
        flows = [_flows(each) for each in boundaries]
        return Lines(name, [each.name or "" for each in boundaries], factors * flows, parameter="inflow")
