"""Graphs: the axis of time, and convergence."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateFormatter, AutoDateLocator, date2num
from matplotlib.ticker import MaxNLocator

from fe_swi.fem.operators import Array
from fe_swi.formats.units import DAY
from fe_swi.report.sheet import INK, ROUND, Sheet, log_ticks
from fe_swi.report.site import Site

_RESIDUALS = {"primal": "primal", "dual": "dual", "conductivity_gap": "‖σ − p(ω)‖"}


def time_axis(axes: Axes, site: Site, ticks: int = 7) -> Callable[[Any], Array]:
    """Lays the run along x, in dates if it has them. Returns the map from seconds to that axis."""
    clock = site.clock
    (size, unit), first = clock.unit, 0.0
    if clock.start and clock.duration:
        size, first = DAY, date2num(clock.start.replace(tzinfo=None))
        locator = AutoDateLocator(minticks=3, maxticks=max(ticks + 1, 6))
        axes.xaxis.set_major_locator(locator)
        formatter = AutoDateFormatter(locator)
        formatter.scaled = {365: "%Y", 30: "%b\n%Y", 1: "%d %b\n%Y", 1 / 1440: "%H:%M\n%d %b", 1 / DAY: "%H:%M:%S"}
        formatter.scaled |= {1 / 24: formatter.scaled[1 / 1440], 1e-12: "%M:%S.%f"}
        axes.xaxis.set_major_formatter(formatter)
    else:
        axes.set_xlabel(f"Time ({unit})")
        axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=ROUND))
    if clock.duration:
        axes.set_xlim(first, first + clock.duration / size)
    return lambda seconds: first + np.divide(seconds, size)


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
