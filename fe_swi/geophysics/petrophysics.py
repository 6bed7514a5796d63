"""From salinity to the ground's electrical conductivity: the laws of `equations.petrophysics`, on arrays."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from fe_swi.equations import petrophysics as laws
from fe_swi.fem.formula import Formula
from fe_swi.fem.operators import Array
from fe_swi.formats.water import Curve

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
    """Archie's law with surface conduction. Each value is a number, or an array over the owned cells.

    A porosity of zero leaves the `surface_conductivity` alone, for ground of fixed conductivity. Water conducts
    linearly in its salinity, unless a `curve` gives the share of the way from fresh to sea water in its place.
    """

    porosity: Array | float
    cementation: Array | float
    fresh_conductivity: Array | float
    sea_conductivity: Array | float
    tortuosity: Array | float = 1.0
    surface_conductivity: Array | float = 0.0
    curve: Curve | None = None

    @cached_property
    def _formula(self) -> Formula:
        return Formula(laws.archie, **vars(self))

    def _share(self, salinity: Array) -> Array:
        return self.curve(salinity) if self.curve else salinity

    def conductivity(self, salinity: Array) -> Array:
        return self._formula(salinity=self._share(salinity))

    def slope(self, salinity: Array) -> Array:
        by_share = self._formula("salinity", salinity=self._share(salinity))
        return by_share * (self.curve.slope(salinity) if self.curve else np.ones_like(salinity))

    def scaled(self, log_factors: dict[str, Array]) -> "Archie":
        """This law with some of its parameters multiplied by exp(`log_factors`)."""
        return replace(self, **{name: getattr(self, name) * np.exp(x) for name, x in log_factors.items()})

    def sensitivities(self, salinity: Array) -> dict[str, Array]:
        """The derivatives of the conductivity with respect to the logarithm of each parameter."""
        salinity = self._share(salinity)
        with np.errstate(divide="ignore", invalid="ignore"):  # without pores, 0 log 0 stands for 0
            found = {
                name: getattr(self, name) * self._formula(name, salinity=salinity) for name in ("porosity", *ARCHIE)
            }
        return {name: np.where(np.isnan(x), 0, x) * np.ones_like(salinity) for name, x in found.items()}


@dataclass(frozen=True, eq=False)
class Departed:
    """Any law, with the two fields by which the ground departs from it."""

    law: Petrophysics
    formation: Array | float = 0.0
    clay: Array | float = 0.0

    @cached_property
    def _formula(self) -> Formula:
        return Formula(laws.departed, formation=self.formation, clay=self.clay)

    def _at(self, by_law: Array) -> partial[Array]:
        return partial(self._formula, by_law=by_law, when_fresh=self.law.conductivity(np.zeros(len(by_law))))

    def added(self, cells: int) -> Array:
        """The conductivity that `clay` adds at every salinity."""
        return self._at(np.zeros(cells))()

    def conductivity(self, salinity: Array) -> Array:
        return self._at(self.law.conductivity(salinity))()

    def slope(self, salinity: Array) -> Array:
        return self._at(self.law.conductivity(salinity))("by_law") * self.law.slope(salinity)

    def sensitivities(self, salinity: Array) -> dict[str, Array]:
        """The derivatives of the conductivity by both fields, and by the logarithms of Archie's parameters."""
        by = self._at(self.law.conductivity(salinity))
        found = {name: by(name) for name in ("formation", "clay")}
        if isinstance(self.law, Archie):
            salty, fresh = self.law.sensitivities(salinity), self.law.sensitivities(np.zeros(len(salinity)))
            by_salty, by_fresh = by("by_law"), by("when_fresh")
            found |= {name: by_salty * salty[name] + by_fresh * fresh[name] for name in salty}
        return found

    def surface(self) -> Array | float:
        """The part of the conductivity that does not pass through the pores. Only Archie's law tells it apart."""
        return np.exp(self.formation) * self.law.surface_conductivity if isinstance(self.law, Archie) else 0.0


@dataclass(frozen=True, eq=False)
class Drained:
    """A law of saturated ground, in cells of which only a share is `wet`."""

    law: Departed
    wet: Array
    specific_yield: Array
    porosity: Array
    wetness: Array | float
    exponent: Array | float

    def _at(self, salinity: Array) -> partial[Array]:
        formula = Formula(laws.drained, **vars(self), surface=self.law.surface())
        return partial(formula, saturated=self.law.conductivity(salinity))

    def conductivity(self, salinity: Array) -> Array:
        return self._at(salinity)()

    def slope(self, salinity: Array) -> Array:
        return self._at(salinity)("saturated") * self.law.slope(salinity)

    def sensitivities(self, salinity: Array) -> dict[str, Array]:
        """Those of the law; the derivatives by `wet` and `wetness`; and that by the logarithm of the specific yield."""
        by = self._at(salinity)
        found = {name: by("saturated") * x for name, x in self.law.sensitivities(salinity).items()}
        for name in found.keys() & {"formation", "surface_conductivity"}:
            found[name] += by("surface") * self.law.surface()
        for name in ("porosity", "specific_yield"):
            found[name] = found.get(name, 0.0) + getattr(self, name) * by(name)
        return found | {name: by(name) for name in ("wet", "wetness")}
