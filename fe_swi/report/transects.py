"""The lines on the map along which sections are drawn: those of the surveys, and those through the wells."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.report.site import Site
from fe_swi.results.plan import nearest

_SURVEYS_DRAWN, _WELLS_DRAWN = 3, 3
_LINES_SOUGHT = 12
_FEWEST_PLACES = 4
#: A section shows what lies within this share of the site's width of it.
_NEAR = 0.05


@dataclass(frozen=True)
class Transect:
    """A polyline on the map. Its chainage counts from `first`."""

    line: Array
    name: str
    label: str = "Chainage (m)"
    first: float = 0.0
    #: Its mark on a map.
    letter: str = ""

    @property
    def chainages(self) -> Array:
        return self.first + np.append(0, np.cumsum(np.linalg.norm(np.diff(self.line, axis=0), axis=1)))

    def at(self, chainage: Array) -> Array:
        return np.column_stack([np.interp(chainage, self.chainages, along) for along in self.line.T])

    def project(self, points: Array) -> tuple[Array, Array]:
        """The chainage of the line's nearest point to each, and the distance to that."""
        distance, _, travelled = nearest([self.line], points[:, :2])
        return self.first + travelled, distance


def reach(site: Site) -> float:
    """How far from a section a well or an instrument is still shown on it."""
    return np.inf if site.section else _NEAR * float((site.high - site.low)[:2].min())


def across(site: Site, normal: int, at: float) -> Transect:
    """The line through the view on which the frame's coordinate number `normal` equals `at`."""
    ends, names = np.array([site.low[:2], site.high[:2]]), site.axis_names
    ends[:, normal] = at
    name = "section" if site.section else f"section at {names[normal]} = {round(at, 2):.10g} m"
    return Transect(
        site.frame.on_map(ends), name, f"{names[1 - normal]} (m)".replace("chain", "Chain"), float(site.low[1 - normal])
    )


def section_normal(site: Site) -> int:
    """The frame's axis across a section that runs up the salinity's gradient, or along x."""
    if not site.ends("salinity"):
        return 1
    salinity = salinity_in_voxels(site)
    return 0 if salinity.mean(axis=(0, 2)).std() > 1.5 * salinity.mean(axis=(1, 2)).std() + 1e-6 else 1


def salinity_in_voxels(site: Site) -> np.ma.MaskedArray:
    return np.ma.array(site.values("salinity")[site.voxels.cell], mask=site.voxels.cell < 0)


def transects(site: Site) -> list[Transect]:
    """Those that the report draws, each with its letter."""
    if site.section:
        return [across(site, 1, 0.0)]
    found = surveyed(site)[:_SURVEYS_DRAWN]
    found += through_wells(site, found)
    if not found:
        normal = section_normal(site)
        found = [across(site, normal, (site.low[normal] + site.high[normal]) / 2)]
    return [replace(each, letter=letter) for each, letter in zip(found, "ABCDEFGH", strict=False)]


def through_wells(site: Site, drawn: list[Transect]) -> list[Transect]:
    """From the coast inland, through the saltiest well first. Wells near one line share it.

    A well that is only sampled needs no line if one of those that are `drawn` shows it.
    """
    wells = (
        {name: site.screens[name] for name in site.histories if name in site.screens} | site.screens | site.monitored
    )
    names, places = np.array(list(wells), object), np.array([each[:2] for each in wells.values()]).reshape(-1, 2)
    shown = np.any([each.project(places)[1] <= reach(site) for each in drawn], axis=0)
    wanted = np.array([name in site.screens for name in names], bool) | ~shown
    names, places = names[wanted], places[wanted]
    found: list[Transect] = []
    named = {*site.screens, *(each.well for each in site.readings if each.named)}
    while len(names) and len(found) < _WELLS_DRAWN:
        distance, shore, _ = nearest(site.coast, places[:1])
        if 1e-3 < distance[0] < np.inf:
            direction = (places[0] - shore[0]) / distance[0]
        else:
            direction = site.frame.on_map(np.eye(2)[1 - section_normal(site)]) - site.frame.on_map(np.zeros(2))
        line = Transect(_through_the_site(site, places[0], direction), "")
        near = line.project(places)[1] <= reach(site)
        near[0] = True
        listed = [name for name in names[near] if name in named]
        title = ", ".join(listed[:3]) + " and others" * (len(listed) > 3) or f"the well at {names[0]}"
        found.append(replace(line, name=f"through {title}"))
        names, places = names[~near], places[~near]
    return found


