"""Boundaries on listed cells, laid on the grid for one step: their inputs, their forms, and their salt."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from fe_swi.equations.fluid import IdealMixing
from fe_swi.errors import InputError
from fe_swi.fem.cell_forms import CellForm, Factors, Values
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import sending, summed
from fe_swi.fem.points import locate_distributed
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.boundaries import Boundary
from fe_swi.groundwater.listed import Listed

#: The inputs of `fe_swi.equations.state` of which each such boundary has its own.
OWN = "supply", "conductance", "stage", "stage_density", "contact", "floor", "ceiling"
#: A level is held through a conductance this many times that between the cell and its facets.
_HELD = 1e4


def named(name: str, boundary: int) -> str:
    """The name of one boundary's input, or of its term."""
    return f"{name} {boundary}"


class OwnForm:
    """A `CellForm` that takes one boundary's inputs."""

    def __init__(self, form: CellForm, boundary: int) -> None:
        self._form, self._boundary, self.inputs, self.affine = form, boundary, form.inputs, form.affine

    def _own[T](self, given: Mapping[str, T]) -> dict[str, T]:
        return {**given, **{name: given[own] for name in OWN if (own := named(name, self._boundary)) in given}}

    def apart(self, values: Values) -> "OwnForm":
        return OwnForm(self._form.apart(values), self._boundary)

    def __call__(self, values: Values) -> Array:
        return self._form(self._own(values))

    def slopes(self, name: str, values: Values) -> Array:
        return self._form.slopes(name, self._own(values))

    def linearise(self, values: Values, changes: Mapping[str, Variation], factors: Factors = ()) -> Variation:
        return self._form.linearise(self._own(values), self._own(changes), factors)


@dataclass(frozen=True)
class Exchanges:
    """All listed boundaries in one step. Mappings are by a boundary's number."""

    values: Mapping[str, Array] = field(default_factory=dict)
    #: The concentration of the water that each gives to each cell.
    entering: Mapping[int, Array] = field(default_factory=dict)
    evaporating: frozenset[int] = frozenset()
    #: The boundary that holds each cell's salinity, or -1; None if no boundary does so.
    holder: Array | None = None
    held_at: Array | float = 0.0

    def rates(self, taken: Mapping[Any, Any]) -> Iterator[tuple[int, Any]]:
        """Each boundary's term, among those of the balance."""
        return ((i, taken[named("exchange", i)]) for i in self.entering)

    def added[S](self, sources: S, rates: Mapping[Any, Any], taken: Mapping[Any, Array]) -> S:
        """The `Sources` with these `rates`, or variations, whose signs are those that were `taken`."""
        found: Any = sources
        for i, rate in self.rates(rates):
            gives, out = 1.0 * (taken[named("exchange", i)] < 0), "evaporated" if i in self.evaporating else "pumped"
            found = found._replace(
                injected=found.injected - gives * rate,
                injected_salt=found.injected_salt - (gives * self.entering[i]) * rate,
                **{out: getattr(found, out) + (1 - gives) * rate},
            )
        return found  # type: ignore[no-any-return]

    def brought(
        self, taken: Mapping[Any, Array], length: float, leaving: Array, held: Array | float
    ) -> Iterator[tuple[Array | int, Array, Array]]:
        """For a budget: the boundary, and the water and the salt that it gave to each of some cells in a step."""
        for i, rate in self.rates(taken):
            carried = np.where(rate < 0, self.entering[i], leaving * (i not in self.evaporating))
            yield i, -length * rate, -length * rate * carried
        if self.holder is not None and np.ndim(held):
            cells = np.flatnonzero(self.holder >= 0)
            yield self.holder[cells], np.zeros(len(cells)), np.asarray(held)[cells]


