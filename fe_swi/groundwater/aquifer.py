"""The aquifer's properties, cell by cell."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from dolfinx import fem

from fe_swi.errors import InputError
from fe_swi.fem.grid import Grid
from fe_swi.fem.mixed_form import MixedForm
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.mesh.domain import Domain
from fe_swi.threads import one_thread

#: A number, a number for each layer by name, an array over the owned cells, or a DOLFINx Function.
type Field = float | Mapping[str, float] | Array | fem.Function
#: The controls that have a value in each cell.
GROUND = ("permeability", "anisotropy", "porosity", "dispersivity")


def cell_values(domain: Domain, grid: Grid, field: Field, name: str) -> Array:
    """A field as an array over the owned cells."""
    if isinstance(field, Mapping):
        if set(field) != set(domain.layers):
            raise InputError(f"{name}: given for the layers {sorted(field)}, but the mesh has {sorted(domain.layers)}")
        field = np.array([field[layer] for layer in domain.layers])[domain.cell_layer[: grid.cells]]
    values = grid.values(field)
    if total(grid.comm, values.shape != (grid.cells,)):
        raise InputError(f"{name}: expected one value for each of {grid.cells} owned cells, but got {values.shape}")
    return values


@one_thread
class Aquifer:
    """A domain and its ground.

    `hydraulic_conductivity` (m/s, for fresh water) is one field, or a list along x, y and z or along a section's x
    and z. `diffusion`
    (m²/s) acts in the pores, and `dispersivity` (m) is along and across the flow.
    """

    def __init__(
        self,
        domain: Domain,
        hydraulic_conductivity: Field | Sequence[Field],
        porosity: Field,
        diffusion: Field = 0.0,
        dispersivity: tuple[Field, Field] = (0.0, 0.0),
        fresh_density: float = 1000.0,
        sea_density: float = 1025.0,
    ) -> None:
        self.domain, self.grid = domain, domain.grid
        along = hydraulic_conductivity if isinstance(hydraulic_conductivity, Sequence) else [hydraulic_conductivity] * 3
        if len(along) not in (3, self.grid.dim):
            raise InputError(f"hydraulic_conductivity: expected one field, or three along x, y and z, not {len(along)}")
        components = np.column_stack([self._checked(k, "hydraulic_conductivity", positive=True) for k in along])
        #: The principal values, along the mesh's own axes.
        self.hydraulic_conductivity = domain.to_mesh(components) if len(along) == 3 else components
        self.porosity = self._checked(porosity, "porosity", positive=True, most=1.0)
        self.diffusion = self._checked(diffusion, "diffusion")
        self.longitudinal, self.transverse = (self._checked(a, "dispersivity") for a in dispersivity)
        self.contrast = sea_density / fresh_density - 1
        self.pore_volumes = self.porosity * self.grid.volumes
        self._of_grid: dict[object, Any] = {}

    def _checked(self, field: Field, name: str, positive: bool = False, most: float = np.inf) -> Array:
        values = cell_values(self.domain, self.grid, field, name)
        valid = np.isfinite(values) & (values > 0 if positive else values >= 0) & (values <= most)
        if count := total(self.grid.comm, int((~valid).sum())):
            allowed = ("above 0" if positive else "0 or more") + (f" and at most {most:g}" if most < np.inf else "")
            raise InputError(f"{name}: must be {allowed}, and is not in {count} cells")
        return values

    @property
    def tensor(self) -> Array:
        """The hydraulic conductivity as (cells, dim, dim)."""
        return self.hydraulic_conductivity[:, :, None] * np.eye(self.grid.dim)

    @property
    def vertical_tensor(self) -> Array:
        """The part of `tensor` that the control "anisotropy" scales."""
        return self.tensor * np.eye(self.grid.dim)[-1]

    @property
    def form(self) -> MixedForm:
        return self.of_grid(MixedForm)

    def of_grid[T](self, build: Callable[[Grid], T]) -> T:
        """What depends on the grid alone, built once for this aquifer and all that are scaled from it."""
        if build not in self._of_grid:
            self._of_grid[build] = build(self.grid)
        return self._of_grid[build]  # type: ignore[no-any-return]

    def scaled(self, controls: Mapping[str, Array]) -> "Aquifer":
        """The aquifer with the factors that any controls of the `GROUND` give; without any, this one."""
        if not (factors := {name: np.exp(controls[name]) for name in GROUND if name in controls}):
            return self
        scaled = copy(self)
        scaled.hydraulic_conductivity = self.hydraulic_conductivity * np.reshape(
            factors.get("permeability", 1), (-1, 1)
        )
        scaled.hydraulic_conductivity[:, -1] *= factors.get("anisotropy", 1)
        scaled.porosity = self.porosity * factors.get("porosity", 1)
        scaled.pore_volumes = scaled.porosity * self.grid.volumes
        scaled.longitudinal = self.longitudinal * factors.get("dispersivity", 1)
        scaled.transverse = self.transverse * factors.get("dispersivity", 1)
        return scaled
