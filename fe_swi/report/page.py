"""The report as one HTML page that needs no other file. Every text from a result passes through `escape`."""

import base64
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from fe_swi.io.units import DAY
from fe_swi.report.curves import down_weighted, has_chance, residuals
from fe_swi.report.quantities import elapsed
from fe_swi.report.site import Site
from fe_swi.report.viewer import viewer_data

_ASSETS = Path(__file__).parent
_ROWS_LISTED = 200
_CHARACTERS_OF_CASE = 200_000
_RUNS = {"simulate": "Simulation", "invert": "Inversion", "forecast": "Forecast"}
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


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str


def page(site: Site, pictures: Mapping[str, Picture]) -> str:
    def figures(*names: str) -> str:
        return "".join(_figure(pictures[name]) for name in names if name in pictures)

    summary, data = site.summary, viewer_data(site)
    chapters = {
        "Forecast": figures("forecast") + (_wells(site) if "forecast" in pictures else ""),
        "Explore": _asset("viewer.html") if data["fields"] else "",
        "Salinity": figures("salinity-3d", "salinity") + ("" if "forecast" in pictures else _wells(site)),
        "Resistivity": figures("resistivity"),
        "Uncertainty": figures("uncertainty"),
        "Parameters": _parameters(summary),
        "Fit to the data": _data_sets(site) + figures("fit", "pseudosections") + _outliers(summary),
        "Convergence": figures("convergence"),
        "Settings": _settings(site),
    }
    chapters = {title: body for title, body in chapters.items() if body}
    scripts = "".join(_asset(name) for name in ("cut.js", "solid.js", "viewer.js")) if data["fields"] else ""
    return Template(_asset("page.html")).substitute(
        title=escape(site.title),
        kind=_RUNS.get(summary.get("command", ""), "Result"),
        style=_asset("page.css"),
        verdict=_verdict(summary),
        links="".join(f'<a href="#part-{i}">{title}</a>' for i, title in enumerate(chapters)),
        chapters="".join(
            f'<section id="part-{i}"><h2>{title}</h2>{body}</section>'
            for i, (title, body) in enumerate(chapters.items())
        ),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        scripts=scripts,
    )


def _verdict(summary: Mapping[str, Any]) -> str:
    converged = summary.get("converged")
    plain = {
        True: "The estimate fits the data.",
        False: "The estimate does not fit the data.",
        None: "The run finished.",
    }
    verdict = summary.get("verdict") or plain[converged]
    sentences = "".join(f"<p>{escape(text)}</p>" for text in ([verdict] if isinstance(verdict, str) else verdict))
    warnings = "".join(f"<li>{escape(text)}</li>" for text in (summary.get("warnings") or [])[:_ROWS_LISTED])
    box = f'<div class="verdict{" bad" if converged is False else ""}">{sentences}</div>'
    return box + (f'<div class="warnings"><strong>Warnings</strong><ul>{warnings}</ul></div>' if warnings else "")


def _wells(site: Site) -> str:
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


def _parameters(summary: Mapping[str, Any]) -> str:
    rows = [
        [n, p.get("value"), p.get("deviation"), p.get("unit")] for n, p in (summary.get("parameters") or {}).items()
    ]
    layers = [[name, value, value * DAY] for name, value in (summary.get("hydraulic_conductivity") or {}).items()]
    return _table("Estimated parameters", ["Parameter", "Value", "Standard deviation", "Unit"], rows) + _table(
        "Hydraulic conductivity along x", ["Layer", "m/s", "m/day"], layers
    )


def _data_sets(site: Site) -> str:
    rows = []
    for name, fit in site.measured.items():
        misses = residuals(fit)
        scaled = [np.mean(misses**2), int((np.abs(misses) > 3).sum())] if fit.errors is not None else [None, None]
        rows.append([name, len(misses), *scaled, None if fit.weights is None else int(down_weighted(fit).sum())])
    return _table("Data sets", ["Data", "Rows", "χ²", "Missed by over 3 errors", "Down-weighted"], rows)


def _outliers(summary: Mapping[str, Any]) -> str:
    keys = ("data", "place", "observed", "predicted", "deviations", "weight")
    headings = ["Data", "Place", "Measured", "Predicted", "Missed by (errors)", "Weight"]
    return "".join(
        _table(title, headings, [[entry.get(key) for key in keys] for entry in summary.get(name) or []])
        for name, title in (("missed", "Data that were missed"), ("down_weighted", "Readings that were down-weighted"))
    )


def _settings(site: Site) -> str:
    summary, case = site.summary, site.store.case_text()
    if len(case) > _CHARACTERS_OF_CASE:
        case = case[:_CHARACTERS_OF_CASE] + "\n# The rest is in the result's folder."
    flows = [[name, flow, flow * DAY] for name, flow in (summary.get("boundary_flow") or {}).items()]
    return (
        _table("The run", ["", ""], [[label, summary[key]] for key, label in _FACTS.items() if key in summary])
        + _table("Net inflow at the end", ["Boundary", "m³/s", "m³/day"], flows)
        + f"<h3>The resolved case</h3><pre>{escape(case)}</pre>"
    )


def _table(title: str, headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """A table without its empty columns, or nothing if it has no rows."""
    if not rows:
        return ""
    filled = [column for column in range(len(headings)) if any(row[column] is not None for row in rows)]
    head = _row("th", (headings[column] for column in filled)) if any(headings) else ""
    body = "".join(_row("td", (row[column] for column in filled)) for row in rows[:_ROWS_LISTED])
    rest = f"<p>And {len(rows) - _ROWS_LISTED} more.</p>" if len(rows) > _ROWS_LISTED else ""
    return f'<h3>{title}</h3><div class="table"><table>{head}{body}</table></div>{rest}'


def _row(tag: str, values: Iterable[Any]) -> str:
    texts = ("" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value) for value in values)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"


def _figure(picture: Picture) -> str:
    source, caption = base64.b64encode(picture.png).decode(), escape(picture.caption)
    return (
        f'<figure><img alt="{caption}" src="data:image/png;base64,{source}"><figcaption>{caption}</figcaption></figure>'
    )


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
