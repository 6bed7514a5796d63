"""A factor on each well's pumping, for all time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.formats.series import Series
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.boundaries import Well
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.unknowns.findings import Factor, named_factors
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import Lines, Unknown


def _pumps(well: Well) -> bool:
    return bool(np.any(Series.of(well.pumping).values))


class Pumping(Unknown):
    name = "pumping"
    pumping_deviation: float = key(PRIOR_DEVIATION, 0.3)

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return None if groundwater and groundwater.drivers.wells else "there is no well"

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        return "[time] and a well that pumps", case.time and any(well.gives("pumping") for well in case.wells)

    def numbers(self) -> dict[str, Array]:
        return {"pumping": np.full(len(self.groundwater.drivers.wells), self.pumping_deviation)}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        wells = enumerate(self.groundwater.drivers.wells, 1)
        labels = [(well.name or f"well {i}") if _pumps(well) else None for i, well in wells]
        return named_factors(values["pumping"], labels, "the pumping of {label}")

    def summary(self, name: str, factors: Array, parameters: Mapping[str, Tracked]) -> Lines:
        wells = self.groundwater.drivers.wells
        pumps = [_pumps(well) for well in wells]
        return Lines(name, [well.name or "" for well in wells], factors * pumps, parameter="pumping")
