"""Chooses the figures that a result can support, and writes them and the page."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fe_swi.caches import prepare_matplotlib
from fe_swi.formats.writing import atomic
from fe_swi.results.output import REPORT
from fe_swi.results.result import Result
from fe_swi.threads import one_thread

if TYPE_CHECKING:
    from fe_swi.report.sheet import Sheet
    from fe_swi.report.site import Site


@one_thread
def write_report(result: Result, truth: Result | None = None) -> None:
    """Writes the figures and report.html into the result's folder. Call it on one rank.

    `truth` is a simulation of the same site, on any mesh, to show beside an estimate.
    """
    prepare_matplotlib()
    from fe_swi.report.page import Picture, page
    from fe_swi.report.sheet import house_style
    from fe_swi.report.site import Site

    site = Site(result, truth)
    with house_style():
        pictures = {name: Picture(sheet.png(), sheet.caption) for name, sheet in _sheets(site)}
    files = {f"{name}.png": picture.png for name, picture in pictures.items()}
    files[REPORT] = page(site, pictures).encode(errors="replace")
    for name, content in files.items():
        with atomic(result.folder / name) as partial:
            partial.write_bytes(content)


def _sheets(site: "Site") -> Iterator[tuple[str, "Sheet"]]:
    """Each figure under its name in `fe_swi.results.output.FIGURES`."""
    from fe_swi.report import curves, decisions, fit, ground, resistivity, salinity

    command = site.summary.get("command")
    yield from decisions.sheets(site)
    if command in ("forecast", "optimise", "design") and site.histories:
        yield "forecast", curves.forecast(site)
    if site.ends("salinity") and command == "invert":
        if not site.section:
            from fe_swi.report.solid import salt_bodies

            yield "salinity-3d", salt_bodies(site)
        yield "salinity", salinity.comparison(site)
    elif site.ends("salinity"):
        yield "salinity", salinity.simulation(site)
    if ground.fields(site):
        yield "ground", ground.maps(site)
    if site.ends("salinity_sd") or site.ends("resolution"):
        yield "uncertainty", salinity.uncertainty(site)
    if site.ends("resistivity") and (site.ends("coverage") or not site.ends("salinity")):
        yield "resistivity", resistivity.model(site)
    if command == "invert" and (lines := resistivity.lines(site)):
        yield "pseudosections", resistivity.pseudosections(site, lines)
    if site.measured:
        yield "fit", fit.fits(site)
    if site.summary.get("history"):
        yield "convergence", curves.convergence(site)
