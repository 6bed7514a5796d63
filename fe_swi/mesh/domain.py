"""A distributed mesh with named layers and sides."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from dolfinx.mesh import Mesh

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.points import extent
from fe_swi.formats.gis.frame import Frame
from fe_swi.mesh.plan import turned


@dataclass(frozen=True)
class Domain:
    """The aquifer. Its mesh has one layer of ghost cells across facets.

    A vertical section is a two-dimensional mesh in (x, z), one metre wide.
    """

    mesh: Mesh
    layers: tuple[str, ...]
    #: Index into `layers` of each owned and ghost cell.
    cell_layer: Array
    #: This rank's exterior facets on each named side. Every rank has every name.
    sides: dict[str, Array]
    #: Degrees anticlockwise from x and y to its own axes, along which the conductivity is given.
    rotation: float = 0.0
    #: Its coordinate system, and a section's line on the map.
    frame: Frame = field(default_factory=Frame)

    @cached_property
    def grid(self) -> Grid:
        axes = np.eye(self.mesh.topology.dim)
        axes[:2, :2] = turned(0.0 if self.section else self.rotation)
        return Grid(self.mesh, axes)

    @property
    def section(self) -> bool:
        return bool(self.mesh.topology.dim == 2)

    @property
    def owned(self) -> int:
        """The number of cells that this rank owns."""
        return int(self.mesh.topology.index_map(self.mesh.topology.dim).size_local)

    @property
    def original_index(self) -> Array:
        """Each owned cell's number in the mesh as it was built or read, whatever the number of ranks."""
        return np.asarray(self.mesh.topology.original_cell_index[: self.owned])

    def to_mesh(self, points: Array) -> Array:
        """Points (x, y, z) in the mesh's own coordinates: a section ignores y."""
        return points[..., ::2] if self.section else points

    def spans(self) -> str:
        """The bounding box in words, for messages. Collective."""
        axes = zip("xz" if self.section else "xyz", *extent(self.mesh), strict=True)
        return ", ".join(f"{axis} from {low:.10g} to {high:.10g}" for axis, low, high in axes)
