"""A factor on the leakance of each drain, river bed and general head."""

from typing import Any

from fe_swi.groundwater.boundaries import Boundary, Drain, Water
from fe_swi.groundwater.listed import Listed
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
        if isinstance(boundary, Listed):
            return boundary.listing.conductance is not None
        return isinstance(boundary, Water | Drain) and bool(boundary.leakance)

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        leaky = (x.gives("leakance") or (x.listing and x.listing.conductance is not None) for x in case.boundaries)
        return "[time] and a boundary that has one", case.time and any(leaky)
