"""The report as one HTML page that needs no other file. Every text from a result passes through `escape`."""

import base64
import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from fe_swi.report import decisions, tables
from fe_swi.report.site import Site
from fe_swi.report.viewer import viewer_data

_ASSETS = Path(__file__).parent
_ENDS = {True: "The estimate fits the data.", False: "The estimate does not fit the data.", None: "The run finished."}
_RUNS = {"simulate": "Simulation", "invert": "Inversion", "forecast": "Forecast"}
_RUNS |= {"optimise": "Safe yield", "design": "Worth of new data"}


class Picture(NamedTuple):
    png: bytes
    caption: str


def page(site: Site, pictures: Mapping[str, Picture]) -> str:
    def figures(*names: str) -> str:
        return "".join(_figure(pictures[name]) for name in names if name in pictures)

    summary, data = site.summary, viewer_data(site)
    chapters = {
        "Safe yield": figures("yield") + decisions.plan_tables(site),
        "What to measure": figures("worth") + decisions.worth_tables(site),
        "Forecast": figures("forecast") + (tables.wells(site) if "forecast" in pictures else ""),
        "Explore": _asset("viewer.html") if data["fields"] else "",
        "Salinity": figures("salinity-3d", "salinity") + ("" if "forecast" in pictures else tables.wells(site)),
        "Resistivity": figures("resistivity"),
        "The ground": figures("ground") + tables.ground(summary),
        "Uncertainty": figures("uncertainty") + tables.members(summary),
        "Parameters": tables.parameters(summary),
        "Fit to the data": tables.data_sets(site) + figures("fit", "pseudosections") + tables.outliers(summary),
        "Convergence": figures("convergence"),
        "Settings": tables.settings(site),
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
    verdict = summary.get("verdict") or _ENDS[converged]
    headline, *rest = [verdict] if isinstance(verdict, str) else verdict
    findings = "".join(f"<li>{escape(text)}</li>" for text in rest)
    sentences = f"<p>{escape(headline)}</p>" + (f"<ul>{findings}</ul>" if rest else "")
    warnings = "".join(f"<li>{escape(text)}</li>" for text in (summary.get("warnings") or [])[: tables.ROWS_LISTED])
    box = f'<div class="verdict{" bad" if converged is False else ""}">{sentences}</div>'
    return box + (f'<div class="warnings"><strong>Warnings</strong><ul>{warnings}</ul></div>' if warnings else "")


def _figure(picture: Picture) -> str:
    source, caption = base64.b64encode(picture.png).decode(), escape(picture.caption)
    image = f'<img alt="{caption}" src="data:image/png;base64,{source}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