class Exchangers:
    """A model's listed boundaries, found on the mesh."""

    def __init__(self, aquifer: Aquifer, law: IdealMixing, boundaries: Sequence[Boundary]) -> None:
        self._grid, self._law, self._count = aquifer.grid, law, len(boundaries)
        self.listed = {i: each for i, each in enumerate(boundaries) if isinstance(each, Listed)}
        self._found = {i: _located(each, aquifer) for i, each in self.listed.items()}
        self._last: dict[int, tuple[tuple[float, float], dict[str, Array]]] = {}
        floored = [each.listing.level for each in self.listed.values() if each.law == "drain"]
        #: A head at which every drain flows, or -inf.
        self.drained_below = max((float(np.max(np.asarray(level))) + 1 for level in floored), default=-np.inf)
        if self.listed:
            normals = self._grid.normals
            self._holding = _HELD * np.einsum("cfa,cab,cfb->c", normals, aquifer.tensor(), normals) / self._grid.volumes

    def cells(self, boundary: int) -> Array:
        """The owned cells in which one of them lies."""
        return np.unique(self._found[boundary][1])

    def _means(self, i: int, span: tuple[float, float]) -> dict[str, Array]:
        """In each cell: the sum of the rates or conductances over its points, and the means that they weight."""
        if i in self._last and self._last[i][0] == span:
            return self._last[i][1]
        boundary, (rows, cells), count = self.listed[i], self._found[i], self._grid.cells
        listing, sums = boundary.listing, {name: np.zeros(count) for name in (*OWN, "entering", "weight")}
        for epoch, share in listing.shares(*span):
            column: Any = partial(listing.at, rows, epoch)
            share, level, entering = share * column("factor", 1.0), column("level"), column("salinity")
            entering, drain = self._law.concentration(entering), boundary.law == "drain"
            supply, conductance = share * column("rate"), share * column("conductance", self._holding[cells])
            weight = np.maximum(supply, 0) if boundary.law == "rate" else conductance
            means = {
                "weight": 1.0,
                "entering": entering,
                "stage": level,
                "stage_density": column("density", self._law.excess_density(entering)),
                "contact": column("contact", level if drain else self._grid.centres[cells, -1]),
                "floor": column("floor", level),
                "ceiling": column("ceiling"),
            }
            parts = {"supply": supply, "conductance": conductance} | {name: weight * x for name, x in means.items()}
            for name, values in parts.items():
                sums[name] += np.bincount(cells, np.broadcast_to(values, cells.shape), count)
        weight = sums.pop("weight")
        for name in sums.keys() - {"supply", "conductance"}:
            sums[name] /= np.where(weight > 0, weight, 1)
        self._last[i] = span, sums
        return sums

    def exchanges(self, spans: Sequence[tuple[float, float]], controls: Mapping[str, Array]) -> Exchanges:
        """`spans` has an entry for each boundary: see `Listed.span`."""
        values: dict[str, Array] = {}
        entering, found = {}, Exchanges()
        for i, boundary in self.listed.items():
            means = dict(self._means(i, spans[i]))
            if boundary.law == "salinity":
                here, holder = means["conductance"] > self._holding / 2, -1 if found.holder is None else found.holder
                held_at = np.where(here, means["entering"], found.held_at)
                found = replace(found, holder=np.where(here, i, holder), held_at=held_at)
                continue
            for control, name in self._scaled(boundary):
                means[name] = means[name] * np.exp(controls[control][i]) if control in controls else means[name]
            values |= {named(name, i): means[name] for name in OWN}
            entering[i] = means["entering"]
        evaporating = frozenset(i for i in entering if self.listed[i].evaporates)
        return replace(found, values=values, entering=entering, evaporating=evaporating)

    @staticmethod
    def _scaled(boundary: Listed) -> list[tuple[str, str]]:
        """The control that scales this boundary, if one does, and the input that it scales."""
        if boundary.law == "rate":
            return [("inflow", "supply")]
        return [] if boundary.listing.conductance is None else [("leakance", "conductance")]

    def linearise(self, exchanges: Exchanges, changes: Mapping[str, Variation]) -> dict[str, Variation]:
        """The variations of the inputs, for those of the controls."""
        found, unit = {}, np.eye(self._count)
        for i in exchanges.entering:
            for control, name in self._scaled(self.listed[i]):
                cells = exchanges.values[named(name, i)]
                weighted = Operator(lambda x, i=i, c=cells: unit[i] * (c @ x), lambda y, i=i, c=cells: y[i] * c)  # type: ignore[misc]
                found[named(name, i)] = summed(self._grid.comm).after(weighted).T(changes.get(control, FIXED))
        return found


def _located(boundary: Listed, aquifer: Aquifer) -> tuple[Array, Array]:
    """The rows of its listing that lie in this rank's cells, and those cells."""
    domain, comm, points = aquifer.domain, aquifer.grid.comm, boundary.listing.points
    rows = np.arange(comm.rank, len(points), comm.size)
    ranks, cells = locate_distributed(domain.mesh, domain.to_mesh(points[rows]))
    if len(outside := np.concatenate(comm.allgather(rows[ranks < 0]))):
        first = ", ".join(f"{x:.10g}" for x in points[outside.min()])
        raise InputError(
            f"{boundary.where}: {len(outside)} of its points are outside the mesh, which spans {domain.spans()}. "
            f"The first is in row {outside.min() + 1}, at ({first})"
        )
    send = sending(comm, ranks)
    return send(rows), send(cells)
