"""Graphs of the wells: their water through time, a forecast of it, and measured against predicted."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fe_swi.fem.operators import Array
from fe_swi.report import marks
from fe_swi.report.curves import time_axis
from fe_swi.report.sheet import BLUE, HELD_OUT, INK, RED, ROUND, Sheet, short
from fe_swi.report.site import Site
from fe_swi.results.readings import Readings

_WELLS_DRAWN = 8
_PANELS, _COLUMNS = 24, 3
_SCREENS_DRAWN = 6
_SINGLE_READINGS = 60
_LIMIT: marks.Style = marks.LIMIT | {"linewidth": 1.0, "dashes": (5, 3)}


def has_chance(well: Mapping[str, Any]) -> bool:
    """Whether a well has a chance that members gave. Without them, early releases stored a 0 or a 1."""
    return bool(well.get("chance") and well.get("lower"))


def histories(site: Site) -> Sheet:
    wells = dict(itertools.islice(site.histories.items(), _WELLS_DRAWN))
    which = "each well" if len(wells) == len(site.histories) else f"the {len(wells)} saltiest wells"
    caption = f"The water of {which}, mixed over its screen. The dashed line is the drinking limit."
    sheet = Sheet(f"{site.title}: the wells' water", caption, 1, 9.0, [2.0])
    axes = sheet.panel(0, 0)
    place = time_axis(axes, site)
    lines = [axes.plot(place(w["times"]), site.salt.of(w["salinity"]), linewidth=1.8)[0] for w in wells.values()]
    names = [short(name, 12) for name in wells]
    axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1.05), fontsize=8, handlelength=1)
    _salt_axis(axes, site, site.limit)
    return sheet


def forecast(site: Site) -> Sheet:
    """Each well's salinity with its band and the limit, and the chance that it has passed the limit."""
    wells, salt = dict(itertools.islice(site.histories.items(), _WELLS_DRAWN)), site.salt
    columns = 1 + any(map(has_chance, wells.values()))
    which = "each well" if len(wells) == len(site.histories) else f"the {len(wells)} saltiest wells"
    caption = f"The forecast for {which}. The dashed line is the drinking limit."
    caption += " The band holds nine in ten of the members." * (columns > 1)
    sheet = Sheet(site.title, caption, columns, 8.4 / columns, [1.9] * len(wells), gap=(0.9, 0.9))
    for row, (name, well) in enumerate(wells.items()):
        axes, title = sheet.panel(row, 0), short(name, 22)
        place, limit = time_axis(axes, site), well.get("threshold") or site.limit
        times, mark = place(well["times"]), "-" if len(well["times"]) > 1 else "o"
        axes.plot(times, salt.of(well["salinity"]), mark, color=BLUE, linewidth=1.8)
        if well.get("lower") and well.get("upper"):
            axes.fill_between(times, salt.of(well["lower"]), salt.of(well["upper"]), color=BLUE, alpha=0.2, linewidth=0)
        if crossing := well.get("crossing_time"):
            title += f": passes the limit {site.clock.when(crossing)}"
            axes.plot(place(crossing), salt.of(limit), "o", color=RED, markeredgecolor="white", clip_on=False, zorder=4)
        elif well.get("threshold") is not None:
            title += ": stays within the limit" if crossing is None else ": starts beyond the limit"
        axes.set_title(title)
        _salt_axis(axes, site, limit)
        if has_chance(well):
            axes = sheet.panel(row, 1)
            time_axis(axes, site)
            axes.plot(times, well["chance"], mark, color=RED, linewidth=1.8)
            axes.fill_between(times, well["chance"], color=RED, alpha=0.12, linewidth=0)
            axes.set(title="Chance of having passed the limit", ylim=(-0.02, 1.02))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    return sheet


def _salt_axis(axes: Axes, site: Site, limit: float) -> None:
    axes.axhline(float(site.salt.of(limit)), **_LIMIT)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1.15 * float(site.salt.of(limit))))
    axes.set_ylabel(site.salt.label)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=ROUND))


def measured(site: Site, salty: bool) -> list[Readings]:
    return [each for each in site.readings if each.salty == salty and each.observed is not None]


