"""The parameters of Archie's law: three for each layer, and the two waters' conductivities."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import ARCHIE, ARCHIE_BY_LAYER, Archie, Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.keys.parts import key
from fe_swi.unknowns.options import PRIOR_DEVIATION
from fe_swi.unknowns.unknown import Lines, Unknown, layer_means

#: As shares of `archie_deviation`: the exponent acts through a logarithm, and the sea is well known.
_SHARES = {"cementation": 0.5, "sea_conductivity": 0.1}


class ArchieParameters(Unknown):
    name = "archie"
    archie_deviation: float = key(PRIOR_DEVIATION, 0.2)

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return None if isinstance(rock, Archie) else "it needs ERT data and Archie's law"

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        porous = not all(layer.gives("bulk_conductivity") for layer in case.layers)
        surveyed = bool(case.needing("conductivity"))
        return "[[ert]] or other data of conductivity, and a layer that follows Archie's law", surveyed and porous

    def numbers(self) -> dict[str, Array]:
        layers, deviation = len(self.setting.domain.layers), self.archie_deviation
        return {
            name: np.full(layers if name in ARCHIE_BY_LAYER else 1, deviation * _SHARES.get(name, 1.0))
            for name in ARCHIE
        }

    def summary(self, name: str, factors: Array, parameters: Mapping[str, Tracked]) -> Lines:
        """The values themselves. In ground of a fixed conductivity, only `surface_conductivity` counts."""
        domain, rock = self.setting.domain, self.setting.rock
        assert isinstance(rock, Archie)
        given, unit = getattr(rock, name), "S/m" if name.endswith("conductivity") else "1"
        if name not in ARCHIE_BY_LAYER:
            return Lines(name, [""], factors * largest(domain.mesh.comm, np.array(given)), unit, name)
        if name != "surface_conductivity":
            given = given * (rock.porosity > 0)
        return Lines(name, domain.layers, factors * layer_means(domain, given), unit, name)
