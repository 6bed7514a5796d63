"""The figure of the fit: predicted against measured data, with those that were held out set apart."""

import re
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fe_swi.fem.operators import Array
from fe_swi.report.sheet import BLUE, FAINT, HELD_OUT, INK, RED, ROUND, Sheet, log_ticks, short
from fe_swi.report.site import Site
from fe_swi.results.store import DOWN_WEIGHTED, Fit

if TYPE_CHECKING:
    from fe_swi.observations.observation import Observation

_SETS_APART = 4
_SETS_NAMED = 12


def _observation(kind: str) -> "type[Observation]":
    """A result may hold a kind that only the script that made it knew. That one gets the base's plain labels."""
    from fe_swi.observations import TABLES, observation

    return next((table.observation for table in TABLES if table.observation.kind == kind), observation.Observation)


def kind_title(kind: str, capital: bool = True) -> str:
    noun: str = getattr(_observation(kind), "noun", kind)
    return noun[:1].upper() + noun[1:] if capital else noun


def residuals(fit: Fit) -> Array:
    """Predicted less measured, in units of the error where that is known."""
    assert fit.observed is not None
    difference = fit.predicted - fit.observed
    return difference if fit.errors is None else difference / np.where(fit.errors > 0, fit.errors, np.inf)


def down_weighted(fit: Fit) -> Array:
    return np.zeros(len(fit.predicted), bool) if fit.weights is None else fit.weights < DOWN_WEIGHTED


def fits(site: Site) -> Sheet:
    """Predicted against measured, and each residual. Many data sets are joined by kind, the held-out ones apart."""
    rows: dict[tuple[str, bool], dict[str, Fit]] = {}
    for name, fit in sorted(site.measured.items(), key=lambda item: item[0] in site.held_out):
        group = name if len(site.measured) <= _SETS_APART else fit.kind
        rows.setdefault((group, name in site.held_out), {})[name] = fit
    caption = "Predicted against measured data, and the residuals. About 95 % of a good fit lie in the grey band."
    caption += " Purple data were held out: they were not fitted, and so test the estimate." * bool(site.held_out)
    sheet = Sheet(f"Fit to the data: {site.title}", caption, 3, 2.5, [2.1] * len(rows), gap=(0.85, 0.9))
    for row, ((_, held_out), sets) in enumerate(rows.items()):
        left, right = sheet.panel(row, 0), sheet.panel(row, 1, 2)
        _cross_plot(left, list(sets.values()), HELD_OUT if held_out else BLUE)
        figures = _residual_plot(right, sets, HELD_OUT if held_out else BLUE)
        name, fit = next(iter(sets.items()))
        name = short(name) if len(sets) == 1 else f"{short(kind_title(fit.kind))}, {len(sets)} sets"
        ink = HELD_OUT if held_out else INK
        left.set_title(name + ", held out" * held_out, color=ink)
        right.set_title("Residuals" + " of data that were not fitted" * held_out + figures, color=ink)
    return sheet


def _cross_plot(axes: Axes, sets: list[Fit], colour: str) -> None:
    observed = np.concatenate([fit.observed for fit in sets if fit.observed is not None])
    predicted = np.concatenate([fit.predicted for fit in sets])
    marked = np.concatenate([down_weighted(fit) for fit in sets])
    kind, shown = _observation(sets[0].kind), np.ones(len(observed), bool)
    if kind.relative and (observed * predicted > 0).any():
        shown = observed * predicted > 0
        if not shown.all():
            note = f"Not shown: {(~shown).sum()} zero\nor of opposite sign"
            axes.text(0.03, 0.97, note, transform=axes.transAxes, size=8, va="top")
        observed, predicted = np.abs(observed), np.abs(predicted)
        axes.set(xscale="log", yscale="log")
    _dots(axes, observed[shown], predicted[shown], marked[shown], colour)
    limits = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
    axes.plot(limits, limits, color=FAINT, linewidth=0.8, zorder=0)
    measure = re.sub(r"^(.*?)(?= \(|$)", r"|\1|", kind.quantity) if axes.get_xscale() == "log" else kind.quantity
    axes.set(xlim=limits, ylim=limits, xlabel=f"Measured {measure}", ylabel="Predicted")
    if axes.get_xscale() == "log":
        log_ticks(axes.xaxis)
        log_ticks(axes.yaxis)


def _residual_plot(axes: Axes, sets: dict[str, Fit], colour: str) -> str:
    """Draws the residuals row by row, and returns the figures for the title."""
    misses = np.concatenate([residuals(fit) for fit in sets.values()])
    marked = np.concatenate([down_weighted(fit) for fit in sets.values()])
    scaled = all(fit.errors is not None for fit in sets.values())
    if len(sets) == 1:
        along = np.arange(1.0, len(misses) + 1)
        axes.set_xlabel("Row")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=ROUND))
    else:
        along = _side_by_side(axes, sets, scaled)
    _dots(axes, along, misses, marked, colour)
    axes.axhline(0, color=FAINT, linewidth=0.6)
    axes.set_ylabel("Residual / error" if scaled else "Predicted − measured")
    if not scaled:
        return ""
    axes.axhspan(-2, 2, color=FAINT, alpha=0.18, linewidth=0, zorder=0)
    if np.abs(misses).max() > 12:  # a few outliers would flatten the rest
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        axes.yaxis.set_major_formatter("{x:g}")
    return f": χ² = {np.mean(misses**2):.3g}" + f"; {marked.sum()} down-weighted (×)" * bool(marked.any())


def _side_by_side(axes: Axes, sets: dict[str, Fit], scaled: bool) -> Array:
    """Gives each data set an equal stretch of the axis, with its name and χ². Returns the place of each row."""
    chi2 = {name: float(f"{np.mean(residuals(fit) ** 2):.2g}") for name, fit in sets.items()}
    labels = [short(name, 8) + f"\nχ² {value:g}" * scaled for name, value in chi2.items()]
    every = -(-len(sets) // _SETS_NAMED)
    axes.set_xticks(np.arange(len(sets))[::every] + 0.5, labels[::every], size=8)
    axes.tick_params(axis="x", length=0)
    axes.set_xlim(0, len(sets))
    axes.vlines(range(1, len(sets)), 0, 1, FAINT, transform=axes.get_xaxis_transform(), linewidth=0.6)
    counts = [len(fit.predicted) for fit in sets.values()]
    return np.concatenate([i + 0.05 + 0.9 * (np.arange(count) + 0.5) / count for i, count in enumerate(counts)])


def _dots(axes: Axes, x: Array, y: Array, marked: Array, colour: str) -> None:
    axes.plot(x[~marked], y[~marked], "o", color=colour, markersize=4.5 if len(x) < 200 else 2, alpha=0.75, mew=0)
    axes.plot(x[marked], y[marked], "x", color=RED, markersize=5)
