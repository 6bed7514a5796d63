"""Permeability: a factor for each layer, the same along all axes, and a smooth one within the layers."""

from collections.abc import Mapping

import numpy as np

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.variation import Tracked
from fe_swi.keys.parts import key
from fe_swi.unknowns.findings import Factor, layer_factors
from fe_swi.unknowns.inflow import RATES
from fe_swi.unknowns.initial import SPACING
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import Lines, Release, Unknown, from_layers, layer_means


class LayerPermeability(Unknown):
    name = "layer_permeability"
    ground = ("permeability",)
    permeability_deviation: float = key(PRIOR_DEVIATION, 0.7)

    def numbers(self) -> dict[str, Array]:
        return {"layer_permeability": np.full(len(self.setting.domain.layers), self.permeability_deviation)}

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        by_layer = values["layer_permeability"].through(from_layers(self.setting.domain))
        return {"permeability": by_layer.plus(values["permeability"]) if "permeability" in values else by_layer}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        field, phrase = self.parameters(values)["permeability"], "the layer {label} is {} times as permeable as stated"
        return layer_factors(self.setting.domain, field, "the permeability of {label}", phrase)

    def summary(self, name: str, factors: Array, parameters: Mapping[str, Tracked]) -> Lines:
        """Each layer's geometric mean of the hydraulic conductivity along x."""
        domain, stated = self.setting.domain, self.groundwater.aquifer.hydraulic_conductivity[:, 0]
        means = np.exp(layer_means(domain, np.log(stated * np.exp(parameters["permeability"].value))))
        return Lines("hydraulic_conductivity", domain.layers, means, "m/s", own_entry=True)


class Permeability(LayerPermeability):
    name = "permeability"
    releases = {
        "layer_permeability": RATES,
        "permeability": Release(
            "permeability", "log permeability within a layer", "cell_permeability_deviation", range(-1, 3), start=2.0
        ),
    }
    cell_permeability_deviation: float = key(PRIOR_DEVIATION, 0.2)

    def strides(self) -> dict[str, float]:
        return {"layer_permeability": SPACING} if self.setting.past and self.setting.options.estimate == "auto" else {}

    def fields(self) -> dict[str, Operator]:
        prior = self.setting.local_prior if self.setting.options.estimate == "auto" else self.setting.prior
        return {"permeability": prior.scaled(self.cell_permeability_deviation)}
