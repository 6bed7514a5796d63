"""A factor on the leakance of each drain, river bed and general head."""

from typing import Any

from fe_swi.groundwater.boundaries import Boundary, Drain, Water
from fe_swi.keys.parts import key
from fe_swi.unknowns.by_boundary import ByBoundary
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import Release


class Leakance(ByBoundary):
    name = control = "leakance"
    noun = "the leakance of {label}"
    releases = {"leakance": Release("leakance", "log leakance", "leakance_deviation", range(1), stated=True)}
    leakance_deviation: float = key(PRIOR_DEVIATION, 1.0)

    @staticmethod
    def has(boundary: Boundary) -> bool:
        return isinstance(boundary, Water | Drain) and bool(boundary.leakance)

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        return "[time] and a boundary that has one", case.time and any(x.gives("leakance") for x in case.boundaries)
