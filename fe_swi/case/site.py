"""From a case to its models. Whatever can be checked against the mesh is checked here, before any solve."""

import logging
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from mpi4py import MPI

from fe_swi.case import Case, schema
from fe_swi.case.layers import Layers, nearest
from fe_swi.case.meshing import case_domain, same_mesh, transfer
from fe_swi.case.reruns import Reruns
from fe_swi.case.standing_water import StandingWater
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats import limits
from fe_swi.geophysics.petrophysics import Archie, Petrophysics
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.boundaries import Boundary, Drain, Inflow, Recharge, Water, Well
from fe_swi.groundwater.listed import Listed
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.sweeps import MEMORY
from fe_swi.inversion.coupled import CoupledModel
from fe_swi.inversion.options import Options
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import WITHOUT_FLOW
from fe_swi.observations.observation import Observation
from fe_swi.unknowns.unknown import Guesses

log = logging.getLogger("fe_swi")


class Site:
    """A case on its mesh.

    `rock` makes another petrophysical law from the case's own, Archie's. `domain` is its mesh, if that has been built.
    `head` is where a run that goes on from a result begins.
    """

    def __init__(
        self,
        case: Case,
        comm: MPI.Comm = MPI.COMM_WORLD,
        rock: Callable[[Archie], Petrophysics] | None = None,
        domain: Domain | None = None,
        head: Array | None = None,
    ) -> None:
        self.case, self.comm, self.make_rock, self._head = case, comm, rock, head
        self.domain = domain or case_domain(case, comm)
        if case.needing("conductivity") and not case.unplaced:
            around = StandingWater(case, self.domain).ground
            placed = case.with_data(lambda tables: tables[0].placed(tables, self.domain, around))
            self.case = replace(placed, unplaced=case)
        problems: list[str] = []
        checks: list[Callable[[], object]] = [lambda: self.layers, self._check_flow]
        checks += [partial(table.check, self.domain) for table in self.case.data.values()]
        for check in (*checks, lambda: self.earlier):
            try:
                check()
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*dict.fromkeys(problems))

    def _check_flow(self) -> None:
        if self.groundwater and len(self.groundwater.times) > limits.MAX_STEPS:
            raise InputError(f"{self.case.path}: the coupling needs more than {limits.MAX_STEPS} steps; shorten [time]")

    @cached_property
    def layers(self) -> Layers:
        return Layers(self.case, self.domain)

    @cached_property
    def groundwater(self) -> Groundwater | None:
        return self._flow(self.layers.aquifer()) if self.case.time else None

    def _flow(self, aquifer: Aquifer) -> Groundwater:
        case = self.case
        assert case.time
        wells = [
            Well(w.position, w.screen, w.pumping, salinity=w.salinity, name=w.name, place=w.place) for w in case.wells
        ]
        numerics: Any = case.numerics
        level = case.initial.level if case.initial else None
        return Groundwater(
            aquifer,
            [_boundary(each) for each in case.boundaries],
            wells,
            duration=None if case.time.steady else case.time.duration,
            step=case.time.step,
            breaks=case.time.breaks,
            substeps=numerics.substeps,
            transport=numerics.transport,
            solver=numerics.solver,
            level=level,
            head=None if level is not None else self._first_heads,
        )

    @cached_property
    def rock(self) -> Petrophysics | None:
        """The petrophysical law, if the case gives all that it needs."""
        archie = self.layers.archie()
        return self.make_rock(archie) if archie and self.make_rock else archie

    @cached_property
    def data(self) -> list[Observation]:
        """In the order of `case.data`."""
        shared: dict[Any, Any] = {WITHOUT_FLOW: self.layers.mixing}
        anisotropy = self.layers.electrical_anisotropy()
        return [table.build(self.domain, anisotropy, shared) for table in self.case.data.values()]

    @cached_property
    def model(self) -> CoupledModel:
        memory, exponent = self.case.numerics.memory, self.layers.saturation_exponent()
        flow, memory = self.groundwater or self.domain, memory * 1e9 if memory else MEMORY
        return CoupledModel(flow, self.rock, self.data, memory, saturation_exponent=exponent)

    @property
    def options(self) -> Options:
        return Options(**{each.name: getattr(self.case.inversion, each.name) for each in fields(Options)})

    @cached_property
    def earlier(self) -> "Site | None":
        """The site of the case that `[initial]` names."""
        case = self.case.initial.case if self.case.initial else None
        if case is None:
            return None
        return Site(case, self.comm, domain=self.domain if same_mesh(case, self.case) else None)

    @cached_property
    def initial(self) -> Array | None:
        """The initial salinity of the owned cells. This runs the earlier case, if there is one."""
        if self.earlier is None:
            salinity = self.case.initial.salinity if self.case.initial else None
            return None if salinity is None else nearest(salinity, self.domain)
        return self._earlier_end[0]

    def _first_heads(self) -> Array | None:
        if self.case.initial and self.case.initial.head is not None:
            return nearest(self.case.initial.head, self.domain)
        return self._earlier_end[1] if self.case.initial and self.case.initial.case else self._head

    def free_past(self) -> None:
        """Makes the initial state, and then gives back the memory of the earlier case's models."""
        _ = self.initial
        for name in ("earlier", "_reruns"):
            vars(self).pop(name, None)

    @cached_property
    def _earlier_end(self) -> tuple[Any, Any]:
        assert self.earlier
        if self.earlier.groundwater is None:
            return transfer(np.asarray(self.earlier.initial), self.earlier.domain, self.domain), None
        log.info(f"running {self.earlier.case.path.name} for the initial state")
        return self._end_under(1.0, "salinity"), self._end_under(1.0, "head") if self._stores else None

    @property
    def _stores(self) -> bool:
        return bool(self.groundwater and self.groundwater.aquifer.stores)

    @cached_property
    def _reruns(self) -> Reruns:
        assert self.earlier and self.earlier.groundwater
        return Reruns(self.earlier.groundwater, self.earlier._flow, np.asarray(self.earlier.initial))

    def _end_under(self, factor: float, field: str) -> Array:
        """The "salinity" or the "head" with which the earlier case ends, under a factor on its permeability."""
        assert self.earlier
        return transfer(self._reruns.end(factor)[field == "head"], self.earlier.domain, self.domain)

    @property
    def past(self) -> Guesses | None:
        """The initial salinity under a factor on the earlier case's permeability, if an earlier case is run."""
        return partial(self._end_under, field="salinity") if self.earlier and self.earlier.groundwater else None

    @property
    def past_heads(self) -> Guesses | None:
        """The change in the first heads under that factor, if they are the earlier case's."""
        if not (self.past and self._stores) or (self.case.initial and self.case.initial.level is not None):
            return None
        return cache(lambda factor: self._end_under(factor, "head") - self._earlier_end[1])


def _boundary(given: schema.Boundary) -> Boundary:
    kinds: dict[str, type[Boundary]] = {"water": Water, "inflow": Inflow, "recharge": Recharge, "drain": Drain}
    kind = Listed if given.type == "cells" else kinds[given.type]
    return kind(**{each.name: getattr(given, each.name) for each in fields(kind)})
