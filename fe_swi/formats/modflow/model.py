"""A MODFLOW model as plain arrays, in its own units. Arrays over cells are (layers, columns of the plan)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.limits import MAX_CELLS, MAX_STEPS
from fe_swi.solvers import Array

#: The entries of a package from one time on: "cell", and others by their names in a boundary's table.
type Frame = dict[str, Array]


@dataclass
class Findings:
    """What the import has to tell, as sentences that begin with a file's name."""

    #: How things were placed, and what was left out to no effect.
    notes: list[str] = field(default_factory=list)
    #: What was assumed, or is stated in another way that comes close.
    doubts: list[str] = field(default_factory=list)
    #: What was left out and changes the answer, by the word with which a user accepts that.
    losses: dict[str, list[str]] = field(default_factory=dict)

    def lose(self, word: str, text: str) -> None:
        self.losses.setdefault(word.upper(), []).append(text)


@dataclass
class Stress:
    """One package of boundary conditions. `law` is that of a boundary on listed cells."""

    name: str
    kind: str
    file: Path
    law: str
    #: Each holds from its time to the next.
    frames: list[tuple[float, Frame]]
    evaporates: bool = False
    #: The names of the entries in some cells.
    labels: dict[int, str] = field(default_factory=dict)


@dataclass
class Grid:
    file: Path
    #: (layers, rows, columns), or (layers, cells of the plan).
    shape: tuple[int, ...]
    #: On the map.
    vertices: Array
    #: The vertices of all polygons, one after the other and anticlockwise, and the polygon that each belongs to.
    corners: Array
    polygon: Array
    #: (layers + 1, columns), from the top down.
    surfaces: Array
    #: Above 0 where a cell is active, and below 0 where water passes through it vertically.
    domain: Array
    rotation: float = 0.0
    crs: str | None = None

    @property
    def active(self) -> Array:
        return self.domain > 0

    @property
    def thickness(self) -> Array:
        return -np.diff(self.surfaces, axis=0)

    @cached_property
    def elevations(self) -> Array:
        """Of each cell's centre, by its number."""
        return (self.surfaces[1:] + self.surfaces[:-1]).ravel() / 2

    @cached_property
    def areas(self) -> Array:
        return signed_areas(self.vertices, self.corners, self.polygon)

    def place(self, cell: int | np.integer) -> str:
        names = ("layer", "row", "column") if len(self.shape) == 3 else ("layer", "cell")
        return ", ".join(f"{a} {i + 1}" for a, i in zip(names, np.unravel_index(cell, self.shape), strict=True))

    def cells(self, indices: Array, file: Path) -> Array:
        """The numbers of the cells that have these rows of indices."""
        indices = np.asarray(indices, dtype=np.int64).reshape(-1, len(self.shape))
        if (outside := ((indices < 0) | (indices >= self.shape)).any(axis=1)).any():
            cell = tuple((indices[outside.argmax()] + 1).tolist())
            raise InputError(f"{file}: the cell {cell} is outside the grid, whose size is {self.shape}.")
        return np.asarray(np.ravel_multi_index(tuple(indices.T), self.shape))

    def require(self, sound: Array, file: Path, cause: str) -> None:
        """Refuses if this is false in any active cell."""
        if count := np.count_nonzero(faulty := self.active & ~sound):
            more = f", and in {count - 1:,} more cells" if count > 1 else ""
            raise InputError(f"{file}: {cause} in {self.place(faulty.argmax())}{more}.")

    def over_cells(self, values: Array | float, file: Path, name: str, least: float = -np.inf) -> Array:
        """An array that must be finite, and no less than `least`, in the active cells."""
        values = np.asarray(values, dtype=float)
        if values.ndim and values.size != self.domain.size:
            raise InputError(f"{file}: {name} has {values.size:,} values for {self.domain.size:,} cells.")
        values = np.broadcast_to(values.reshape(self.domain.shape) if values.ndim else values, self.domain.shape)
        self.require(np.abs(values) < 1e29, file, f"{name} is not a usable number")
        self.require(values >= least, file, f"{name} is {'negative' if least == 0 else 'not above 0'}")
        return np.where(self.active, values, 1.0 * (least > 0))


@dataclass
class Density:
    """ρ = `reference` + `slope` × (concentration − `at`)"""

    reference: float = 1000.0
    slope: float = 0.0
    at: float = 0.0

    def __call__(self, concentration: Array | float) -> Array:
        return self.reference + self.slope * (np.asarray(concentration) - self.at)


@dataclass(kw_only=True)
class Model:
    program: str
    file: Path
    inputs: list[Path]
    findings: Findings
    #: As a case file spells them; None where the model does not say.
    length_unit: str | None
    time_unit: str | None
    start: datetime | None = None
    #: The ends of the time steps of each stress period.
    periods: list[Array]
    steady: list[bool]
    #: The longest step that its transport takes, if that is less than the flow's.
    transport_step: float = np.inf
    grid: Grid
    #: Along the three axes; and the `angles` that turn these from those of the grid.
    conductivity: Sequence[Array]
    angles: Sequence[Array] = ()
    #: Whether flow sees the conductivity as a tensor in space, and not along the layers.
    tensor: bool = False
    convertible: Array
    specific_storage: Array
    specific_yield: Array
    head: Array
    #: None in a model without transport, whose other properties of salt are 0.
    porosity: Array | None = None
    diffusion: Array | float = 0.0
    dispersivity: tuple[Array | float, Array | float] = (0.0, 0.0)
    concentration: Array
    density: Density
    stresses: list[Stress]


