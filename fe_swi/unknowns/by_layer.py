"""The base of unknowns that are one factor for each layer on a property of the aquifer."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.unknowns.findings import Factor, named_factors
from fe_swi.unknowns.unknown import Unknown, from_layers


class ByLayer(Unknown):
    """A subclass declares the key `<name>_deviation`. The groundwater model must have a control called `name`."""

    #: What the verdict calls the property.
    noun: ClassVar[str]

    def __init_subclass__(cls) -> None:
        cls.ground = (cls.name,)

    def numbers(self) -> dict[str, Array]:
        return {f"layer_{self.name}": np.full(len(self.setting.domain.layers), getattr(self, f"{self.name}_deviation"))}

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        return {self.name: values[f"layer_{self.name}"].through(from_layers(self.setting.domain))}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        return named_factors(values[f"layer_{self.name}"], self.setting.domain.layers, f"the {self.noun} of {{label}}")
