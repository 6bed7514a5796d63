"""A stored mesh seen from above: its own axes, a lattice of vertical lines over it, and contours on that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.results.store import Store
from fe_swi.results.verticals import Profiles, Verticals

_MOST_NODES = 20_000
#: Coordinates that differ by less are the same, m.
_ALIKE = 1e-6

#: Polylines, each (n, 2).
type Lines = list[Array]


@dataclass(frozen=True)
class Frame:
    """The axes of a turned box, from its corner at `origin`. For any other mesh they are the map's."""

    origin: tuple[float, float] = (0.0, 0.0)
    #: Radians anticlockwise.
    angle: float = 0.0

    @classmethod
    def of(cls, points: Array, rotation: float = 0.0) -> "Frame":
        """Without a `rotation` in degrees, a turned box is known by its corners: the farthest points in x and y."""
        plan = points[:, :2]
        if rotation % 90:
            trial = cls(tuple(plan[0]), float(np.radians(rotation)))
            return cls(tuple(trial.on_map(trial.own(plan).min(axis=0))), trial.angle)
        corners = plan[[*plan.argmin(axis=0), *plan.argmax(axis=0)]]
        dx, dy = corners[1] - corners[0]
        angle = float((np.arctan2(dy, dx) + np.pi / 4) % (np.pi / 2) - np.pi / 4)
        trial = cls(tuple(corners[0]), angle)
        own, at = trial.own(plan), trial.own(corners)
        low, high = own.min(axis=0), own.max(axis=0)
        on_corners = np.minimum(at - low, high - at).max() < 1e-6 * (high - low).max()
        if abs(angle) < 1e-9 or not on_corners or np.prod(high - low) >= np.prod(np.ptp(plan, axis=0)):
            return cls()
        return cls(tuple(trial.on_map(low)), angle)

    def own(self, points: Array) -> Array:
        """From the map's coordinates to these. A third coordinate stays as it is."""
        moved = np.array(points, float)
        if self.angle:
            moved[..., :2] = (moved[..., :2] - self.origin) @ self._axes.T
        return moved

    def on_map(self, points: Array) -> Array:
        moved = np.array(points, float)
        if self.angle:
            moved[..., :2] = moved[..., :2] @ self._axes + self.origin
        return moved

    @property
    def _axes(self) -> Array:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.array([[cos, sin], [-sin, cos]])


class Plan:
    """On a grid of columns the lattice has a node in the middle of each, and on the walls. Else it is regular."""

    def __init__(self, store: Store) -> None:
        self.store, self.verticals = store, Verticals(store)
        self.frame = Frame() if store.section else Frame.of(store.points, store.map.rotation)
        #: The mesh's vertices, in the frame.
        self.points = self.frame.own(store.points)

    @cached_property
    def edges(self) -> list[Array]:
        """The distinct coordinates of the vertices, along each axis of the frame."""
        return [along[np.diff(along, prepend=-np.inf) > _ALIKE] for along in np.sort(self.points.T)]

    @cached_property
    def _lattice(self) -> list[Array]:
        """The edges of the nodes' patches, along each axis of the frame. A section is a metre wide."""
        u, v = self.edges[0], np.array([-0.5, 0.5]) if self.store.section else self.edges[1]
        if len(u) * len(v) > min(len(self.points), 5 * _MOST_NODES):
            step = max(self.verticals.width, np.sqrt(np.ptp(u) * np.ptp(v) / _MOST_NODES) * (len(v) > 2))
            u, v = (np.linspace(x[0], x[-1], int(np.ceil(np.ptp(x) / step)) + 1) for x in (u, v))
        return [u, v[[0, -1]] if self.store.section else v]

    @cached_property
    def _along(self) -> list[Array]:
        return [np.concatenate([x[:1], middles(x), x[-1:]]) for x in self._lattice]

    @cached_property
    def nodes(self) -> Array:
        """The lattice on the map, (m, n, 2)."""
        return self.frame.on_map(np.stack(np.meshgrid(*self._along), axis=-1))

    @property
    def corners(self) -> Array:
        """Of the patches round the nodes that are not on the walls, (m - 1, n - 1, 2)."""
        return self.frame.on_map(np.stack(np.meshgrid(*self._lattice), axis=-1))

    def at(self, at_nodes: Array, places: Array) -> Array:
        """Linear between the nodes, of which those with NaN are left out."""
        grid, own = at_nodes.reshape(self.nodes.shape[:2]), self.frame.own(places).T
        u, v = (
            np.interp(at, x, np.arange(len(x))).clip(0, len(x) - 1 - 1e-9)
            for at, x in zip(own, self._along, strict=True)
        )
        around = [(i, j) for i in (u.astype(int), u.astype(int) + 1) for j in (v.astype(int), v.astype(int) + 1)]
        values = np.array([grid[j, i] for i, j in around])
        weights = np.array([(1 - abs(u - i)) * (1 - abs(v - j)) + 1e-12 for i, j in around]) * np.isfinite(values)
        return (weights * np.nan_to_num(values)).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)

    @cached_property
    def profiles(self) -> Profiles:
        """Under the nodes."""
        return self.verticals.under(self.nodes)

    def contour(self, at_nodes: Array, level: float) -> Lines:
        return contour(self.nodes[..., 0], self.nodes[..., 1], at_nodes.reshape(self.nodes.shape[:2]), level)

    def reach(self, salinity: Array, level: float) -> Lines:
        """The edge of the part of the map under which, at some depth, the salinity passes `level`."""
        return self.contour(self.profiles.highest(salinity), level)


def contour(x: Array, y: Array, values: Array, level: float) -> Lines:
    """The lines on which a grid of values equals `level`. They stop at NaN."""
    from contourpy import contour_generator

    lines = contour_generator(x, y, np.ma.masked_invalid(values), line_type="Separate").lines(level)
    return [line for line in map(np.asarray, lines) if len(line) > 1]


def nearest(lines: Lines, places: Array) -> tuple[Array, Array, Array]:
    """From each place to the lines: the distance, the nearest point, and the length of line before that point."""
    if not lines or not len(places):
        return np.full(len(places), np.inf), np.full((len(places), 2), np.nan), np.zeros(len(places))
    starts, steps = (np.concatenate([part(x @ [1, 1j]) for x in lines]) for part in (lambda x: x[:-1], np.diff))
    lengths, found = np.abs(steps), []
    for block in np.array_split(places @ [1, 1j], len(places) * len(steps) // 10**6 + 1):
        offsets = block[:, None] - starts
        share = np.clip((offsets * steps.conj()).real / np.maximum(lengths**2, 1e-300), 0, 1)
        k = np.abs(offsets - share * steps).argmin(axis=1)
        share = share[np.arange(len(k)), k]
        found.append([starts[k] + share * steps[k], np.cumsum(lengths)[k] - (1 - share) * lengths[k]])
    points, before = np.concatenate(found, axis=1)
    return np.abs(places @ [1, 1j] - points), np.column_stack([points.real, points.imag]), before.real


def round_levels(low: float, high: float, most: int) -> Array:
    """Round numbers strictly between two others."""
    if not high - low > 1e-9 * max(abs(low), abs(high)):
        return np.empty(0)
    step = round_up((high - low) / most)
    levels = step * np.arange(np.floor(low / step) + 1, np.ceil(high / step))
    return np.array([float(f"{level:.12g}") for level in levels])


def round_up(size: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(size))
    return float(next(factor * power for factor in (1, 2, 5, 10) if factor * power >= size * (1 - 1e-6)))


def middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2
