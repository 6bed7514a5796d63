"""A factor on each boundary's recharge, with any other inflow as stated. "auto" has it as one of the inflows."""

from typing import Any

from fe_swi.groundwater import boundaries
from fe_swi.groundwater.boundaries import Boundary
from fe_swi.keys.parts import key
from fe_swi.unknowns.by_boundary import ByBoundary
from fe_swi.unknowns.inflow import flows
from fe_swi.unknowns.options import PRIOR_DEVIATION


class Recharge(ByBoundary):
    name, control, noun = "recharge", "inflow", "the recharge at {label}"
    recharge_deviation: float = key(PRIOR_DEVIATION, 0.3)

    @staticmethod
    def has(boundary: Boundary) -> bool:
        return isinstance(boundary, boundaries.Recharge)

    def acts(self, boundary: Boundary) -> bool:
        return self.has(boundary) and flows(boundary)

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        return "[time] and a boundary of that type", case.time and any(x.type == "recharge" for x in case.boundaries)
