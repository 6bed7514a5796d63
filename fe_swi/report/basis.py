"""What a reader must know to trust the page: what the run began from, what a range means, and what is left out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fe_swi.report.fit import kind_title
from fe_swi.report.markup import bullets
from fe_swi.report.site import Site
from fe_swi.report.wells import has_chance
from fe_swi.results.display import SaltUnit, figures

RUNS = {"simulate": "simulation", "invert": "inversion", "forecast": "forecast"}
RUNS |= {"optimise": "safe yield", "design": "appraisal of new data"}


def chapter(site: Site) -> str:
    terms = bullets(_terms(site), "What the words mean") if site.ends("salinity") else ""
    return terms + bullets(left_out(site), "What the model leaves out")


def cautions(site: Site) -> list[str]:
    """What must be read before any figure is."""
    summary, found = site.summary, []
    if summary.get("unfinished"):
        found.append(f"This run stopped early, {site.when() or 'at the start'}. The part for the modeller says why.")
    if summary.get("converged") is False:
        found.append("This estimate does not fit the measurements to their errors, so it may be wrong.")
    if any("does NOT predict" in text for text in summary.get("verdict") or ()):
        found.append("This estimate does not predict the measurements that were held back to test it.")
    if (summary.get("origin") or {}).get("converged") is False:
        found.append("This forecast rests on an estimate that did not fit its measurements to their errors.")
    return found


def origin(site: Site) -> Iterator[str]:
    summary, clock = site.summary, site.clock
    if earlier := summary.get("origin"):
        title = f" “{earlier['title']}”" * bool(earlier["title"])
        end = f", {earlier['end']}" * bool(earlier["end"])
        kind = RUNS.get(earlier["command"], "result")
        yield f"It began from the last state of the {kind}{title}, in the folder “{earlier['folder']}”{end}."
    elif summary.get("command") in ("forecast", "optimise", "design"):
        yield "It began from the last state of an earlier result, which this one does not name."
    elif summary.get("command") == "invert":
        counts: dict[str, int] = {}
        for fit in site.marked.values():
            counts[fit.kind] = counts.get(fit.kind, 0) + len(fit.predicted)
        data = ", ".join(f"{count:,} {kind_title(kind, capital=False)}" for kind, count in counts.items())
        fits = ", and fits them to about their errors" * bool(summary.get("converged"))
        yield f"It is an estimate from {data or 'measurements'}{fits}."
    else:
        yield "It is a simulation of the ground as the case states it, and was not fitted to any measurement."
    if clock.duration and not site.display.steady:
        yield (
            f"It runs from {clock.text(0)} to {clock.text(clock.duration)}."
            if clock.start
            else f"It runs for {clock.text(clock.duration)}."
        )


def _terms(site: Site) -> Iterator[str]:
    salt = site.salt
    ends = f" Fresh water has {salt.text(0)}, and the sea {salt.text(1)}." * (salt != SaltUnit())
    yield f"Fresh water is water within the drinking limit, here {100 * site.limit:.3g} % of sea water.{ends}"
    yield "Its volume is what the pores hold. Far less can be pumped without drawing in salt."
    yield "The toe is the farthest reach, at any depth, of water that is half sea water."
    if len(site.members) or any(map(has_chance, site.histories.values())):
        count = f"{len(site.members)} " * bool(len(site.members))
        yield (
            f"A range or a band comes from {count}members: other states of the aquifer that the measurements also "
            "allow. It holds the middle nine tenths of them, and a chance is the share of them that pass the limit."
        )
        yield "A band does not cover what the model takes as given, or leaves out. The truth can lie outside it."
    else:
        yield "No range is given, because this run has no members to take one from. That does not make it certain."


def left_out(site: Site) -> Iterator[str]:
    case, command = site.case, site.summary.get("command")
    if site.section:
        yield "The third dimension. The ground is taken to be the same to both sides of the section."
    if not site.ends("salinity"):
        yield "Salinity and flow. This is an image of resistivity, which cannot tell salt water from clay."
        if command == "invert":
            yield "Sharp contacts and thin beds: the image is smooth, and says less with depth."
        return
    if "head" not in site.result.fields:
        yield "Flow. The salt is taken at one moment, and nothing here says where it will go."
    else:
        yield from _of_the_flow(site)
    width = site.plan.verticals.width
    height = np.abs(site.volumes).mean() / width ** (2 - site.section)
    height *= {"triangle": 2, "tetrahedron": 6}.get(site.store.cell_type, 1)
    yield f"Anything smaller than a cell, about {figures(width, 2)} m wide and {figures(height, 2)} m high."
    yield "Differences of temperature, and any chemistry: salt only mixes."
    if command == "invert" or site.summary.get("ground") or site.summary.get("log_factors"):
        yield "Errors in where the layers and boundaries lie, which are taken as the case states them."
    elif case.get("layer"):
        yield "Errors in the layers, their properties and the boundaries, which are all taken as the case states them."


def _of_the_flow(site: Site) -> Iterator[str]:
    layers, boundaries = site.case.get("layer", []), site.case.get("boundary", [])
    if site.display.steady:
        yield "Time. This is the state in which the aquifer would settle, which may take centuries."
    if site.ends("water_table"):
        yield "Flow through the drained ground: recharge reaches the water table at once."
    else:
        yield "The water table. The aquifer is saturated to the top of the model."
        if not any(layer.get("specific_storage") for layer in layers) and not site.display.steady:
            yield "Storage. Heads follow a pump or a change of level at once."
    if any(each.get("type") not in ("water", "inflow", "recharge", "drain") for each in boundaries):
        return  # a table of cells may hold a tide, rain or a pump
    waters = [each for each in boundaries if each.get("type") == "water"]
    if waters and not any(map(_varies, waters)):
        yield "Tides, storms and a rising sea. Open water keeps one level."
    if boundaries and not any(each.get("type") == "recharge" or _from_above(each) for each in boundaries):
        yield "Recharge from rain, and evaporation."
    if not site.screens:
        yield "Pumping. The case has no pumped well."


def _varies(boundary: Mapping[str, Any]) -> bool:
    return not isinstance(boundary.get("level"), int | float | str)


def _from_above(boundary: Mapping[str, Any]) -> bool:
    return boundary.get("type") == "inflow" and boundary.get("side", "top") == "top"
