"""What a term is written in. A term is a function from a `State` to a UFL form, and a model is a sum of terms."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import ufl

from fe_swi.equations.fluid import IdealMixing
from fe_swi.errors import InputError
from fe_swi.fem.spaces import Spaces
from fe_swi.mesh.domain import Domain

type Term = Callable[["State"], ufl.Form]


def _on(space: str) -> Any:
    """An input: the solver gives its values under the field's name."""
    return field(metadata={"space": space})


@dataclass(frozen=True, kw_only=True)
class State:
    """The aquifer at one moment, as UFL. All is in SI, and z is the last axis."""

    head: Any = _on("cells")  #: h, the fresh-water head, in DG0
    flux: Any = _on("fluxes")  #: q, the Darcy flux, in RT
    concentration: Any = _on("cells")  #: c, what is transported, in DG0
    previous: Any = _on("cells")  #: c before the step
    previous_head: Any = _on("cells")  #: h before the step
    step: Any = _on("cells")  #: the step's length
    #: The share of the cell that lies under the water table: before the step for the flow, and after it for the salt.
    wet: Any = _on("cells")

    conductivity: Any = _on("tensors")  #: K, the hydraulic conductivity for fresh water
    porosity: Any = _on("cells")  #: φ
    diffusion: Any = _on("cells")  #: in the pores
    longitudinal: Any = _on("cells")  #: the dispersivity along the flow
    transverse: Any = _on("cells")  #: the dispersivity across it
    specific_storage: Any = _on("cells")  #: S_s
    specific_yield: Any = _on("cells")  #: S_y
    unconfined: Any = _on("cells")  #: 1 where the water table may lie, and 0 elsewhere

    volume: Any = _on("cells")  #: each cell's volume
    size: Any = _on("cells")  #: each cell's least extent
    elevation: Any = _on("cells")  #: of its centre
    bottom: Any = _on("cells")  #: the elevation from which it fills with water
    thickness: Any = _on("cells")  #: the height over which it does
    overhang: Any = _on("vectors")  #: from a simplex's centroid to the middle of its shadow in plan; 0 in other cells
    ground: Any = _on("facets")  #: the elevation of each facet's centre

    pumped: Any = _on("cells")  #: m³/s that wells take from each cell
    injected: Any = _on("cells")  #: m³/s that they give it
    evaporated: Any = _on("cells")  #: m³/s that evaporation takes from the water table in it
    intake: Any = _on("cells")  #: the foot of the screen that pumps from it
    drains: Any = _on("cells")  #: the leakance of its drains, times their area
    drain_level: Any = _on("cells")
    #: Of one boundary on listed cells, in its term of `fe_swi.equations.exchange`.
    supply: Any = _on("cells")  #: m³/s that it gives
    conductance: Any = _on("cells")  #: m²/s
    stage: Any = _on("cells")  #: the level of its water
    stage_density: Any = _on("cells")  #: (ρ − ρ_F)/ρ_F of that water
    contact: Any = _on("cells")  #: the elevation at which that water meets the aquifer's
    floor: Any = _on("cells")  #: the levels between which its flow follows the head
    ceiling: Any = _on("cells")
    level: Any = _on("facets")  #: of the water that stands on the boundary; zero where none does
    depth: Any = _on("facets")  #: of that water over each facet's centre
    entering: Any = _on("facets")  #: the concentration of the water beyond the boundary
    inflow: Any = _on("facets")  #: m/s into the aquifer, for each unit of the boundary's area
    recharge: Any = _on("facets")  #: the same for each unit of plan area
    resistance: Any = _on("facets")  #: one over the leakance of the bed under standing water
    seeping: Any = _on("facets")  #: where water may seep out, one over the distance to the cell's centre
    trace: Any = _on("facets")  #: c on the boundary

    test: Any  #: w, in DG0
    test_flux: Any  #: v, in RT
    test_trace: Any  #: μ, uniform on each facet of the boundary
    #: ∇c and ∇w, as RT fields (see `fe_swi.fem.mixed_form`). Only dispersion's terms have them.
    gradient: Any = None
    test_gradient: Any = None

    fluid: IdealMixing
    normal: Any
    dx: ufl.Measure
    #: `dx` for terms in the flux. On boxes it takes the vertices, which gives the cell-centred scheme.
    vertex_rule: ufl.Measure
    #: The same for a term in each cell's mean flux.
    mean_rule: ufl.Measure
    #: `ds` is the whole boundary, and `ds("west")` one of the mesh's sides.
    ds: Any

    @property
    def salinity(self) -> Any:
        """ω, the mass fraction of sea water."""
        return self.fluid.salinity(self.concentration)

    @classmethod
    def on(cls, domain: Domain, spaces: Spaces, fluid: IdealMixing) -> "State":
        dim, cells = spaces.grid.dim, spaces.cells()
        homes = {"cells": cells, "tensors": spaces.cells(dim, dim), "fluxes": spaces.fluxes, "facets": spaces.facets}
        homes["vectors"] = spaces.cells(dim)
        inputs = {x.name: spaces.input(x.name, homes[x.metadata["space"]]) for x in fields(cls) if x.metadata}
        return cls(
            **inputs | ({} if spaces.grid.simplex else {"overhang": ufl.zero(dim)}),
            test=cells.test,
            test_flux=spaces.fluxes.test,
            test_trace=spaces.facets.test,
            fluid=replace(fluid, contrast=spaces.input("contrast", cells)),
            normal=ufl.FacetNormal(domain.mesh),
            dx=ufl.Measure("dx", domain.mesh),
            vertex_rule=spaces.vertex_rule,
            mean_rule=spaces.uniform_rule if spaces.grid.simplex else spaces.vertex_rule,
            ds=_Sides(domain),
        )


#: The names under which the solver gives values.
INPUTS = frozenset(each.name for each in fields(State) if each.metadata)


class _Sides:
    """The measure of the boundary, which is called with the name of a side."""

    def __init__(self, domain: Domain) -> None:
        grid, self._names = domain.grid, list(domain.sides)
        slots = [np.sort(grid.facet_slots[0, grid.facets_among(facets)]) for facets in domain.sides.values()]
        slots.append(np.sort(grid.facet_slots[0, grid.exterior]))
        parts = [(i, np.column_stack(np.divmod(x, grid.width)).astype(np.int32).ravel()) for i, x in enumerate(slots)]
        # The whole boundary is 0, so that a form over it is compiled once for all meshes.
        self._ds = ufl.Measure("ds", domain.mesh, subdomain_data=[((i + 1) % len(parts), x) for i, x in parts])

    def __call__(self, side: str | None = None, **options: Any) -> ufl.Measure:
        if side is not None and side not in self._names:
            raise InputError(f"ds: no side is named {side!r}; the mesh has {', '.join(self._names)}")
        return self._ds(0 if side is None else self._names.index(side) + 1, **options)

    def __rmul__(self, integrand: Any) -> ufl.Form:
        return integrand * self()
