"""Vertical sections and plans through the mesh, with the wells and instruments that lie near them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from fe_swi.fem.operators import Array
from fe_swi.report.quantities import Quantity
from fe_swi.report.sheet import ELECTRODE, RED, ROUND, SAMPLE, SCREEN, short
from fe_swi.report.site import Site, middles

_DOTS_PER_INCH = 120
_NAMED_WELLS = 8
_ROOM_FOR_NAMES = 3.0  # inches


class Cut:
    """The plane on which coordinate number `normal` equals `at`, sampled for a panel `width` inches wide.

    Unless its `height` is given, it is about true to scale, and at least `lowest` inches high.
    """

    def __init__(
        self, site: Site, normal: int, at: float, width: float, height: float | None = None, lowest: float = 1.1
    ) -> None:
        self.site, self.normal, self.at = site, normal, at
        self._width = width
        self._axes = [axis for axis in range(3) if axis != normal]
        across, up = (site.high - site.low)[self._axes]
        true_height = width * up / across
        self.height = height or float(np.clip(true_height, max(lowest, 0.22 * width), min(0.85 * width, 4.0)))
        self._stretch = self.height / true_height
        grid = [np.array([at])] * 3
        for axis, inches in zip(self._axes, (width, self.height), strict=True):
            grid[axis] = middles(np.linspace(site.low[axis], site.high[axis], round(inches * _DOTS_PER_INCH) + 1))
        #: The cell at each pixel, or -1; the first row is the lowest.
        self.cell = site.locate(*grid).squeeze(normal).T
        layer = np.where(self.cell < 0, -1, site.layer[self.cell])
        self._contact = np.diff(layer, axis=0, append=layer[-1:]) != 0
        self._contact |= np.diff(layer, axis=1, append=layer[:, -1:]) != 0

    @property
    def name(self) -> str:
        kind = "plan" if self.normal == 2 else "section"
        return kind if self.site.section else f"{kind} at {'xyz'[self.normal]} = {round(self.at, 2):.10g} m"

    def draw(
        self, axes: Axes, values: Array, quantity: Quantity, scale: Normalize, opacity: Array | None = None
    ) -> None:
        """Colours each cell and draws the contacts between layers. Each pixel fades to white by its `opacity`."""
        colours = quantity.colours(scale(values), bytes=True)
        image = np.append(colours, np.full((1, 4), 255, np.uint8), axis=0).take(self.cell, axis=0)
        if opacity is not None:
            image = (255 - opacity[:, :, None] * (255 - image)).astype(np.uint8)
        image[self._contact, :3] = image[self._contact, :3] // 3 + 70
        (left, bottom), (right, top) = self.site.low[self._axes], self.site.high[self._axes]
        axes.imshow(image, origin="lower", extent=(left, right, bottom, top), aspect="auto")
        axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=f"{'xyz'[self._axes[0]]} (m)")
        wide = abs(right) >= 1e4  # map coordinates need room
        axes.xaxis.set_major_locator(MaxNLocator(4 if wide else 5, steps=ROUND, prune="upper" if wide else None))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=ROUND))
        stretched = f", scale ×{float(f'{self._stretch:.2g}'):g}" if abs(self._stretch - 1) > 0.1 else ""
        axes.set_ylabel(f"{'xyz'[self._axes[1]]} (m){stretched}")
        self._mark(axes)

    def trace(self, axes: Axes) -> None:
        """Shows on a plan where this section runs, or on a section where this plan lies."""
        (axes.axvline if self.normal == 0 else axes.axhline)(self.at, color="#7b8794", linewidth=0.8, dashes=(5, 4))

    def _mark(self, axes: Axes) -> None:
        site = self.site
        for points, style in ((site.electrodes, ELECTRODE), (site.samples, SAMPLE)):
            if len(near := points[self._near(points)]):
                axes.plot(*near[:, self._axes].T, clip_on=False, **style)
        for name, (x, y, bottom, top) in site.screens.items():
            if self.normal == 2:
                axes.plot(x, y, "o", color=RED, markeredgecolor="white", markersize=7, clip_on=False, zorder=5)
                if len(site.screens) <= _NAMED_WELLS and self._width >= _ROOM_FOR_NAMES:
                    self._name_well(axes, name, np.array([x, y]))
            elif self._near(np.array([[x, y, top]]))[0]:
                along = [(x, y)[self._axes[0]]] * 2
                axes.plot(along, [top, max(top, site.ground(x, y))], color=RED, linewidth=0.8)
                axes.plot(along, [bottom, top], **SCREEN)

    def _name_well(self, axes: Axes, name: str, position: Array) -> None:
        """Writes the name on the side of the well that has room for it."""
        dx, dy = np.where(position > (0.25 * self.site.low + 0.75 * self.site.high)[:2], -1, 1)
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
        label = axes.annotate(short(name, 18), tuple(position), (6 * dx, 9 * dy), textcoords="offset points", bbox=box)
        label.set(size=8, zorder=5, ha="left" if dx > 0 else "right", va="center")

    def _near(self, points: Array) -> Array:
        """A plan shows everything, and a section what lies within a twentieth of the site's width."""
        reach = np.inf if self.normal == 2 else 0.05 * (self.site.high - self.site.low)[self.normal]
        return np.abs(points[:, self.normal] - self.at) <= reach


def salinity_cuts(site: Site, width: float) -> list[Cut]:
    """A section up the salinity's gradient through a well or the data, and the plan on which salinity varies most."""
    if site.section:
        return [Cut(site, 1, 0.0, width)]
    voxels, salinity, normal = site.voxels, _salinity(site), section_normal(site)
    data = np.concatenate([site.electrodes, site.samples])[:, normal]
    wells = [site.screens[name][normal] for name in (*site.histories, *site.screens) if name in site.screens]
    at = (site.low[normal] + site.high[normal]) / 2
    if len(data) and (site.summary.get("command") == "invert" or not wells):
        at = data[np.abs(data - np.median(data)).argmin()]
    elif wells:
        at = wells[0]
    spread = (salinity.std(axis=(0, 1)).filled(0) + 1e-9) * (voxels.cell >= 0).mean(axis=(0, 1))
    at = float(np.clip(at, site.low[normal], site.high[normal]))
    return [Cut(site, normal, at, width), Cut(site, 2, float(voxels.centres[2][spread.argmax()]), width)]


def section_normal(site: Site) -> int:
    """The axis across a section that runs up the salinity's gradient, or along x."""
    if not site.ends("salinity"):
        return 1
    salinity = _salinity(site)
    return 0 if salinity.mean(axis=(0, 2)).std() > 1.5 * salinity.mean(axis=(1, 2)).std() + 1e-6 else 1


def _salinity(site: Site) -> np.ma.MaskedArray:
    return np.ma.array(site.values("salinity")[site.voxels.cell], mask=site.voxels.cell < 0)


def key(site: Site) -> str:
    """The sentence of a caption that explains the marks."""
    marks = {
        "wells are red": len(site.screens),
        "electrodes are dots": len(site.electrodes),
        "samples and heads are diamonds": len(site.samples),
        "grey lines part the layers": len(site.store.layers) > 1,
    }
    present = ", ".join(text for text, shown in marks.items() if shown)
    some = " Only the data that were fitted are marked." * (len(site.marked) < len(site.result.fits))
    return (f" {present.capitalize()}." if present else "") + some
