"""Two fields on the petrophysical law, which are the same in every survey.

"formation" is the logarithm of a factor on the whole conductivity, as a change in the pores would give: one number
for each layer, and a smooth field. "clay" is that of a factor on fresh ground's conductivity, whose excess is added at
every salinity. It hardly shows in salt water.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.unknowns.bodies import clay_bodies
from fe_swi.unknowns.findings import Factor, View, layer_factors
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.priors import shortened
from fe_swi.unknowns.unknown import Release, Unknown, from_layers

_FORMATION = Release(
    "formation",
    "the logarithm of a factor on the ground's conductivity",
    "formation_deviation",
    range(-3, 2),
    True,
    0.5,
)
#: The share of fresh ground's conductivity that is put down to clay where nothing is known. Its factor is log-normal,
#: so most ground has next to none, and a few bodies have much.
_USUAL = 0.1


class Formation(Unknown):
    name = "formation"
    releases = {
        "formation": _FORMATION,
        "layer_formation": _FORMATION,
        # Draws of clay would put strong bodies wherever the estimate has next to none, and could not be fitted.
        "clay": Release("clay", "clay's log conductivity", "clay_deviation", range(-2, 1), True, drawn=False),
    }
    ground = ("formation", "clay")
    formation_deviation: float = key(PRIOR_DEVIATION, 0.2)
    clay_deviation: float = key(PRIOR_DEVIATION, 2.0)

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return None if rock else "it needs ERT data and a petrophysical law"

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        return "[[ert]] or other data of conductivity", bool(case.needing("conductivity"))

    def fields(self) -> dict[str, Operator]:
        prior = self.setting.local_prior
        return {"formation": prior.scaled(self.formation_deviation), "clay": prior.scaled(self.clay_deviation)}

    def numbers(self) -> dict[str, Array]:
        return {"layer_formation": np.full(len(self.setting.domain.layers), self.formation_deviation)}

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        by_layer = values["layer_formation"].through(from_layers(self.setting.domain))
        added = _USUAL * np.exp(values["clay"].value)
        factor = 1 - _USUAL + added
        clay = Tracked(np.log1p(_USUAL * np.expm1(values["clay"].value)), added / factor * values["clay"].change)
        return {"formation": by_layer.plus(values["formation"]), "clay": clay}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        phrase = "the layer {label} conducts {} times as well as its petrophysical law says"
        field = self.parameters(values)["formation"]
        return layer_factors(self.setting.domain, field, "the petrophysical law of {label}", phrase)

    def remarks(self, values: Mapping[str, Tracked], view: View) -> list[str]:
        return clay_bodies(self.setting.domain, self.parameters(values)["clay"], shortened(self.setting.lengths), view)
