"""The page's tables. Every text from a result passes through `escape`."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from fe_swi.formats.units import DAY
from fe_swi.report.fit import down_weighted, kind_title, residuals
from fe_swi.report.markup import table
from fe_swi.report.paths import Paths
from fe_swi.report.site import Site
from fe_swi.report.wells import measured, shown
from fe_swi.results.display import figures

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
    "water_balance_error": "Error of the water balance",
    "version": "Version of fe-swi",
}


def pumping(site: Site) -> str:
    """The derivatives, times a step of pumping so small that it changes nothing by more than a fifth."""
    salt, found, strongest = site.salt, [], 0.2
    for name, well in site.histories.items():
        last = well["salinity"][-1]
        for pumped, change in (well.get("sensitivity") or {}).items():
            later = (well.get("crossing_sensitivity") or {}).get(pumped, 0)
            found.append((name, pumped, last, change / DAY, later / DAY))
            shares = abs(change) / max(last, site.limit), abs(later) / (well.get("crossing_time") or 1)
            strongest = max(strongest, max(shares) / DAY)
    step = 10.0 ** np.floor(np.log10(0.2 / strongest))
    rows = [
        [name, pumped, figures(float(salt.of(last + step * change) - salt.of(last)), 2)]
        + [figures(-step * later / DAY, 2) if later else None]
        for name, pumped, last, change, later in found
    ]
    headings = ["Water in", "Pumping at", f"Rise by the end ({salt.unit})", "Passes the limit sooner by (days)"]
    note = "These come from rates of change at the planned pumping, and hold for small changes only."
    return table(f"What {step:g} m³/day more would change", headings, rows, note)


def readings(site: Site) -> str:
    """For each well and depth: its last reading, and how far all of them were missed."""
    found = ""
    for salty, title in ((True, "Samples"), (False, "Heads")):
        rows, label = [], ""
        for each in measured(site, salty):
            observed, predicted, errors, label = shown(site, each)
            text = figures if salty else "{:.3f}".format
            for screen, own in each.by_screen().items():
                miss = np.sqrt(np.mean((predicted - observed)[own] ** 2))
                last, several = own[-1], len(own) > 1
                when = site.clock.text(each.times[last]) if site.clock.duration else None
                values = [None if x is None else text(x[last]) for x in (observed, predicted, errors)]
                rows.append([each.well, screen, when, *values, *((len(own), text(miss)) if several else (None, None))])
        headings = ["Well", "Elevation", "Last read", "Measured", "Predicted", "Error", "Readings", "Typical miss"]
        found += table(f"{title}: {label}", headings, rows)
    return found


def parameters(summary: Mapping[str, Any]) -> str:
    rows = [
        [n, p.get("value"), p.get("deviation"), p.get("unit")] for n, p in (summary.get("parameters") or {}).items()
    ]
    layers = [[name, value, value * DAY] for name, value in (summary.get("hydraulic_conductivity") or {}).items()]
    return table("Estimated parameters", ["Parameter", "Value", "Standard deviation", "Unit"], rows) + table(
        "Hydraulic conductivity along x", ["Layer", "m/s", "m/day"], layers
    )


def ground(summary: Mapping[str, Any]) -> str:
    rows = [
        [name, cause.get("meaning"), "held as stated" if cause.get("deviation") == 0 else cause.get("deviation")]
        for name, cause in (summary.get("ground") or {}).items()
    ]
    note = "The data chose each prior deviation. It is the room that a cause was given, not the change that was found."
    return table("How far the case file was let go", ["Cause", "Meaning", "Prior deviation"], rows, note)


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
    return table("Data sets", headings, rows if site.measured else []) + _beside_the_estimate(
        site.summary, "chi2_holdout", "The test on held-out data", "χ² of the held-out data", note
    )


def _beside_the_estimate(summary: Mapping[str, Any], key: str, title: str, heading: str, note: str) -> str:
    """Another χ² of each kind of data, beside the one that the inversion reached."""
    reached = summary.get("chi2") or {}
    rows = [[kind_title(kind), reached.get(kind), chi2] for kind, chi2 in (summary.get(key) or {}).items()]
    return table(title, ["Data", "χ² of the fit", heading], rows, note)


def outliers(summary: Mapping[str, Any], paths: Paths) -> str:
    def row(entry: Mapping[str, Any]) -> list[Any]:
        numbers = (entry.get(key) for key in ("observed", "predicted", "deviations", "weight"))
        return [entry.get("data"), paths.removed(entry.get("place", "")), *numbers]

    headings = ["Data", "Place", "Measured", "Predicted", "Missed by (errors)", "Weight"]
    return "".join(
        table(title, headings, list(map(row, summary.get(name) or [])))
        for name, title in (("missed", "Data that were missed"), ("down_weighted", "Readings that were down-weighted"))
    )


def settings(site: Site, paths: Paths) -> str:
    summary, case = site.summary, paths.case_text()
    if len(case) > _CHARACTERS_OF_CASE:
        case = case[:_CHARACTERS_OF_CASE] + "\n# The rest is in the result's folder."
    flows = [[name, flow, flow * DAY] for name, flow in (summary.get("boundary_flow") or {}).items()]
    return (
        table("The run", ["", ""], [[label, summary[key]] for key, label in _FACTS.items() if key in summary])
        + table("Net inflow at the end", ["Boundary", "m³/s", "m³/day"], flows)
        + f"<h3>The resolved case</h3><pre>{escape(case)}</pre>"
    )
