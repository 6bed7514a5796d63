"""What drives the aquifer: standing water, inflow, recharge and wells. See `fluid` for the signs."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.points import screen_lengths
from fe_swi.formats.gis.shapes import Drawing, as_shape
from fe_swi.formats.series import Series
from fe_swi.mesh import traces
from fe_swi.mesh.domain import Domain

type Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Boundary:
    """Part of a side: all of it, or the facets in some `layers` and within ranges of `x`, `y` and `z`.

    With no side, it is the walls `along` a line, as far as `reach` (m) from it, or else the top `within` a polygon.
    Each is a list of points (x, y), a Shapely geometry or a file.

    Its `salinity` enters only with inflowing water, unless it is `fixed_salinity`, which dispersion also sees.
    `place` says where it was defined, for messages.
    """

    side: str | None
    _: KW_ONLY
    salinity: float | Series = 0.0
    fixed_salinity: bool = False
    name: str | None = None
    layers: Sequence[str] = ()
    x: Span | None = None
    y: Span | None = None
    z: Span | None = None
    along: Drawing = None
    within: Drawing = None
    reach: float | None = None
    place: str | None = None

    @property
    def label(self) -> str:
        """Its name in the results."""
        return self.name or self.side or ("top" if self.along is None else "walls")

    @property
    def where(self) -> str:
        return self.place or f"boundary {self.label!r}"

    def facets(self, domain: Domain) -> Array:
        """This rank's facets of it, in the grid's numbering."""
        grid = domain.grid
        side = self.side or ("top" if self.along is None and self.within is not None else None)
        if side not in domain.sides and (side or self.along is None):
            raise InputError(f"{self.where}: no side is named {side!r}; the mesh has {', '.join(domain.sides)}")
        if unknown := [layer for layer in self.layers if layer not in domain.layers]:
            raise InputError(f"{self.where}: no layer is named {unknown[0]!r}; the mesh has {', '.join(domain.layers)}")
        facets = self._on_map(domain, grid.facets_among(domain.sides[side]) if side else traces.walls(grid))
        if self.layers:
            wanted = [domain.layers.index(layer) for layer in self.layers]
            facets = facets[np.isin(domain.cell_layer[grid.facet_cells[0, facets]], wanted)]
        for axis, span in enumerate((self.x, self.z) if domain.section else (self.x, self.y, self.z)):
            if span is not None:
                centres, slack = grid.facet_centres[facets, axis], 1e-9 * (span[1] - span[0])
                facets = facets[(centres >= span[0] - slack) & (centres <= span[1] + slack)]
        if not total(grid.comm, len(facets)):
            among = f"of the side {side!r}" if side else "along its line"
            raise InputError(f"{self.where}: no facet {among} lies in its layers and ranges")
        return facets

    def _on_map(self, domain: Domain, facets: Array) -> Array:
        comm = domain.grid.comm
        if self.along is not None:
            line = as_shape(self.along, "line", domain.frame)
            if total(comm, len(np.intersect1d(facets, traces.walls(domain.grid)))) or not self.side:
                facets = traces.following(domain, facets, line, self.reach, self.where)
            elif not total(comm, len(facets := traces.crossed(domain, facets, line))):
                raise InputError(f"{self.where}: its line does not cross the mesh, which spans {domain.spans()}")
        if self.within is not None:
            facets = traces.within(domain, facets, as_shape(self.within, "area", domain.frame))
            if not total(comm, len(facets)):
                raise InputError(
                    f"{self.where}: no facet has its centre within the polygon. Check its coordinates, or use smaller "
                    f"cells. The mesh spans {domain.spans()}"
                )
        return facets


@dataclass(frozen=True, eq=False)
class Water(Boundary):
    """Standing water, hydrostatic in its own density, on the facets whose centres are not above its `level` (m).

    With a `leakance` (1/s) it is behind a bed, as a river is, or far away, as a general head is.
    """

    level: float | Series
    salinity: float | Series = field(kw_only=True)
    leakance: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        _require_leakance(self, self.leakance)


@dataclass(frozen=True, eq=False)
class Drain(Boundary):
    """Takes `leakance` (1/s) × (water table − `level`) for each unit of plan area, and gives nothing."""

    level: float | Series
    leakance: float

    def __post_init__(self) -> None:
        _require_leakance(self, self.leakance)


def _require_leakance(boundary: Boundary, leakance: float | None) -> None:
    if leakance is not None and not 0 < leakance < np.inf:
        raise InputError(f"{boundary.where}: its leakance must be above 0, but is {leakance}")


@dataclass(frozen=True, eq=False)
class Inflow(Boundary):
    """A Darcy `flux` (m/s) into the aquifer."""

    flux: float | Series


@dataclass(frozen=True, eq=False)
class Recharge(Inflow):
    """A `flux` (m/s) for each unit of plan area, wherever the ground is not under standing water.

    A negative flux is evaporation, and leaves its salt behind, if `salinity` is 0. Otherwise it takes the salt with it.
    """


@dataclass(frozen=True, eq=False)
class Well:
    """A vertical screen (bottom, top) at (x, y). `pumping` (m³/s) is shared along it by transmissivity.

    Negative pumping injects water of the given `salinity`.
    """

    position: Sequence[float]
    screen: Span
    pumping: float | Series = 0.0
    _: KW_ONLY
    salinity: float | Series = 0.0
    name: str | None = None
    place: str | None = None

    def lengths(self, domain: Domain) -> tuple[Array, Array]:
        """The owned cells that the screen crosses, and its length in each."""
        position = np.array(self.position[: domain.grid.dim - 1], dtype=float)
        cells, lengths = screen_lengths(domain.mesh, position, *self.screen)
        inside, (bottom, top) = total(domain.grid.comm, lengths.sum()), self.screen
        if not inside > (top - bottom) * (1 - 1e-6) > 0:
            raise InputError(
                f"{self.place or f'well {self.name!r}'}: at the position {[float(x) for x in self.position]}, only "
                f"{inside:g} m of the screen from {bottom:g} to {top:g} lies in the mesh, which spans {domain.spans()}"
            )
        return cells, lengths
