"""Maps, north up: of the salt, and of the water table."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from fe_swi.fem.operators import Array
from fe_swi.report import marks
from fe_swi.report.cuts import Level, most_varied_level
from fe_swi.report.quantities import Quantity, part_of
from fe_swi.report.salt import Salt, band
from fe_swi.report.sheet import INK, Sheet
from fe_swi.report.site import Site
from fe_swi.report.transects import Transect
from fe_swi.results.plan import round_levels

_DEPTH = Quantity("Depth to the drinking limit", "m below ground", part_of("YlOrBr_r", 0.05, 0.88), 0)
_TABLE = Quantity("Water table", "m", part_of("Blues", 0.05, 0.8))
_WIDTH, _GAP = 4.1, 1.75
_NO_SALT = "#eef2f5"


def salt_map(site: Site, salt: Salt, sections: Sequence[Transect]) -> Sheet:
    """The saltiest water under each place, or a plan if that is salty everywhere; and the depth to the limit."""
    quantity, plan = site.quantities["salinity"], site.plan
    low, high, width, height = marks.map_frame(site, _WIDTH, 2.2)
    beneath_all = salt.limit.present and not salt.limit.lines
    caption = "Left: the water at one level." if beneath_all else "Left: the saltiest water at any depth."
    caption += " Right: how deep one can drill before the water passes the drinking limit"
    caption += "." if beneath_all else "; where it is grey, the water is fresh to the base of the model."
    caption += " Letters mark the start of each section."
    sheet = Sheet(f"{site.title}: the salt {site.when()}", caption, 2, width, [height], (_GAP, 0), legend=True)
    left, right, scale = sheet.panel(0, 0), sheet.panel(0, 1), quantity.scale([])
    if beneath_all:
        level, salinity = Level(site, most_varied_level(site), width, 2.2), site.values("salinity")
        level.draw(left, salinity, quantity, scale)
        level.outline_salt(left, salinity)
        left.set_title(f"{quantity.name} at an elevation of {round(level.elevation, 2):.10g} m".replace("-", "−"))
    else:
        _fill(left, site, quantity.colours(scale(np.nan_to_num(salt.saltiest[0]))))
        marks.on_map(left, site, low, high, (width, height))
        left.set_title("The saltiest water beneath")
    sheet.colour_bar(quantity, scale, 0, 0, column=0)
    depths = _DEPTH.scale([np.nan_to_num(salt.depth)])
    _fill(right, site, _DEPTH.colours.with_extremes(bad=_NO_SALT)(depths(np.ma.masked_invalid(salt.depth))))
    marks.on_map(right, site, low, high, (width, height))
    right.set(title="Depth to the drinking limit" + ": it is nowhere passed" * (not salt.limit.present), ylabel="")
    if salt.limit.present:
        sheet.colour_bar(_DEPTH, depths, 0, 0)
    for axes in (left, right):
        marks.lines(axes, salt.limit.lines, marks.LIMIT)
    marks.lines(left, salt.toe.lines, marks.TOE | {"label": "toe"})
    if len(site.members):
        edges = [line for each in band(salt.saltiest) for line in plan.contour(each, site.limit)]
        marks.lines(left, edges, marks.RANGE)
    if "start" in site.ends("salinity"):
        marks.lines(left, plan.reach(site.values("salinity", "start") + site.dry("start"), site.limit), marks.EARLIER)
    trace(left, sections)
    sheet.legend()
    return sheet


def water_table(site: Site) -> Sheet:
    """Its elevation at the end, and how far it has moved."""
    profiles, ends = site.plan.profiles, site.ends("water_table")
    tables = {end: profiles.of(site.values("water_table", end))[:, 0] for end in ends}
    panels = [(f"Elevation {site.when()}", _TABLE, tables["end"])]
    caption = "The water table's elevation, with contours. Under open water it is that water's level."
    if "start" in ends:
        rise = tables["end"] - tables["start"]
        most = max(float(np.nanmax(np.abs(rise))), 0.01)
        panels.append(("Rise since the start", Quantity("Rise", "m", colormaps["RdBu"], -most, most), rise))
    low, high, width, height = marks.map_frame(site, _WIDTH, 2.2)
    sheet = Sheet(f"{site.title}: the water table", caption, len(panels), width, [height], (_GAP, 0), legend=True)
    for column, (title, quantity, values) in enumerate(panels):
        axes, scale = sheet.panel(0, column), quantity.scale([values[np.isfinite(values)]])
        _fill(axes, site, quantity.colours(scale(np.nan_to_num(values))))
        marks.on_map(axes, site, low, high, (width, height))
        axes.set(title=title, **({"ylabel": ""} if column else {}))
        if not column:
            _contours(axes, site, values, scale)
        sheet.colour_bar(quantity, scale, 0, 0, column=column)
    sheet.legend()
    return sheet


def trace(axes: Axes, sections: Sequence[Transect]) -> None:
    marks.lines(axes, [each.line for each in sections], marks.TRACE | {"label": "section"})
    ring = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": INK, "linewidth": 0.5}
    for each in sections:
        x, y = each.line[0]
        axes.text(x, y, each.letter, size=7.5, weight="bold", ha="center", va="center", bbox=ring, zorder=7)


def _fill(axes: Axes, site: Site, colours: Array) -> None:
    """Colours the patch round each node of the lattice that lies over the mesh."""
    nodes = site.plan.nodes
    colours[np.isnan(site.plan.profiles.ground)] = 0
    corners = site.plan.corners
    axes.pcolormesh(corners[..., 0], corners[..., 1], colours.reshape(*nodes.shape[:2], 4)[1:-1, 1:-1])
    inside = np.pad(np.isfinite(site.plan.profiles.ground).reshape(nodes.shape[:2])[1:-1, 1:-1], 1)
    along_u = np.stack([corners[:, :-1], corners[:, 1:]], axis=2)[inside[1:, 1:-1] != inside[:-1, 1:-1]]
    along_v = np.stack([corners[:-1], corners[1:]], axis=2)[inside[1:-1, 1:] != inside[1:-1, :-1]]
    marks.lines(axes, [*along_u, *along_v], {"color": "#8794a1", "linewidth": 0.6})


def _contours(axes: Axes, site: Site, values: Array, scale: Normalize) -> None:
    levels = round_levels(np.nanmin(values), np.nanmax(values), 12)
    for number, level in enumerate(levels):
        found, colour = site.plan.contour(values, level), "white" if scale(level) > 0.75 else INK
        marks.lines(axes, found, {"color": colour, "linewidth": 0.6})
        if found:
            longest = max(found, key=len)
            x, y = longest[(number + 1) * len(longest) // (len(levels) + 1)]
            axes.text(x, y, f"{level:g}".replace("-", "−"), size=7.5, color=colour, ha="center", va="bottom")
