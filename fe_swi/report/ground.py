"""The figure of the estimated ground: how it departs from what the case file states."""

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.report.cuts import Level, Section, key
from fe_swi.report.quantities import QUANTITIES
from fe_swi.report.sheet import Sheet
from fe_swi.report.site import Site
from fe_swi.report.transects import across, section_normal

#: Each field's title, and how to read its colours.
_FIELDS = {
    "permeability_factor": ("Permeability", "Orange ground is more permeable than the case states, and purple less."),
    "log_permeability_sd": ("Uncertainty of permeability", "Permeability is least known where its deviation is dark."),
    "conductivity_factor": ("Factor on Archie's law", "Green ground conducts better than the law says, brown worse."),
    "clay_conductivity": ("Clay", "Clay adds its conductivity at every salinity."),
}
#: In three dimensions a section takes two columns, and a plan the third.
_COLUMN, _GAP = 2.6, 1.05
#: What a cell's departure from the case counts for, beside its departure from the rest of its layer.
_WHOLE_LAYER = 0.25


def fields(site: Site) -> list[str]:
    return [name for name in _FIELDS if site.ends(name)]


def maps(site: Site) -> Sheet:
    """A row for each field: a section, and in three dimensions a plan, through its strongest anomaly."""
    rows = {name: cuts(site, name) for name in fields(site)}
    caption = " ".join(_FIELDS[name][1] for name in rows)
    caption += " Each field is cut through its own strongest anomaly, where the dashes run." * (not site.section)
    columns, width = (1, 9.0) if site.section else (3, _COLUMN)
    heights = [row[0].height for row in rows.values()]
    sheet = Sheet(f"The ground: {site.title}", caption + key(site), columns, width, heights, gap=(_GAP, 0.9))
    for row, (name, (section, *plans)) in enumerate(rows.items()):
        quantity, values = QUANTITIES[name], site.values(name)
        scale = quantity.scale([values])
        axes = sheet.panel(row, 0, min(columns, 2))
        section.draw(axes, values, quantity, scale)
        unchanged = " (as the case states)" * bool((values == (1 if quantity.centred else 0)).all())
        axes.set_title(_FIELDS[name][0] + unchanged + f": {section.name}" * (not site.section), pad=9)
        for plan in plans:
            plan.trace(axes)
            axes = sheet.panel(row, 2)
            plan.draw(axes, values, quantity, scale)
            axes.set_title(plan.name.capitalize(), pad=9)
            section.trace(axes)
        sheet.colour_bar(quantity, scale, row, row)
    return sheet


def cuts(site: Site, name: str) -> list[Section | Level]:
    if site.section:
        return [Section(site, across(site, 1, 0.0), 9.0)]
    point, normal = site.frame.own(strongest_anomaly(site, name)), section_normal(site)
    plan = Level(site, point[2], _COLUMN, lowest=1.5)
    return [Section(site, across(site, normal, point[normal]), 2 * _COLUMN + _GAP, height=plan.height), plan]


def strongest_anomaly(site: Site, name: str) -> Array:
    """The centre of the cell in view that stands out most. Of cells that are about equal, the middle one.

    A body counts for more than a change of a whole layer, which any section shows.
    """
    quantity, values = QUANTITIES[name], site.values(name)
    departure = np.log(values) if quantity.log else values
    centres = site.store.centres
    seen = ((site.frame.own(centres) >= site.low) & (site.frame.own(centres) <= site.high)).all(axis=1)
    if not seen.any():
        return site.frame.on_map((site.low + site.high) / 2)
    departure, centres = departure[seen], centres[seen]
    layers, layer = np.unique(site.layer[seen], return_inverse=True)
    usual = np.array([np.median(departure[layer == each]) for each in range(len(layers))])
    strength = np.abs(departure - usual[layer]) + _WHOLE_LAYER * np.abs(departure) * (name != "log_permeability_sd")
    peak = centres[strength >= 0.98 * strength.max()]
    return peak[np.linalg.norm(peak - peak.mean(axis=0), axis=1).argmin()]
