"""A case's layers on its mesh: from their keys to the aquifer and to Archie's law."""

from functools import cached_property
from typing import Any

import numpy as np

from fe_swi.case import Case, PointField
from fe_swi.case.pixels import in_cells
from fe_swi.case.water import chemistry
from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.fem.points import extent
from fe_swi.formats.gis.crs import may_be_degrees
from fe_swi.geophysics.petrophysics import Archie
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.keys.mapped import RasterField
from fe_swi.mesh.beds import bed_axes, bedded
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.surface import place

#: A mesh that lies so many metres from the origin is in map coordinates.
_FAR_FROM_ORIGIN = 1e5


def nearest(field: float | PointField | RasterField, domain: Domain, cells: Array | slice = slice(None)) -> Array:
    """A number, a raster, or the nearest of a table's points, in these owned cells. Collective."""
    if isinstance(field, RasterField):
        return in_cells(field, domain, cells)
    centres = domain.grid.centres[cells]
    if not isinstance(field, PointField):
        return np.full(len(centres), float(field))
    from scipy.spatial import KDTree

    _doubt_degrees(field, domain)
    if (line := domain.frame.line) and line.on_map(field.points):
        return field.values[field.tree.query(np.column_stack([line.at(centres[:, 0]), centres[:, 1]]))[1]]
    return field.values[(KDTree(domain.to_mesh(field.points)) if domain.section else field.tree).query(centres)[1]]


def _doubt_degrees(field: PointField, domain: Domain) -> None:
    """The nearest point is found however far off it is, so nothing else would show this. Collective."""
    plan, corners = field.points[:, :2], domain.frame.to_map(np.array(extent(domain.mesh))[:, :-1])
    if may_be_degrees(plan) and np.ptp(plan, axis=0).all() and np.abs(corners).min(axis=0).max() > _FAR_FROM_ORIGIN:
        raise InputError(
            f"a table of values has points such as {place(plan[0], 'xy')}, and the mesh lies at "
            f"{place(corners[0], 'xy')}. If they are degrees, head them 'longitude' and 'latitude'."
        )


class Layers:
    """Refuses a case whose layers are not those of its mesh."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self._case, self._domain, names = case, domain, domain.layers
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

    def values(self, key: str) -> Array:
        """A key of `[[layer]]` in each owned cell, and NaN where it has no value. A list gives a row for each entry."""
        domain = self._domain
        given = {x.name: value for x in self._case.layers if (value := getattr(x, key)) is not None}
        rows = max((len(value) for value in given.values() if isinstance(value, tuple)), default=0)
        values = np.full((rows or 1, domain.owned), np.nan)
        for index, name in enumerate(domain.layers):
            if name in given:
                cells = domain.cell_layer[: domain.owned] == index
                values[:, cells] = [nearest(x, domain, cells) for x in (given[name] if rows else [given[name]])]
        return values if rows else values[0]

    @cached_property
    def _axes(self) -> Array | None:
        """The beds' axes in each owned cell, unless all are level."""
        dips = {layer.name: (layer.dip, layer.dip_direction) for layer in self._case.layers if layer.dip}
        return bed_axes(self._domain, dips) if dips else None

    def _hydraulic_axes(self) -> Array | None:
        """The beds' axes, turned by any `angles`."""
        axes = self._axes
        if not any(layer.gives("angles") for layer in self._case.layers):
            return axes
        from scipy.spatial.transform import Rotation

        turned = Rotation.from_euler("ZYX", self.values("angles").T * [1, -1, -1], degrees=True).as_matrix()
        return np.asarray((self._domain.grid.axes if axes is None else axes) @ turned)

    def aquifer(self) -> Aquifer:
        return Aquifer(
            self._domain,
            hydraulic_conductivity=list(self.values("hydraulic_conductivity")),
            porosity=self.values("porosity"),
            diffusion=self.values("diffusion"),
            dispersivity=tuple(self.values("dispersivity")),
            fresh_density=self._case.fluid.fresh_density,
            sea_density=self._case.fluid.sea_density,
            axes=self._hydraulic_axes(),
            seepage=self.values("seepage"),
            specific_storage=self.values("specific_storage"),
            specific_yield=self.values("specific_yield"),
        )

    def archie(self) -> Archie | None:
        """None unless the case gives all that the law needs. A `bulk_conductivity` stands for ground without pores."""
        layers, fluid = self._case.layers, self._case.fluid
        porous = [layer for layer in layers if layer.bulk_conductivity is None]
        needed = [x for layer in porous for x in (layer.porosity, layer.cementation)]
        needed += [fluid.fresh_conductivity, fluid.sea_conductivity] if porous else []
        if not layers or any(x is None for x in needed):
            return None
        bulk = self.values("bulk_conductivity")
        pores = np.isnan(bulk)
        return Archie(
            porosity=np.where(pores, self.values("porosity"), 0.0),
            cementation=np.where(pores, self.values("cementation"), 1.0),
            fresh_conductivity=fluid.fresh_conductivity or 0.0,
            sea_conductivity=fluid.sea_conductivity or 0.0,
            tortuosity=self.values("tortuosity"),
            surface_conductivity=np.where(pores, self.values("surface_conductivity"), bulk),
            curve=chemistry(fluid).curve,
        )

    def mixing(self) -> dict[str, Any]:
        """What screens mix by without a flow model: the hydraulic conductivity along the beds, if all have one."""
        layers, fluid = self._case.layers, self._case.fluid
        found: dict[str, Any] = {"contrast": fluid.sea_density / fluid.fresh_density - 1}
        if all(stated := [layer.hydraulic_conductivity is not None for layer in layers]):
            along = self.values("hydraulic_conductivity")[: self._domain.grid.dim - 1]
            found["hydraulic_conductivity"] = np.exp(np.log(along).mean(axis=0))
        elif any(stated):
            place = layers[stated.index(False)].place
            log.warning(f"{place}: this layer has no hydraulic conductivity, so all screens mix by length.")
        return found

    def saturation_exponent(self) -> Array:
        """Ground of a `bulk_conductivity` keeps that as it drains."""
        return np.nan_to_num(self.values("saturation_exponent")) * np.isnan(self.values("bulk_conductivity"))

    def electrical_anisotropy(self) -> Array | None:
        """The tensor that each owned cell's electrical conductivity multiplies, unless all are isotropic."""
        if all(layer.electrical_anisotropy == 1 for layer in self._case.layers):
            return None
        return bedded(self._axes, self.values("electrical_anisotropy"))