#: The least of a number that must be above 0.
POSITIVE = 1e-300


def following(polygon: Array) -> Array:
    """For each corner, the place of the next one around its polygon."""
    after, first = np.arange(1, len(polygon) + 1), np.searchsorted(polygon, polygon)
    return np.where(np.append(polygon[1:], -1) == polygon, after, first)


def signed_areas(vertices: Array, corners: Array, polygon: Array) -> Array:
    x, y = (vertices[corners] - vertices[corners[np.searchsorted(polygon, polygon)]]).T
    after = following(polygon)
    return np.bincount(polygon, x * y[after] - y * x[after]) / 2


def on_map(vertices: Array, origin: Sequence[float], degrees: float) -> Array:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.asarray(vertices @ np.array([[cos, sin], [-sin, cos]]) + origin)


def rectangles(widths: Array, heights: Array, file: Path) -> tuple[Array, Array, Array]:
    """The vertices, corners and polygons of columns from west to east, and of rows from north to south."""
    if not all(((each > 0) & (each < np.inf)).all() for each in (widths, heights)):
        raise InputError(f"{file}: every DELR and DELC must be a length above 0.")
    x, y = np.append(0, np.cumsum(widths)), np.append(0, np.cumsum(heights[::-1]))[::-1]
    node = np.arange(len(x) * len(y)).reshape(len(y), len(x))
    corners = np.stack([node[1:, :-1], node[1:, 1:], node[:-1, 1:], node[:-1, :-1]], axis=2).ravel()
    return np.stack(np.meshgrid(x, y), axis=2).reshape(-1, 2), corners, np.arange(len(corners)) // 4


def require_size(sizes: Sequence[int], file: Path) -> None:
    if min(sizes) < 1 or np.prod(sizes, dtype=float) > MAX_CELLS:
        size = " by ".join(f"{each:,}" for each in sizes)
        raise InputError(f"{file}: the grid has {size} cells. It needs at least 1, and the limit is {MAX_CELLS:,}.")


def step_ends(lengths: Array, counts: Array, growths: Array, file: Path) -> list[Array]:
    """The ends of each stress period's time steps."""
    if not (np.isfinite(lengths + growths) & (lengths >= 0) & (counts >= 1) & (growths > 0)).all() or not lengths.any():
        raise InputError(f"{file}: each stress period needs a length, at least one step, and a multiplier above 0.")
    if counts.sum(dtype=float) > MAX_STEPS:
        raise InputError(f"{file}: there are {counts.sum():,} time steps, and the limit is {MAX_STEPS:,}.")
    periods = []
    for end, length, count, growth in zip(np.cumsum(lengths), lengths, counts, growths, strict=True):
        logs = np.arange(count) * np.log(growth)
        sums = np.cumsum(np.exp(logs - logs.max()))
        periods.append(end - length * (1 - sums / sums[-1]))
    return periods


def evaporation(cells: Array, surface: Array, rate: Array, depth: Array, bends: Sequence[tuple[Array, Array]]) -> Frame:
    """Evapotranspiration as a drain with a ceiling for each segment. `bends` are shares of the depth and the rate."""
    points: list[tuple[Array | float, Array | float]] = [(0.0, 1.0), *bends, (1.0, 0.0)]
    parts = []
    for (upper, more), (lower, less) in zip(points, points[1:], strict=False):
        ceiling, height = surface - upper * depth, np.maximum((lower - upper) * depth, 1e-6)
        parts.append((cells, ceiling - height, ceiling, rate * (more - less) / height))
    columns = map(np.concatenate, zip(*parts, strict=True))
    return dict(zip(("cell", "level", "ceiling", "conductance"), columns, strict=True))


def doubt_drying(model: Model, file: Path) -> None:
    """For a model in which a cell that falls dry is taken out of use."""
    grid = model.grid
    if (model.convertible & grid.active).any():
        count = np.count_nonzero(model.convertible & grid.active & (model.head <= grid.surfaces[1:]))
        model.findings.doubts.append(
            f"{file}: without Newton's method, MODFLOW takes a dry cell and its boundaries out of use. In a case they "
            f"stay in use, and fill again. {count:,} cells are dry at the start."
        )


def one_transverse(grid: Grid, vertical: Array, others: Sequence[Array], file: Path, findings: Findings) -> Array:
    """The transverse dispersivity that spreads level flow up and down, and so sets the width of the mixing zone."""
    if not all(np.allclose(each[grid.active], vertical[grid.active], atol=0) for each in others):
        findings.doubts.append(
            f"{file}: the transverse dispersivity differs by direction, and a case has only one. The vertical one is "
            "taken for all, so salt spreads sideways at another pace."
        )
    return vertical
