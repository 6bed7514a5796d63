"""Figures of salinity and of its uncertainty, in section and plan."""

from collections.abc import Sequence

import numpy as np

from fe_swi.report import marks
from fe_swi.report.cuts import Level, Section, key, salinity_cuts
from fe_swi.report.salt import band
from fe_swi.report.sheet import Sheet, short
from fe_swi.report.site import Site
from fe_swi.report.transects import Transect, reach
from fe_swi.results.display import TOE, figures

_WIDTH = 9.0
_DRAINED = (246, 240, 230, 255)


def sections(site: Site, transects: Sequence[Transect]) -> Sheet:
    """The end along each transect. A site that is itself a section has its start too."""
    quantity, ends = site.quantities["salinity"], site.ends("salinity")
    cuts = [Section(site, each, _WIDTH, None if site.section else 1.7) for each in transects]
    rows = [(cut, end) for cut in cuts for end in (ends if site.section else ["end"])]
    caption = f"{quantity.name}, on a scale that changes colour at the drinking limit, {site.salt.text(site.limit)}."
    if not site.section:
        caption += f" A section shows the wells and instruments within {figures(reach(site), 2)} m of it."
    caption += " Ground above the water table is beige." * bool(site.ends("water_table"))
    caption += " Grey lines part the layers." * (len(site.store.layers) > 1)
    title = site.title if site.section else f"{site.title}: sections {site.when()}"
    sheet = Sheet(title, caption, 1, _WIDTH, [cut.height for cut, _ in rows], legend=True)
    scale = quantity.scale([])
    edges = band(np.vstack([site.values("salinity"), site.members])) if len(site.members) else ()
    for row, (cut, end) in enumerate(rows):
        axes, salinity, dry = sheet.panel(row, 0), site.values("salinity", end), site.dry(end)
        cut.draw(axes, salinity, quantity, scale)
        if site.ends("water_table"):
            table = cut.surface(site.values("water_table", end))
            cut.cover_above(axes, table, _DRAINED)
            marks.lines(axes, [table], marks.WATER_TABLE)
        cut.outline_salt(axes, salinity, end)
        marks.lines(axes, cut.contour(salinity + dry, TOE), marks.TOE)
        if end == "end":
            marks.lines(axes, [line for each in edges for line in cut.contour(each + dry, site.limit)], marks.RANGE)
        if end == "end" and "start" in ends:
            marks.lines(
                axes, cut.contour(site.values("salinity", "start") + site.dry("start"), site.limit), marks.EARLIER
            )
        cut.mark_coast(axes)
        axes.set_title(moment(site, end) if site.section else f"{cut.transect.letter}: {short(cut.name, 90)}", pad=9)
    sheet.colour_bar(quantity, scale, 0, len(rows) - 1)
    sheet.legend()
    return sheet


def comparison(site: Site) -> Sheet:
    """Truth, first guess and estimate side by side."""
    states, ends, quantity = compared(site), site.ends("salinity"), site.quantities["salinity"]
    width = {1: 7.0, 2: 4.6, 3: 3.4}[len(states)]
    cuts = salinity_cuts(site, width)
    rows = [(cut, end) for cut in cuts for end in ends]
    caption = f"{', '.join(states.values()).capitalize()}: salinity at the {' and the '.join(ends)}."
    caption += f" The orange line is the drinking limit.{key(site)}"
    sheet = Sheet(site.title, caption, len(states), width, [cut.height for cut, _ in rows])
    scale = quantity.scale([])
    for row, (cut, end) in enumerate(rows):
        for column, (name, label) in enumerate(states.items()):
            axes = sheet.panel(row, column)
            cut.draw(axes, site.values(name, end), quantity, scale)
            cut.outline_salt(axes, site.values(name, end), end)
            axes.set_title(f"{label}, {end}" + (f": {cut.name}" if column == 0 and not site.section else ""))
            if isinstance(cut, Level):
                cuts[0].trace(axes)
    sheet.colour_bar(quantity, scale, 0, len(rows) - 1)
    return sheet


def uncertainty(site: Site) -> Sheet:
    """The figure of the estimate's deviation, and of where the data rather than the prior decided it."""
    names = [name for name in ("salinity_sd", "resolution") if site.ends(name)]
    columns = max(len(site.ends(name)) for name in names)
    width = 4.2 if columns == 2 else 6.0
    cuts = salinity_cuts(site, width)
    meanings = {
        "salinity_sd": "The standard deviation of the salinity is large where it is dark.",
        "resolution": "Where it is green the data decided the estimate; where it is pale the prior did.",
    }
    caption = " ".join(meanings[name] for name in names)
    sheet = Sheet(
        f"How sure the estimate is: {site.title}", caption, columns, width, [c.height for c in cuts] * len(names)
    )
    for first, name in zip(range(0, len(names) * len(cuts), len(cuts)), names, strict=True):
        fields = {end: site.values(name, end) for end in site.ends(name)}
        scale = site.quantities[name].scale(fields.values())
        for row, cut in enumerate(cuts, first):
            for column, (end, values) in enumerate(fields.items()):
                axes = sheet.panel(row, column)
                cut.draw(axes, values, site.quantities[name], scale)
                axes.set_title(f"{'Deviation' if name == 'salinity_sd' else 'Resolution'}, {end}: {cut.name}")
        sheet.colour_bar(site.quantities[name], scale, first, first + len(cuts) - 1)
    return sheet


def compared(site: Site) -> dict[str, str]:
    """The fields to show beside the estimate, with their labels."""
    labels = {"truth": "Truth", "first_guess": "First guess", "salinity": "Estimate"}
    return {name: label for name, label in labels.items() if set(site.ends(name)) >= set(site.ends("salinity"))}


def moment(site: Site, end: str) -> str:
    text = site.when(end) or site.salt.name
    return text[0].upper() + text[1:]
