"""What the page opens with: the salt in sentences, and each well's distance from it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.report.markup import table
from fe_swi.report.salt import Front, Salt, band
from fe_swi.report.site import Site
from fe_swi.report.wells import has_chance
from fe_swi.results.display import figures

_WELLS_TOLD = 5


def sentences(site: Site, salt: Salt) -> list[str]:
    limit = f"the drinking limit of {site.salt.text(site.limit)}" + f" ({site.salt.name})" * ("%" not in site.salt.unit)
    first = f"{site.when()}, " * bool(site.when()) + _front(site, salt.limit, f"water beyond {limit}")
    found = [first]
    if salt.limit.present:
        least, most = (metres(site, end(salt.depth)) for end in (np.nanmin, np.nanmax))
        depth = f"{least} " + f"to {most} " * (least != most) + "m below the ground"
        found.append("It reaches up to the ground." if most == "0" else f"It begins {depth}.")
        toe = "the toe, where the water is half sea water," if salt.toe.lines else "water that is over half sea water"
        found.append(_front(site, salt.toe, toe))
    found = [text[0].upper() + text[1:] for text in (*found, _volume(site, salt))]
    return found + list(_wells(site, salt))


def distances(site: Site, salt: Salt) -> str:
    def cell(values: Array, none: str, everywhere: str) -> str:
        return ranged(values, lambda x: metres(site, x) if np.isfinite(x) else none if x > 0 else everywhere)

    rows = [
        [
            name,
            f"{bottom:.4g}".replace("-", "−") + f" to {top:.4g}".replace("-", "−") * bool(top != bottom),
            _last_water(site, site.histories[name]) if name in site.histories else None,
            *(cell(x.from_wells[:, k], "none", "beneath") if x.present else None for x in (salt.limit, salt.toe)),
            cell(salt.below_screens[:, k], "none beneath", "") if salt.limit.present else None,
        ]
        for k, (name, (_, _, bottom, top)) in enumerate(salt.wells.items())
    ]
    headings = ["Well", "Screen's elevation (m)", site.salt.label]
    headings += ["To the drinking limit (m)", "To the toe (m)", "Limit below the screen (m)"]
    note = "The first two distances are on the map, to the farthest reach of that water at any depth. A negative one "
    note += "means that it has passed under the well; in the last column, that it is above the screen's foot."
    note = note * salt.limit.present + " Ranges are in brackets." * bool(len(site.members))
    return table(f"The wells {site.when()}", headings, rows, note)


def ranged(values: Array, text: Callable[[float], str], unit: str = "") -> str:
    """The result's own value, and in brackets the members' range."""
    own, ends = text(values[0]), [text(float(x)) for x in band(values)] if len(values) > 1 else []
    return own + unit + f" ({' to '.join(ends)})" * any(end != own for end in ends)


def metres(site: Site, length: float) -> str:
    """To three figures, and no finer than a few thousandths of the site's height."""
    return figures(round(float(length), 2 - int(np.floor(np.log10((site.high - site.low)[2])))))


def _front(site: Site, front: Front, subject: str) -> str:
    if not front.present:
        some = " Some members have a little." * bool(len(front.inland) > 1 and band(front.inland)[1] != -np.inf)
        return f"there is no {subject}.{some}"
    if not front.lines:
        return f"{subject} lies under the whole site."
    points = np.concatenate(front.lines)
    if front.farthest is None:
        return f"{subject} has its edge at {_place(site, points)}."
    side = 1 if front.inland[0] >= 0 else -1
    edge = {-np.inf: "none", np.inf: "the whole site"}
    reached = ranged(side * front.inland, lambda x: edge.get(side * x) or metres(site, x), " m")
    place = _place(site, front.farthest[None])
    return f"{subject} {f'reaches {reached} inland' if side > 0 else f'stays {reached} offshore'}, at {place}."


