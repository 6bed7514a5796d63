"""Permeability: a factor for each layer, the same along all axes, and a smooth one within the layers."""

from collections.abc import Mapping

import numpy as np

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.variation import Tracked
from fe_swi.unknowns.findings import Factor, layer_factors
from fe_swi.unknowns.initial import SPACING
from fe_swi.unknowns.rates import RATES
from fe_swi.unknowns.unknown import Release, Unknown, from_layers


class LayerPermeability(Unknown):
    name = "layer_permeability"

    def numbers(self) -> dict[str, Array]:
        layers, options = self.setting.domain.layers, self.setting.options
        return {"layer_permeability": np.full(len(layers), options.permeability_deviation)}

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        by_layer = values["layer_permeability"].through(from_layers(self.setting.domain))
        return {"permeability": by_layer.plus(values["permeability"]) if "permeability" in values else by_layer}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        field, phrase = self.parameters(values)["permeability"], "the layer {label} is {} times as permeable as stated"
        return layer_factors(self.setting.domain, field, "the permeability of {label}", phrase)


class Permeability(LayerPermeability):
    name = "permeability"
    releases = {
        "layer_permeability": RATES,
        "permeability": Release(
            "permeability", "log permeability within a layer", "cell_permeability_deviation", range(-1, 3), start=2.0
        ),
    }

    def strides(self) -> dict[str, float]:
        return {"layer_permeability": SPACING} if self.setting.past and self.setting.options.estimate == "auto" else {}

    def fields(self) -> dict[str, Operator]:
        prior = self.setting.local_prior if self.setting.options.estimate == "auto" else self.setting.prior
        return {"permeability": prior.scaled(self.setting.options.cell_permeability_deviation)}
