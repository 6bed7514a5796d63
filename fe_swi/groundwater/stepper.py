"""A model under one set of controls: its steps, its heads, and their linearisations."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import FIXED, Linearisation, Variation
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.flow import Darcy, Flow, FlowChange
from fe_swi.groundwater.forcing import Amounts, Controls, Drivers, Forcing
from fe_swi.groundwater.paper import Paper
from fe_swi.groundwater.reaction import Reaction
from fe_swi.groundwater.readers import Reader
from fe_swi.groundwater.schemes import Conservative, Step

type Interval = tuple[float, float]


def _change(changes: Mapping[str, Variation]) -> Change:
    known: dict[str, Any] = {each.name: changes[each.name] for each in fields(Change) if each.name in changes}
    return Change(**known)


@dataclass
class Stepper:
    #: With the controls' factors.
    aquifer: Aquifer
    scheme: Conservative | Paper
    drivers: Drivers
    darcy: Darcy
    reaction: Reaction | None
    controls: Controls

    def __post_init__(self) -> None:
        self._forcing: tuple[object, Forcing] | None = None
        self._flow: tuple[Array, Forcing, Flow] | None = None

    def forcing(self, interval: Interval) -> Forcing:
        return self._forcing_of(self.drivers.means(*interval))

    def _forcing_of(self, amounts: Amounts) -> Forcing:
        if self._forcing is None or self._forcing[0] != amounts:
            self._forcing = amounts, self.drivers.forcing(amounts, self.controls)
        return self._forcing[1]

    def flow(self, concentration: Array, interval: Interval) -> Flow:
        """The flow of this state under the interval's forcing. A state's report and its next step share it."""
        return self._flow_under(concentration, self.forcing(interval))

    def _flow_under(self, concentration: Array, forcing: Forcing) -> Flow:
        if self._flow is None or self._flow[0] is not concentration or self._flow[1] is not forcing:
            self._flow = concentration, forcing, self.darcy.solve(concentration, forcing)
        return self._flow[2]

    def step(self, concentration: Array, interval: Interval) -> Step:
        flow, (start, end) = self.flow(concentration, interval), interval
        length = float(f"{end - start:.12g}")  # equal steps must compare equal, to share their factorisations
        step = self.scheme.step(self.darcy, flow, concentration, self.forcing(interval), length)
        if total(self.darcy.grid.comm, not np.isfinite(step.concentration).all()):
            raise SolverError(f"the transport step from {start:g} s to {end:g} s gave a salinity that is not finite")
        if self.reaction is None:
            return step
        after, linearise_reaction = self.reaction.react(step.concentration, flow, length)

        def linearise(d_concentration: Variation, d: Change) -> Variation:
            d_flow = flow.linearise(FIXED if d.frozen else d_concentration, d, FIXED)
            return linearise_reaction(step.linearise(d_concentration, d), d_flow)

        made = self.aquifer.pore_volumes * (after - step.concentration)
        exchange = step.exchange + [np.maximum(made, 0).sum(), np.maximum(-made, 0).sum()]
        return Step(after, exchange, linearise, step.crust)

    def linearise_controls(self, names: Collection[str]) -> tuple[list[str], Linearisation]:
        """The names of the inputs that steps and heads are varied by, and the map to them from these controls."""
        changes = {name: Variation() for name in names}
        derived = self.scheme.derived(_change(changes))
        inputs = changes | {name: change for name, change in derived.items() if change is not FIXED}
        return list(inputs), Linearisation([*changes.values()], [*inputs.values()])

    def _change(self, forcing: Forcing, varied: Collection[str], frozen: bool) -> tuple[list[Variation], Change]:
        changes = {name: Variation() for name in varied}
        d_forcing = self.drivers.linearise(forcing, self.controls, changes)
        return [*changes.values()], replace(_change(changes), forcing=d_forcing, frozen=frozen)

    def linearise_step(
        self, concentration: Array, interval: Interval, varied: Collection[str], frozen: bool
    ) -> tuple[Array, Linearisation]:
        """The next concentration, and the map to its change from those of this one and of the `varied` inputs."""
        step, d_concentration = self.step(concentration, interval), Variation()
        inputs, change = self._change(self.forcing(interval), varied, frozen)
        return step.concentration, Linearisation([d_concentration, *inputs], [step.linearise(d_concentration, change)])

    def read(self, reader: Reader, concentration: Array, amounts: Amounts) -> Array:
        """What is read from this state under the forcing of one moment."""
        flow = self._flow_under(concentration, self._forcing_of(amounts))
        return reader.read(self.darcy, flow, FlowChange(FIXED, FIXED, {}, (), Change())).value

    def linearise_read(
        self, reader: Reader, concentration: Array, amounts: Amounts, varied: Collection[str]
    ) -> Linearisation:
        forcing, d_concentration = self._forcing_of(amounts), Variation()
        flow, (inputs, change) = self._flow_under(concentration, forcing), self._change(forcing, varied, frozen=False)
        found = reader.read(self.darcy, flow, flow.linearise(d_concentration, change, FIXED))
        return Linearisation([d_concentration, *inputs], [found.change])