def against_measured(site: Site, found: Sequence[Readings]) -> Sheet:
    """A panel for each well: through time, or else down the well. Wells with one reading share the last."""
    single = [each for each in found if len(each.times) == 1]
    own = [each for each in found if len(each.times) > 1][:_PANELS]
    columns = min(_COLUMNS, len(own)) or 1
    rows, salty = -(-len(own) // columns), found[0].salty
    caption = "Dots are measured, with a bar of one error to each side. Lines and rings are the model's."
    caption += " The dashed line is the drinking limit." * salty
    caption += " These data were held out: they were not fitted, and so test the estimate." * found[0].held_out
    if any(np.ptp(each.times) and len(each.by_screen()) > _SCREENS_DRAWN for each in own):
        caption += f" At most {_SCREENS_DRAWN} depths of a well are drawn."
    drawn = len(own) + len(single[:_SINGLE_READINGS])
    caption += f" These are {drawn} of {len(found)} wells." * (drawn < len(found))
    title = f"{site.title}: {site.salt.name if salty else found[0].quantity}, measured and predicted"
    width = (9.4 - 0.85 * (columns - 1)) / columns
    sheet = Sheet(
        title, caption, columns, width, [1.8] * rows + [2.2] * bool(single), (0.85, 0.9), legend=len(single) > 6
    )
    for number, each in enumerate(own):
        axes = sheet.panel(*divmod(number, columns))
        (_through_time if np.ptp(each.times) else _down_the_well)(axes, site, each)
    if single:
        _side_by_side(sheet.panel(rows, 0, columns), site, single[:_SINGLE_READINGS])
    return sheet


def shown(site: Site, each: Readings) -> tuple[Array, Array, Array | None, str]:
    """Measured, predicted and the errors in the user's unit, and the label of that."""
    assert each.observed is not None
    if not each.salty:
        return each.observed, each.predicted, each.errors, f"{each.quantity} (m)"
    of = site.salt.of
    errors = None if each.errors is None else np.abs(of(each.observed + each.errors) - of(each.observed))
    return of(each.observed), of(each.predicted), errors, site.salt.label


def _through_time(axes: Axes, site: Site, each: Readings) -> None:
    observed, predicted, errors, label = shown(site, each)
    times, screens = time_axis(axes, site, ticks=4)(each.times), each.by_screen()
    axes.set_xlim(times[0] - 0.04 * np.ptp(times), times[-1] + 0.04 * np.ptp(times))
    names = list(screens)
    names = [names[k] for k in np.unique(np.linspace(0, len(names) - 1, _SCREENS_DRAWN).round().astype(int))]
    for number, name in enumerate(names):
        rows, colour = screens[name], f"C{number}"
        few = len(rows) <= 30
        axes.plot(times[rows], predicted[rows], "o-" if few else "-", color=colour, mfc="none", lw=1.2, label=name)
        bars = errors[rows] if errors is not None and few else None
        axes.errorbar(times[rows], observed[rows], bars, fmt="o", color=colour, ms=3 if few else 1.5, lw=0.7, zorder=1)
    if len(names) > 1:
        axes.legend(fontsize=7, handlelength=1.2, labelspacing=0.2)
    if each.salty:
        axes.axhline(float(site.salt.of(site.limit)), **_LIMIT)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=ROUND))
    axes.set_ylabel(label)
    axes.set_title(
        short(each.well, 24) + f", {names[0]}" * (len(screens) == 1), color=HELD_OUT if each.held_out else INK
    )


def _down_the_well(axes: Axes, site: Site, each: Readings) -> None:
    observed, predicted, errors, label = shown(site, each)
    z = each.screens.mean(axis=1)
    axes.plot(predicted[z.argsort()], np.sort(z), "o-", color=BLUE, mfc="none", lw=1.2)
    axes.errorbar(observed, z, xerr=errors, fmt="o", color=INK, ms=3, lw=0.7)
    if each.salty:
        axes.axvline(float(site.salt.of(site.limit)), **_LIMIT)
    axes.set(xlabel=label, ylabel="Elevation (m)", ymargin=0.12)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=ROUND))
    when = f", {site.clock.text(each.times[0])}" * bool(site.clock.duration)
    axes.set_title(short(each.well, 22) + when, color=HELD_OUT if each.held_out else INK)


def _side_by_side(axes: Axes, site: Site, found: Sequence[Readings]) -> None:
    for k, each in enumerate(found):
        observed, predicted, errors, label = shown(site, each)
        axes.plot(k, predicted, "o", color=BLUE, mfc="none")
        axes.errorbar([k], observed, errors, fmt="o", color=INK, ms=3, lw=0.7)
    if found[0].salty:
        axes.axhline(float(site.salt.of(site.limit)), **_LIMIT)
    axes.set_xticks(range(len(found)), [short(each.well, 14 if len(found) > 6 else 22) for each in found], size=8)
    axes.tick_params(axis="x", labelrotation=90 * (len(found) > 6))
    axes.set(title="Wells with one reading", ylabel=label, xlim=(-0.6, len(found) - 0.4))
