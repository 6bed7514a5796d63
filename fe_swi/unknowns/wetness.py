"""How wet the ground stays above the water table, as conductivity sees it: one number, and a smooth field.

Their sum is the logarithm of a factor on the ratio of water to air in the pores, so the saturation stays below 1.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed
from fe_swi.fem.rowwise import take
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.unknowns.findings import Factor, mean_over
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import Lines, Release, Unknown

#: A case file only implies the wetness, so it is never held.
_WETNESS = Release(
    "wetness", "the logit of the drained zone's saturation", "wetness_deviation", range(-2, 2), True, holdable=False
)


class Wetness(Unknown):
    name = "wetness"
    releases = {"wetness": _WETNESS, "mean_wetness": _WETNESS}
    ground = ("wetness",)
    wetness_deviation: float = key(PRIOR_DEVIATION, 0.4)

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return None if rock and groundwater and groundwater.aquifer.unconfined else "it needs ERT and a water table"

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        drains = case.time and any(layer.specific_yield != 0 for layer in case.layers)
        what = "[time], a specific_yield, and [[ert]] or other data of conductivity"
        return what, drains and bool(case.needing("conductivity"))

    def fields(self) -> dict[str, Operator]:
        return {"wetness": self.setting.local_prior.scaled(self.wetness_deviation)}

    def numbers(self) -> dict[str, Array]:
        return {"mean_wetness": np.array([2 * self.wetness_deviation])}

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        domain = self.setting.domain
        everywhere = take(np.zeros(domain.owned, int), 1).after(summed(domain.mesh.comm).T)
        return {"wetness": values["mean_wetness"].through(everywhere).plus(values["wetness"])}

    @cached_property
    def _drained(self) -> Array:
        """Weights on the cells that are drained at the start; if none is, on all that may drain."""
        wet = next(self.groundwater.run(self.setting.first_guess)).wet
        return (self.groundwater.aquifer.specific_yield > 0) * (1 + 1e-6 - np.asarray(wet))

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        aquifer, (logit, change) = self.groundwater.aquifer, self.parameters(values)["wetness"]
        drains = aquifer.specific_yield / aquifer.porosity
        over_stated = 1 / (1 + drains * np.expm1(-logit))
        log = Tracked(np.log(over_stated), drains * np.exp(-logit) * over_stated * change)
        phrase = "the drained zone holds {} times as much water as stated"
        return [Factor("the wetness of the drained zone", phrase, mean_over(self.setting.domain, self._drained, log))]

    def summary(self, name: str, factors: Array, parameters: Mapping[str, Tracked]) -> Lines:
        return Lines(
            "wetness", [""], np.exp(mean_over(self.setting.domain, self._drained, parameters["wetness"]).value)
        )
