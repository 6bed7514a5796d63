"""Runs the model from a known start, and writes its states and its data as it goes."""

import functools
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fe_swi.case.display import display_summary
from fe_swi.case.on_map import stored_map
from fe_swi.case.site import Site
from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest
from fe_swi.fem.variation import Tracked
from fe_swi.formats.tables import write_table
from fe_swi.formats.writing import on_first_rank
from fe_swi.groundwater.ledger import Budget
from fe_swi.groundwater.model import Groundwater, State
from fe_swi.groundwater.snapshots import Snapshots
from fe_swi.groundwater.stepper import Stepper
from fe_swi.groundwater.water_table import water_table
from fe_swi.inversion.coupled import ROCK, Prediction
from fe_swi.inversion.misfit import robust_weights
from fe_swi.inversion.repeats import Shifts
from fe_swi.observations.observation import Observation
from fe_swi.results.budget import budget_columns, budget_summary
from fe_swi.results.hydraulics import hydraulics
from fe_swi.results.output import BUDGET, OutputFolder
from fe_swi.results.result import Result, ResultWriter
from fe_swi.results.store import Store
from fe_swi.results.stored_heads import CONDUCTING

log = logging.getLogger("fe_swi")

#: Arrays over the owned cells, by name.
type Fields = Mapping[str, Array]


