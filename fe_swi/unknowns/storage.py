"""A factor on each layer's specific storage."""

from typing import Any

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.unknowns.by_layer import ByLayer
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import Release, lasts, layer_means, not_transient


class Storage(ByLayer):
    name, noun = "storage", "specific storage"
    releases = {"layer_storage": Release("storage", "log specific storage", "storage_deviation", range(1), stated=True)}
    storage_deviation: float = key(PRIOR_DEVIATION, 1.0)

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        if groundwater and not groundwater.aquifer.elastic:
            return "it is a factor on the case's own specific_storage, and no layer has one"
        return not_transient(groundwater)

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        return "a duration and a specific_storage", lasts(case) and any(x.specific_storage != 0 for x in case.layers)

    @staticmethod
    def worthwhile(groundwater: Groundwater) -> bool:
        """Beside a specific yield, it stores too little to be seen."""
        aquifer = groundwater.aquifer
        return largest(aquifer.grid.comm, aquifer.specific_storage * (aquifer.specific_yield == 0)) > 0

    def present(self) -> Array:
        return layer_means(self.setting.domain, self.groundwater.aquifer.specific_storage) > 0
