"""What is drawn over a field: the coast, the wells, the instruments and the salt's lines, each always in one style."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from fe_swi.fem.operators import Array
from fe_swi.report.sheet import INK, RED, ROUND, short
from fe_swi.report.site import Site
from fe_swi.results.plan import Lines

type Style = dict[str, Any]

#: For a thin line that must show on the darkest colours too.
_HALO: Style = {"path_effects": [withStroke(linewidth=2.2, foreground="white", alpha=0.75)]}
_POINT: Style = {"ls": "", "mew": 0.4, "zorder": 4}
ELECTRODE: Style = _POINT | {"marker": "o", "ms": 3, "color": INK, "mec": "white", "label": "electrode"}
SAMPLE: Style = _POINT | {"marker": "D", "ms": 3.6, "color": "#ffb020", "mec": INK, "label": "sample or head"}
SOUNDING: Style = _POINT | {"marker": "v", "ms": 3.6, "color": "#7a3fa0", "mec": "white", "label": "sounding"}
LOG: Style = _POINT | {"marker": "s", "ms": 4, "color": "#2f9e44", "mec": "white", "label": "borehole log"}
WELL: Style = _POINT | {"marker": "o", "ms": 7, "color": RED, "mec": "white", "mew": 1, "zorder": 5, "label": "well"}
SCREEN: Style = {"color": RED, "linewidth": 3.0, "solid_capstyle": "butt", "zorder": 5, "label": "well screen"}
PIPE: Style = {"color": RED, "linewidth": 0.8, "zorder": 3}
BOREHOLE: Style = _HALO | {"color": INK, "linewidth": 0.5, "zorder": 3}
PIEZOMETER: Style = _HALO | {"color": INK, "linewidth": 1.2, "solid_capstyle": "butt", "zorder": 3}
COAST: Style = {"color": "#12b5cb", "linewidth": 3.5, "solid_capstyle": "butt", "zorder": 3, "label": "coast"}
SHORE: Style = _POINT | {"marker": 7, "ms": 9, "color": COAST["color"], "label": "coast"}
LIMIT: Style = {"color": "#e8590c", "linewidth": 1.8, "zorder": 2.2, "label": "drinking limit"}
RANGE: Style = LIMIT | _HALO | {"linewidth": 1.0, "dashes": (1, 1.6), "label": "its range"}
EARLIER: Style = RANGE | {"color": "#8a5a2b", "linewidth": 1.0, "dashes": (5, 2.5), "label": "limit at the start"}
TOE: Style = {"color": "#f25fd0", "linewidth": 1.6, "zorder": 2.2, "label": "half sea water"}
WATER_TABLE: Style = {"color": "#1565ff", "linewidth": 1.4, "zorder": 3, "label": "water table"}
TRACE: Style = {"color": "#7b8794", "linewidth": 0.8, "dashes": (5, 4), "zorder": 3}

_MOST_MARKS = 1500
_MOST_NAMES = 40
_LABEL = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}


def lines(axes: Axes, found: Lines, style: Style) -> None:
    if found:
        joined = np.concatenate([part for line in found for part in (line, [[np.nan] * 2])])
        axes.plot(*joined.T, scalex=False, scaley=False, **style)


def instruments(site: Site) -> list[tuple[Array, Style]]:
    kinds = (site.soundings, SOUNDING), (site.electrodes, ELECTRODE), (site.logs, LOG), (site.samples, SAMPLE)
    return [(points, style) for points, style in kinds if len(points)]


def map_frame(site: Site, width: float, lowest: float = 1.1) -> tuple[Array, Array, float, float]:
    """The corners, the width and the height of a panel that holds the whole view, north up and true to scale."""
    corners = site.frame.on_map(np.array(list(itertools.product(*zip(site.low[:2], site.high[:2], strict=True)))))
    size = np.ptp(corners, axis=0) * 1.04
    height = float(np.clip(width * size[1] / size[0], lowest, min(1.25 * width, 5.0)))
    half = max(size / [width, height]) * np.array([width, height]) / 2
    return corners.mean(axis=0) - half, corners.mean(axis=0) + half, width, height


def on_map(axes: Axes, site: Site, low: Array, high: Array, inches: tuple[float, float], names: bool = True) -> None:
    """The axes of a map, with the coast, the instruments and the wells."""
    wide = max(abs(high[0]), abs(high[1])) >= 1e4  # map coordinates need room
    labels = ("Easting (m)", "Northing (m)") if site.on_a_map else ("x (m)", "y (m)")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=labels[0], ylabel=labels[1])
    axes.xaxis.set_major_locator(MaxNLocator(max(2, int(inches[0] * (1.1 if wide else 1.4))), steps=ROUND))
    axes.yaxis.set_major_locator(MaxNLocator(max(2, int(inches[1] * 1.3)), steps=ROUND))
    if wide:
        for label in axes.get_yticklabels():
            label.set(rotation=90, va="center")
    lines(axes, site.coast, COAST)
    for points, style in instruments(site):
        places = np.unique(points[:, :2], axis=0)
        crowded: Style = {"ms": 1.5, "mew": 0} if len(places) > 300 else {}
        axes.plot(*places[:: len(places) // _MOST_MARKS + 1].T, **style | crowded)
    if site.screens:
        axes.plot(*np.transpose([well[:2] for well in site.screens.values()]), **WELL)
    if names:
        name_wells(axes, site, {name: well[:2] for name, well in (site.screens | site.monitored).items()}, inches)


def name_wells(
    axes: Axes, site: Site, places: Mapping[str, tuple[float, ...]], inches: tuple[float, float], below: bool = False
) -> None:
    """Writes the user's name beside each well, where there is room. The first have the first choice."""
    named = {*site.screens, *(each.well for each in site.readings if each.named)}
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    size, taken = 72 * np.array(inches), np.empty((0, 2, 2))
    for name in [name for name in places if name in named][:_MOST_NAMES]:
        text, at = short(name, 18), (np.array(places[name]) - low) / (high - low) * size
        half = np.array([2.6 * len(text) + 1, 5.5])
        for side in itertools.product((1, -1), (-1, -3) if below else (1, -1)):
            offset = side * (half + [4, 2])
            box = np.array([at + offset - half, at + offset + half])
            covers = ((box[0] < taken[:, 1]) & (box[1] > taken[:, 0])).all(axis=1)
            if (box[0] >= 0).all() and (box[1] <= size).all() and not covers.any():
                x, y = (at + offset) / size
                axes.text(x, y, text, transform=axes.transAxes, size=8, ha="center", va="center", bbox=_LABEL, zorder=6)
                taken = np.append(taken, [box], axis=0)
                break
