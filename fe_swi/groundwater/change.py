"""The variations that reach a step from outside it."""

from dataclasses import dataclass, field

from fe_swi.fem.cell_forms import Factors
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.aquifer import GROUND, Aquifer
from fe_swi.groundwater.forcing import ForcingChange


@dataclass(frozen=True)
class Change:
    forcing: ForcingChange = field(default_factory=ForcingChange)
    #: Leaves out the effect of salinity on the flow, as the paper's sensitivities do.
    frozen: bool = False
    #: Of the controls of the ground.
    permeability: Variation = FIXED
    anisotropy: Variation = FIXED
    porosity: Variation = FIXED
    dispersivity: Variation = FIXED
    #: What follows from those alike in every step, and so is computed once in a sweep: of the logarithm of each cell's
    #: capacity for deposits; of the rows that `Weights.linearised_spread` takes; and of the logarithm of each facet's
    #: transmissibility in the volume correction.
    capacity: Variation = FIXED
    nodes: Variation = FIXED
    transmissibility: Variation = FIXED

    def factors(self, aquifer: Aquifer) -> Factors:
        """The changes in the ground, as a form takes them."""
        return [(aquifer.direction(name), change) for name in GROUND if (change := getattr(self, name)) is not FIXED]
