"""The whole chain from an initial salinity to the data: groundwater, petrophysics and ERT, with its derivatives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed
from fe_swi.fem.rowwise import part, take
from fe_swi.fem.variation import FIXED, Tracked, joined
from fe_swi.geophysics.ert.model import ResistivityModel
from fe_swi.geophysics.petrophysics import ARCHIE, ARCHIE_BY_LAYER, Archie, Departed, Petrophysics
from fe_swi.groundwater.aquifer import Field, cell_values
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.snapshots import Snapshot
from fe_swi.groundwater.sweeps import MEMORY, Trajectory
from fe_swi.inversion.repeats import Shifts
from fe_swi.mesh.domain import Domain
from fe_swi.observations.data import DataSet, Ert, Heads, Points, sampling
from fe_swi.threads import one_thread

#: The fields by which the ground departs from its petrophysical law, and all that changes that law alone.
DEPARTURES = ("formation", "clay")
ROCK = (*ARCHIE, *DEPARTURES)

#: "initial", the initial salinity; any of the groundwater model's controls; and the logarithms of factors in `ROCK`.
type Parameters = Mapping[str, Tracked]


@dataclass(frozen=True)
class Prediction:
    #: For each set of samples or heads.
    points: list[Tracked]
    #: The salinity at the time of each survey, and at the end.
    salinity: list[Tracked]
    final: Tracked
    #: Of each snapshot: the salinity of the owned cells, or the heads at this rank's piezometers.
    fields: list[Tracked]


@one_thread
class CoupledModel:
    """A groundwater model, or a bare domain whose salinity stands still; a petrophysical law; and data sets."""

    def __init__(
        self,
        groundwater: Groundwater | Domain,
        rock: Petrophysics | None = None,
        data: Sequence[DataSet] = (),
        memory: float = MEMORY,
    ) -> None:
        self.groundwater = groundwater if isinstance(groundwater, Groundwater) else None
        self.domain = groundwater.aquifer.domain if isinstance(groundwater, Groundwater) else groundwater
        self.rock, self.data, self._memory = rock, tuple(data), memory
        self.surveys = [each for each in data if isinstance(each, Ert)]
        self.point_sets = [each for each in data if isinstance(each, Points)]
        if self.surveys and rock is None:
            raise InputError("ERT data need a petrophysical law, such as Archie's")
        self.end = float(self.groundwater.times[-1]) if self.groundwater else 0.0
        self._snapshots: list[Snapshot] = [("salinity", self.end)]
        self._at_surveys = [
            None if each.baseline else self._snapshot(("salinity", self._time(each.time, each.place(0))))
            for each in self.surveys
        ]
        self._at_points = [self._sampling(each) for each in self.point_sets]

    def _time(self, time: float | None, place: str) -> float:
        time = self.end if time is None or np.isnan(time) or not self.end else float(time)
        if not 0 <= time <= self.end * (1 + 1e-9):
            raise InputError(f"{place}: the time, {time:g} s, lies outside the run, from 0 to {self.end:g} s")
        return time

    def _snapshot(self, wanted: Snapshot) -> int:
        if wanted not in self._snapshots:
            self._snapshots.append(wanted)
        return self._snapshots.index(wanted)

    def _sampling(self, points: Points) -> list[tuple[int, Operator]]:
        """For each of the points' times, its snapshot, and the map from that to all the points."""
        cells = points.cells(self.domain)
        times = np.full(len(cells), self.end) if points.times is None else np.nan_to_num(points.times, nan=self.end)
        groups = [
            (self._time(time, points.place(first)), times == time)
            for time, first in zip(*np.unique(times, return_index=True), strict=True)
        ]
        if not isinstance(points, Heads):
            return [(self._snapshot(("salinity", time)), sampling(self.domain, cells, rows)) for time, rows in groups]
        if not self.groundwater:
            raise InputError(f"{points.place(0)}: heads need a flow model; add [time]")
        self.groundwater.require_outlets(time for time, _ in groups)
        placed = [(time, *points.piezometers(self.domain, cells, rows)) for time, rows in groups]
        return [(self._snapshot((where, time)), to_rows) for time, where, to_rows in placed]

    @property
    def snapshots(self) -> list[Snapshot]:
        """The fields and times that the data need; the first is the last salinity."""
        return list(self._snapshots)

    @property
    def survey_times(self) -> list[float]:
        """A survey from outside the run counts as made before it, at a time that its salinity alone decides."""
        pairs = zip(self.surveys, self._at_surveys, strict=True)
        return [-1.0 - (each.salinity or 0.0) if i is None else self._snapshots[i][1] for each, i in pairs]

    def fitted(self) -> "CoupledModel":
        """The model of only the data that an inversion fits."""
        data = [each for each in self.data if each.fitted]
        return CoupledModel(self.groundwater or self.domain, self.rock, data, self._memory)

    def observe(self, fields: Sequence[Tracked]) -> Prediction:
        """From the fields of `snapshots`."""
        points = []
        for samplings in self._at_points:
            first, *rest = (fields[i].through(operator) for i, operator in samplings)
            points.append(
                Tracked(sum((x.value for x in rest), first.value), sum((x.change for x in rest), first.change))
            )
        salinity = [
            Tracked(np.full(self.domain.owned, each.salinity, dtype=float)) if i is None else fields[i]
            for each, i in zip(self.surveys, self._at_surveys, strict=True)
        ]
        return Prediction(points, salinity, fields[0], list(fields))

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
        fields = {name: cells.pop(name) for name in DEPARTURES if name in cells}
        return Departed(self.rock.scaled(cells) if isinstance(self.rock, Archie) else self.rock, **fields)

    def _in_cells(self, parameters: Parameters) -> dict[str, Tracked]:
        """The parameters that the law depends on, over the owned cells."""
        domain, found = self.domain, {}
        for name, x in parameters.items():
            if name in ARCHIE:
                by_layer = name in ARCHIE_BY_LAYER
                spread = take(domain.cell_layer[: domain.owned] * by_layer, len(domain.layers) if by_layer else 1)
                found[name] = x.through(spread.after(summed(domain.mesh.comm).T))
            elif name in (*DEPARTURES, "porosity"):
                found[name] = x
        return found

    def log_conductivity(self, parameters: Parameters, salinity: Tracked) -> Tracked:
        law, varied = self.law(parameters), self._in_cells(parameters)
        conductivity, change = law.conductivity(salinity.value), law.slope(salinity.value) * salinity.change
        for name, sensitivity in law.sensitivities(salinity.value).items() if varied else ():
            if name in varied:
                change = change + sensitivity * varied[name].change
        return Tracked(np.log(conductivity), 1 / conductivity * change)

    def values(self, parameters: Parameters, prediction: Prediction) -> list[Tracked]:
        """What each data set would measure, in the order of `data`."""
        points, salinities = iter(prediction.points), iter(prediction.salinity)
        return [
            readings(each.model, self.log_conductivity(parameters, next(salinities)))
            if isinstance(each, Ert)
            else next(points)
            for each in self.data
        ]

    def as_read(self, predicted: Sequence[Array], shifts: Shifts | None) -> list[Array]:
        """Each data set's values, with the errors that its readings repeat."""
        return [
            shifts.applied(each.model.survey.positions(), values) if shifts and isinstance(each, Ert) else values
            for each, values in zip(self.data, predicted, strict=True)
        ]

    def predict(self, salinity: Field) -> list[Array]:
        """The values of each data set, from this initial salinity."""
        parameters = {"initial": Tracked(cell_values(self.domain, self.domain.grid, salinity, "salinity"))}
        return [x.value for x in self.values(parameters, self.run(parameters))]


def readings(model: ResistivityModel, log_conductivity: Tracked) -> Tracked:
    """Resistances. Their Jacobian is built when it is first used."""
    resistances, built = (
        model.predict(log_conductivity.value),
        cache(lambda: model.linearise(log_conductivity.value)[1]),
    )
    lazy = Operator(lambda x: built().apply(x), lambda y: built().transpose(y), blocks=True)
    return Tracked(resistances, lazy(log_conductivity.change))
