"""A factor on each boundary's inflow or recharge, for all time."""

from typing import Any

import numpy as np

from fe_swi.formats.series import Series
from fe_swi.groundwater import boundaries
from fe_swi.groundwater.boundaries import Boundary
from fe_swi.groundwater.listed import Listed
from fe_swi.keys.parts import key
from fe_swi.unknowns.by_boundary import ByBoundary
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import Release

#: Data see mainly the ratio of inflow to permeability, so neither is released without the other.
RATES = Release(
    "rates", "each layer's log permeability, and each inflow with it", "permeability_deviation", range(1), stated=True
)


def flows(boundary: Boundary) -> bool:
    if isinstance(boundary, Listed):
        return boundary.law == "rate"
    return isinstance(boundary, boundaries.Inflow) and bool(np.any(Series.of(boundary.flux).values))


class Inflow(ByBoundary):
    name = control = "inflow"
    noun = "the inflow at {label}"
    releases = {"inflow": RATES}
    inflow_deviation: float = key(PRIOR_DEVIATION, 0.3)

    @staticmethod
    def has(boundary: Boundary) -> bool:
        return isinstance(boundary, boundaries.Inflow) or flows(boundary)

    def varies(self, boundary: Boundary) -> bool:
        """Recharge that is estimated under its own name is left to that."""
        taken = isinstance(boundary, boundaries.Recharge) and "recharge" in self.setting.options.estimate
        return self.has(boundary) and not taken

    def acts(self, boundary: Boundary) -> bool:
        return self.varies(boundary) and flows(boundary)

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        given = any(each.gives("flux") or each.law == "rate" for each in case.boundaries)
        return "[time] and an inflow or recharge", case.time and given
