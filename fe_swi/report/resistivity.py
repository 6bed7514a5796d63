"""Figures of an ERT inversion: the resistivity model, and pseudosections of its lines."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize

from fe_swi.fem.operators import Array
from fe_swi.formats.ert.survey import Survey
from fe_swi.report.cuts import Cut, Level, Section, key
from fe_swi.report.fit import down_weighted, residuals
from fe_swi.report.quantities import QUANTITIES, Quantity
from fe_swi.report.sheet import HELD_OUT, INK, Sheet, short
from fe_swi.report.site import Site
from fe_swi.report.transects import Transect, across, survey_lines, surveyed
from fe_swi.results.store import Fit

_RESISTIVITY = QUANTITIES["resistivity"]
#: Colours fade between these numbers of decades below the coverage that a tenth of the picture exceeds.
_FADE = (1.5, 3.0)
_BLUR = 10  # pixels
_LINES_DRAWN, _SECTIONS = 3, 4
_FEWEST_READINGS = 10


@dataclass(frozen=True)
class Line:
    """The rows of a data set that were measured along one line."""

    name: str
    fit: Fit
    rows: Array
    #: None in a section, whose own x serves.
    transect: Transect | None
    held_out: bool


def model(site: Site) -> Sheet:
    """The resistivity, faded where the readings say little. In three dimensions: the survey lines above four plans."""
    values = 1 / site.values("ert_conductivity") if site.ends("ert_conductivity") else site.values("resistivity")
    width = 9.0 if site.section else 4.2
    rows: list[list[Cut]] = [[Section(site, across(site, 1, 0.0), width)]] if site.section else _slices(site, width)
    cuts = list(itertools.chain(*rows))
    opacity, faded = _opacities(site, cuts), bool(site.ends("coverage"))
    caption = f"Resistivity.{key(site)}" + " Colours fade where the readings say little." * faded
    scale = _RESISTIVITY.scale([values[cut.cell[(cut.cell >= 0) & (opacity[cut] > 0.5)]] for cut in cuts], trim=1)
    sheet = Sheet(site.title, caption, len(rows[0]), width, [max(c.height for c in row) for row in rows], (0.8, 0.85))
    for row, pair in enumerate(rows):
        for column, cut in enumerate(pair):
            axes = sheet.panel(row, column)
            cut.draw(axes, values, _RESISTIVITY, scale, opacity[cut])
            axes.set_title(
                f"Resistivity, {short(cut.name, 42)}" + ", faded by coverage" * (faded and site.section), pad=9
            )
    sheet.colour_bar(_RESISTIVITY, scale, 0, len(rows) - 1)
    return sheet


def _opacities(site: Site, cuts: list[Cut]) -> dict[Cut, Array]:
    """Each pixel's opacity, from the coverage per volume, blurred so that the cells leave no pattern in it."""
    from scipy.ndimage import gaussian_filter

    if not site.ends("coverage") or not site.values("coverage").any():
        return {cut: np.ones(cut.cell.shape) for cut in cuts}
    coverage = site.values("coverage") / np.abs(site.volumes)
    decades = np.log10(np.maximum(coverage / coverage.max(), 1e-12))
    reference = np.percentile(decades[cuts[0].cell[cuts[0].cell >= 0]] if cuts[0].cell.max() >= 0 else decades, 90)
    opacities = {}
    for cut in cuts:
        inside = 1.0 * (cut.cell >= 0)
        total, weight = (gaussian_filter(image, _BLUR) for image in (inside * decades[cut.cell], inside))
        opacities[cut] = np.interp(reference - total / np.maximum(weight, 1e-9), _FADE, (1, 0.12))
    return opacities


def _slices(site: Site, width: float) -> list[list[Cut]]:
    points = np.concatenate([site.electrodes, site.soundings])
    points = site.frame.own(points) if len(points) else np.array([(site.low + site.high) / 2])
    central = points[np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()].clip(site.low, site.high)
    filled = (site.voxels.cell >= 0).mean(axis=(0, 1))
    top = site.voxels.edges[2][1:][filled >= 0.5 * filled.max()].max()
    plans: list[Cut] = [Level(site, top - share * (top - site.low[2]), width) for share in (0.06, 0.2, 0.4, 0.7)]
    found = surveyed(site)[:_SECTIONS]
    found += [across(site, normal, central[normal]) for normal in (1, 0)][len(found) % 2 :] * (len(found) in (0, 1, 3))
    cuts: list[Cut] = [Section(site, transect, width, 1.5) for transect in found]
    return [(cuts + plans)[k : k + 2] for k in range(0, len(cuts) + len(plans), 2)]


def lines(site: Site) -> list[Line]:
    """The line with the most readings in each ERT data set that was measured on the ground."""
    found = []
    for name, fit in site.measured.items():
        if fit.kind != "ert" or Survey.from_positions(fit.positions).has_boreholes():
            continue
        if site.section:
            found.append(Line(name, fit, np.arange(len(fit.positions)), None, name in site.held_out))
        elif taken := list(survey_lines(fit.positions)):
            k = max(range(len(taken)), key=lambda k: len(taken[k][0]))
            label = name + f", line {k + 1}" * (len(taken) > 1)
            found.append(Line(label, fit, taken[k][0], Transect(taken[k][1], label), name in site.held_out))
    return [line for line in found if len(line.rows) >= _FEWEST_READINGS]