def _through_the_site(site: Site, place: Array, direction: Array) -> Array:
    """The ends of the straight line's part over the mesh."""
    own = site.frame.own(place)
    step = site.frame.own(place + direction) - own
    ends = np.sort(
        (np.array([site.low[:2], site.high[:2]]) - own) / np.where(np.abs(step) < 1e-6, np.nan, step), axis=0
    )
    line = place + np.outer(np.linspace(np.nanmax(ends[0]), np.nanmin(ends[1]), 500), direction)
    if np.isnan(site.plan.profiles.ground).any():  # an outline does not fill the view
        over = line[np.isfinite(site.plan.verticals.under(line).ground)]
        line = over if len(over) > 1 else line
    return line[[0, -1]]


def surveyed(site: Site) -> list[Transect]:
    """Each line of each survey, the longest soundings' line first. A line that was read again counts once."""
    found: list[Transect] = []
    for table, fit in site.marked.items():
        if fit.kind == "ert":
            lines = [line for _, line in survey_lines(fit.positions)]
        else:
            lines = sorted(_tracks(fit.positions), key=len, reverse=True) if fit.kind == "em" else []
        for number, line in enumerate(lines, 1):
            if not any(each.project(line)[1].max() < reach(site) / 2 for each in found):
                found.append(
                    Transect(line, f"along {survey_name(site, table)}" + f", line {number}" * (len(lines) > 1))
                )
    return found


def survey_name(site: Site, table: str) -> str:
    """The name of its file, which its user knows it by."""
    kind, _, number = table.rpartition("-")
    stated = site.case.get(kind, [])[int(number) - 1 :] if number.isdigit() else []
    return PurePath(stated[0]["file"]).name if stated and "file" in stated[0] else table


def survey_lines(positions: Array) -> Iterator[tuple[Array, Array]]:
    """The rows of (n, 4, 3) ERT readings that were taken along each line on the ground, and that line.

    A survey that is one line may be crooked. Of several, only the straight ones are found.
    """
    plan, left = positions[:, :, :2], np.arange(len(positions))
    whole = _in_order(plan)
    if len(whole) < _FEWEST_PLACES:
        return
    if Transect(whole, "").chainages[-1] < 1.3 * np.linalg.norm(whole[-1] - whole[0]):
        yield left, whole
        return
    first = np.where(np.isnan(plan[:, 0]), plan[:, 1], plan[:, 0])
    spans = np.nan_to_num(plan - first[:, None])
    spans = spans[left, np.linalg.norm(spans, axis=2).argmax(axis=1)]
    lengths = np.linalg.norm(spans, axis=1)

    def on_the_line_of(row: int, rows: Array) -> Array:
        off = np.abs((plan[rows] - first[row]) @ (spans[row, ::-1] * [1, -1]))
        return rows[~(off > 0.02 * lengths[row] ** 2).any(axis=1)]

    aside = np.abs(np.einsum("rea,ra->re", np.nan_to_num(plan - first[:, None]), spans[:, ::-1] * [1, -1])).max(axis=1)
    left = left[(aside <= 0.02 * lengths**2) & (lengths > 0)]
    found: list[Array] = []
    while len(left) and len(found) < _LINES_SOUGHT:
        found.append(on_the_line_of(left[lengths[left].argmax()], left))
        left = np.setdiff1d(left, found[-1])
    for rows in sorted(found, key=lambda rows: rows[0]):
        if len(line := _in_order(plan[rows])) >= _FEWEST_PLACES:
            yield rows, line


def _in_order(plan: Array) -> Array:
    """The distinct places of readings, along their main direction, from the end at which the readings began."""
    places = plan[np.isfinite(plan).all(axis=2)]
    distinct = np.unique(places.round(3) @ [1, 1j])
    distinct = np.column_stack([distinct.real, distinct.imag])
    offsets = distinct - distinct.mean(axis=0)
    direction = np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    if (np.nanmean(plan[0], axis=0) - distinct.mean(axis=0)) @ direction > 0:
        direction = -direction
    return distinct[(offsets @ direction).argsort()]


def _tracks(positions: Array) -> Iterator[Array]:
    """Soundings in the order of their file, parted where they jump or turn."""
    places = positions[:, :2]
    places = places[np.diff(places, axis=0, prepend=np.nan).any(axis=1)]
    if len(places) < _FEWEST_PLACES:
        return
    steps = np.diff(places, axis=0) @ [1, 1j]
    breaks = np.abs(steps) > 4 * np.median(np.abs(steps))
    breaks[1:] |= np.abs(np.angle(steps[1:] / steps[:-1])) > np.radians(60)
    breaks[1:] &= ~breaks[:-1]
    for track in np.split(places, np.flatnonzero(breaks) + 1):
        if len(track) >= _FEWEST_PLACES:
            yield track[np.unique(np.linspace(0, len(track) - 1, 200).round().astype(int))]
