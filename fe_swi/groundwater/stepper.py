"""A model under one set of controls: its steps, what is read from its states, and their linearisations."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import FIXED, Linearisation, Variation
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.drivers import Drivers
from fe_swi.groundwater.flow import Darcy, Flow, FlowChange, Solved, Unsettled
from fe_swi.groundwater.forcing import Amounts, Controls, Forcing
from fe_swi.groundwater.paper import Paper
from fe_swi.groundwater.reaction import Reaction
from fe_swi.groundwater.readers import Reader
from fe_swi.groundwater.schemes import Carried, Conservative, Step

type Interval = tuple[float, float]
#: (δ state, δ controls) → the variation of the state's flow
type FlowTangent = Callable[[Variation, Change], FlowChange]

#: How often a step whose flow does not converge may be halved.
_HALVINGS = 5


@dataclass
class Stepper:
    """For an aquifer that stores no water. Its state is the concentration, and the flow follows from that at once."""

    #: With the controls' factors.
    aquifer: Aquifer
    scheme: Conservative | Paper
    drivers: Drivers
    darcy: Darcy
    reaction: Reaction | None
    controls: Controls

    def __post_init__(self) -> None:
        self._forcing: tuple[object, Forcing] | None = None
        self._flow: tuple[Array, Forcing, Solved] | None = None

    def start(self, concentration: Array, amounts: Amounts) -> Step:
        """The first state, under this forcing."""
        return Step(concentration, (), lambda d_concentration, d: d_concentration)

    def first_flow(self, concentration: Array, amounts: Amounts) -> Solved:
        start = self.start(concentration, amounts)
        return self.reported(start.state, amounts, start.passages[-1].flow if start.passages else None)

    def reported(self, state: Array, amounts: Amounts, last: Solved | None) -> Solved:
        """The flow whose rates a state is reported with. `last` is the one that led to it."""
        return self._solved(state, amounts)[0]

    def concentration(self, state: Array) -> Array:
        return state

    def wet(self, state: Array) -> Array | float:
        """The share of each cell that lies under the water table."""
        return 1.0

    def scales(self) -> Array:
        """By what each number of a state counts, when a steady state is sought."""
        volumes = self.aquifer.pore_volumes
        return np.sqrt(volumes / total(self.darcy.grid.comm, volumes.sum()))

    def bounded(self, state: Array, like: Array) -> Array:
        """A guess at a state, within the bounds that a true state, `like`, keeps."""
        return np.clip(state, 0, max(1.0, like.max(initial=0)))

    def forcing(self, amounts: Amounts) -> Forcing:
        if self._forcing is None or self._forcing[0] != amounts:
            self._forcing = amounts, self.drivers.forcing(amounts, self.controls)
        return self._forcing[1]

    def flow(self, state: Array, amounts: Amounts) -> tuple[Flow, FlowTangent]:
        """The flow of this state under this forcing."""
        return self._solved(state, amounts)

    def _solved(self, state: Array, amounts: Amounts) -> tuple[Solved, FlowTangent]:
        """A state's report and its next step share it."""
        forcing = self.forcing(amounts)
        if self._flow is None or self._flow[0] is not state or self._flow[1] is not forcing:
            self._flow = state, forcing, self.darcy.solve(state, forcing)
        flow = self._flow[2]
        return flow, lambda d_state, d: flow.linearise(FIXED if d.frozen else d_state, self._forced(forcing, d), FIXED)

    def _forced(self, forcing: Forcing, d: Change) -> Change:
        return replace(d, forcing=self.drivers.linearise(forcing, self.controls, d.controls))

    def _step(self, state: Array, amounts: Amounts, length: float) -> Step:
        flow = self._solved(state, amounts)[0]
        carried = self._carry(flow, state, length)

        def linearise(d_state: Variation, d: Change) -> Variation:
            d = self._forced(flow.forcing, d)
            return carried.linearise(d_state, flow.linearise(FIXED if d.frozen else d_state, d, FIXED), d, ())

        return Step(carried.concentration, [carried.passage], linearise)

    def _carry(self, flow: Solved, concentration: Array, length: float, wet: Sequence[Array] = ()) -> Carried:
        """Advection, dispersion and the user's terms."""
        carried = self.scheme.carry(self.darcy, flow, concentration, length, wet)
        if self.reaction is None:
            return carried
        after, react = self.reaction.react(carried.concentration, flow, length, *wet[1:])

        def linearise(d_c: Variation, d_flow: FlowChange, d: Change, d_wet: Sequence[Variation]) -> Variation:
            return react(carried.linearise(d_c, d_flow, d, d_wet), d_flow, *d_wet[1:])

        reacted = self.aquifer.pore_volumes * (wet[1] if wet else 1) @ (carried.concentration - after)
        return Carried(after, carried.passage._replace(reacted=reacted), linearise)

    def step(self, state: Array, interval: Interval, halvings: int = _HALVINGS) -> Step:
        start, end = interval
        length = float(f"{end - start:.12g}")  # equal steps must compare equal, to share their factorisations
        try:
            step = self._step(state, self.drivers.means(start, end), length)
        except Unsettled as error:
            if not (halvings and self.aquifer.stores):
                raise SolverError(self._failure(f"from {start:g} s to {end:g} s", error)) from None
            first = self.step(state, (start, start + length / 2), halvings - 1)
            last = self.step(first.state, (start + length / 2, end), halvings - 1)
            passages = [*first.passages, *last.passages]
            return Step(last.state, passages, lambda d_state, d: last.linearise(first.linearise(d_state, d), d))
        if total(self.darcy.grid.comm, not np.isfinite(step.state).all()):
            raise SolverError(f"the transport step from {start:g} s to {end:g} s gave a salinity that is not finite")
        return step

    def _failure(self, when: str, error: Unsettled) -> str:
        if self.darcy.forms.terms:
            cause = "one of the flow_terms is not smooth there, or has no solution"
        else:
            cause = "more water is taken there than can reach it, or is given than can leave: check rates and outlets"
        return f"the flow {when} does not converge: {error}. Most likely {cause}"

    def linearise_controls(self, names: Collection[str]) -> tuple[list[str], Linearisation]:
        """The names of the inputs that steps and heads are varied by, and the map to them from these controls."""
        changes = {name: Variation() for name in names}
        derived = self.scheme.derived(Change.of(changes))
        inputs = changes | {name: change for name, change in derived.items() if change is not FIXED}
        return list(inputs), Linearisation([*changes.values()], [*inputs.values()])

    def read(self, reader: Reader, state: Array, amounts: Amounts) -> Array:
        """What is read from this state under the forcing of one moment."""
        return reader.read(self.darcy, self.flow(state, amounts)[0], FlowChange()).value

    def linearise_read(self, reader: Reader, state: Array, amounts: Amounts, varied: Collection[str]) -> Linearisation:
        flow, tangent = self.flow(state, amounts)
        return linearised(lambda d_state, d: reader.read(self.darcy, flow, tangent(d_state, d)).change, varied)


def linearised(
    tangent: Callable[[Variation, Change], Variation], varied: Collection[str], frozen: bool = False
) -> Linearisation:
    """The map to its result from the change in a state, and from those in the `varied` inputs."""
    d_state, changes = Variation(), {name: Variation() for name in varied}
    return Linearisation([d_state, *changes.values()], [tangent(d_state, Change.of(changes, frozen))])
