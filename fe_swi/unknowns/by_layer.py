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

    def present(self) -> Array:
        """Which layers have the property."""
        return np.ones(len(self.setting.domain.layers), bool)

    def numbers(self) -> dict[str, Array]:
        return {f"layer_{self.name}": getattr(self, f"{self.name}_deviation") * self.present()}

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        return {self.name: values[f"layer_{self.name}"].through(from_layers(self.setting.domain))}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        labels = [name if has else None for name, has in zip(self.setting.domain.layers, self.present(), strict=True)]
        return named_factors(values[f"layer_{self.name}"], labels, f"the {self.noun} of {{label}}")
