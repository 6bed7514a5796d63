"""A factor on each layer's specific yield, in the flow and in the drained zone. It stops at the porosity."""

from typing import Any

from fe_swi.fem.operators import Array
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.unknowns.by_layer import ByLayer
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import Release, lasts, layer_means, not_transient


class SpecificYield(ByLayer):
    name, noun = "specific_yield", "specific yield"
    releases = {
        "layer_specific_yield": Release(
            "specific yield", "log specific yield", "specific_yield_deviation", range(1), stated=True
        )
    }
    specific_yield_deviation: float = key(PRIOR_DEVIATION, 0.25)

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        if groundwater and not groundwater.aquifer.unconfined:
            return "it is a factor on the case's own, and no layer has one"
        return not_transient(groundwater)

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        return "a duration and a layer that has one", lasts(case) and any(x.specific_yield != 0 for x in case.layers)

    def present(self) -> Array:
        return layer_means(self.setting.domain, self.groundwater.aquifer.specific_yield) > 0
