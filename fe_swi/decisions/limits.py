"""The limits that a pumping plan must keep, and by how much a run keeps or passes them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import FIXED, Tracked, Variation, jacobian
from fe_swi.formats.series import Series
from fe_swi.groundwater.flow import Darcy, Flow, FlowChange
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.snapshots import Snapshot
from fe_swi.groundwater.sweeps import MEMORY, Trajectory
from fe_swi.observations.heads import Heads

#: A well's salinity rises about as this power of the pumping as it nears its threshold, so its root is nearly linear.
POWER = 3.0
#: The metres of head that count as a margin of one.
_HEAD_UNIT = 0.1
#: A well draws its whole rate while the water stands this share of a cell's height above the foot of its screen.
_SUBMERGED = 0.3


@dataclass(frozen=True)
class Limit:
    """The highest salinity of a well; the least head at a point; or the least head at which a well still draws."""

    name: str
    kind: Literal["salinity", "head", "dry"]
    bound: float
    #: (x, y, z)
    point: tuple[float, ...]
    #: For a salinity, the well's index in the model.
    well: int = -1

    def margin(self, value: Array) -> Array:
        """Negative where the limit is kept."""
        if self.kind == "salinity":
            return POWER * ((np.maximum(value, 0) / self.bound) ** (1 / POWER) - 1)
        return (self.bound - value) / _HEAD_UNIT

    def slope(self, value: float) -> float:
        """Of the margin by the value. By the bound, where the two meet, it is the opposite."""
        if self.kind == "salinity":
            return float((max(value / self.bound, 1e-30)) ** (1 / POWER - 1) / self.bound)
        return -1 / _HEAD_UNIT


def dry_limit(groundwater: Groundwater, well: int) -> list[Limit]:
    """The limit that keeps a well from running dry, if a water table can reach its screen. Collective."""
    aquifer, grid, given = groundwater.aquifer, groundwater.grid, groundwater.drivers.wells[well]
    cells = given.lengths(aquifer.domain)[0]
    own = [(*grid.centres[c, ::-1], grid.extents[c, -1], aquifer.specific_yield[c]) for c in cells]
    z, *plan, height, drains = min(each for rank in grid.comm.allgather(own) for each in rank)
    point = (plan[-1], 0.0 if aquifer.domain.section else plan[0], z)
    return [Limit(given.name or "", "dry", given.screen[0] + _SUBMERGED * height, point)] if drains else []


class _Conducting:
    """Reads the wet share by which a well draws on each cell."""

    def read(self, darcy: Darcy, flow: Flow, d: FlowChange) -> Tracked:
        return Tracked(np.asarray(flow.values["wet"]), d.values.get("wet", FIXED))


class Limits:
    """Limits on a model whose `chosen` wells get a rate in each season. Rates and margins run season by season."""

    def __init__(
        self,
        groundwater: Groundwater,
        limits: Sequence[Limit],
        chosen: Sequence[int],
        seasons: Sequence[Series],
        memory: float = MEMORY,
    ) -> None:
        self.groundwater, self.limits, self.memory = groundwater, limits, memory
        groundwater.drivers.set_seasons(seasons)
        wells, times = groundwater.drivers.wells, groundwater.times
        #: The place of each rate in the control "extra_pumping", and the size of that.
        self.places = (len(wells) * np.arange(len(seasons))[:, None] + np.array(chosen, int)).ravel()
        self.size = len(wells) * len(seasons)
        shares = np.array([[each.mean(*groundwater.interval(k)) for k in range(len(times))] for each in seasons])
        #: Which times belong to each season.
        self.in_season = shares.argmax(axis=0) == np.arange(len(seasons))[:, None]
        #: In plan, of each margin and of each rate.
        self.positions = np.tile([each.point[:2] for each in limits], (len(seasons), 1))
        self.wells = np.tile([(*wells[i].position, 0.0)[:2] for i in chosen], (len(seasons), 1))
        self.seasons = len(seasons)

        self.of_heads = [i for i, each in enumerate(limits) if each.kind != "salinity"]
        self.fields: dict[str, object] = {"salinity": "salinity"}
        if groundwater.aquifer.unconfined:
            self.fields["wet"] = _Conducting()
        if self.of_heads:
            (heads,) = Heads(np.array([limits[i].point for i in self.of_heads])).measurements(
                groundwater.aquifer.domain
            )
            self.fields["head"], self.heads = heads.reader, heads.predict


class Run:
    """A run under some rates, from the "initial" salinity and with the other controls among the `parameters`."""

    def __init__(self, limits: Limits, parameters: Mapping[str, Array], rates: Array, eager: bool = False) -> None:
        self.limits, model, extra = limits, limits.groundwater, np.zeros(limits.size)
        extra[limits.places] = rates
        controls = {name: x for name, x in parameters.items() if name != "initial"} | {"extra_pumping": extra}
        wanted: list[Snapshot] = [(x, time) for x in limits.fields.values() for time in model.times]  # type: ignore[misc]
        self._run = Trajectory(
            model, parameters["initial"], controls, wanted, False, limits.memory, ["extra_pumping"], eager
        )
        self._shares = model.drivers.shares(controls)
        #: Of each limit at each of the model's times.
        self.values = np.array([self._values(k) for k in range(len(model.times))]).T
        #: The same as margins.
        self.course = np.array([each.margin(x) for each, x in zip(limits.limits, self.values, strict=True)])
        by_season = np.where(limits.in_season[:, None], self.course, -np.inf)
        self._peaks = by_season.argmax(axis=2).ravel()
        #: The worst of each limit in each season.
        self.margins = np.where(limits.in_season.any(axis=1)[:, None], by_season.max(axis=2), -POWER).ravel()

    def _index(self, field: str, k: int) -> int:
        return list(self.limits.fields).index(field) * len(self.limits.groundwater.times) + k

    def _mixed(self, k: int) -> tuple[Array, Array, Array, Array]:
        """The cells' concentration and wet share, and for each well the concentration drawn and its wet share."""
        model, fields = self.limits.groundwater, self._run.values
        concentration = model.law.concentration(fields[k])
        wet = fields[self._index("wet", k)] if "wet" in self.limits.fields else np.ones(len(concentration))
        salt, water = total(model.grid.comm, np.array([self._shares @ (wet * concentration), self._shares @ wet]))
        return concentration, wet, salt / water, water

    def _values(self, k: int) -> Array:
        limits = self.limits
        found = limits.groundwater.law.salinity(self._mixed(k)[2])[[each.well for each in limits.limits]]
        if limits.of_heads:
            found[limits.of_heads] = limits.heads(Tracked(self._run.values[self._index("head", k)])).value
        return found

    def worst(self) -> Array:
        """For each limit, its worst margin, its value then, and that time."""
        peaks, each = self.course.argmax(axis=1), np.arange(len(self.course))
        return np.column_stack(
            [self.course[each, peaks], self.values[each, peaks], self.limits.groundwater.times[peaks]]
        )

    def responsive(self) -> Array:
        """The margins whose derivatives mean something. A well that salt has not reached has none."""
        salty = np.tile([each.kind == "salinity" for each in self.limits.limits], self.limits.seasons)
        return np.flatnonzero(~salty | (self.margins > -0.97 * POWER))

    def _peak(self, row: int, weight: float = 1.0) -> tuple[int, int, float]:
        """A margin's limit, the state at which it is taken, and its weighted slope by the value there."""
        k, i = int(self._peaks[row]), row % len(self.limits.limits)
        return i, k, weight * self.limits.limits[i].slope(self.values[i, k])

    def _by_fields(self, i: int, k: int, slope: float) -> dict[int, Array]:
        """The derivative by the snapshots of a multiple of limit i's value in state k."""
        limits, limit, law = self.limits, self.limits.limits[i], self.limits.groundwater.law
        if limit.kind != "salinity":
            source = Tracked(self._run.values[self._index("head", k)], Variation())
            unit = slope * (np.array(limits.of_heads) == i)
            return {self._index("head", k): jacobian(source, limits.heads(source)).transpose(unit)}
        concentration, wet, mixed, water = self._mixed(k)
        share = self._shares[[limit.well]].toarray()[0] * slope * (law.salinity_slope(mixed) / water)[limit.well]
        found = {k: share * wet / law.salinity_slope(concentration)}
        if "wet" in limits.fields:
            found[self._index("wet", k)] = share * (concentration - mixed[limit.well])
        return found

    def _adjoint(self, terms: Iterable[tuple[int, int, float]]) -> dict[str, Array]:
        sums: dict[int, Array] = {}
        for term in terms:
            for index, each in self._by_fields(*term).items():
                sums[index] = sums.get(index, 0.0) + each
        return self._run.adjoint([sums.get(i) for i in range(len(self._run.values))])

    def gradient(self, weights: Mapping[int, float]) -> Array:
        """Of a weighted sum of margins, by the rates. One adjoint sweep."""
        return self._adjoint(self._peak(*each) for each in weights.items())["extra_pumping"][self.limits.places]

    def by_first_salinity(self, weights: Array) -> Array:
        """The derivative of the sum of the values, with these (whole steps, limits) weights. One adjoint sweep."""
        steps = self.limits.groundwater.reported
        return self._adjoint((i, int(steps[step]), x) for (step, i), x in np.ndenumerate(weights))["initial"]

    def tangent(self, change: Array, rows: Array) -> Array:
        """Of these margins, for a change in the rates. One tangent sweep."""
        extra = np.zeros(self.limits.size)
        extra[self.limits.places] = change
        fields = self._run.tangent({"extra_pumping": extra})
        found = [sum(each @ fields[index] for index, each in self._by_fields(*self._peak(row)).items()) for row in rows]
        return total(self.limits.groundwater.grid.comm, np.array(found))
