"""A run's states as users see them, and its budgets of water and salt."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fe_swi.equations.fluid import IdealMixing
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest, total
from fe_swi.groundwater.flow import Solved
from fe_swi.groundwater.forcing import Amounts
from fe_swi.groundwater.schemes import Passage, Step
from fe_swi.groundwater.stepper import Stepper

log = logging.getLogger("fe_swi")

#: The entries of a budget after its boundaries and wells.
OTHERS = "seepage", "terms", "crust", "storage"


@dataclass(frozen=True)
class Budget:
    """What has entered the moving water so far: m³ of water, and salt as m³ of sea water. Each sums to zero.

    Its entries are (kind, name). The kinds are "boundary", "well", and `OTHERS`, which have no name. What goes into
    "storage" is negative.
    """

    entries: tuple[tuple[str, str], ...]
    water: Array
    salt: Array


@dataclass(frozen=True)
class State:
    """The aquifer at one time. Arrays hold the owned cells; numbers are the same on every rank."""

    time: float
    whole: bool  #: whether a step ends here, rather than one of its parts
    salinity: Array  #: the mass fraction of sea water
    concentration: Array  #: what is transported: see `fe_swi.equations.fluid`
    head: Array  #: the fresh-water head, m
    flux: Array  #: each cell's mean Darcy flux (cells, dim), m/s
    boundary_flow: dict[str, float]  #: net inflow by boundary name, m³/s
    well_salinity: Array  #: of the water that each well's screen draws
    #: So far in the run: the steps taken, the least and greatest salinity, and the change in stored salt less the net
    #: inflow, over the larger of store and throughput.
    steps: int
    salinity_range: tuple[float, float]
    salt_balance_error: float
    #: The same of water, over its throughput.
    water_balance_error: float
    budget: Budget
    #: Each cell's share under the water table; None where there is none.
    wet: Array | None
    #: All that the next step starts from.
    carried: Array = field(repr=False)


class Ledger:
    """Keeps the accounts of one run."""

    def __init__(self, stepper: Stepper, law: IdealMixing, start: Step) -> None:
        self._stepper, self._law, self._extremes = stepper, law, np.full(2, -np.inf)
        self._drivers, self._grid = stepper.drivers, stepper.aquifer.grid
        self._entries = (
            *(("boundary", each.label) for each in self._drivers.boundaries),
            *(("well", each.name or str(i)) for i, each in enumerate(self._drivers.wells, 1)),
            *((kind, "") for kind in OTHERS),
        )
        self._drains = self._drivers.drains(stepper.controls).tocoo()
        # Where nothing flows, the heads' rounding errors still do.
        self._least = 1e-6 * total(self._grid.comm, stepper.aquifer.pore_volumes.sum())
        self._last = start.passages[-1].flow if start.passages else None
        self.restart(start.state)

    def restart(self, state: Array) -> None:
        self._take(state)
        self._first, self._sums, self._gross = self._salt(), np.zeros((2, len(self._entries))), np.zeros(2)
        #: For each well, the m³ that it could not draw, and when that began.
        self._short, self._dried = np.zeros(len(self._drivers.wells)), np.full(len(self._drivers.wells), np.nan)

    def _take(self, state: Array) -> None:
        self.carried, concentration = state, self._stepper.concentration(state)
        extremes = -concentration.min(initial=np.inf), concentration.max(initial=-np.inf)
        self._extremes = np.maximum(self._extremes, extremes)

    def _salt(self) -> float:
        stepper = self._stepper
        return float((stepper.aquifer.pore_volumes * stepper.wet(self.carried)) @ stepper.concentration(self.carried))

    def add(self, step: Step, time: float) -> None:
        for passage in step.passages:
            self._last, count = passage.flow, len(self._entries)
            for entry, water, salt in self._exchanges(passage, time):
                if isinstance(entry, int):
                    self._sums[:, entry] += water.sum(), salt.sum()
                else:
                    self._sums += [np.bincount(entry, x, count) for x in (water, salt)]
                self._gross += np.abs(water).sum() / 2, np.abs(salt).sum() / 2
        self._take(step.state)

    def _through_boundaries(self, flow: Solved) -> Iterator[tuple[Array, Array, Array]]:
        """Each boundary's number, the cell behind it, and the m³/s that enter there."""
        forcing, facets = flow.forcing, np.flatnonzero(flow.forcing.owner >= 0)
        outflow = flow.flux if forcing.vapour is None else flow.flux + forcing.vapour
        yield forcing.owner[facets], self._grid.facet_cells[0, facets], -outflow[facets]
        if "drain" in flow.taken:
            drains = self._drains
            yield drains.row, drains.col, -drains.data / forcing.drains[drains.col] * flow.taken["drain"][drains.col]

    def _exchanges(self, passage: Passage, time: float) -> Iterator[tuple[Array | int, Array, Array]]:
        """The entry, and the water and the salt that it brought to each of some cells of this rank."""
        flow, length, leaving, dispersed, crust, reacted, grown, held = passage
        forcing, taken, first_well = flow.forcing, flow.taken, len(self._drivers.boundaries)
        seepage, terms, brine, storage = range(len(self._entries) - len(OTHERS), len(self._entries))
        (owners, cells, inflow), *drained = self._through_boundaries(flow)
        facets = np.flatnonzero(forcing.owner >= 0)
        vapour = forcing.evaporating if forcing.vapour is None else forcing.vapour > 0
        outside = inflow > 0 if vapour is None else (inflow > 0) | vapour[facets]  # vapour has a salinity of zero
        salt = length * inflow * np.where(outside, forcing.entering[facets], leaving[cells])
        yield owners, length * inflow, salt - (dispersed[facets] if np.ndim(dispersed) else 0)  # type: ignore[index]
        for owners, cells, inflow in drained:
            yield owners, length * inflow, length * inflow * leaving[cells]
        yield from forcing.exchanges.brought(taken, length, leaving, held)

        if self._drivers.wells:
            wells, cells, shares = (coo := forcing.shares.tocoo()).row, coo.col, coo.data
            pumps = forcing.pumps[wells]
            stated = np.where(pumps, forcing.pumped[cells], -forcing.injected[cells])
            met = np.where(pumps, taken["pumping"][cells], taken["injection"][cells]) / np.where(stated, stated, 1)
            asked = -length * forcing.net_rates[wells] * shares
            brought = np.where(pumps, leaving[cells], forcing.well_concentration[wells])
            yield first_well + wells, met * asked, met * asked * brought
            if self._stepper.aquifer.unconfined:
                short = total(self._grid.comm, np.bincount(wells, (met - 1) * asked * pumps, len(self._short)))
                self._short += short
                self._dried = np.fmin(
                    self._dried, np.where(short > 1e-3 * length * np.abs(forcing.net_rates), time, np.nan)
                )

        for name, rate in taken.items():
            if name == "seepage" or isinstance(name, int):
                yield seepage if name == "seepage" else terms, -length * rate, -length * np.maximum(rate, 0) * leaving
        if np.ndim(stored := length * flow.sources.stored):
            yield storage, -stored, (grown - stored) * leaving
        if crust or reacted:
            yield np.array([brine, terms]), np.zeros(2), -np.array([crust, reacted])

    def salinity_range(self) -> tuple[float, float]:
        below, high = (largest(self._grid.comm, extreme) for extreme in self._extremes)
        low, high = self._law.salinity(np.array([0.0 - below, high])).tolist()
        return low, high

    def state(self, time: float, steps: int, amounts: Amounts, whole: bool = True) -> State:
        stepper, grid, count = self._stepper, self._grid, len(self._drivers.boundaries)
        concentration, flow = stepper.concentration(self.carried), stepper.flow(self.carried, amounts)[0]
        solved = stepper.reported(self.carried, amounts, self._last)
        inflows = sum(np.bincount(owners, x, count) for owners, _, x in self._through_boundaries(solved))
        for i, rate in solved.forcing.exchanges.rates(solved.taken):
            inflows = inflows - rate.sum() * (np.arange(count) == i)
        now, drawn, seeping = (
            self._salt(),
            solved.forcing.shares @ concentration,
            np.sum(solved.taken.get("seepage", 0)),
        )
        pieces: list[Any] = [inflows, drawn, *self._sums, self._gross, [self._first, now, seeping]]
        sums = np.split(total(grid.comm, np.concatenate(pieces)), np.cumsum([len(x) for x in pieces[:-1]]))
        inflows, drawn, water, salt, gross, (first, now, seeping) = sums
        salt[-1] += first - now
        by_name = {"seepage": 0.0 - float(seeping)} if "seepage" in solved.taken else {}
        for (_, name), inflow in zip(self._entries, inflows, strict=False):
            by_name[name] = by_name.get(name, 0.0) + float(inflow)
        return State(
            time=time,
            whole=bool(whole),
            salinity=self._law.salinity(concentration),
            concentration=concentration,
            head=flow.head,
            flux=grid.mean_flux(flow.flux),
            boundary_flow=by_name,
            well_salinity=self._law.salinity(drawn),
            steps=steps,
            salinity_range=self.salinity_range(),
            salt_balance_error=float(0.0 - salt.sum() / max(first, now, gross[1], 1e-300)),
            water_balance_error=float(0.0 - water.sum() / max(gross[0], self._least)),
            budget=Budget(self._entries, water, salt),
            wet=np.asarray(stepper.wet(self.carried)) if stepper.aquifer.unconfined else None,
            carried=self.carried,
        )

    def warnings(self, steady: bool) -> Iterator[str]:
        each = " in each step" if steady else ""
        if crust := -total(self._grid.comm, self._sums[1, -2]):
            yield (
                "evaporation would make water saltier than the sea, which the model cannot hold: the salinity is kept "
                f"at 1 there, and the salt of {crust:.3g} m³ of sea water{each} counts as having left the aquifer"
            )
        for i in np.flatnonzero(np.isfinite(self._dried)):
            well, when = self._drivers.wells[i], "" if steady else f" by {self._dried[i]:g} s"
            yield (
                f"{well.place or f'well {well.name or i + 1!r}'}: its screen runs dry{when}, as the water table falls "
                f"to its foot at {well.screen[0]:g} m, so it draws {self._short[i]:.3g} m³ less{each} than is asked"
            )
        low, high = self.salinity_range()
        if low < -1e-6 or high > 1 + 1e-6:
            yield f"salinity left [0, 1]: it ranged from {low:.3g} to {high:.3g}, as the paper's scheme allows"
