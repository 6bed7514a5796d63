"""Figures of salinity and of its uncertainty, in section and plan."""

from fe_swi.report.curves import well_histories
from fe_swi.report.cuts import key, salinity_cuts
from fe_swi.report.quantities import QUANTITIES, elapsed
from fe_swi.report.sheet import Sheet
from fe_swi.report.site import Site

_SALINITY = QUANTITIES["salinity"]


def simulation(site: Site) -> Sheet:
    """Start and end side by side, above the wells' salinity through time."""
    ends = site.ends("salinity")
    width = 4.2 if len(ends) == 2 else 7.0
    cuts = salinity_cuts(site, width)
    heights = [cut.height for cut in cuts] + [1.7] * bool(site.histories)
    sheet = Sheet(site.title, f"Salinity at the {' and the '.join(ends)}.{key(site)}", len(ends), width, heights)
    scale = _SALINITY.scale([site.values("salinity")])
    for column, end in enumerate(ends):
        for row, cut in enumerate(cuts):
            axes = sheet.panel(row, column)
            cut.draw(axes, site.values("salinity", end), _SALINITY, scale)
            axes.set_title(f"{moment(site, end)}: {cut.name}")
            if row:
                cuts[0].trace(axes)
    sheet.colour_bar(_SALINITY, scale, 0, len(cuts) - 1)
    if site.histories:
        well_histories(sheet.panel(len(cuts), 0, len(ends)), site)
    return sheet


def comparison(site: Site) -> Sheet:
    """Truth, first guess and estimate side by side."""
    states, ends = compared(site), site.ends("salinity")
    width = {1: 7.0, 2: 4.6, 3: 3.4}[len(states)]
    cuts = salinity_cuts(site, width)
    rows = [(cut, end) for cut in cuts for end in ends]
    caption = f"{', '.join(states.values()).capitalize()}: salinity at the {' and the '.join(ends)}.{key(site)}"
    sheet = Sheet(site.title, caption, len(states), width, [cut.height for cut, _ in rows])
    scale = _SALINITY.scale([site.values("salinity")])
    for row, (cut, end) in enumerate(rows):
        for column, (name, label) in enumerate(states.items()):
            axes = sheet.panel(row, column)
            cut.draw(axes, site.values(name, end), _SALINITY, scale)
            axes.set_title(f"{label}, {end}" + (f": {cut.name}" if column == 0 and not site.section else ""))
            if cut.normal == 2:
                cuts[0].trace(axes)
    sheet.colour_bar(_SALINITY, scale, 0, len(rows) - 1)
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
        scale = QUANTITIES[name].scale(fields.values())
        for row, cut in enumerate(cuts, first):
            for column, (end, values) in enumerate(fields.items()):
                axes = sheet.panel(row, column)
                cut.draw(axes, values, QUANTITIES[name], scale)
                axes.set_title(f"{'Deviation' if name == 'salinity_sd' else 'Resolution'}, {end}: {cut.name}")
        sheet.colour_bar(QUANTITIES[name], scale, first, first + len(cuts) - 1)
    return sheet


def compared(site: Site) -> dict[str, str]:
    """The fields to show beside the estimate, with their labels."""
    labels = {"truth": "Truth", "first_guess": "First guess", "salinity": "Estimate"}
    return {name: label for name, label in labels.items() if set(site.ends(name)) >= set(site.ends("salinity"))}


def moment(site: Site, end: str) -> str:
    duration = site.seconds("end")
    if not duration:
        return "Salinity"
    return "Start" if end == "start" else f"After {elapsed(duration, duration)}"
