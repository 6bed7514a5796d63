"""The report as one HTML page that needs no other file. Every text from a result passes through `escape`."""

import base64
import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import NamedTuple

from fe_swi.report import basis, budgets, decisions, opening, tables
from fe_swi.report.markup import ROWS_LISTED, box, bullets
from fe_swi.report.paths import Paths
from fe_swi.report.salt import Salt
from fe_swi.report.site import Site
from fe_swi.report.viewer import viewer_data

_ASSETS = Path(__file__).parent
_ENDS = {True: "The estimate fits the data.", False: "The estimate does not fit the data.", None: "The run finished."}
_IMAGE = "This is an image of the ground's resistivity. It does not say how salty the water is."


class Picture(NamedTuple):
    png: bytes
    caption: str


def page(site: Site, salt: Salt | None, pictures: Mapping[str, Picture]) -> str:
    """The client's chapters, and then the modeller's. One with nothing to show is left out."""

    def figures(*names: str) -> str:
        return "".join(_figure(pictures[name]) for name in names if name in pictures)

    summary, data, paths = site.summary, viewer_data(site), Paths(site)
    sections, compared = ("sections", "salinity") if "sections" in pictures else ("salinity", "")
    for_the_client = {
        "Safe yield": figures("yield") + decisions.plan_tables(site),
        "What to measure": figures("worth") + decisions.worth_tables(site),
        "The salt": opening.distances(site, salt) + figures("map", sections) if salt else "",
        "Forecast": figures("forecast") + tables.pumping(site),
        "The wells": figures("wells", "samples", "hydrographs") + tables.readings(site),
        "Resistivity": figures("resistivity"),
        "The water": figures("water-table") + budgets.totals(site) + figures("budget"),
        "What this rests on": basis.chapter(site),
        "Explore": _asset("viewer.html") if data["fields"] else "",
    }
    for_the_modeller = {
        "Verdict": _verdict(site, paths),
        "The estimate": figures("salinity-3d", compared),
        "The ground": figures("ground") + tables.ground(summary),
        "Uncertainty": figures("uncertainty") + tables.members(summary),
        "Parameters": tables.parameters(summary),
        "Fit to the data": tables.data_sets(site) + figures("fit", "pseudosections") + tables.outliers(summary, paths),
        "Convergence": figures("convergence"),
        "Settings": tables.settings(site, paths),
    }
    (links, chapters), (more_links, more) = _chapters(for_the_client, "part"), _chapters(for_the_modeller, "detail")
    scripts = "".join(_asset(name) for name in ("cut.js", "solid.js", "viewer.js")) if data["fields"] else ""
    warnings = len(summary.get("warnings") or ())
    return Template(_asset("page.html")).substitute(
        title=escape(site.title),
        kind=basis.RUNS.get(summary.get("command", ""), "result").capitalize(),
        style=_asset("page.css"),
        opening=_opening(site, salt, paths),
        origin=escape(" ".join(basis.origin(site))),
        links=links,
        warnings=f" ({warnings} warning{'s' * (warnings > 1)})" * bool(warnings),
        chapters=chapters,
        more_links=more_links,
        more=more,
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        scripts=scripts,
    )


def _opening(site: Site, salt: Salt | None, paths: Paths) -> str:
    """A decision's answer comes before the salt that it leads to."""
    answer = site.summary.get("verdict", []) if site.summary.get("command") in ("optimise", "design") else []
    found = opening.sentences(site, salt) if salt else [_IMAGE] * bool(site.ends("resistivity"))
    return (
        box("opening", list(map(paths.removed, answer))) + box("opening", found) + box("caution", basis.cautions(site))
    )


def _chapters(chapters: Mapping[str, str], prefix: str) -> tuple[str, str]:
    """The links to them, and the chapters."""
    shown = list(enumerate((title, body) for title, body in chapters.items() if body))
    return (
        "".join(f'<a href="#{prefix}-{i}">{title}</a>' for i, (title, _) in shown),
        "".join(f'<section id="{prefix}-{i}"><h2>{title}</h2>{body}</section>' for i, (title, body) in shown),
    )


def _verdict(site: Site, paths: Paths) -> str:
    summary, converged = site.summary, site.summary.get("converged")
    verdict = summary.get("verdict") or summary.get("unfinished") or _ENDS[converged]
    sentences = list(map(paths.removed, [verdict] if isinstance(verdict, str) else verdict))
    warnings = bullets(map(paths.removed, (summary.get("warnings") or [])[:ROWS_LISTED]))
    listed = f'<div class="warnings"><strong>Warnings</strong>{warnings}</div>' if warnings else ""
    return box("verdict bad" if converged is False else "verdict", sentences) + listed


def _figure(picture: Picture) -> str:
    source, caption = base64.b64encode(picture.png).decode(), escape(picture.caption)
    image = f'<img alt="{caption}" src="data:image/png;base64,{source}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