class Recorder:
    """Fills a folder that has been claimed. An earlier result there stays until this one is finished."""

    def __init__(self, site: Site, claim: OutputFolder, command: str) -> None:
        self.site, self._claim = site, claim
        #: What the flow that was recorded gives the tables of data beside their values.
        self._others: dict[Observation, dict[str, Array]] = {}
        self.summary: dict[str, Any] = {
            "command": command,
            "title": site.case.title,
            "conventions": {
                "salinity": "mass fraction of sea water: 0 is fresh, 1 is the sea",
                "head": "fresh-water head, m",
                "boundary_flow": "net inflow, m^3/s",
                "budget": "what has entered the moving water so far: m^3 of water, and salt as m^3 of sea water",
                "time": "seconds from the case's beginning",
            },
            "cells": site.domain.grid.index_map.size_global,
            "ranks": site.comm.size,
            "steps": 0,
            "salt_balance_error": 0.0,
            "boundary_flow": {},
        }

    @functools.cached_property
    def writer(self) -> ResultWriter:
        return ResultWriter(self._claim.draft, self.site.domain)

    def run(self, parameters: Mapping[str, Array], replaced: Mapping[float, Fields] | None = None) -> Prediction:
        """Write every step. At the `replaced` times, other fields are reported in place of the model's."""
        model, replaced = self.site.model, replaced or {}
        tracked = {name: Tracked(x) for name, x in parameters.items()}

        def write(when: float, fields: Fields, wet: Array | None = None) -> None:
            if model.rock:
                salinity, share = Tracked(fields["salinity"]), None if wet is None else Tracked(wet)
                fields = {"conductivity": model.conductivity(tracked, salinity, share).value, **fields}
            if wet is not None:
                fields = {**fields, "saturation": model.saturation(tracked, wet)}
            self.writer.state(when, fields)

        if model.groundwater:
            snapshots = self._run_flow(model.groundwater, parameters, replaced, write)
            prediction = model.observe([Tracked(field) for field in snapshots])
            self._others = {data: model.others(data, prediction) for data in model.data}
            return prediction
        fields, comm = replaced.get(0.0, {"salinity": parameters["initial"]}), self.site.comm
        write(0.0, fields)
        salinity = fields["salinity"]
        self.summary |= {"salinity_min": -largest(comm, -salinity) + 0.0, "salinity_max": largest(comm, salinity)}
        return model.observe([Tracked(salinity)] * len(model.snapshots))

    def _run_flow(
        self,
        groundwater: Groundwater,
        parameters: Mapping[str, Array],
        replaced: Mapping[float, Fields],
        write: Callable[[float, Fields, Array | None], None],
    ) -> list[Array]:
        """Returns the fields of the model's snapshots. A replaced time between two steps gets a state of its own."""
        snapshots = Snapshots(groundwater, self.site.model.snapshots)
        stepper = groundwater.stepper({name: x for name, x in parameters.items() if name not in ("initial", *ROCK)})
        due = {when: dict(groundwater.bracket(when)) for when in sorted(replaced)}
        found: dict[int, Array] = {}
        partial: dict[int, Array] = {}
        history: list[tuple[float, Array, Budget]] = []
        progress, before = _Progress(groundwater.times[-1]), None

        def record(state: State, fields: Fields) -> None:
            write(state.time, {**_fields(groundwater, stepper, state), **fields}, state.wet)
            history.append((state.time, state.well_salinity, state.budget))
            progress.tell(state)

        states = groundwater.states(stepper, groundwater.concentration(parameters["initial"]))
        try:
            # A steady run yields its start before its one state.
            for k, state in enumerate(states, start=-groundwater.steady):
                for i, mixed in snapshots.mix(k, state.salinity, state.carried, partial):
                    found[i] = snapshots.value(i, mixed, stepper)
                fields: Fields = {}
                for when in (when for when, weights in due.items() if max(weights) == k):
                    if state.whole and len(due[when]) == 1:
                        fields = {**fields, **replaced[when]}
                    else:
                        write(when, replaced[when], _between(before or state, state, due[when][k]))
                if state.whole:
                    record(state, fields)
                before = state
        except SolverError:
            if before:
                if not (before.whole or replaced):
                    record(before, {})
                self._close_flow(groundwater, stepper, before, history)
            raise
        self._close_flow(groundwater, stepper, state, history)
        return [found[i] for i in range(len(found))]

    def _close_flow(
        self, groundwater: Groundwater, stepper: Stepper, last: State, history: Sequence[tuple[float, Array, Budget]]
    ) -> None:
        """`history` has the time, the wells' salinity and the budget of each state that was written."""
        times, drawn, budgets = zip(*history, strict=True)
        # The way to a steady state is no history, so its budget is that of one step at the end.
        budget = budget_summary((0.0, groundwater.steady_step)[: len(times)] if groundwater.steady else times, budgets)
        self.summary |= {
            "steps": last.steps,
            "substeps": max(int(np.searchsorted(groundwater.times[:-1], last.time)), last.steps),
            "salinity_min": last.salinity_range[0],
            "salinity_max": last.salinity_range[1],
            "salt_balance_error": last.salt_balance_error,
            "water_balance_error": last.water_balance_error,
            "boundary_flow": last.boundary_flow,
            "wells": {
                well.name: {"position": well.position, "screen": well.screen, "times": [*times], "salinity": salinity}
                for well, salinity in zip(self.site.case.wells, np.transpose(drawn), strict=True)
            },
            "budget": budget,
        }
        file = self._claim.draft / BUDGET
        on_first_rank(self.site.comm, file, lambda: write_table(file, budget_columns(budget)))
        self.writer.hydraulics(hydraulics(groundwater, stepper))

    def predict(self, parameters: Mapping[str, Array], noise: int | None = None, shifts: Shifts | None = None) -> Array:
        """Record the run and its data, and return the last salinity.

        `noise` seeds Gaussian errors in the tables, of the sizes that the case states. `shifts` are errors that repeat.
        """
        model, prediction, written = self.site.model, self.run(parameters), None
        values = model.values({name: Tracked(x) for name, x in parameters.items()}, prediction)
        predicted = model.as_read([x.value for x in values], shifts)
        if noise is not None:
            random, pairs = np.random.default_rng(noise), zip(self.site.case.data.values(), predicted, strict=True)
            written = [random.normal(x, table.errors_of(x)) for table, x in pairs]
        self.tables(predicted, written)
        squares: dict[str, list[Array]] = {}
        for data, values_of_data in zip(model.data, predicted, strict=True):
            if data.values is not None and data.errors is not None:
                squares.setdefault(data.kind, []).append(((values_of_data - data.values) / data.errors) ** 2)
        if squares:
            self.summary["chi2"] = {kind: float(np.concatenate(each).mean()) for kind, each in squares.items()}
        return prediction.final.value

    def tables(self, predicted: Sequence[Array], written: Sequence[Array] | None = None, robust: bool = False) -> None:
        """Store each data set's fit, and write its table: of the predictions, or else of the values `written`."""
        sets = zip(self.site.case.data.items(), self.site.data, predicted, written or predicted, strict=True)
        for (name, table), data, values, column in sets:
            if data.holdout and self.summary["command"] == "invert":
                self.summary.setdefault("holdout", []).append(name)
            weights = robust_weights(data.deviations(values)) if robust and data.fitted else None
            errors = None if data.errors is None else np.broadcast_to(data.errors, values.shape)
            self.writer.fit(name, data.kind, table.positions(), values, data.values, errors, weights, **table.stored())
            # The table follows its fit, by which a later run knows that it is not the user's own.
            file = self._claim.draft / f"{name}.csv"
            others = {key: x + (column - values) for key, x in self._others.get(data, {}).items()}
            on_first_rank(self.site.comm, file, functools.partial(table.write, file, column, **others))

    def finish(self, warnings: Sequence[str], seconds: float) -> Result:
        self.summary |= {"warnings": list(dict.fromkeys(warnings)), "seconds": seconds}
        self.summary["display"] = display_summary(self.site.case, self.summary.get("display", {}))
        if self.site.groundwater and not all(isinstance(layer.porosity, float) for layer in self.site.case.layers):
            self.writer.array("porosity", self.site.layers.values("porosity"), per_cell=True)
        if crs := self.site.case.frame.crs:
            self.summary["crs"] = crs
        self.writer.map(stored_map(self.site.case))
        if origin := self.site.case.modflow:
            fluid = self.site.case.fluid
            for name, values in origin.arrays(fluid.sea_density / fluid.fresh_density - 1).items():
                self.writer.array(name, values, per_cell=False)
        self.writer.finish(self.summary, self.site.case.resolved())
        if "unfinished" in self.summary:
            self._claim.spare_earlier()
        self._claim.commit()
        return Result(Store(self._claim.folder))


def _fields(groundwater: Groundwater, stepper: Stepper, state: State) -> Fields:
    fields = {"salinity": state.salinity, "head": state.head, "flux": state.flux}
    if state.wet is None:
        return fields
    values = stepper.flow(state.carried, groundwater.drivers.means(*groundwater.interval(0)))[0].values
    return fields | {"water_table": water_table(groundwater.grid, values), CONDUCTING: np.asarray(values["wet"])}


def _between(before: State, after: State, share: float) -> Array | None:
    """The wet shares, so far on the way from one state to the next."""
    return None if before.wet is None or after.wet is None else before.wet + share * (after.wet - before.wet)


class _Progress:
    """Tells of a long run every few seconds."""

    def __init__(self, end: float) -> None:
        self._end, self._told = end, time.perf_counter()

    def tell(self, state: State) -> None:
        if self._end and time.perf_counter() - self._told > 5:
            self._told = time.perf_counter()
            log.info(f"step {state.steps}: {state.time / self._end:.0%} of the time")