def _place(site: Site, points: Array) -> str:
    """The coordinates of one point, or the span of several."""
    names = ("easting", "northing") if site.on_a_map else ("chainage",) if site.store.map.line else ("x =", "y =")
    spans = (dict.fromkeys(_coordinate(site, end(along)) for end in (np.min, np.max)) for along in points.T)
    return ", ".join(
        f"{name} {' to '.join(span)}" for name, span in zip(names[: 2 - site.section], spans, strict=False)
    )


def _coordinate(site: Site, value: float) -> str:
    digits = max(0, 3 - site.on_a_map - int(np.floor(np.log10((site.high - site.low)[:2].max()))))
    return f"{value:.{digits}f}".replace("-", "−")


def _volume(site: Site, salt: Salt) -> str:
    fresh, water = salt.fresh_volume(), salt.water().sum()
    amount = ranged(fresh, figures, " m³")
    text = (
        f"the aquifer holds {amount} of fresh water" if salt.counts_pores else f"fresh water fills {amount} of ground"
    )
    text += " for each metre of the section's width" * site.section
    text += f": {100 * fresh[0] / (water or 1):.0f} % of {'all its water' if salt.counts_pores else 'the aquifer'}."
    if "start" in site.ends("salinity"):
        earlier = salt.water("start")[site.values("salinity", "start") <= site.limit].sum()
        when = site.when("start")
        text += f" {when[0].upper()}{when[1:]} it was {figures(earlier)} m³."
    return text


def _wells(site: Site, salt: Salt) -> Iterator[str]:
    """Of the saltiest wells, how they fare; and which other well is nearest to the salt."""
    clock, told = site.clock, []
    for name, well in list(site.histories.items())[:_WELLS_TOLD]:
        limit, water = well.get("threshold") or site.limit, _last_water(site, well, f" {site.salt.unit}")
        if "crossing_time" not in well:
            if well["salinity"][-1] <= limit:
                continue
            text = f"{name} is beyond the limit, at {water}."
        elif (crossing := well["crossing_time"]) is None:
            text = f"{name} stays within the limit, and ends at {water}."
        elif crossing:
            text = f"{name} passes the limit {clock.when(crossing)}"
            if well.get("crossing_range"):
                early, late = ("after this forecast" if x is None else clock.text(x) for x in well["crossing_range"])
                text += f" ({early} to {late})"
            text += f", and ends at {water}."
        else:
            text = f"{name} starts beyond the limit, and ends at {water}."
        if has_chance(well):
            text += f" The chance that it has passed the limit by the end is {100 * well['chance'][-1]:.0f} %."
        told.append(name)
        yield text
    if others := sum(max(well["salinity"]) > site.limit for well in list(site.histories.values())[_WELLS_TOLD:]):
        yield f"Of the other wells, {others} also {'passes' if others == 1 else 'pass'} the limit."
    told += [name for name, well in site.histories.items() if well["salinity"][-1] > site.limit]
    listed = [k for k, name in enumerate(salt.wells) if name in site.screens and name not in told]
    if listed and salt.limit.present:
        k = min(listed, key=lambda k: (salt.below_screens[0, k], salt.limit.from_wells[0, k]))
        name, below, beside = list(salt.wells)[k], salt.below_screens[:, k], salt.limit.from_wells[:, k]

        def length(x: float) -> str:
            return metres(site, x) if np.isfinite(x) else "none there" if x > 0 else "beneath it"

        subject = f"{name}, the nearest{' other' * bool(told)} well," if len(listed) > 1 else name
        if below[0] <= 0:
            yield f"{subject} has water beyond the limit at its screen, though what it draws is still within it."
        elif np.isfinite(below[0]):
            yield f"{subject} has the limit {ranged(below, length, ' m')} below its screen."
        elif np.isfinite(beside[0]):
            yield f"{subject} is {ranged(beside, length, ' m')} from the limit."


def _last_water(site: Site, well: Mapping[str, Any], unit: str = "") -> str:
    text = site.salt.number(well["salinity"][-1]) + unit
    if well.get("lower") and well.get("upper"):
        text += f" ({site.salt.number(well['lower'][-1])} to {site.salt.number(well['upper'][-1])})"
    return text
