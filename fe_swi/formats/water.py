"""Fresh water and sea water as they are measured, and how their mixtures conduct."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fe_swi.formats import pss78

#: The S/m of distilled water that has stood in air.
_DISTILLED = 1e-4


@dataclass(frozen=True)
class WaterChemistry:
    """The two waters that mix: conductivity in S/m, chloride and dissolved solids in kg/m^3, salinity in kg/kg."""

    fresh_conductivity: float | None = None
    sea_conductivity: float | None = None
    fresh_chloride: float = 0.0
    sea_chloride: float = 19.4
    fresh_solids: float = 0.0
    sea_solids: float = 35.9
    fresh_salinity: float = 0.0
    sea_salinity: float = 0.035
    #: Of the ground, in kelvin. With one, water conducts as PSS-78 says. Without, it does so linearly in its salinity.
    temperature: float | None = None

    def ends(self) -> tuple[float, float]:
        """The conductivities of fresh water and of sea water by PSS-78, at the ground's temperature."""
        assert self.temperature
        fresh, sea = pss78.conductivity(np.array([self.fresh_salinity, self.sea_salinity]), self.temperature).tolist()
        return max(fresh, _DISTILLED), sea

    @property
    def curve(self) -> "Curve | None":
        """None if the conductivity is linear in the salinity."""
        return Curve(self.fresh_salinity, self.sea_salinity, self.temperature) if self.temperature else None


@dataclass(frozen=True)
class Curve:
    """How far a mixture's conductivity lies on the way from fresh water's to sea water's, by PSS-78.

    It is a cubic spline through the scale, so that its slope is exact, and goes on straight beyond 0 and 1.
    """

    fresh_salinity: float
    sea_salinity: float
    temperature: float

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        shares = np.linspace(0, 1, 60) ** 3
        salt = self.fresh_salinity + shares * (self.sea_salinity - self.fresh_salinity)
        water = pss78.conductivity(salt, self.temperature)
        return CubicSpline(shares, (water - water[0]) / (water[-1] - water[0]))

    def __call__(self, salinity: np.ndarray | float) -> np.ndarray:
        within = np.clip(salinity, 0, 1)
        return self._spline(within) + self._spline(within, 1) * (salinity - within)

    def slope(self, salinity: np.ndarray) -> np.ndarray:
        return self._spline(np.clip(salinity, 0, 1), 1)
