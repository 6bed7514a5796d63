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
from fe_swi.groundwater.aquifer import Field, cell_values
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.snapshots import Snapshot
from fe_swi.groundwater.sweeps import MEMORY, Trajectory
from fe_swi.mesh.domain import Domain
from fe_swi.petrophysics import Archie, Petrophysics
from fe_swi.resistivity.model import ResistivityModel
from fe_swi.study.data import DataSet, Ert, Heads, Points, sampling
from fe_swi.threads import one_thread

#: The parameters of Archie's law that can be varied: by layer, and for the whole aquifer.
ROCK_BY_LAYER = ("cementation", "tortuosity", "surface_conductivity")
ROCK = (*ROCK_BY_LAYER, "fresh_conductivity", "sea_conductivity")

#: "initial", the initial salinity; any of the groundwater model's controls; and logarithms of factors on `ROCK`.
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
        self._at_surveys = [self._snapshot(("salinity", self._time(each.time, each.place(0)))) for each in self.surveys]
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
        return [self._snapshots[i][1] for i in self._at_surveys]

    def observe(self, fields: Sequence[Tracked]) -> Prediction:
        """From the fields of `snapshots`."""
        points = []
        for samplings in self._at_points:
            first, *rest = (fields[i].through(operator) for i, operator in samplings)
            points.append(
                Tracked(sum((x.value for x in rest), first.value), sum((x.change for x in rest), first.change))
            )
        return Prediction(points, [fields[i] for i in self._at_surveys], fields[0], list(fields))

    def overlay(self, prediction: Prediction, salinity: Sequence[Array]) -> Prediction:
        """The prediction with another salinity at the time of each survey."""
        fields = list(prediction.fields)
        for i, field in zip(self._at_surveys, salinity, strict=True):
            fields[i] = Tracked(field)
        return self.observe(fields)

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

    def law(self, parameters: Parameters) -> Petrophysics:
        """The petrophysical law, with any of its parameters that are varied."""
        assert self.rock is not None
        factors = {name: self._in_cells(name)(x.value) for name, x in parameters.items() if name in ROCK}
        return self.rock.scaled(factors) if factors and isinstance(self.rock, Archie) else self.rock

    def _in_cells(self, name: str) -> Operator:
        """From a parameter's value for each layer, or its single value, to the cells."""
        domain, by_layer = self.domain, name in ROCK_BY_LAYER
        spread = take(domain.cell_layer[: domain.owned] * by_layer, len(domain.layers) if by_layer else 1)
        return spread.after(summed(domain.mesh.comm).T)

    def log_conductivity(self, parameters: Parameters, salinity: Tracked) -> Tracked:
        law = self.law(parameters)
        conductivity, change = law.conductivity(salinity.value), law.slope(salinity.value) * salinity.change
        if isinstance(law, Archie) and set(parameters) & set(ROCK):
            for name, sensitivity in law.sensitivities(salinity.value).items():
                if name in parameters:
                    change = change + sensitivity * self._in_cells(name)(parameters[name].change)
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
    lazy = Operator(lambda x: built().apply(x), lambda y: built().transpose(y))
    return Tracked(resistances, lazy(log_conductivity.change))
