"""The variations that reach a step from outside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from fe_swi.fem.cell_forms import Factors
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.aquifer import GROUND, Aquifer
from fe_swi.groundwater.forcing import ForcingChange


class Sources(NamedTuple):
    """What the flow takes from each cell and gives to it, in m³/s, as advection tells it apart. Or their variations."""

    pumped: Any  #: leaves with its salt
    injected: Any
    injected_salt: Any
    stored: Any  #: goes into storage, or comes out of it, as salty as the cell
    evaporated: Any  #: leaves without its salt


@dataclass(frozen=True)
class Change:
    #: Of each control that is varied.
    controls: Mapping[str, Variation] = field(default_factory=dict)
    #: Leaves out the effect of salinity on the flow, as the paper's sensitivities do.
    frozen: bool = False
    forcing: ForcingChange = field(default_factory=ForcingChange)
    #: Of further inputs of the flow's forms.
    inputs: Mapping[str, Variation] = field(default_factory=dict)
    #: Of the controls of the ground that advection needs.
    permeability: Variation = FIXED
    anisotropy: Variation = FIXED
    porosity: Variation = FIXED
    #: What follows from those alike in every step, and so is computed once in a sweep: of the logarithm of each cell's
    #: capacity for deposits; of the rows that `Weights.linearised_spread` takes; and of the logarithm of each facet's
    #: transmissibility in the volume correction.
    capacity: Variation = FIXED
    nodes: Variation = FIXED
    transmissibility: Variation = FIXED

    @classmethod
    def of(cls, controls: Mapping[str, Variation], frozen: bool = False) -> "Change":
        named: dict[str, Any] = {each.name: controls[each.name] for each in fields(cls) if each.name in controls}
        return cls(controls, frozen, **named)

    def factors(self, aquifer: Aquifer) -> Factors:
        """The changes in the ground, as a form takes them."""
        return [(aquifer.direction(name), self.controls[name]) for name in GROUND if name in self.controls]
