"""Steps in an aquifer that stores water, where the heads and the water table are part of the state."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fe_swi.equations.storage import DRY
from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.rowwise import part, reshaped, take
from fe_swi.fem.variation import FIXED, Tracked, Variation, jacobian, joined
from fe_swi.groundwater.anderson import Anderson
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.columns import Columns
from fe_swi.groundwater.flow import Flow, FlowChange, Solved, Unsettled
from fe_swi.groundwater.forcing import Amounts
from fe_swi.groundwater.schemes import Passage, Step
from fe_swi.groundwater.stepper import FlowTangent, Stepper
from fe_swi.solvers.krylov import solve_operator

#: Steps, in seconds, in which storage cannot change, and in which it plays no part.
_INSTANT, _FOR_EVER = 1e-6, 1e30


class Parts(NamedTuple):
    """A state, or its variation."""

    concentration: Any
    head: Any
    wet: Any
    #: The flow that led to it: the wet share that conducted it, and its flux through each facet.
    conducting: Any
    flux: Any


#: (δ concentration, δ head before, δ wet share before, δ controls) → δ flow
type _Tangent = Callable[[Variation, Variation, Variation, Change], FlowChange]


@dataclass
class StoringStepper(Stepper):
    #: The water starts at rest at this level, or with these heads, or else in the steady flow of time 0.
    beginning: float | Array | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        grid = self._grid = self.darcy.grid
        self._sizes = [*[grid.cells] * 4, grid.facets]
        self._slices = [slice(end - size, end) for size, end in zip(self._sizes, np.cumsum(self._sizes), strict=True)]
        self._unconfined, self._flat = self.aquifer.unconfined, reshaped((grid.cells, 1), (grid.cells,))

    def _parts(self, state: Any) -> Parts:
        return Parts(*(part(where, (sum(self._sizes),))(state) for where in self._slices))

    def concentration(self, state: Array) -> Array:
        return state[self._slices[0]]

    def wet(self, state: Array) -> Array:
        return state[self._slices[2]]

    def scales(self) -> Array:
        """A metre of head counts as the whole range of salinity."""
        return np.concatenate([*[super().scales()] * 2, np.zeros(sum(self._sizes[2:]))])

    def bounded(self, state: Array, like: Array) -> Array:
        concentration, head, *_, flux = self._parts(state)
        concentration = np.clip(concentration, 0, 1)
        wet = self._wet_at(concentration, head)[0]
        return np.concatenate([concentration, head, wet, wet, flux])

    def _wet_at(self, concentration: Array, head: Array) -> tuple[Array, Callable[[Variation, Variation], Variation]]:
        """The wet shares, and their variation for those of the concentration and the head."""
        if not self._unconfined:
            return np.ones(self._grid.cells), lambda d_concentration, d_head: FIXED
        form, values = self.darcy.forms.wet, self.aquifer.coefficients | {"concentration": concentration, "head": head}
        wet, per = np.clip(form(values)[:, 0] / self._full, DRY, 1), 1 / self._full[:, None]  # clipped for rounding
        return wet, lambda d_c, d_h: self._flat(per * form.linearise(values, {"concentration": d_c, "head": d_h}))

    @cached_property
    def _full(self) -> Array:
        """What the form gives for a cell that is all wet.

        Far from the origin, rounding parts that from 1, and a short step would turn the difference into a flow.
        """
        values = self.aquifer.coefficients | {"concentration": 0.0, "head": 0.0, "unconfined": 0.0}
        return self.darcy.forms.wet(values)[:, 0]

    def _solve(
        self, concentration: Array, head: Array, wet: Array, amounts: Amounts, length: float, **ground: Array | float
    ) -> tuple[Solved, _Tangent]:
        """The flow at the end of a step from these heads and wet shares. `ground` replaces some coefficients."""
        grid, forcing, controls = self._grid, self.forcing(amounts), self.controls
        before: Any = {"head": head, "previous_head": head, "step": length, **ground} | (
            {"wet": wet} if self._unconfined else {}
        )
        if not self._unconfined:
            flow = self.darcy.solve(concentration, forcing, more=before)
            return flow, lambda d_c, d_head, d_wet, d: flow.linearise(
                d_c, replace(self._forced(forcing, d), inputs={"previous_head": d_head}), FIXED
            )

        # A well draws on its screen by the transmissivity that is wet, and evaporation on the water table.
        controls = {**controls, "permeability": controls.get("permeability", 0.0) + np.log(wet)}
        forcing = self.drivers.with_wells(forcing, controls)
        if forcing.evaporating is not None:
            vapour = forcing.evaporating * self.darcy.forms.inflow(forcing.values)
            to_cells, columns = take(grid.facet_cells[0], grid.cells).T, grid.once(Columns)
            taken = columns.to_water_table(Tracked(to_cells(vapour)), Tracked(wet)).value
            rain = forcing.recharge * ~forcing.evaporating
            forcing = replace(forcing, recharge=rain, evaporating=None, evaporated=taken, vapour=vapour)
        flow = self.darcy.solve(concentration, forcing, more=before)

        def linearise(d_c: Variation, d_head: Variation, d_wet: Variation, d: Change) -> FlowChange:
            changes = {**d.controls, "permeability": d.permeability + (1 / wet) * d_wet}
            d_forcing, inputs = (
                self.drivers.linearise(forcing, controls, changes),
                {"previous_head": d_head, "wet": d_wet},
            )
            if forcing.vapour is not None:
                rates = Tracked(vapour, vapour * d_forcing.inflow).through(to_cells)
                inputs["evaporated"] = columns.to_water_table(rates, Tracked(wet, d_wet)).change
            return flow.linearise(d_c, replace(d, forcing=d_forcing, inputs=inputs), FIXED)

        return flow, linearise

    def _step(self, state: Array, amounts: Amounts, length: float) -> Step:
        concentration, head, wet, *_ = self._parts(state)
        flow, tangent = self._solve(concentration, head, wet, amounts, length)
        after, wet_tangent = self._wet_at(concentration, flow.head)
        carried = self._carry(flow, concentration, length, (wet, after) if self._unconfined else ())

        def linearise(d_state: Variation, d: Change) -> Variation:
            d_c, d_head, d_wet, *_ = self._parts(d_state)
            d_dense = FIXED if d.frozen else d_c
            d_flow = tangent(d_dense, d_head, d_wet, d)
            d_after = wet_tangent(d_dense, d_flow.head)
            d_carried = carried.linearise(d_c, d_flow, d, (d_wet, d_after) if self._unconfined else ())
            return joined([d_carried, d_flow.head, d_after, d_wet, d_flow.flux], self._sizes)  # type: ignore[no-any-return]

        state = np.concatenate([carried.concentration, flow.head, after, wet, flow.flux])
        return Step(state, [carried.passage], linearise)

    def flow(self, state: Array, amounts: Amounts) -> tuple[Flow, FlowTangent]:
        """The flow that the state holds. Nothing is solved."""
        grid, darcy, forcing = self._grid, self.darcy, self.forcing(amounts)

        def inputs(parts: Parts) -> dict[str, Any]:
            return {"concentration": parts.concentration, "head": parts.head, "flux": grid.outflows(parts.flux)} | {
                "wet": parts.conducting,
                "wet_now": parts.wet,
            }

        def tangent(d_state: Variation, d: Change) -> FlowChange:
            changes = self._parts(d_state)
            return FlowChange(changes.head, changes.flux, values=inputs(changes), factors=d.factors(self.aquifer))

        parts = self._parts(state)
        values = darcy.inputs(parts.concentration, forcing, inputs(parts))
        return Flow(parts.head, parts.flux, forcing, values), tangent

    def reported(self, state: Array, amounts: Amounts, last: Solved | None) -> Solved:
        assert last
        return last

    def start(self, concentration: Array, amounts: Amounts) -> Step:
        """Heads that no storage holds follow the forcing at once, so an instant's step is taken from the beginning."""
        try:
            head, head_tangent = self._first_heads(concentration, amounts)
            head = head + self.controls.get("head", 0.0)
            wet, wet_tangent = self._wet_at(concentration, head)
            # So short a step would make the water table's own term too stiff. Elastic storage holds its cells instead.
            cut = (wet > DRY * (1 + 1e-6)) & (wet < 1 - 1e-10)
            holding = self.aquifer.specific_storage + cut / wet
            flow, tangent = self._solve(
                concentration, head, wet, amounts, _INSTANT, specific_storage=holding, specific_yield=0.0
            )
        except Unsettled as error:
            hint = (
                ""
                if self.beginning is not None
                else ". To begin at rest and not in a steady flow, give [initial] level"
            )
            raise SolverError(self._failure("at time 0", error) + hint) from None

        def linearise(d_concentration: Variation, d: Change) -> Variation:
            d_c = FIXED if d.frozen else d_concentration
            d_head = head_tangent(d_c, d) + d.controls.get("head", FIXED)
            of_flow = {
                name: x for name, x in d.controls.items() if name not in ("porosity", "storage", "specific_yield")
            }
            d_flow = tangent(d_c, d_head, d_wet := wet_tangent(d_c, d_head), replace(d, controls=of_flow))
            return joined([d_concentration, d_flow.head, d_wet, d_wet, d_flow.flux], self._sizes)  # type: ignore[no-any-return]

        return Step(
            np.concatenate([concentration, flow.head, wet, wet, flow.flux]),
            [Passage(flow, 0.0, concentration, 0.0)],
            linearise,
        )

    def _first_heads(
        self, concentration: Array, amounts: Amounts
    ) -> tuple[Array, Callable[[Variation, Change], Variation]]:
        grid, contrast, beginning = self._grid, self.aquifer.contrast, self.beginning
        if isinstance(beginning, np.ndarray):
            return beginning, lambda d_c, d: FIXED
        if beginning is None:
            return self._steady_heads(concentration, amounts)

        def at_rest(d_c: Variation) -> Tracked:
            return grid.once(Columns).hydrostatic(beginning, Tracked(concentration, d_c).times(contrast))

        return at_rest(FIXED).value, lambda d_c, d: at_rest(d_c).change

    def _steady_heads(
        self, concentration: Array, amounts: Amounts
    ) -> tuple[Array, Callable[[Variation, Change], Variation]]:
        """The heads whose own wet shares give them again. The search begins with the aquifer brim full."""
        grid = self._grid
        head = np.full(grid.cells, largest(grid.comm, grid.facet_centres[:, -1]) + 1)
        head = np.maximum(head, self.forcing(amounts).drained_below)
        mixing = Anderson(grid.comm, np.full(grid.cells, 1.0), depth=8, damping=0.7)
        for _ in range(300):
            wet, wet_tangent = self._wet_at(concentration, head)
            flow, tangent = self._solve(concentration, head, wet, amounts, _FOR_EVER)
            if not self._unconfined or (moved := largest(grid.comm, np.abs(flow.head - head))) < 1e-8:
                break
            head = mixing.next(head, flow.head)
        else:
            raise Unsettled(f"the steady water table still moves by {moved:.3g} m")
        net = total(grid.comm, np.array([np.sum([*flow.taken.values()]), np.abs(flow.flux[grid.exterior]).sum()]))
        if (
            abs(net[0])
            > 1e-6 * (net[1] + total(grid.comm, flow.sources.pumped.sum() + flow.sources.injected.sum())) + 1e-18
        ):
            raise Unsettled("no steady flow balances the rates")

        def linearise(d_c: Variation, d: Change) -> Variation:
            direct = tangent(d_c, FIXED, wet_tangent(d_c, FIXED), d).head
            if not self._unconfined:
                return direct
            probe = Tracked(head, Variation())
            again = tangent(FIXED, FIXED, wet_tangent(FIXED, probe.change), Change()).head
            system = jacobian(probe, Tracked(head, probe.change - again))

            def solve(operator: Operator) -> Any:
                return lambda rhs: solve_operator(operator, rhs, grid.comm, "the steady water table")

            return Operator(solve(system), solve(system.T))(direct)  # type: ignore[no-any-return]

        return flow.head, linearise
