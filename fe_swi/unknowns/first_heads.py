"""The heads at the start of a run that stores water: a smooth field of metres, added to those that are given."""

from typing import Any

import numpy as np

from fe_swi.fem.operators import Operator
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.keys.quantities import LENGTH
from fe_swi.unknowns.priors import SmoothPrior
from fe_swi.unknowns.unknown import Release, Unknown, lasts, not_transient


class FirstHeads(Unknown):
    name = "head"
    releases = {"head": Release("first heads", "the first heads, in metres", "head_deviation", range(-2, 3))}
    head_deviation: float = key(LENGTH, 0.05)

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        if groundwater and not groundwater.aquifer.stores:
            return "no layer stores water, so the heads follow from the flow"
        return not_transient(groundwater)

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        stores = any(layer.specific_storage != 0 or layer.specific_yield != 0 for layer in case.layers)
        return "a duration, and a specific_storage or a specific_yield", lasts(case) and stores

    @staticmethod
    def worthwhile(groundwater: Groundwater) -> bool:
        """Heads from another run are those of the stated ground. A steady flow or a level follows the estimate."""
        return isinstance(getattr(groundwater.stepper({}), "beginning", None), np.ndarray)

    def fields(self) -> dict[str, Operator]:
        """Heads hardly change across a layer."""
        setting, (along, across) = self.setting, self.setting.lengths
        prior = SmoothPrior(setting.domain, (along, 30 * across), setting.options.prior)
        return {"head": prior.scaled(self.head_deviation)}