def chosen(found: list[Line]) -> list[Line]:
    """The few that are drawn: fitted lines from the first to the last, and then at least one that was held out."""
    fitted, held = ([line for line in found if line.held_out == out] for out in (False, True))
    fitted = _spread(fitted, _LINES_DRAWN - bool(held))
    return fitted + _spread(held, _LINES_DRAWN - len(fitted))


def _spread(found: list[Line], most: int) -> list[Line]:
    """Evenly spaced, and always with the last."""
    return [found[round(at)] for at in np.linspace(len(found) - 1, 0, min(most, len(found)))[::-1]]


def pseudosections(site: Site, found: list[Line]) -> Sheet:
    """Measured and predicted apparent resistivity, and the residuals, at each reading's median depth."""
    caption = (
        "Each reading at its array's midpoint and median depth of investigation. Rings mark down-weighted "
        "readings, and grey ones have no positive apparent resistivity."
    )
    drawn = chosen(found)
    caption += f" These are {len(drawn)} of {len(found)} data sets." * (len(drawn) < len(found))
    caption += " Those with purple titles were held out, and not fitted." * any(line.held_out for line in drawn)
    width = 9 / len(drawn)
    sheet = Sheet(f"Pseudosections: {site.title}", caption, len(drawn), width, [1.9] * 3, gap=(0.7, 0.8))
    apparent = [_apparent_resistivities(line) for line in drawn]
    quantity = replace(_RESISTIVITY, name="Apparent resistivity")
    scale = quantity.scale(itertools.chain(*apparent), trim=1)
    known = all(line.fit.errors is not None for line in drawn)
    miss = Quantity("Predicted − measured", "errors" if known else "Ω", colormaps["RdBu_r"])
    limit = max(4 * known, 1e-12, *(np.percentile(np.abs(residuals(line.fit)), 95) for line in drawn))
    for column, (line, (measured, predicted)) in enumerate(zip(drawn, apparent, strict=True)):
        positions = line.fit.positions[line.rows]
        middles = np.nanmean([np.nanmean(positions[:, pair], axis=1) for pair in ([0, 1], [2, 3])], axis=0)
        along = line.transect.project(middles)[0] if line.transect else middles[:, 0]
        depth, marked = median_depth(positions), down_weighted(line.fit)[line.rows]
        area = np.clip(0.45 * width * 1.9 * 72**2 / len(along), 4, 70)
        panels = {
            "Measured": quantity.colours.with_extremes(bad="#999999")(scale(measured)),
            "Predicted": quantity.colours.with_extremes(bad="#999999")(scale(predicted)),
            "Residual": miss.colours(Normalize(-limit, limit)(residuals(line.fit)[line.rows])),
        }
        for row, (title, colours) in enumerate(panels.items()):
            axes = sheet.panel(row, column)
            axes.scatter(along, depth, area, colours, marker="s", linewidths=0)
            if title == "Residual":
                axes.plot(along[marked], depth[marked], "o", color=INK, fillstyle="none", markersize=area**0.5 + 6)
                title += f" ({marked.sum()} {'down-weighted, ' * (len(drawn) == 1)}ringed)" * bool(marked.any())
            title += f": {short(line.name)}" + ", held out" * line.held_out
            axes.set_title(title, color=HELD_OUT if line.held_out else INK)
            axes.set(xlabel="Chainage (m)" if line.transect else "x (m)", facecolor="#d5dbe1" if row == 2 else "white")
            axes.set(ylim=(1.08 * depth.max(), 0), ylabel="Pseudo-depth (m)")
    sheet.colour_bar(quantity, scale, 0, 1)
    sheet.colour_bar(miss, Normalize(-limit, limit), 2, 2)
    return sheet


def _apparent_resistivities(line: Line) -> tuple[Array, Array]:
    """Measured and predicted; zero for an array that reads nothing over uniform ground."""
    fit = line.fit
    assert fit.observed is not None
    factors = fit.geometric_factors
    if factors is None:
        factors = Survey.from_positions(fit.positions).geometric_factors()
    factors = np.where(np.isfinite(factors), factors, 0)
    return (factors * fit.observed)[line.rows], (factors * fit.predicted)[line.rows]


def median_depth(positions: Array) -> Array:
    """The depth above which uniform ground gives half of each reading.

    Ground below z gives a pair of poles at distance r a potential in proportion to 1 / sqrt(r² + 4z²).
    """
    distance = np.linalg.norm(positions[:, :2, None] - positions[:, None, 2:], axis=-1).reshape(-1, 4)
    shallow, deep = np.zeros(len(distance)), 2 * np.nanmax(distance, axis=1)
    distance = np.nan_to_num(np.maximum(distance, 1e-9), nan=np.inf)

    def from_below(depth: Array) -> Array:
        return 1 / np.hypot(distance, 2 * depth[:, None]) @ [1, -1, -1, 1]

    whole = from_below(shallow)
    for _ in range(24):
        middle = (shallow + deep) / 2
        deeper = from_below(middle) * whole > whole**2 / 2
        shallow, deep = np.where(deeper, middle, shallow), np.where(deeper, deep, middle)
    return deep
