"""One factor on both dispersivities of each layer."""

from typing import Any

from fe_swi.fem.parallel import largest
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.unknowns.by_layer import ByLayer
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import NO_FLOW, Release


class Dispersivity(ByLayer):
    name = noun = "dispersivity"
    releases = {
        "layer_dispersivity": Release(
            "dispersivity", "log dispersivity", "dispersivity_deviation", range(2), stated=True
        )
    }
    dispersivity_deviation: float = key(PRIOR_DEVIATION, 0.7)

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        if groundwater is None:
            return NO_FLOW
        aquifer = groundwater.aquifer
        dispersive = largest(aquifer.grid.comm, aquifer.longitudinal + aquifer.transverse) > 0
        return None if dispersive else "it is a factor on the case's own, and no layer has one"

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        return "[time] and a layer that has one", case.time and any(any(each.dispersivity) for each in case.layers)
