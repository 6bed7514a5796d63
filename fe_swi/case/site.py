"""From a case to its models. Whatever can be checked against the mesh is checked here, before any solve."""

import logging
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from mpi4py import MPI

from fe_swi.case import Case, PointField, schema
from fe_swi.case.meshing import case_domain, same_mesh, transfer
from fe_swi.case.standing_water import StandingWater
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats import limits
from fe_swi.geophysics.petrophysics import Archie, Petrophysics
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.boundaries import Boundary, Inflow, Recharge, Water, Well
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.sweeps import MEMORY
from fe_swi.inversion.coupled import CoupledModel
from fe_swi.inversion.options import Options
from fe_swi.mesh.beds import bed_axes, bedded
from fe_swi.mesh.domain import Domain
from fe_swi.observations.observation import Observation
from fe_swi.unknowns.unknown import Guesses

log = logging.getLogger("fe_swi")


class Site:
    """A case on its mesh.

    `rock` makes another petrophysical law from the case's own, Archie's. A `domain` or a `hydraulic_conductivity`
    (3, owned cells) replaces the case's.
    """

    def __init__(
        self,
        case: Case,
        comm: MPI.Comm = MPI.COMM_WORLD,
        rock: Callable[[Archie], Petrophysics] | None = None,
        domain: Domain | None = None,
        hydraulic_conductivity: Array | None = None,
    ) -> None:
        self.case, self.comm, self.make_rock, self._conductivity = case, comm, rock, hydraulic_conductivity
        self.domain = domain or case_domain(case, comm)
        if case.needing("conductivity") and not case.unplaced:
            around = StandingWater(case, self.domain).ground
            placed = case.with_data(lambda tables: tables[0].placed(tables, self.domain, around))
            self.case = replace(placed, unplaced=case)
        problems: list[str] = []
        checks: list[Callable[[], object]] = [self._check_layers, self._check_flow]
        checks += [partial(table.check, self.domain) for table in self.case.data.values()]
        for check in (*checks, lambda: self.earlier):
            try:
                check()
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*dict.fromkeys(problems))

    def _check_layers(self) -> None:
        case, names = self.case, self.domain.layers
        if case.mesh is None:
            return
        problems = [
            f"{layer.at('name')}: the mesh has no layer named {layer.name!r}; it has {', '.join(names)}"
            for layer in case.layers
            if layer.name not in names and case.mesh.file
        ]
        missing = [name for name in names if name not in {layer.name for layer in case.layers}]
        problems += [f"{case.mesh.at('file')}: the mesh's layer {name!r} has no [[layer]]" for name in missing]
        if problems:
            raise InputError(*problems)

    def _check_flow(self) -> None:
        if self.groundwater and len(self.groundwater.times) > limits.MAX_STEPS:
            raise InputError(f"{self.case.path}: the coupling needs more than {limits.MAX_STEPS} steps; shorten [time]")

    def nearest(self, field: float | PointField) -> Array:
        """A number, or the nearest of a table's points, in each owned cell."""
        if not isinstance(field, PointField):
            return np.full(self.domain.owned, float(field))
        from scipy.spatial import KDTree

        return field.values[KDTree(self.domain.to_mesh(field.points)).query(self.domain.grid.centres)[1]]

    def by_layer(self, value: Callable[[schema.Layer], Any]) -> Array:
        """A layer's property in each owned cell."""
        self._check_layers()
        values, cell_layer = np.zeros(self.domain.owned), self.domain.cell_layer[: self.domain.owned]
        for layer in self.case.layers:
            if layer.name in self.domain.layers:
                values = np.where(
                    cell_layer == self.domain.layers.index(layer.name), self.nearest(value(layer)), values
                )
        return values

    @cached_property
    def hydraulic_conductivity(self) -> Array:
        """Along x, y and z, as (3, owned cells)."""
        if self._conductivity is not None:
            return self._conductivity
        return np.array([self._along("hydraulic_conductivity", axis) for axis in range(3)])

    def _along(self, name: str, axis: int) -> Array:
        return self.by_layer(lambda layer: getattr(layer, name)[axis])

    @cached_property
    def axes(self) -> Array | None:
        """The beds' axes in each owned cell, unless all are level."""
        dips = {layer.name: (layer.dip, layer.dip_direction) for layer in self.case.layers if layer.dip}
        return bed_axes(self.domain, dips) if dips else None

    @cached_property
    def electrical_anisotropy(self) -> Array | None:
        """The tensor that each owned cell's electrical conductivity multiplies, unless all are isotropic."""
        if all(layer.electrical_anisotropy == 1 for layer in self.case.layers):
            return None
        return bedded(self.axes, self.by_layer(lambda layer: layer.electrical_anisotropy))

    @cached_property
    def groundwater(self) -> Groundwater | None:
        return self.flow_with(self.hydraulic_conductivity) if self.case.time else None

    def flow_with(self, hydraulic_conductivity: Array) -> Groundwater:
        case = self.case
        assert case.time
        aquifer = Aquifer(
            self.domain,
            list(hydraulic_conductivity),
            self.by_layer(lambda layer: layer.porosity),
            self.by_layer(lambda layer: layer.diffusion),
            (self._along("dispersivity", 0), self._along("dispersivity", 1)),
            case.fluid.fresh_density,
            case.fluid.sea_density,
            axes=self.axes,
        )
        wells = [
            Well(w.position, w.screen, w.pumping, salinity=w.salinity, name=w.name, place=w.place) for w in case.wells
        ]
        numerics: Any = case.numerics
        return Groundwater(
            aquifer,
            [_boundary(each) for each in case.boundaries],
            wells,
            duration=None if case.time.steady else case.time.duration,
            step=case.time.step,
            substeps=numerics.substeps,
            transport=numerics.transport,
            solver=numerics.solver,
        )

    @cached_property
    def rock(self) -> Petrophysics | None:
        """The petrophysical law, if the case gives all that it needs."""
        case, fluid = self.case, self.case.fluid
        porous = [layer for layer in case.layers if layer.bulk_conductivity is None]
        needed = [x for layer in porous for x in (layer.porosity, layer.cementation)]
        needed += [fluid.fresh_conductivity, fluid.sea_conductivity] if porous else []
        if not case.layers or any(x is None for x in needed):
            return None
        archie = Archie(
            self.by_layer(lambda layer: layer.porosity if layer in porous else 0.0),
            self.by_layer(lambda layer: layer.cementation if layer in porous else 1.0),
            fluid.fresh_conductivity or 0.0,
            fluid.sea_conductivity or 0.0,
            self.by_layer(lambda layer: layer.tortuosity),
            self.by_layer(lambda layer: layer.bulk_conductivity or layer.surface_conductivity),
        )
        return self.make_rock(archie) if self.make_rock else archie

    @cached_property
    def data(self) -> list[Observation]:
        """In the order of `case.data`."""
        shared: dict[Any, Any] = {}
        return [table.build(self.domain, self.electrical_anisotropy, shared) for table in self.case.data.values()]

    @cached_property
    def model(self) -> CoupledModel:
        memory = self.case.numerics.memory
        return CoupledModel(self.groundwater or self.domain, self.rock, self.data, memory * 1e9 if memory else MEMORY)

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
            return None if salinity is None else self.nearest(salinity)
        if self.earlier.groundwater:
            log.info(f"running {self.earlier.case.path.name} for the initial state")
        return self._end_of(self.earlier.groundwater)

    def _end_of(self, groundwater: Groundwater | None) -> Array | None:
        """The salinity with which the earlier case ends, if this is its flow."""
        assert self.earlier
        last = self.earlier.initial
        if groundwater:
            last = groundwater.grid.values(groundwater.final_salinity(last))
        return last if last is None else transfer(last, self.earlier.domain, self.domain)

    @property
    def past(self) -> Guesses | None:
        """The initial salinity under a factor on the earlier case's permeability, if an earlier case is run."""
        earlier = self.earlier
        if earlier is None or earlier.groundwater is None:
            return None
        return lambda factor: np.asarray(self._end_of(earlier.flow_with(factor * earlier.hydraulic_conductivity)))


def _boundary(given: schema.Boundary) -> Boundary:
    kinds: dict[str, type[Boundary]] = {"water": Water, "inflow": Inflow, "recharge": Recharge}
    kind = kinds[given.type]
    return kind(**{each.name: getattr(given, each.name) for each in fields(kind)})
