"""Chooses the figures that a result can support, and writes them and the page."""

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from fe_swi.caches import prepare_matplotlib
from fe_swi.formats.writing import atomic
from fe_swi.results.output import REPORT
from fe_swi.results.result import Result
from fe_swi.threads import one_thread

if TYPE_CHECKING:
    from fe_swi.report.salt import Salt
    from fe_swi.report.sheet import Sheet
    from fe_swi.report.site import Site


@one_thread
def write_report(result: Result, truth: Result | None = None) -> None:
    """Writes the figures and report.html into the result's folder. Call it on one rank.

    `truth` is a simulation of the same site, on any mesh, to show beside an estimate.
    """
    prepare_matplotlib()
    from fe_swi.report.page import Picture, page
    from fe_swi.report.salt import Salt
    from fe_swi.report.sheet import house_style
    from fe_swi.report.site import Site

    site = Site(result, truth)
    salt = Salt(site) if "end" in site.ends("salinity") else None
    with house_style():
        sheets = chain(_for_the_client(site, salt), _for_the_modeller(site))
        pictures = {name: Picture(sheet.png(), sheet.caption) for name, sheet in sheets}
    files = {f"{name}.png": picture.png for name, picture in pictures.items()}
    files[REPORT] = page(site, salt, pictures).encode(errors="replace")
    for name, content in files.items():
        with atomic(result.folder / name) as partial:
            partial.write_bytes(content)


def _for_the_client(site: "Site", salt: "Salt | None") -> Iterator[tuple[str, "Sheet"]]:
    """Each figure under its name in `fe_swi.results.output.FIGURES`."""
    from fe_swi.report import budgets, decisions, maps, resistivity, salinity, wells
    from fe_swi.report.transects import transects

    command = site.summary.get("command")
    yield from decisions.sheets(site)
    if salt:
        lines = transects(site)
        if not site.section:
            yield "map", maps.salt_map(site, salt, lines)
        yield "sections" if command == "invert" else "salinity", salinity.sections(site, lines)
    if command in ("forecast", "optimise", "design") and site.histories:
        yield "forecast", wells.forecast(site)
    elif site.histories and site.clock.duration and not site.display.steady:
        yield "wells", wells.histories(site)
    for name, salty in (("samples", True), ("hydrographs", False)):
        if found := wells.measured(site, salty):
            yield name, wells.against_measured(site, found)
    if site.ends("resistivity") and (site.ends("coverage") or not site.ends("salinity")):
        yield "resistivity", resistivity.model(site)
    if site.ends("water_table") and not site.section:
        yield "water-table", maps.water_table(site)
    if budgets.varies(site):
        yield "budget", budgets.through_time(site)


def _for_the_modeller(site: "Site") -> Iterator[tuple[str, "Sheet"]]:
    from fe_swi.report import curves, fit, ground, resistivity, salinity

    inverted = site.summary.get("command") == "invert"
    if site.ends("salinity") and inverted:
        if not site.section:
            from fe_swi.report.solid import salt_bodies

            yield "salinity-3d", salt_bodies(site)
        yield "salinity", salinity.comparison(site)
    if ground.fields(site):
        yield "ground", ground.maps(site)
    if site.ends("salinity_sd") or site.ends("resolution"):
        yield "uncertainty", salinity.uncertainty(site)
    if inverted and (lines := resistivity.lines(site)):
        yield "pseudosections", resistivity.pseudosections(site, lines)
    if site.measured:
        yield "fit", fit.fits(site)
    if site.summary.get("history"):
        yield "convergence", curves.convergence(site)
