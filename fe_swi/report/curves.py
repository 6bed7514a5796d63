"""Graphs: wells through time, and convergence."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fe_swi.report.quantities import elapsed, time_unit
from fe_swi.report.sheet import BLUE, INK, RED, ROUND, Sheet, log_ticks, short
from fe_swi.report.site import Site

_WELLS_DRAWN = 8
_RESIDUALS = {"primal": "primal", "dual": "dual", "conductivity_gap": "‖σ − p(ω)‖"}


def well_histories(axes: Axes, site: Site) -> None:
    wells = dict(itertools.islice(site.histories.items(), _WELLS_DRAWN))
    size, unit = time_unit(site.seconds("end"))
    lines = [_history(axes, well, "salinity", size)[0] for well in wells.values()]
    names = [short(name, 12) for name in wells]
    axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1.05), fontsize=8, handlelength=1)
    title = "Salinity in the wells" if len(wells) == len(site.histories) else f"The {len(wells)} saltiest wells"
    axes.set(title=title, xlabel=f"Time ({unit})", ylabel="Salinity", xmargin=0)
    axes.set_ylim(0, max(axes.get_ylim()[1], 0.01))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=ROUND))


def has_chance(well: Mapping[str, Any]) -> bool:
    """Whether a well has a chance that members gave. Without them, early releases stored a 0 or a 1."""
    return bool(well.get("chance") and well.get("lower"))


def forecast(site: Site) -> Sheet:
    """Each well's salinity with its band and threshold, and the chance that it has passed the threshold."""
    wells = dict(itertools.islice(site.histories.items(), _WELLS_DRAWN))
    columns = 1 + any(map(has_chance, wells.values()))
    which = "each well" if len(wells) == len(site.histories) else f"the {len(wells)} saltiest wells"
    caption = f"The forecast salinity in {which}, with its band of uncertainty and its threshold where there is one."
    sheet = Sheet(site.title, caption, columns, 8.4 / columns, [1.9] * len(wells), gap=(0.9, 0.9))
    duration = site.seconds("end")
    size, unit = time_unit(duration)
    for row, (name, well) in enumerate(wells.items()):
        axes, title = sheet.panel(row, 0), short(name, 22)
        _history(axes, well, "salinity", size)[0].set_color(BLUE)
        times = np.divide(well["times"], size)
        if well.get("lower") and well.get("upper"):
            axes.fill_between(times, well["lower"], well["upper"], color=BLUE, alpha=0.2, linewidth=0)
        if (threshold := well.get("threshold")) is not None:
            axes.axhline(threshold, color=RED, linewidth=1, dashes=(5, 3))
            axes.update_datalim([(times[0], 1.1 * threshold)])
            axes.annotate(f" threshold {threshold:.3g}", (times[0], threshold), color=RED, size=8, va="bottom")
            if (crossing := well.get("crossing_time")) is None:
                title += ": stays below the threshold"
            else:
                title += f": passes it after {elapsed(crossing, duration)}"
                axes.plot(crossing / size, threshold, "o", color=RED, markeredgecolor="white", clip_on=False)
        axes.set(title=title, xlabel=f"Time ({unit})", ylabel="Salinity", xmargin=0, ymargin=0.08)
        axes.set_ylim(0, max(axes.get_ylim()[1], 1e-3))
        if has_chance(well):
            axes = sheet.panel(row, 1)
            _history(axes, well, "chance", size)[0].set_color(RED)
            axes.fill_between(times, well["chance"], color=RED, alpha=0.12, linewidth=0)
            axes.set_title("Chance of having passed the threshold")
            axes.set(xlabel=f"Time ({unit})", ylim=(-0.02, 1.02), xmargin=0)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    return sheet


def _history(axes: Axes, well: dict[str, Any], name: str, unit: float) -> list[Any]:
    return axes.plot(np.divide(well["times"], unit), well[name], "-" if len(well[name]) > 1 else "o", linewidth=1.8)


def convergence(site: Site) -> Sheet:
    """χ² of each data set, the weight of the prior, and ADMM's residuals."""
    history = site.summary["history"]
    kinds = dict.fromkeys(kind for entry in history for kind in entry.get("chi2", {}))
    panels = {
        "χ² of each data set": {kind: [entry.get("chi2", {}).get(kind) for entry in history] for kind in kinds},
        "ADMM's residuals": {label: [entry.get(name) for entry in history] for name, label in _RESIDUALS.items()},
        "Weight of the prior": {"β": [entry.get("beta") for entry in history]},
    }
    panels = {title: curves for title, curves in panels.items() if any(map(any, curves.values()))}
    caption = "The course of the inversion. At χ² = 1 the data are fitted to within their errors."
    columns = max(len(panels), 1)
    sheet = Sheet(f"Convergence: {site.title}", caption, columns, 9 / max(columns, 2), [2.5], gap=(0.75, 0))
    iterations = [entry.get("iteration", index) for index, entry in enumerate(history)]
    if any(later <= earlier for earlier, later in itertools.pairwise(iterations)):  # stages that each count afresh
        iterations = list(range(len(history)))
    for column, (title, curves) in enumerate(panels.items()):
        axes = sheet.panel(0, column)
        axes.set(title=title, xlabel="Iteration", yscale="log")
        for label, values in curves.items():
            if any(values):
                axes.plot(iterations, [value or np.nan for value in values], "o-", markersize=3.5, label=label)
        if title.startswith("χ²"):
            axes.plot([iterations[0], iterations[-1]], [1, 1], color=INK, linewidth=0.7, dashes=(5, 3), zorder=0)
        axes.legend(loc="upper right")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        log_ticks(axes.yaxis)
    return sheet
