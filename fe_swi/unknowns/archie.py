"""The parameters of Archie's law: three for each layer, and the two waters' conductivities."""

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.geophysics.petrophysics import ARCHIE, ARCHIE_BY_LAYER, Archie, Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.unknowns.unknown import Unknown

#: As shares of `archie_deviation`: the exponent acts through a logarithm, and the sea is well known.
_SHARES = {"cementation": 0.5, "sea_conductivity": 0.1}


class ArchieParameters(Unknown):
    name = "archie"

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        return None if isinstance(rock, Archie) else "it needs ERT data and Archie's law"

    def numbers(self) -> dict[str, Array]:
        layers, deviation = len(self.setting.domain.layers), self.setting.options.archie_deviation
        return {
            name: np.full(layers if name in ARCHIE_BY_LAYER else 1, deviation * _SHARES.get(name, 1.0))
            for name in ARCHIE
        }
