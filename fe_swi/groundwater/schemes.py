"""One time step: flow, then advection, then dispersion."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Variation
from fe_swi.groundwater.advection.step import Advection
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.dispersion import HOLDING, Dispersion
from fe_swi.groundwater.flow import Darcy, FlowChange, Solved
from fe_swi.solvers.linear import Strategy


class Passage(NamedTuple):
    """What crossed the aquifer's bounds in a step, for its budget. Salt is in m³ of sea water."""

    flow: Solved
    length: float
    #: The concentration of the water that left each cell.
    leaving: Array
    #: The salt that dispersed out through each facet.
    dispersed: Array | float
    #: The salt on this rank that evaporation would have raised above that of sea water.
    crust: float = 0.0
    #: The salt on this rank that the user's terms took out.
    reacted: float = 0.0
    #: The m³ by which each cell's moving water grew.
    grown: Array | float = 0.0
    #: The salt that was given to each cell whose salinity is held.
    held: Array | float = 0.0


@dataclass(frozen=True)
class Step:
    #: The concentration, and after it whatever else the stepper carries.
    state: Array
    #: One for each part into which the step had to be cut.
    passages: Sequence[Passage]
    #: (δ state before, δ controls) → δ state
    linearise: Callable[[Variation, Change], Variation]


@dataclass(frozen=True)
class Carried:
    """The salt after a step in a given flow."""

    concentration: Array
    passage: Passage
    #: (δ concentration before, δ flow, δ controls, δ wet share before and after) → δ concentration
    linearise: Callable[[Variation, FlowChange, Change, Sequence[Variation]], Variation]


class Conservative:
    """Bounded and conservative. The flow is that of the salinity at the step's start."""

    def __init__(self, aquifer: Aquifer, dispersion: Dispersion, strategy: Strategy) -> None:
        self._advection, self._dispersion, self._pores = Advection(aquifer, strategy), dispersion, aquifer.pore_volumes

    def derived(self, d: Change) -> dict[str, Variation]:
        return self._advection.derived(d)

    def carry(
        self, darcy: Darcy, flow: Solved, concentration: Array, length: float, wet: Sequence[Array] = ()
    ) -> Carried:
        """`flow` is that of `concentration`. `wet` is each cell's wet share before and after, if that can change."""
        advected = self._advection.advect(concentration, flow.flux, flow.forcing, length, flow.sources, wet)
        holder, held_at = flow.forcing.exchanges.holder, flow.forcing.exchanges.held_at
        free = None if holder is None else holder < 0
        moved = advected.concentration if free is None else np.where(free, advected.concentration, held_at)
        dispersed = self._dispersion.disperse(moved, flow.flux, flow.forcing, length, *wet[1:])
        after, held = dispersed.concentration, np.zeros(())
        if free is not None:
            after = np.where(free, after, held_at)
            held = moved - advected.concentration + HOLDING * (after - dispersed.concentration)
            held *= self._pores * (wet[1] if wet else 1)

        def linearise(d_c: Variation, d_flow: FlowChange, d: Change, d_wet: Sequence[Variation]) -> Variation:
            d_advected = advected.linearise(d_c, d_flow.flux, d, d_flow.sources, d_wet)
            if free is None:
                return dispersed.linearise(d_advected, d_flow.flux, d, *d_wet[1:])
            return free * dispersed.linearise(free * d_advected, d_flow.flux, d, *d_wet[1:])

        grown = self._pores * (wet[1] - wet[0]) if wet else 0.0
        passage = Passage(flow, length, advected.leaving, dispersed.outward, advected.crust, grown=grown, held=held)
        # Only rounding errors lie outside [0, 1]; the salt balance would show anything more.
        return Carried(np.clip(after, 0, 1), passage, linearise)
