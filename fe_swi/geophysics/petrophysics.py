"""From salinity to the ground's electrical conductivity."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from fe_swi.fem.operators import Array

#: The parameters of Archie's law that can be varied: by layer, and for the whole aquifer.
ARCHIE_BY_LAYER = ("cementation", "tortuosity", "surface_conductivity")
ARCHIE = (*ARCHIE_BY_LAYER, "fresh_conductivity", "sea_conductivity")


class Petrophysics(Protocol):
    """A law, cell by cell. Conductivity is in S/m, and must be positive for every salinity from 0 to 1."""

    def conductivity(self, salinity: Array) -> Array: ...

    def slope(self, salinity: Array) -> Array:
        """The derivative of `conductivity`."""


def salinity_of(law: Petrophysics, conductivity: Array) -> Array:
    """The salinity from 0 to 1 whose conductivity is nearest to this one, for a law that rises with salinity."""
    low, high = np.zeros(len(conductivity)), np.ones(len(conductivity))
    for _ in range(50):
        middle = (low + high) / 2
        below = law.conductivity(middle) < conductivity
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(law.slope(low) > 0, low, 0.0)


@dataclass(frozen=True, eq=False)
class Archie:
    """σ = φᵐ (σ_F + (σ_S − σ_F) ω)/a + σ_surface. Each value is a number, or an array over the owned cells.

    A porosity of zero leaves the `surface_conductivity` alone, for ground of fixed conductivity.
    """

    porosity: Array | float
    cementation: Array | float
    fresh_conductivity: Array | float
    sea_conductivity: Array | float
    tortuosity: Array | float = 1.0
    surface_conductivity: Array | float = 0.0

    @cached_property
    def _pores(self) -> Array | float:
        """One over the formation factor."""
        return self.porosity**self.cementation / self.tortuosity

    def conductivity(self, salinity: Array) -> Array:
        water = self.fresh_conductivity + (self.sea_conductivity - self.fresh_conductivity) * salinity
        return self._pores * water + self.surface_conductivity

    def slope(self, salinity: Array) -> Array:
        return self._pores * (self.sea_conductivity - self.fresh_conductivity) * np.ones_like(salinity)

    def scaled(self, log_factors: dict[str, Array]) -> "Archie":
        """This law with some of its parameters multiplied by exp(`log_factors`)."""
        return replace(self, **{name: getattr(self, name) * np.exp(x) for name, x in log_factors.items()})

    def sensitivities(self, salinity: Array) -> dict[str, Array]:
        """The derivatives of the conductivity with respect to the logarithm of each parameter."""
        in_pores = self.conductivity(salinity) - self.surface_conductivity
        return {
            "porosity": in_pores * self.cementation,
            "cementation": in_pores * self.cementation * np.log(np.maximum(self.porosity, 1e-300)),
            "tortuosity": -in_pores,
            "surface_conductivity": self.surface_conductivity * np.ones_like(salinity),
            "fresh_conductivity": self._pores * self.fresh_conductivity * (1 - salinity),
            "sea_conductivity": self._pores * self.sea_conductivity * salinity,
        }


@dataclass(frozen=True, eq=False)
class Departed:
    """σ = exp(formation) (σ₀(ω) + σ₀(0) (exp(clay) − 1)): a law σ₀, with two fields by which the ground departs."""

    law: Petrophysics
    formation: Array | float = 0.0
    clay: Array | float = 0.0

    def added(self, cells: int) -> Array:
        """The conductivity that `clay` adds at every salinity."""
        return np.exp(self.formation) * self.law.conductivity(np.zeros(cells)) * np.expm1(self.clay)

    def conductivity(self, salinity: Array) -> Array:
        return np.exp(self.formation) * self.law.conductivity(salinity) + self.added(len(salinity))

    def slope(self, salinity: Array) -> Array:
        return np.exp(self.formation) * self.law.slope(salinity)

    def sensitivities(self, salinity: Array) -> dict[str, Array]:
        """The derivatives of the conductivity by both fields, and by the logarithms of Archie's parameters."""
        factor, fresh = np.exp(self.formation), np.zeros(len(salinity))
        found = {
            "formation": self.conductivity(salinity),
            "clay": factor * self.law.conductivity(fresh) * np.exp(self.clay),
        }
        if isinstance(self.law, Archie):
            salty, added = self.law.sensitivities(salinity), self.law.sensitivities(fresh)
            found |= {name: factor * (salty[name] + added[name] * np.expm1(self.clay)) for name in salty}
        return found
