"""Fresh water, sea water and their mixtures, and the conventions of the whole package.

- Units are SI, and z points up.
- *Salinity* ω is the mass fraction of sea water: 0 is fresh and 1 is the sea. Users see only this.
- *Concentration* c = ρω/ρ_S is what is transported. It also runs from 0 to 1.
- A *head* is a fresh-water head, h = p/(ρ_F g) + z. A water *level* is hydrostatic in that water's own density.
- Inflow is positive into the aquifer, and pumping is positive out of it.
"""

from dataclasses import dataclass

from fe_swi.fem.operators import Array


@dataclass(frozen=True)
class IdealMixing:
    """Volumes add: ρ = ρ_F (1 + γ c), where the `contrast` γ is (ρ_S − ρ_F)/ρ_F. Each law takes arrays or UFL."""

    contrast: float

    def concentration(self, salinity: Array) -> Array:
        return salinity / (1 + self.contrast * (1 - salinity))

    def salinity(self, concentration: Array) -> Array:
        return concentration * (1 + self.contrast) / (1 + self.contrast * concentration)

    def salinity_slope(self, concentration: Array) -> Array:
        """dω/dc"""
        return (1 + self.contrast) / (1 + self.contrast * concentration) ** 2

    def excess_density(self, concentration: Array) -> Array:
        """(ρ − ρ_F)/ρ_F"""
        return self.contrast * concentration

    def excess_density_slope(self, concentration: Array) -> Array:
        return self.contrast + 0 * concentration


@dataclass(frozen=True)
class LinearDensity(IdealMixing):
    """The paper's law, ρ = ρ_F (1 + γ ω)."""

    def concentration(self, salinity: Array) -> Array:
        return salinity * (1 + self.contrast * salinity) / (1 + self.contrast)

    def salinity(self, concentration: Array) -> Array:
        scaled = (1 + self.contrast) * concentration
        return 2 * scaled / (1 + (1 + 4 * self.contrast * scaled) ** 0.5)

    def salinity_slope(self, concentration: Array) -> Array:
        return (1 + self.contrast) / (1 + 2 * self.excess_density(concentration))

    def excess_density(self, concentration: Array) -> Array:
        return self.contrast * self.salinity(concentration)

    def excess_density_slope(self, concentration: Array) -> Array:
        return self.contrast * self.salinity_slope(concentration)
