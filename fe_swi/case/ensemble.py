"""What a run onward from a result begins with: the estimate and its members, which can run side by side on ranks."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fe_swi.case import Case
from fe_swi.case.estimated_ground import stored_departures, stored_parameters
from fe_swi.case.meshing import case_domain
from fe_swi.case.site import Site
from fe_swi.errors import InputError, SolverError, log
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.groundwater.snapshots import Snapshots
from fe_swi.inversion.coupled import ROCK
from fe_swi.results.gather import gather_by_index
from fe_swi.results.result import Result

#: A member has one rank to itself for so many cells.
CELLS_PER_RANK = 200_000


class MemberRun(NamedTuple):
    #: The salinity as (time, well), at whole steps.
    wells: Array
    #: The last state, by original cell index.
    salinity: Array
    head: Array
    #: The values of each of the case's data sets, if they were asked for.
    data: list[Array]


class Ensemble:
    """A `result` on the `site` of a plan. A member is known by its number, and the estimate itself by None."""

    def __init__(self, result: Result, site: Site) -> None:
        assert site.groundwater
        self.result, self.site, self.groundwater = result, site, site.groundwater
        #: How many members the result holds.
        self.held = len(result.store.load("array-members-salinity.npy")) if "members-salinity" in result.arrays else 0

    @classmethod
    def of(cls, result: Result, plan: Case, rock: Callable | None, comm: MPI.Comm = MPI.COMM_WORLD) -> "Ensemble":
        domain = case_domain(plan, comm)
        result.require_mesh(domain)
        head = result.on(domain, "head") if "head" in result.fields else None
        return cls(result, Site(plan, comm, rock, domain, head))

    def under(self, plan: Case) -> "Ensemble":
        """The same, with another plan on the same mesh."""
        site, result = self.site, self.result
        head = result.on(site.domain, "head") if "head" in result.fields else None
        return Ensemble(result, Site(plan, site.comm, site.make_rock, site.domain, head))

    def count(self, useful: int = 0) -> int:
        """How many members to run: as many as the case asks for, or by default more if those are `useful`."""
        forecast = self.site.case.forecast
        if not forecast.gives("members"):
            return min(max(forecast.members, useful), self.held)
        if 0 < self.held < (wanted := forecast.members):
            log.warning(
                f"the result holds only {self.held} members; for {wanted}, invert with inversion.samples = {wanted}"
            )
        return min(forecast.members, self.held)

    @cached_property
    def _best(self) -> dict[str, Array]:
        return {"initial": self.result.on(self.site.domain, "salinity"), **stored_parameters(self.result, self.site)}

    @cached_property
    def starts(self) -> Array:
        """The members' first salinities, one in each row."""
        return self.result.array("members-salinity")[:, self.site.domain.original_index]

    @cached_property
    def _departures(self) -> dict[str, Array]:
        result, domain, found = self.result, self.site.domain, stored_departures(self.result, self.site)
        if self.groundwater.aquifer.stores and "members-head" in result.arrays:
            found["head"] = result.array("members-head")[:, domain.original_index] - result.on(domain, "head")
        return found

    def parameters(self, member: int | None) -> dict[str, Array]:
        """The "initial" salinity, and all that was estimated."""
        if member is None:
            return dict(self._best)
        own = {name: self._best.get(name, 0) + rows[member] for name, rows in self._departures.items()}
        return self._best | own | {"initial": self.starts[member]}

    def of_flow(self, member: int | None) -> dict[str, Array]:
        """Those parameters that the groundwater model takes."""
        return {name: x for name, x in self.parameters(member).items() if name not in ROCK}

    def runs(self, count: int, data: bool = False) -> list[MemberRun]:
        """Of the first members, side by side."""
        if count:
            log.info(f"running {count} members")
        return self.each(lambda own, member: own._run(member, data), range(count))

    def _run(self, member: int, data: bool) -> MemberRun:
        groundwater, controls, model = self.groundwater, self.of_flow(member), self.site.model
        start, stepper = groundwater.concentration(controls.pop("initial")), groundwater.stepper(controls)
        snapshots, wells = Snapshots(groundwater, model.snapshots if data else []), []
        fields: dict[int, Tracked] = {}
        partial: dict[int, Array] = {}
        for k, state in enumerate(groundwater.states(stepper, start), start=-groundwater.steady):
            for i, mixed in snapshots.mix(k, state.salinity, state.carried, partial):
                fields[i] = Tracked(snapshots.value(i, mixed, stepper))
            if state.whole:
                wells.append(state.well_salinity)
        values = []
        if data:
            parameters = {name: Tracked(x) for name, x in self.parameters(member).items()}
            values = [x.value for x in model.values(parameters, model.observe([fields[i] for i in sorted(fields)]))]
        comm, index = self.site.comm, self.site.domain.original_index
        salinity, head = comm.bcast(gather_by_index(comm, np.array([state.salinity, state.head]), index))
        return MemberRun(np.array(wells), salinity, head, values)

    @cached_property
    def _groups(self) -> int:
        """Into how many groups the ranks divide, each with the whole mesh."""
        cells = self.site.domain.grid.index_map.size_global
        return max(self.site.comm.size // math.ceil(cells / CELLS_PER_RANK), 1)

    @cached_property
    def _apart(self) -> "Ensemble":
        """The same on this rank's group."""
        site, comm = self.site, self.site.comm
        return Ensemble.of(self.result, site.case, site.make_rock, comm.Split(comm.rank * self._groups // comm.size))

    def each[M, T](self, function: Callable[["Ensemble", M], T], members: Sequence[M]) -> list[T]:
        """What the function gives for each member, which must be the same on all the ranks that it runs on.

        With enough members, each group of ranks takes its share, and passes the function an ensemble of its own.
        """
        comm, groups = self.site.comm, self._groups
        if groups == 1 or 2 * len(members) <= groups:
            return [function(self, member) for member in members]
        apart, group = self._apart, comm.rank * groups // comm.size
        found: dict[int, T] | Exception
        try:
            found = {i: function(apart, members[i]) for i in range(group, len(members), groups)}
        except (InputError, SolverError) as error:
            found = error
        results: dict[int, T] = {}
        for part in comm.allgather({} if apart.site.comm.rank else found):
            if isinstance(part, Exception):
                raise part
            results |= part
        return [results[i] for i in range(len(members))]
