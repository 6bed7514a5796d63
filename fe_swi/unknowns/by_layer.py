"""Properties of the flow and the transport that have one factor for each layer."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.unknowns.findings import Factor, named_factors
from fe_swi.unknowns.unknown import NO_FLOW, Release, Unknown, from_layers


class _ByLayer(Unknown):
    """The groundwater model has a control of the same name, and the options a deviation."""

    noun: ClassVar[str]

    def numbers(self) -> dict[str, Array]:
        deviation = getattr(self.setting.options, f"{self.name}_deviation")
        return {f"layer_{self.name}": np.full(len(self.setting.domain.layers), deviation)}

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        return {self.name: values[f"layer_{self.name}"].through(from_layers(self.setting.domain))}

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        name = f"the {self.noun} of {{label}}"
        numbers, layers = values[f"layer_{self.name}"], self.setting.domain.layers
        return named_factors(numbers, layers, name, name + " is {} times as large as stated")


class Porosity(_ByLayer):
    """It enters Archie's law too."""

    name = noun = "porosity"


class Anisotropy(_ByLayer):
    """A factor on the vertical permeability alone."""

    name, noun = "anisotropy", "ratio of vertical to horizontal permeability"


class Dispersivity(_ByLayer):
    """One factor on both dispersivities."""

    name = noun = "dispersivity"
    releases = {
        "layer_dispersivity": Release(
            "dispersivity", "log dispersivity", "dispersivity_deviation", range(2), stated=True
        )
    }

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        if groundwater is None:
            return NO_FLOW
        aquifer = groundwater.aquifer
        dispersive = largest(aquifer.grid.comm, aquifer.longitudinal + aquifer.transverse) > 0
        return None if dispersive else "it is a factor on the case's own, and no layer has one"
