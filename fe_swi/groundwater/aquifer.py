"""The aquifer's properties, cell by cell."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem

from fe_swi.errors import InputError
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest, total
from fe_swi.mesh.domain import Domain
from fe_swi.threads import one_thread

#: A number, a number for each layer by name, an array over the owned cells, or a DOLFINx Function.
type Field = float | Mapping[str, float] | Array | fem.Function
#: The controls that have a value in each cell, and the coefficients that each changes.
GROUND = {
    "permeability": ("conductivity",),
    "anisotropy": ("conductivity",),
    "porosity": ("porosity",),
    "dispersivity": ("longitudinal", "transverse"),
    "storage": ("specific_storage",),
    "specific_yield": ("specific_yield",),
}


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

    `hydraulic_conductivity` (m/s, for fresh water) is one field; a list along x, y and z, or along a section's x and z;
    or a symmetric tensor, as a matrix, an array (cells, dim, dim) or a Function. `axes` (cells, dim, dim) turns such a
    list's directions into its columns, for beds that dip; by default they turn with the domain's `rotation`.
    `diffusion` (m²/s) acts in the pores, and `dispersivity`
    (m) is along and across the flow. `specific_storage` is in 1/m. The water table may lie wherever the
    `specific_yield` is above 0. Water seeps out where that meets the ground, unless `seepage` is 0 there.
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
        *,
        axes: Array | None = None,
        specific_storage: Field = 0.0,
        specific_yield: Field = 0.0,
        seepage: Field = 1.0,
    ) -> None:
        self.domain, self.grid = domain, domain.grid
        if (tensor := self._as_tensor(hydraulic_conductivity)) is not None:
            principal, own = _principal(self.grid, tensor)
            hydraulic_conductivity, axes = list(principal.T), own if axes is None else axes @ own
        along = hydraulic_conductivity if isinstance(hydraulic_conductivity, Sequence) else [hydraulic_conductivity] * 3
        if len(along) not in (3, self.grid.dim):
            raise InputError(f"hydraulic_conductivity: expected one field, or three along x, y and z, not {len(along)}")
        components = np.column_stack([self._checked(k, "hydraulic_conductivity", positive=True) for k in along])
        #: The principal values, along the columns of `axes`. The last is across the beds.
        self.hydraulic_conductivity = domain.to_mesh(components) if len(along) == 3 else components
        self.axes = self.grid.axes if axes is None else axes
        self.porosity = self._checked(porosity, "porosity", positive=True, most=1.0)
        self.diffusion = self._checked(diffusion, "diffusion")
        self.longitudinal, self.transverse = (self._checked(a, "dispersivity") for a in dispersivity)
        self.specific_storage = self._checked(specific_storage, "specific_storage", most=1.0)
        self.specific_yield = self._checked(specific_yield, "specific_yield")
        if count := total(self.grid.comm, int((self.specific_yield > self.porosity).sum())):
            raise InputError(f"specific_yield: must be at most the porosity, and is not in {count} cells")
        self.seepage = self._checked(seepage, "seepage") > 0
        self.elastic = largest(self.grid.comm, self.specific_storage) > 0
        self.unconfined = largest(self.grid.comm, self.specific_yield) > 0
        #: Whether the heads are a state of their own.
        self.stores = self.elastic or self.unconfined
        self.contrast = sea_density / fresh_density - 1
        self.pore_volumes = self.porosity * self.grid.volumes

    def _checked(self, field: Field, name: str, positive: bool = False, most: float = np.inf) -> Array:
        values = cell_values(self.domain, self.grid, field, name)
        valid = np.isfinite(values) & (values > 0 if positive else values >= 0) & (values <= most)
        if count := total(self.grid.comm, int((~valid).sum())):
            allowed = ("above 0" if positive else "0 or more") + (f" and at most {most:g}" if most < np.inf else "")
            raise InputError(f"{name}: must be {allowed}, and is not in {count} cells")
        return values

    def _as_tensor(self, given: Any) -> Array | None:
        """(cells, dim, dim), if that is what was given."""
        grid = self.grid
        if isinstance(given, fem.Function):
            given = grid.values(given)
        elif isinstance(given, Sequence) and all(isinstance(row, Sequence) for row in given):
            given = np.array(given, dtype=float)
        if not isinstance(given, np.ndarray) or given.ndim < 2:
            return None
        given = given[..., ::2, ::2] if self.domain.section and given.shape[-2:] == (3, 3) else given
        if total(grid.comm, given.shape not in ((grid.dim, grid.dim), (grid.cells, grid.dim, grid.dim))):
            raise InputError(f"hydraulic_conductivity: a tensor is {grid.dim} by {grid.dim}, but got {given.shape}")
        return np.broadcast_to(given, (grid.cells, grid.dim, grid.dim))

    def tensor(self, weights: Array | float = 1.0) -> Array:
        """The hydraulic conductivity (cells, dim, dim), with a weight on each principal value."""
        return (self.axes * (weights * self.hydraulic_conductivity)[:, None]) @ self.axes.swapaxes(-1, -2)

    @cached_property
    def coefficients(self) -> dict[str, Array | float]:
        """The inputs that it gives to the forms, by their names in `fe_swi.equations.state`."""
        grid = self.grid
        return {
            "conductivity": self.tensor(),
            "porosity": self.porosity,
            "diffusion": self.diffusion,
            "longitudinal": self.longitudinal,
            # With no transverse dispersion at all, the facet system of other cells than boxes would be singular.
            "transverse": self.transverse if grid.boxes else np.maximum(self.transverse, 1e-3 * self.longitudinal),
            "specific_storage": self.specific_storage,
            "specific_yield": np.minimum(self.specific_yield, self.porosity),
            "unconfined": 1.0 * (self.specific_yield > 0),
            **grid.once(_geometry),
            "contrast": float(self.contrast),
        }

    @cached_property
    def across(self) -> Array:
        """The part of the tensor that lies across the beds."""
        return self.tensor(np.eye(self.grid.dim)[-1])

    def direction(self, control: str) -> dict[str, Array | float]:
        """The derivatives of the `coefficients` by one of the controls of the `GROUND`."""
        found = {name: self.across if control == "anisotropy" else self.coefficients[name] for name in GROUND[control]}
        if self.unconfined and control in ("porosity", "specific_yield"):  # no more drains than the pores hold
            bound = (self.specific_yield > self.porosity) == (control == "porosity")
            found["specific_yield"] = bound * self.coefficients["specific_yield"]
        return found

    def scaled(self, controls: Mapping[str, Array]) -> "Aquifer":
        """The aquifer with the factors that any controls of the `GROUND` give; without any, this one."""
        if not (factors := {name: np.exp(controls[name]) for name in GROUND if name in controls}):
            return self
        scaled = copy(self)
        for kept in ("coefficients", "across"):
            vars(scaled).pop(kept, None)
        scaled.hydraulic_conductivity = self.hydraulic_conductivity * np.reshape(
            factors.get("permeability", 1), (-1, 1)
        )
        scaled.hydraulic_conductivity[:, -1] *= factors.get("anisotropy", 1)
        scaled.porosity = self.porosity * factors.get("porosity", 1)
        scaled.pore_volumes = scaled.porosity * self.grid.volumes
        scaled.longitudinal = self.longitudinal * factors.get("dispersivity", 1)
        scaled.transverse = self.transverse * factors.get("dispersivity", 1)
        scaled.specific_storage = self.specific_storage * factors.get("storage", 1)
        scaled.specific_yield = self.specific_yield * factors.get("specific_yield", 1)
        return scaled


def _geometry(grid: Grid) -> dict[str, Array]:
    """A simplex fills over its whole height, and any other cell over its mean height."""
    shadows = np.abs(grid.facet_normals[:, -1])[grid.cell_facets]
    z, plan = grid.centres[:, -1].copy(), shadows.sum(axis=1) / 2
    thickness = grid.extents[:, -1].copy() if grid.simplex else grid.volumes / plan
    lowest = grid.mesh.geometry.x[:, grid.dim - 1][grid.nodes[: grid.cells]].min(axis=1)
    return {
        "volume": grid.volumes,
        "size": grid.sizes,
        "elevation": z,
        "bottom": lowest if grid.simplex else z - thickness / 2,
        "thickness": thickness,
        "overhang": np.einsum("cf,cfa->ca", shadows, grid.arms) / (2 * plan[:, None]),
        "ground": grid.facet_centres[:, -1].copy(),
    }


def _principal(grid: Grid, tensors: Array) -> tuple[Array, Array]:
    """The principal values and axes, in the order of how steep the axes are."""
    sound = np.abs(tensors - tensors.swapaxes(1, 2)).max(axis=(1, 2)) <= 1e-9 * np.abs(tensors).max(axis=(1, 2))
    if count := total(grid.comm, int((~sound).sum())):
        raise InputError(f"hydraulic_conductivity: a tensor must be finite and symmetric, and is not in {count} cells")
    values, axes = np.linalg.eigh(tensors)
    order = np.abs(axes[:, -1]).argsort(axis=1, kind="stable")
    return np.take_along_axis(values, order, axis=1), np.take_along_axis(axes, order[:, None], axis=2)
