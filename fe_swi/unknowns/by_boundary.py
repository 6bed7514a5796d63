"""The base of unknowns that are one factor, for all time, on a property of some boundaries."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.boundaries import Boundary
from fe_swi.groundwater.model import Groundwater
from fe_swi.unknowns.findings import Factor, named_factors
from fe_swi.unknowns.unknown import Lines, Unknown


class ByBoundary(Unknown):
    """A subclass declares the key `<name>_deviation`."""

    #: The groundwater model's control, and the property as the verdict names it, with the gap {label}.
    control: ClassVar[str]
    noun: ClassVar[str]

    @staticmethod
    def has(boundary: Boundary) -> bool:
        """Whether the boundary has this property."""
        raise NotImplementedError

    def varies(self, boundary: Boundary) -> bool:
        return self.has(boundary)

    def acts(self, boundary: Boundary) -> bool:
        """Whether a factor on it changes anything."""
        return self.varies(boundary)

    @classmethod
    def obstacle(cls, groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return None if groundwater and any(map(cls.has, groundwater.drivers.boundaries)) else "no boundary has one"

    def numbers(self) -> dict[str, Array]:
        varied = np.array([self.varies(each) for each in self.groundwater.drivers.boundaries])
        return {self.name: getattr(self, f"{self.name}_deviation") * varied}

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        return {self.control: values[self.name]}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        labels = [(x.name or x.side) if self.acts(x) else None for x in self.groundwater.drivers.boundaries]
        return named_factors(values[self.name], labels, self.noun)

    def summary(self, name: str, factors: Array, parameters: Mapping[str, Tracked]) -> Lines:
        boundaries = self.groundwater.drivers.boundaries
        acting = [self.acts(each) for each in boundaries]
        return Lines(name, [each.name or "" for each in boundaries], factors * acting, parameter=self.control)
