"""Runs the model from a known start, and writes its states and its data as it goes."""

import functools
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fe_swi.case.site import Site
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest
from fe_swi.fem.variation import Tracked
from fe_swi.formats.writing import on_first_rank
from fe_swi.groundwater.model import Groundwater, State
from fe_swi.groundwater.snapshots import Snapshots
from fe_swi.inversion.coupled import ROCK, Prediction
from fe_swi.inversion.misfit import robust_weights
from fe_swi.inversion.repeats import Shifts
from fe_swi.results.hydraulics import hydraulics
from fe_swi.results.output import OutputFolder
from fe_swi.results.result import Result, ResultWriter

log = logging.getLogger("fe_swi")

#: Arrays over the owned cells, by name.
type Fields = Mapping[str, Array]


class Recorder:
    """Fills a folder that has been claimed. An earlier result there stays until this one is finished."""

    def __init__(self, site: Site, claim: OutputFolder, command: str) -> None:
        self.site, self._claim = site, claim
        self.summary: dict[str, Any] = {
            "command": command,
            "title": site.case.title,
            "conventions": {
                "salinity": "mass fraction of sea water: 0 is fresh, 1 is the sea",
                "head": "fresh-water head, m",
                "boundary_flow": "net inflow, m^3/s",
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

        def write(when: float, fields: Fields) -> None:
            if model.rock:
                fields = {"conductivity": model.conductivity(tracked, Tracked(fields["salinity"])).value, **fields}
            self.writer.state(when, fields)

        if model.groundwater:
            snapshots = self._run_flow(model.groundwater, parameters, replaced, write)
            return model.observe([Tracked(field) for field in snapshots])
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
        write: Callable[[float, Fields], None],
    ) -> list[Array]:
        """Returns the fields of the model's snapshots. A replaced time between two steps gets a state of its own."""
        snapshots = Snapshots(groundwater, self.site.model.snapshots)
        stepper = groundwater.stepper({name: x for name, x in parameters.items() if name not in ("initial", *ROCK)})
        due = {when: dict(groundwater.bracket(when)) for when in sorted(replaced)}
        found: dict[int, Array] = {}
        partial: dict[int, Array] = {}
        times, drawn = [], []
        progress = _Progress(groundwater.times[-1])
        states = groundwater.states(stepper, groundwater.concentration(parameters["initial"]))
        # A steady run yields its start before its one state.
        for k, state in enumerate(states, start=-groundwater.steady):
            for i, mixed in snapshots.mix(k, state.salinity, state.carried, partial):
                found[i] = snapshots.value(i, mixed, stepper)
            fields = {"salinity": state.salinity, "head": state.head, "flux": state.flux}
            for when in (when for when, weights in due.items() if max(weights) == k):
                if state.whole and len(due[when]) == 1:
                    fields |= replaced[when]
                else:
                    write(when, replaced[when])
            if state.whole:
                write(state.time, fields)
                times.append(state.time)
                drawn.append(state.well_salinity)
                progress.tell(state)
        self.summary |= {
            "steps": state.steps,
            "substeps": max(len(groundwater.times) - 1, state.steps),
            "salinity_min": state.salinity_range[0],
            "salinity_max": state.salinity_range[1],
            "salt_balance_error": state.salt_balance_error,
            "water_balance_error": state.water_balance_error,
            "boundary_flow": state.boundary_flow,
            "wells": {
                well.name: {"position": well.position, "screen": well.screen, "times": times, "salinity": salinity}
                for well, salinity in zip(self.site.case.wells, np.transpose(drawn), strict=True)
            },
        }
        self.writer.hydraulics(hydraulics(groundwater, stepper))
        return [found[i] for i in range(len(found))]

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
            on_first_rank(self.site.comm, file, functools.partial(table.write, file, column))

    def finish(self, warnings: Sequence[str], seconds: float) -> Result:
        self.summary |= {"warnings": list(dict.fromkeys(warnings)), "seconds": seconds}
        self.writer.finish(self.summary, self.site.case.resolved())
        self._claim.commit()
        return Result.load(self._claim.folder)


class _Progress:
    """Tells of a long run every few seconds."""

    def __init__(self, end: float) -> None:
        self._end, self._told = end, time.perf_counter()

    def tell(self, state: State) -> None:
        if self._end and time.perf_counter() - self._told > 5:
            self._told = time.perf_counter()
            log.info(f"step {state.steps}: {state.time / self._end:.0%} of the time")
