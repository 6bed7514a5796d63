"""The whole chain from an initial salinity to the data: groundwater, petrophysics and data sets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fe_swi.equations import petrophysics as laws
from fe_swi.errors import InputError
from fe_swi.fem.formula import Formula
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed, total
from fe_swi.fem.rowwise import part, take
from fe_swi.fem.variation import FIXED, Tracked, joined, stacked
from fe_swi.geophysics.petrophysics import ARCHIE, ARCHIE_BY_LAYER, Archie, Departed, Drained, Petrophysics
from fe_swi.groundwater.aquifer import Field, cell_values
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.snapshots import Snapshot
from fe_swi.groundwater.sweeps import MEMORY, Trajectory
from fe_swi.groundwater.water_table import WetShares
from fe_swi.inversion.repeats import Shifts
from fe_swi.mesh.domain import Domain
from fe_swi.observations.observation import Measurement, Observation
from fe_swi.threads import one_thread

#: The fields by which the ground departs from its petrophysical law, and all that changes that law alone.
DEPARTURES = ("formation", "clay")
ROCK = (*ARCHIE, *DEPARTURES, "wetness")

#: "initial", the initial salinity; any of the groundwater model's controls; and the logarithms of factors in `ROCK`.
type Parameters = Mapping[str, Tracked]


@dataclass(frozen=True)
class Prediction:
    """What a run of the groundwater model leaves for the data."""

    #: The salinity at the time of each survey, and at the end.
    salinity: list[Tracked]
    final: Tracked
    #: Of each snapshot: the salinity of the owned cells, or what a reader took from the flow.
    fields: list[Tracked]
    #: At each survey, the share of each cell that lies under the water table; None where there is none.
    wet: list[Tracked | None]
    #: The last heads, if water is stored.
    head: Tracked | None


@one_thread
class CoupledModel:
    """A groundwater model, or a bare domain whose salinity stands still; a petrophysical law; and data sets.

    Above a water table, the law's pore term is multiplied by the saturation to the power `saturation_exponent`.
    """

    def __init__(
        self,
        groundwater: Groundwater | Domain,
        rock: Petrophysics | None = None,
        data: Sequence[Observation] = (),
        memory: float = MEMORY,
        *,
        saturation_exponent: Field = 2.0,
    ) -> None:
        self.groundwater = groundwater if isinstance(groundwater, Groundwater) else None
        self.domain = groundwater.aquifer.domain if isinstance(groundwater, Groundwater) else groundwater
        self.rock, self.data, self._memory = rock, tuple(data), memory
        self.end = float(self.groundwater.times[-1]) if self.groundwater else 0.0
        self._exponent = cell_values(self.domain, self.domain.grid, saturation_exponent, "saturation_exponent")
        if total(self.domain.grid.comm, not np.all((self._exponent >= 0) & (self._exponent < np.inf))):
            raise InputError("saturation_exponent: must be finite, and 0 or more")
        for each in data:
            if each.needs == "conductivity" and rock is None:
                raise InputError(f"{each.noun} need a petrophysical law, such as Archie's")
            if each.needs == "flow" and not self.groundwater:
                raise InputError(f"{each.place(0)}: {each.noun} need a flow model; add [time]")
        self._measurements = {each: [self._timed(x) for x in each.measurements(self.domain)] for each in data}
        every = [x for measurements in self._measurements.values() for x in measurements]
        #: The measurements of conductivity, each with the time at which the model takes it.
        self.surveys = [x for x in every if x.data.needs == "conductivity"]
        if self.groundwater:
            self.groundwater.require_outlets(x.time for x in every if x.data.needs == "flow")
        self._snapshots: list[Snapshot] = [("salinity", self.end)]
        self._taken_at = {x: self._snapshot((x.reader or "salinity", x.time)) for x in every if x.salinity is None}
        self._also = {x: self._snapshot((x.also, x.time)) for x in every if x.also and self.groundwater}
        stores, unconfined = (
            self.groundwater and getattr(self.groundwater.aquifer, x) for x in ("stores", "unconfined")
        )
        # A survey from outside the run takes the water table of time 0.
        self._wet_at = {x: self._snapshot((WetShares(), max(x.time, 0.0))) for x in self.surveys if unconfined}
        self._last_heads = self._snapshot(("head", self.end)) if stores else None

    def _timed(self, x: Measurement) -> Measurement:
        """One from outside the run counts as made before it, at a time that its salinity alone decides."""
        if x.salinity is not None:
            return replace(x, time=-1.0 - x.salinity)
        time = self.end if np.isnan(x.time) or not self.end else float(x.time)
        if not 0 <= time <= self.end * (1 + 1e-9):
            raise InputError(f"{x.place}: the time, {time:g} s, lies outside the run, from 0 to {self.end:g} s")
        return replace(x, time=time)

    def _snapshot(self, wanted: Snapshot) -> int:
        if wanted not in self._snapshots:
            self._snapshots.append(wanted)
        return self._snapshots.index(wanted)

    @property
    def snapshots(self) -> list[Snapshot]:
        """The fields and times that the data need; the first is the last salinity."""
        return list(self._snapshots)

    def fitted(self) -> "CoupledModel":
        """The model of only the data that an inversion fits."""
        return self.with_data([each for each in self.data if each.fitted])

    def with_data(self, data: Sequence[Observation]) -> "CoupledModel":
        flow = self.groundwater or self.domain
        return CoupledModel(flow, self.rock, data, self._memory, saturation_exponent=self._exponent)

    def free_solvers(self) -> None:
        """Gives back the memory of its factorisations. A later run makes them again."""
        for each in self.data:
            each.free_solvers()
        if self.groundwater:
            self.groundwater.free_solvers()

    def observe(self, fields: Sequence[Tracked]) -> Prediction:
        """From the fields of `snapshots`."""
        salinity, wet = [self._field(x, fields) for x in self.surveys], [self._wet(x, fields) for x in self.surveys]
        head = None if self._last_heads is None else fields[self._last_heads]
        return Prediction(salinity, fields[0], list(fields), wet, head)

    def _wet(self, x: Measurement, fields: Sequence[Tracked]) -> Tracked | None:
        return fields[self._wet_at[x]] if self._wet_at else None

    def _field(self, x: Measurement, fields: Sequence[Tracked]) -> Tracked:
        if x.salinity is None:
            return fields[self._taken_at[x]]
        return Tracked(np.full(self.domain.owned, x.salinity, dtype=float))

    def overlay(self, prediction: Prediction, salinity: Mapping[float, Array]) -> Prediction:
        """The prediction with another salinity at some times."""
        pairs = zip(self._snapshots, prediction.fields, strict=True)
        return self.observe(
            [Tracked(salinity[t]) if what == "salinity" and t in salinity else x for (what, t), x in pairs]
        )

    def run(self, parameters: Parameters, frozen: bool = False) -> Prediction:
        """Run the groundwater model. It is linearised only if a derivative is then asked for."""
        if self.groundwater is None:
            return self.observe([parameters["initial"]] * len(self._snapshots))
        flow = {name: x for name, x in parameters.items() if name not in ROCK}
        controls = {name: x.value for name, x in flow.items() if name != "initial"}
        trajectory = Trajectory(
            self.groundwater, flow["initial"].value, controls, self._snapshots, frozen, self._memory
        )
        varied = {name: x for name, x in flow.items() if x.change is not FIXED}
        sizes = [len(x.value) for x in varied.values()]
        ends = np.cumsum([len(value) for value in trajectory.values])

        def tangent(changes: Array) -> Array:
            return np.concatenate(
                trajectory.tangent(dict(zip(varied, np.split(changes, np.cumsum(sizes)[:-1]), strict=True)))
            )

        def adjoint(weights: Array) -> Array:
            gradient = trajectory.adjoint(np.split(weights, ends[:-1]))
            return np.concatenate([gradient[name] for name in varied])

        d_fields = Operator(tangent, adjoint)(joined([x.change for x in varied.values()], sizes)) if varied else FIXED
        pieces = zip(trajectory.values, ends, strict=True)
        return self.observe([Tracked(x, part(slice(end - len(x), end), (ends[-1],))(d_fields)) for x, end in pieces])

    def law(self, parameters: Parameters) -> Departed:
        """The petrophysical law, with any of its parameters that are varied."""
        assert self.rock is not None
        cells = {name: x.value for name, x in self._in_cells(parameters).items()}
        fields = {name: cells[name] for name in DEPARTURES if name in cells}
        cells = {name: x for name, x in cells.items() if name in (*ARCHIE, "porosity")}
        return Departed(self.rock.scaled(cells) if cells and isinstance(self.rock, Archie) else self.rock, **fields)

    def drained(self, parameters: Parameters, wet: Tracked | None) -> Departed | Drained:
        """That law under a water table, if these shares of the cells give one."""
        law = self.law(parameters)
        return law if wet is None else Drained(law, wet.value, exponent=self._exponent, **self._pores(parameters))

    def saturation(self, parameters: Parameters, wet: Array) -> Array:
        """The share of the pores that holds water."""
        return Formula(laws.saturation, wet=wet, **self._pores(parameters))()

    def _pores(self, parameters: Parameters) -> dict[str, Array]:
        """What decides how much water drained ground retains."""
        assert self.groundwater
        aquifer, none = self.groundwater.aquifer, Tracked(np.zeros(1))
        found = {x: getattr(aquifer, x) * np.exp(parameters.get(x, none).value) for x in ("specific_yield", "porosity")}
        return found | {"wetness": parameters.get("wetness", none).value}

    def _in_cells(self, parameters: Parameters) -> dict[str, Tracked]:
        """The parameters that the law depends on, over the owned cells."""
        domain, found = self.domain, {}
        for name, x in parameters.items():
            if name in ARCHIE:
                by_layer = name in ARCHIE_BY_LAYER
                spread = take(domain.cell_layer[: domain.owned] * by_layer, len(domain.layers) if by_layer else 1)
                found[name] = x.through(spread.after(summed(domain.mesh.comm).T))
            elif name in (*DEPARTURES, "porosity", "specific_yield", "wetness"):
                found[name] = x
        return found

    def conductivity(self, parameters: Parameters, salinity: Tracked, wet: Tracked | None = None) -> Tracked:
        """The ground's conductivity at one time (S/m). All data and all results take theirs from here."""
        law, inputs = self.drained(parameters, wet), self._in_cells(parameters) | ({"wet": wet} if wet else {})
        varied = {name: x for name, x in inputs.items() if x.change is not FIXED}
        change = law.slope(salinity.value) * salinity.change
        for name, sensitivity in law.sensitivities(salinity.value).items() if varied else ():
            if name in varied:
                change = change + sensitivity * varied[name].change
        return Tracked(law.conductivity(salinity.value), change)

    def log_conductivity(self, parameters: Parameters, salinity: Tracked, wet: Tracked | None = None) -> Tracked:
        conductivity, change = self.conductivity(parameters, salinity, wet)
        return Tracked(np.log(conductivity), 1 / conductivity * change)

    def values(
        self,
        parameters: Parameters,
        prediction: Prediction,
        data: Sequence[Observation] | None = None,
        conductivity: Mapping[float, Array] | None = None,
    ) -> list[Tracked]:
        """What each data set, or each of these `data`, would measure. A `conductivity` at a time replaces the law's."""

        def predict(x: Measurement) -> Tracked:
            field = self._field(x, prediction.fields)
            if x.data.needs != "conductivity":
                return x.predict(field, prediction.fields[self._also[x]]) if x in self._also else x.predict(field)
            if conductivity and x.time in conductivity:
                return x.predict(Tracked(np.log(conductivity[x.time])))
            return x.predict(self.log_conductivity(parameters, field, self._wet(x, prediction.fields)))

        return [in_rows(self._measurements[each], predict) for each in (self.data if data is None else data)]

    def others(self, data: Observation, prediction: Prediction) -> dict[str, Array]:
        """What else a data set's table of predictions holds, by name."""
        parts = self._measurements[data]

        def predict(name: str, x: Measurement) -> Tracked:
            return x.others[name](self._field(x, prediction.fields))

        return {name: in_rows(parts, partial(predict, name)).value for name in parts[0].others}

    def as_read(self, predicted: Sequence[Array], shifts: Shifts | None) -> list[Array]:
        """Each data set's values, with the errors that its readings repeat."""
        return [
            shifts.applied(electrodes, values) if shifts and (electrodes := each.electrodes()) is not None else values
            for each, values in zip(self.data, predicted, strict=True)
        ]

    def predict(self, salinity: Field) -> list[Array]:
        """The values of each data set, from this initial salinity."""
        parameters = {"initial": Tracked(cell_values(self.domain, self.domain.grid, salinity, "salinity"))}
        return [x.value for x in self.values(parameters, self.run(parameters))]

    def check_derivatives(self, salinity: Field) -> dict[str, dict[str, float]]:
        """The Taylor "order" and the "dot" test of each of the model's operators, near this initial salinity."""
        from fe_swi.inversion.derivatives import model_tests

        return model_tests(self, cell_values(self.domain, self.domain.grid, salinity, "salinity"))


def in_rows(measurements: Sequence[Measurement], predict: Callable[[Measurement], Tracked]) -> Tracked:
    """The predictions of all of a data set's measurements, in the order of its rows."""
    values, rows = stacked([predict(x) for x in measurements]), [x.rows for x in measurements if x.rows is not None]
    return values.through(take(np.argsort(np.concatenate(rows)), len(values.value))) if rows else values
