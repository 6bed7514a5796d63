"""The page's tables. Every text from a result passes through `escape`."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from fe_swi.formats.units import DAY
from fe_swi.report.curves import has_chance
from fe_swi.report.fit import down_weighted, kind_title, residuals
from fe_swi.report.quantities import elapsed
from fe_swi.report.site import Site

ROWS_LISTED = 200
_CHARACTERS_OF_CASE = 200_000
_FACTS = {
    "method": "Method",
    "stop_reason": "Why it stopped",
    "cells": "Cells",
    "steps": "Time steps",
    "ranks": "MPI ranks",
    "seconds": "Wall time (s)",
    "salinity_min": "Lowest salinity",
    "salinity_max": "Highest salinity",
    "salt_balance_error": "Error of the salt balance",
    "version": "Version of fe-swi",
}


def wells(site: Site) -> str:
    duration = site.seconds("end")

    def when(seconds: float | None) -> str:
        return "not in this run" if seconds is None else elapsed(seconds, duration)

    rows = [
        [
            name,
            well["salinity"][-1],
            f"{well['lower'][-1]:.3g} to {well['upper'][-1]:.3g}" if well.get("lower") and well.get("upper") else None,
            well.get("threshold"),
            f"{100 * well['chance'][-1]:.0f} %" if has_chance(well) else None,
            None if well.get("threshold") is None else when(well.get("crossing_time")),
            *(map(when, well["crossing_range"]) if well.get("crossing_range") else (None, None)),
        ]
        for name, well in site.histories.items()
    ]
    effects = [
        [name, pumped, change / DAY]
        for name, well in site.histories.items()
        for pumped, change in (well.get("sensitivity") or {}).items()
    ]
    headings = ["Well", "Final salinity", "Band", "Threshold", "Chance of passing", "Passes after", "Early", "Late"]
    return _table("Wells", headings, rows) + _table(
        "What pumping changes", ["Salinity in", "Pumping at", "Change in final salinity for 1 m³/day more"], effects
    )


def parameters(summary: Mapping[str, Any]) -> str:
    rows = [
        [n, p.get("value"), p.get("deviation"), p.get("unit")] for n, p in (summary.get("parameters") or {}).items()
    ]
    layers = [[name, value, value * DAY] for name, value in (summary.get("hydraulic_conductivity") or {}).items()]
    return _table("Estimated parameters", ["Parameter", "Value", "Standard deviation", "Unit"], rows) + _table(
        "Hydraulic conductivity along x", ["Layer", "m/s", "m/day"], layers
    )


def ground(summary: Mapping[str, Any]) -> str:
    rows = [
        [name, cause.get("meaning"), "held as stated" if cause.get("deviation") == 0 else cause.get("deviation")]
        for name, cause in (summary.get("ground") or {}).items()
    ]
    note = "The data chose each prior deviation. It is the room that a cause was given, not the change that was found."
    return _table("How far the case file was let go", ["Cause", "Meaning", "Prior deviation"], rows, note)


def members(summary: Mapping[str, Any]) -> str:
    note = "The members are drawn from the estimate's uncertainty. Near χ² = 1 they too fit the data."
    return _beside_the_estimate(summary, "members_chi2", "How well the members fit", "Median χ² of the members", note)


def data_sets(site: Site) -> str:
    rows, mixed = [], bool(site.held_out) or len(site.measured) < len(site.result.fits)
    fitted = "fitted" if site.summary.get("command") == "invert" else "compared"
    for name, fit in site.result.fits.items():
        use = "predicted only"
        scaled: list[float | None] = [None, None]
        if name in site.measured:
            use = "held out: not fitted" if name in site.held_out else fitted
        if name in site.measured and fit.errors is not None:
            misses = residuals(fit)
            scaled = [np.mean(misses**2), int((np.abs(misses) > 3).sum())]
        down = None if fit.weights is None else int(down_weighted(fit).sum())
        rows.append([name, use if mixed else None, len(fit.predicted), *scaled, down])
    headings = ["Data", "Use", "Rows", "χ²", "Missed by over 3 errors", "Down-weighted"]
    note = "Held-out data had no part in the estimate, so their χ² tests its predictions."
    return _table("Data sets", headings, rows if site.measured else []) + _beside_the_estimate(
        site.summary, "chi2_holdout", "The test on held-out data", "χ² of the held-out data", note
    )


def _beside_the_estimate(summary: Mapping[str, Any], key: str, title: str, heading: str, note: str) -> str:
    """Another χ² of each kind of data, beside the one that the inversion reached."""
    reached = summary.get("chi2") or {}
    rows = [[kind_title(kind), reached.get(kind), chi2] for kind, chi2 in (summary.get(key) or {}).items()]
    return _table(title, ["Data", "χ² of the fit", heading], rows, note)


def outliers(summary: Mapping[str, Any]) -> str:
    keys = ("data", "place", "observed", "predicted", "deviations", "weight")
    headings = ["Data", "Place", "Measured", "Predicted", "Missed by (errors)", "Weight"]
    return "".join(
        _table(title, headings, [[entry.get(key) for key in keys] for entry in summary.get(name) or []])
        for name, title in (("missed", "Data that were missed"), ("down_weighted", "Readings that were down-weighted"))
    )


def settings(site: Site) -> str:
    summary, case = site.summary, site.store.case_text()
    if len(case) > _CHARACTERS_OF_CASE:
        case = case[:_CHARACTERS_OF_CASE] + "\n# The rest is in the result's folder."
    flows = [[name, flow, flow * DAY] for name, flow in (summary.get("boundary_flow") or {}).items()]
    return (
        _table("The run", ["", ""], [[label, summary[key]] for key, label in _FACTS.items() if key in summary])
        + _table("Net inflow at the end", ["Boundary", "m³/s", "m³/day"], flows)
        + f"<h3>The resolved case</h3><pre>{escape(case)}</pre>"
    )


def _table(title: str, headings: Sequence[str], rows: Sequence[Sequence[Any]], note: str = "") -> str:
    """A table without its empty columns, or nothing if it has no rows."""
    if not rows:
        return ""
    filled = [column for column in range(len(headings)) if any(row[column] is not None for row in rows)]
    head = _row("th", (headings[column] for column in filled)) if any(headings) else ""
    body = "".join(_row("td", (row[column] for column in filled)) for row in rows[:ROWS_LISTED])
    rest = f"<p>And {len(rows) - ROWS_LISTED} more.</p>" if len(rows) > ROWS_LISTED else ""
    rest += f'<p class="hint">{note}</p>' if note else ""
    return f'<h3>{title}</h3><div class="table"><table>{head}{body}</table></div>{rest}'


def _row(tag: str, values: Iterable[Any]) -> str:
    texts = ("" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value) for value in values)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"
