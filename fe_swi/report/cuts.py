"""Vertical sections and plans through the mesh, with the wells and instruments that lie near them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from fe_swi.fem.operators import Array
from fe_swi.report import marks
from fe_swi.report.quantities import Quantity
from fe_swi.report.sheet import ROUND, Pixels
from fe_swi.report.site import Site
from fe_swi.report.transects import Transect, across, reach, salinity_in_voxels, section_normal
from fe_swi.results.plan import Lines, contour, middles, nearest

_DOTS_PER_INCH = 120
_ROOM_FOR_NAMES = 3.0  # inches
_LEVELS_OF_CONTOURS = 100


class Cut:
    """A surface through the mesh, sampled for a panel `width` inches wide."""

    name: str
    #: The cell at each pixel, or -1; the first row is the lowest.
    cell: Array

    def __init__(self, site: Site, low: Array, high: Array, width: float, height: float) -> None:
        self.site, self.low, self.high, self.width, self.height = site, low, high, width, height
        self._pixels = [
            middles(np.linspace(first, last, round(inches * _DOTS_PER_INCH) + 1))
            for first, last, inches in zip(low, high, (width, height), strict=True)
        ]

    def draw(
        self, axes: Axes, values: Array, quantity: Quantity, scale: Normalize, opacity: Array | None = None
    ) -> None:
        """Colours each cell and draws the contacts between layers. Each pixel fades to white by its `opacity`."""
        colours = np.append(quantity.colours(scale(values), bytes=True), np.full((1, 4), 255, np.uint8), axis=0)
        image = colours.take(self.cell, axis=0)
        if opacity is not None:
            image = (255 - opacity[:, :, None] * (255 - image)).astype(np.uint8)
        layer = np.append(self.site.layer, -1)[self.cell]
        contact = np.diff(layer, axis=0, append=layer[-1:]) != 0
        contact |= np.diff(layer, axis=1, append=layer[:, -1:]) != 0
        image[contact, :3] = image[contact, :3] // 3 + 70
        axes.add_artist(Pixels(image))
        self._annotate(axes)

    def contour(self, values: Array, level: float) -> Lines:
        """In the panel's coordinates, linear between the middles of the cells."""
        raise NotImplementedError

    def outline_salt(self, axes: Axes, salinity: Array, end: str = "end") -> None:
        """The drinking limit."""
        marks.lines(axes, self.contour(salinity + self.site.dry(end), self.site.limit), marks.LIMIT)

    def _annotate(self, axes: Axes) -> None:
        raise NotImplementedError


class Section(Cut):
    """Unless its `height` is given, it is about true to scale, and at least `lowest` inches high."""

    def __init__(
        self, site: Site, transect: Transect, width: float, height: float | None = None, lowest: float = 1.1
    ) -> None:
        self.transect, self.name = transect, transect.name
        low, high = np.column_stack([transect.chainages[[0, -1]], [site.low[2], site.high[2]]])
        true_height = width * (high - low)[1] / (high - low)[0]
        height = height or float(np.clip(true_height, max(lowest, 0.22 * width), min(0.85 * width, 4.0)))
        super().__init__(site, low, high, width, height)
        self._stretch = height / true_height
        self._profiles = profiles = site.plan.verticals.under(transect.at(self._pixels[0]))
        # Pixels over one column of level cells are alike.
        alike = np.hstack([profiles.cell, np.nan_to_num(profiles.bottom), np.nan_to_num(profiles.top)]).round(4)
        changes = np.diff(alike, axis=0, prepend=np.nan).any(axis=1)
        self.cell = profiles.rows(changes).cell_at(self._pixels[1][None]).T[:, np.cumsum(changes) - 1]

    def contour(self, values: Array, level: float) -> Lines:
        stations, z = self._stations(), np.linspace(self.low[1], self.high[1], _LEVELS_OF_CONTOURS)
        chainage, z = np.meshgrid(self._pixels[0][stations], z, indexing="ij")
        return contour(chainage, z, self._profiles.rows(stations).between(values, z), level)

    def surface(self, elevations: Array) -> Array:
        """The line of a field of elevations, such as the water table, where it lies in the mesh."""
        stations = self._stations()
        profiles = self._profiles.rows(stations)
        return np.column_stack([self._pixels[0][stations], np.minimum(profiles.of(elevations)[:, 0], profiles.ground)])

    def cover_above(self, axes: Axes, surface: Array, colour: Sequence[int]) -> None:
        """Paints the ground above a `surface`."""
        above = (self._pixels[1][:, None] > np.interp(self._pixels[0], *surface.T)) & (self.cell >= 0)
        axes.add_artist(Pixels(above[:, :, None] * np.array(colour, np.uint8))).set_zorder(2.3)

    def mark_coast(self, axes: Axes) -> None:
        """At each place where it crosses the coast."""
        along = self._pixels[0]
        distance = np.pad(nearest(self.site.coast, self.transect.at(along))[0], 1, constant_values=np.inf)
        least = (distance[1:-1] < np.minimum(distance[:-2], 2 * np.diff(along)[0])) & (distance[1:-1] <= distance[2:])
        if least.any():
            top = np.nan_to_num(self._profiles.ground[least], nan=self.high[1])
            axes.plot(along[least], top, clip_on=False, **marks.SHORE)

    def trace(self, axes: Axes) -> None:
        """Shows on a plan where it runs."""
        marks.lines(axes, [self.transect.line], marks.TRACE)

    def _stations(self) -> Array:
        """The pixels at the ends, and in the middle of each cell along the top or the base, whichever has more."""
        cell = self._profiles.cell
        rows = cell[:, 0], cell[np.arange(len(cell)), (cell >= 0).sum(axis=1) - 1]
        edges = max((np.flatnonzero(np.diff(row, prepend=-2, append=-2)) for row in rows), key=len)
        return np.unique([0, *((edges[1:] + edges[:-1] - 1) // 2), len(cell) - 1])

    def _annotate(self, axes: Axes) -> None:
        site = self.site
        axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), xlabel=self.transect.label)
        axes.xaxis.set_major_locator(MaxNLocator(4 if abs(self.high[0]) >= 1e4 else 6, steps=ROUND))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=ROUND))
        stretched = f", ×{float(f'{self._stretch:.2g}'):g}" if abs(self._stretch - 1) > 0.1 else ""
        axes.set_ylabel(f"{'Elevation' if self.height > 1.4 else 'z'} (m){stretched}")
        for points, style in marks.instruments(site):
            along, near = self._near(points)
            if near.any():
                axes.plot(along[near], points[near, 2].clip(self.low[1], self.high[1]), clip_on=False, **style)
        wells = site.screens | site.monitored
        screens = np.array(list(wells.values())).reshape(-1, 4)
        along, near = self._near(screens)
        ground = self._profiles.ground[np.searchsorted(self._pixels[0][:-1], along)]
        pumped = np.array([name in site.screens for name in wells], bool)
        for chosen, pipe, screen in ((~pumped, marks.BOREHOLE, marks.PIEZOMETER), (pumped, marks.PIPE, marks.SCREEN)):
            x, (_, _, bottom, top), head = along[near & chosen], screens[near & chosen].T, ground[near & chosen]
            for ends, style in (((bottom, np.fmax(head, top)), pipe), ((bottom, top), screen)):
                marks.lines(axes, list(np.stack([np.column_stack([x, z]) for z in ends], axis=1)), style)
        if self.width >= _ROOM_FOR_NAMES:
            places = {name: (x, self.high[1]) for name, x, shown in zip(wells, along, near, strict=True) if shown}
            marks.name_wells(axes, site, places, (self.width, self.height), below=True)

    def _near(self, points: Array) -> tuple[Array, Array]:
        """Each point's chainage, and whether it is shown."""
        along, distance = self.transect.project(points)
        beyond = ((along <= self.low[0]) | (along >= self.high[0])) & (distance > 0.005 * (self.high - self.low)[0])
        return along, (distance <= reach(self.site)) & ~beyond


