"""A run that can be differentiated: tangent sweeps forward in time, and adjoint sweeps backward.

Each step is linearised once and kept while memory allows, so that a sweep is only products and back-substitutions.
Past that budget, steps are linearised again in every sweep, and states are recomputed from checkpoints.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest
from fe_swi.fem.variation import Linearisation
from fe_swi.groundwater import steady
from fe_swi.groundwater.forcing import Controls
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.snapshots import Snapshot, Snapshots
from fe_swi.groundwater.stepper import linearised
from fe_swi.solvers.krylov import solve_operator

#: Bytes on all ranks together for the states and linearisations of one run, unless the caller says otherwise.
MEMORY = 6e9


def bytes_per_step(cells: float, facets_per_cell: int, dispersive: bool, unconfined: bool = False) -> float:
    """About what one linearised step holds, as measured. With a water table, that includes a factorisation."""
    return cells * facets_per_cell * ((320 if dispersive else 170) + unconfined * (150 + 6 * cells ** (1 / 3)))


class Trajectory:
    """One run, the `snapshots` taken of it, and their derivatives.

    Those are with respect to "initial", the initial salinity, and to the `controls`: all of them, or those that are
    `varied`. `frozen` leaves out the effect of salinity on the flow. An `eager` run is linearised as it goes, which
    saves one run where a derivative is sure to be asked for.
    """

    def __init__(
        self,
        model: Groundwater,
        salinity: Array,
        controls: Controls,
        snapshots: Sequence[Snapshot],
        frozen: bool = False,
        memory: float = MEMORY,
        varied: Collection[str] | None = None,
        eager: bool = False,
    ) -> None:
        self._model, self._stepper, self._frozen = model, model.stepper(controls), frozen
        self._controls = [name for name in controls if varied is None or name in varied]
        self._varied, self._to_inputs = self._stepper.linearise_controls(self._controls)
        self._snapshots, self._times = Snapshots(model, snapshots), [time for _, time in snapshots]
        self._uses = self._snapshots.uses
        self._last = max(self._uses, default=0)

        grid = model.grid
        cells, dispersive = grid.index_map.size_global, largest(grid.comm, model.aquifer.longitudinal) > 0
        self._state_room = max(int(0.1 * memory / (8 * cells * (4 + grid.width / 2 if model.aquifer.stores else 1))), 2)
        self._step_room = int(0.9 * memory / bytes_per_step(cells, grid.width, dispersive, model.aquifer.unconfined))
        self._head_room = len(model.times) + self._state_room // (8 * grid.width)
        self._steps: dict[int, Linearisation] = {}
        self._heads: dict[int, Linearisation] = {}

        concentration = model.concentration(salinity)
        self._by_initial = 1 / model.law.salinity_slope(concentration)
        varied_inputs, start = self._varied, self._stepper.start(concentration, model.drivers.means(*model.interval(0)))
        self._start, state = cache(lambda: linearised(start.linearise, varied_inputs, frozen)), start.state
        if model.steady:
            state = steady.settle(self._stepper, state, model.steady_step, 1e-6, model.steady_aim)[0]
        self._states = {0: state}
        found: dict[int, Array] = {}
        partial: dict[int, Array] = {}
        for k in range(self._last + 1):
            if k and eager and k <= self._step_room:
                state = self._linearise(k, state)[0]
            elif k:
                state = self._advance(state, k - 1, k)
            if k in self._uses or self._last < self._state_room:
                self._states[k] = state
            if k in self._uses:
                for i, mixed in self._snapshots.mix(k, model.law.salinity(state[: grid.cells]), state, partial):
                    found[i] = self._snapshots.value(i, mixed, self._stepper)
        #: Of each snapshot, over the owned cells or this rank's piezometers.
        self.values = [found[i] for i in range(len(snapshots))]

    def _advance(self, state: Array, start: int, end: int) -> Array:
        for k in range(start + 1, end + 1):
            state = self._stepper.step(state, self._model.interval(k)).state
        return state

    def _linearise(self, k: int, state: Array) -> tuple[Array, Linearisation]:
        """Step k, from the state before it. The first steps are the ones kept."""
        interval = (0.0, self._model.steady_step) if self._model.steady else self._model.interval(k)
        step = self._stepper.step(state, interval)
        after, linear = step.state, linearised(step.linearise, self._varied, self._frozen)
        if k <= self._step_room:
            self._steps[k] = linear
        if k == self._step_room:
            self._states[k] = after
        return after, linear

    def _forward(self, end: int) -> Iterator[tuple[int, Linearisation]]:
        after = None
        for k in range(1, end + 1):
            if k in self._steps:
                yield k, self._steps[k]
            else:
                after, linear = self._linearise(k, self._states.get(k - 1, after))  # type: ignore[arg-type]
                yield k, linear

    def _backward(self, end: int) -> Iterator[tuple[int, Linearisation]]:
        kept = min(self._step_room, self._last)
        if len(self._steps) < kept:
            for _ in self._forward(kept):
                pass
        if end > kept:
            for k, state in self._states_backward(self._states[kept], kept, end):
                yield k + 1, self._linearise(k + 1, state)[1]
        for k in range(min(kept, end), 0, -1):
            yield k, self._steps[k]

    def _states_backward(self, state: Array, start: int, end: int) -> Iterator[tuple[int, Array]]:
        """The states from `end` − 1 down to `start`, by bisection where they do not all fit."""
        if end - start > self._state_room:
            middle = (start + end) // 2
            yield from self._states_backward(self._advance(state, start, middle), middle, end)
            yield from self._states_backward(state, start, middle)
            return
        states = [state]
        for k in range(start + 1, end):
            states.append(self._states[k] if k in self._states else self._advance(states[-1], k - 1, k))
        yield from reversed(list(enumerate(states, start)))

    def _head(self, i: int) -> Linearisation:
        """From the changes in the concentration at its time, and in the controls, to the change in snapshot i."""
        if i in self._heads:
            return self._heads[i]
        model, time = self._model, self._times[i]
        mixed = np.sum([weight * self._states[k] for k, weight in model.bracket(time)], axis=0)
        linear = self._stepper.linearise_read(self._snapshots.reader(i), mixed, model.moment(time), self._varied)
        if len(self._heads) < self._head_room:
            self._heads[i] = linear
        return linear

    def _slope(self, k: int) -> Array:
        """Of the salinity by the concentration, in state k."""
        return self._model.law.salinity_slope(self._stepper.concentration(self._states[k]))

    def _settling(self) -> tuple[Linearisation, Operator]:
        """At steady state δc = A δc + B δcontrols. Returns that step, and I − A."""
        linear = self._steps[0] if 0 in self._steps else self._linearise(0, self._states[0])[1]
        idle = [None] * len(self._varied)
        return linear, Operator(lambda x: x - linear.tangent(x, *idle)[0], lambda y: y - linear.adjoint(y)[0])

    def tangent(self, changes: Mapping[str, Array]) -> list[Array]:
        """Changes in the initial salinity and the controls, where absent means none → changes in the snapshots."""
        if unknown := [name for name in changes if name not in ("initial", *self._controls)]:
            raise InputError(f"this run is not varied by {unknown[0]!r}, only by {['initial', *self._controls]}")
        grid, d_controls = self._model.grid, self._to_inputs.tangent(*(changes.get(name) for name in self._controls))
        d_state = self._by_initial * changes.get("initial", 0.0)
        if self._model.steady:
            linear, settling = self._settling()
            d_state = solve_operator(
                settling, linear.tangent(0 * self._states[0], *d_controls)[0], grid.comm, "steady flow"
            )
        else:
            (d_state,) = self._start().tangent(d_state, *d_controls)
        found: dict[int, Array] = {}
        partial: dict[int, Array] = {}
        for k, step in chain([(0, None)], self._forward(self._last)):
            if step is not None:
                (d_state,) = step.tangent(d_state, *d_controls)
            if k in self._uses:
                d_salinity = self._slope(k) * d_state[: grid.cells]
                for i, mixed in self._snapshots.mix(k, d_salinity, d_state, partial):
                    found[i] = self._head(i).tangent(mixed, *d_controls)[0] if self._snapshots.of_flow(i) else mixed
        return [found[i] for i in range(len(self.values))]

    def adjoint(self, weights: Sequence[Array | None]) -> dict[str, Array]:
        """The transpose of `tangent`: all snapshots, at whatever times, in one sweep."""
        grid, controls = self._model.grid, self._stepper.controls
        sums: dict[str, Array] = {}
        pending: dict[int, Array] = {}

        def back(linear: Linearisation, weight: Array) -> Array:
            by_state, *by_controls = linear.adjoint(weight)
            for name, by_control in zip(self._varied, by_controls, strict=True):
                if by_control is not None and name in sums:
                    sums[name] += by_control
                elif by_control is not None:
                    sums[name] = by_control.copy()
            return by_state  # type: ignore[return-value]

        def observe(k: int, state: Array) -> Array:
            state = state.copy() if k in self._uses else state
            for i, share in self._uses.get(k, []):
                if (weight := weights[i]) is None:
                    continue
                if not self._snapshots.of_flow(i):
                    by_state = self._slope(k) * weight
                elif k == self._snapshots.last[i]:
                    by_state = back(self._head(i), weight)
                    if share < 1:
                        pending[i] = by_state
                else:
                    by_state = pending.pop(i)
                state[: len(by_state)] += share * by_state
            return state

        state = np.zeros(len(self._states[0]))
        for k, step in self._backward(self._last):
            state = back(step, observe(k, state))
        state = observe(0, state)
        if self._model.steady:
            linear, settling = self._settling()
            back(linear, solve_operator(settling.T, state, grid.comm, "steady flow"))
            state = np.zeros(grid.cells)
        else:
            state = back(self._start(), state)
        found = zip(self._controls, self._to_inputs.adjoint(*(sums.get(name) for name in self._varied)), strict=True)
        gradient = {name: np.zeros_like(controls[name]) if x is None else x for name, x in found}
        return {"initial": self._by_initial * state, **gradient}
