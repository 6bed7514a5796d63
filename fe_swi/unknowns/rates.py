"""Factors on each boundary's inflow and on each well's pumping, for all time."""

from collections.abc import Mapping

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.formats.series import Series
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.boundaries import Inflow as InflowBoundary
from fe_swi.groundwater.model import Groundwater
from fe_swi.unknowns.findings import Factor, named_factors
from fe_swi.unknowns.unknown import Release, Unknown

#: Data see mainly the ratio of inflow to permeability, so neither is released without the other.
RATES = Release(
    "rates", "each layer's log permeability, and each inflow with it", "permeability_deviation", range(1), stated=True
)


def _inflows(groundwater: Groundwater | None) -> Array:
    return np.array([isinstance(b, InflowBoundary) for b in (groundwater.drivers.boundaries if groundwater else ())])


def _flows(rate: Series | float) -> bool:
    return bool(np.any(Series.of(rate).values))


class Inflow(Unknown):
    name = "inflow"
    releases = {"inflow": RATES}

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return None if _inflows(groundwater).any() else "no boundary has one"

    def numbers(self) -> dict[str, Array]:
        return {"inflow": self.setting.options.inflow_deviation * _inflows(self.setting.groundwater)}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        assert self.setting.groundwater
        labels = [
            (each.name or each.side) if isinstance(each, InflowBoundary) and _flows(each.flux) else None
            for each in self.setting.groundwater.drivers.boundaries
        ]
        name = "the inflow at {label}"
        return named_factors(values["inflow"], labels, name, name + " is {} times as large as stated")


class Pumping(Unknown):
    name = "pumping"

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return None if groundwater and groundwater.drivers.wells else "there is no well"

    def numbers(self) -> dict[str, Array]:
        assert self.setting.groundwater
        return {"pumping": np.full(len(self.setting.groundwater.drivers.wells), self.setting.options.pumping_deviation)}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        assert self.setting.groundwater
        wells = self.setting.groundwater.drivers.wells
        labels = [(well.name or f"well {i}") if _flows(well.pumping) else None for i, well in enumerate(wells, 1)]
        name = "the pumping of {label}"
        return named_factors(values["pumping"], labels, name, name + " is {} times as large as stated")