class Level(Cut):
    """The plan at an elevation, north up."""

    def __init__(self, site: Site, elevation: float, width: float, lowest: float = 1.1) -> None:
        self.elevation, self.name = elevation, f"plan at z = {round(elevation, 2):.10g} m"
        super().__init__(site, *marks.map_frame(site, width, lowest))
        self.cell = site.locate(np.stack(np.meshgrid(*self._pixels, [elevation]), axis=-1)[:, :, 0])

    def contour(self, values: Array, level: float) -> Lines:
        plan = self.site.plan
        return plan.contour(plan.profiles.between(values, np.array([[self.elevation]])), level)

    def trace(self, axes: Axes) -> None:
        """Shows on a section where it lies."""
        style: Any = marks.TRACE
        axes.axhline(self.elevation, **style)

    def _annotate(self, axes: Axes) -> None:
        marks.on_map(axes, self.site, self.low, self.high, (self.width, self.height), self.width >= _ROOM_FOR_NAMES)


def salinity_cuts(site: Site, width: float) -> Sequence[Section | Level]:
    """A section up the salinity's gradient through a well or the data, and the plan on which salinity varies most."""
    if site.section:
        return [Section(site, across(site, 1, 0.0), width)]
    normal = section_normal(site)
    data = site.frame.own(np.concatenate([site.electrodes, site.samples, site.soundings, site.logs]))[:, normal]
    wells = [site.screens[name][:2] for name in (*site.histories, *site.screens) if name in site.screens]
    at = (site.low[normal] + site.high[normal]) / 2
    if len(data) and (site.summary.get("command") == "invert" or not wells):
        at = data[np.abs(data - np.median(data)).argmin()]
    elif wells:
        at = site.frame.own(np.array(wells[0]))[normal]
    at = float(np.clip(at, site.low[normal], site.high[normal]))
    return [Section(site, across(site, normal, at), width), Level(site, most_varied_level(site), width)]


def most_varied_level(site: Site) -> float:
    voxels = site.voxels
    spread = (salinity_in_voxels(site).std(axis=(0, 1)).filled(0) + 1e-9) * (voxels.cell >= 0).mean(axis=(0, 1))
    return float(voxels.centres[2][spread.argmax()])


def key(site: Site) -> str:
    """The sentence of a caption that explains the marks."""
    shown = {
        "wells are red": len(site.screens),
        "electrodes are dots": len(site.electrodes),
        "samples and heads are diamonds": len(site.samples),
        "soundings are triangles": len(site.soundings),
        "logs are squares": len(site.logs),
        "grey lines part the layers": len(site.store.layers) > 1,
    }
    present = ", ".join(text for text, count in shown.items() if count)
    some = " Only the data that were fitted are marked." * (len(site.marked) < len(site.result.fits))
    return (f" {present.capitalize()}." if present else "") + some
