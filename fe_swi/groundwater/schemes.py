"""One time step: flow, then advection, then dispersion."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.advection.step import Advection, Transported
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.dispersion import Dispersion
from fe_swi.groundwater.flow import Darcy, Flow
from fe_swi.groundwater.forcing import Forcing
from fe_swi.solvers.linear import Strategy


@dataclass(frozen=True)
class Step:
    concentration: Array
    #: The salt that entered and that left this rank's part of the aquifer.
    exchange: Array
    linearise: Callable[[Variation, Change], Variation]
    #: See `Transported`.
    crust: float = 0.0


class Conservative:
    """Bounded and conservative. The flow is that of the salinity at the step's start."""

    def __init__(self, aquifer: Aquifer, dispersion: Dispersion, strategy: Strategy) -> None:
        self._advection, self._dispersion = Advection(aquifer, strategy), dispersion

    def derived(self, d: Change) -> dict[str, Variation]:
        return self._advection.derived(d)

    def step(self, darcy: Darcy, flow: Flow, concentration: Array, forcing: Forcing, length: float) -> Step:
        """`flow` is that of `concentration` under this `forcing`."""
        advected = self._advection.advect(concentration, flow.flux, flow.forcing, length)
        dispersed: Transported = self._dispersion.disperse(advected.concentration, flow.flux, forcing, length)

        def linearise(d_concentration: Variation, d: Change) -> Variation:
            d_flow = flow.linearise(FIXED if d.frozen else d_concentration, d, FIXED)
            return dispersed.linearise(advected.linearise(d_concentration, d_flow.flux, d_flow.rest), d_flow.flux, d)

        # Only rounding errors lie outside [0, 1]; the salt balance would show anything more.
        result = np.clip(dispersed.concentration, 0, 1)
        return Step(result, advected.exchange + dispersed.exchange, linearise, advected.crust)
