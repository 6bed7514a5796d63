"""The figures and tables of a safe yield, and of what new data would be worth."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fe_swi.formats.units import DAY
from fe_swi.report.cuts import Cut, Level, Section, key
from fe_swi.report.markup import table
from fe_swi.report.quantities import Quantity
from fe_swi.report.sheet import BLUE, FAINT, INK, RED, Sheet, short
from fe_swi.report.site import Site
from fe_swi.report.transects import across, section_normal

_BARS = 12
_WORTH = Quantity("Worth", "share of the variance", colormaps["YlOrBr"], 0, reach=0.1)
_KINDS = {"salinity": "{} at most ({})", "head": "Head at least (m)", "dry": "Head at least, to draw (m)"}


def sheets(site: Site) -> Iterator[tuple[str, Sheet]]:
    if (plan := site.summary.get("plan")) and plan["safe"]:
        yield "yield", _yield(site, plan)
    if "design" in site.summary:
        yield "worth", _worth(site)


def _chosen(site: Site) -> dict[str, Mapping[str, Any]]:
    return {name: well for name, well in site.summary["wells"].items() if "pumping_range" in well}


def _yield(site: Site, plan: Mapping[str, Any]) -> Sheet:
    wells, risky = dict(list(_chosen(site).items())[: 2 * _BARS]), "risks" in plan
    caption = "The chosen rates within their ranges, with a dot for each season if there are seasons."
    if risky:
        caption = f"The safe yield against the risk that is run, with each member's own safe yield as a dot. {caption}"
    height = max(2.6 if risky else 1.0, 0.22 * len(wells))
    sheet = Sheet(site.title, caption, 1 + risky, 3.9 if risky else 6.5, [height], gap=(1.3, 0), left=1.3)
    if risky:
        _against_risk(sheet.panel(0, 0), plan)
    axes, rows = sheet.panel(0, int(risky)), np.arange(len(wells))
    least, most = DAY * np.transpose([well["pumping_range"] for well in wells.values()])
    rates = DAY * np.array([well["pumping"] for well in wells.values()])
    axes.barh(rows, most - least, 0.6, least, color=FAINT, alpha=0.25)
    axes.barh(rows, rates, 0.6, color=BLUE)
    for row, well in enumerate(wells.values()):
        seasons = DAY * np.array(well.get("pumping_by_season", []))
        axes.plot(seasons, np.full(len(seasons), row), "o", color=INK, markersize=4, mec="white", clip_on=False)
    reach = 4 * np.abs(rates).max() or np.inf  # a range may be far wider than any rate
    axes.set_xlim(max(min(least.min(), 0), -reach), min(max(most.max(), 0), reach))
    axes.set_yticks(rows, [short(name, 14) for name in wells])
    axes.set(title="Rates, and their ranges", xlabel="Pumping (m³/day)", ylim=(max(len(wells), 2) - 0.5, -0.5))
    return sheet


def _against_risk(axes: Axes, plan: Mapping[str, Any]) -> None:
    own, risks, yields = DAY * np.array(plan["member_yields"]), np.array(plan["risks"]), DAY * np.array(plan["yields"])
    shown = np.arange(1, len(own) + 1) / (len(own) + 1)
    axes.axvspan(0, shown[0], color=FAINT, alpha=0.2, linewidth=0, label="Extrapolated")
    axes.plot(risks, yields, color=BLUE, linewidth=1.8, label="Safe yield")
    axes.plot(shown, own, "o", color=INK, markersize=3, label="Members")
    axes.plot(plan["risk"], DAY * plan["yield"], "o", color=RED, markersize=8, mec="white", label="The plan")
    axes.set(
        title="Yield against risk", xlabel="Chance of passing a limit", ylabel="Total pumping (m³/day)", xlim=(0, 1)
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right")


def _worth(site: Site) -> Sheet:
    found, worth, width = site.summary["design"], site.summary["worth"], 6.5
    best, names = found["best_sample"]["position"], sorted(worth, key=worth.get, reverse=True)[:_BARS]
    normal = 1 if site.section else section_normal(site)
    section = Section(site, across(site, normal, 0.0 if site.section else site.frame.own(best)[normal]), width)
    cuts: dict[Cut, Any] = {section: (section.transect.project(np.array([best]))[0][0], best[2])}
    cuts |= {} if site.section else {Level(site, best[2], width): best[:2]}
    caption = (
        "The share of the forecast's variance that each of the best candidates would remove, with a stroke at what "
        "chance alone could show. Below, that of one new sample now, with a star where it is greatest."
    )
    heights = [0.22 * len(names) + 0.3, *(cut.height for cut in cuts)]
    sheet = Sheet(site.title, caption + key(site), 1, width, heights, left=1.7)
    axes, rows = sheet.panel(0, 0), np.arange(len(names))
    picked = {pick["name"] for pick in found["picks"]}
    axes.barh(rows, [worth[name] for name in names], 0.6, color=[BLUE if name in picked else FAINT for name in names])
    axes.plot([found["candidates"][name]["by_chance"] for name in names], rows, "|", color=INK, markersize=9)
    axes.set_yticks(rows, [short(name, 22) for name in names])
    axes.set(title="Each candidate alone; the picks are blue", xlim=(0, 1), ylim=(len(names) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    values = site.values("worth")
    scale = _WORTH.scale([values])
    for row, cut in enumerate(cuts, 1):
        axes = sheet.panel(row, 0)
        cut.draw(axes, values, _WORTH, scale)
        axes.set_title(f"One new sample: {cut.name}")
        if found["best_sample"]["worth"]:
            axes.plot(*cuts[cut], "*", color=BLUE, markersize=13, mec="white", zorder=6)
    sheet.colour_bar(_WORTH, scale, 1, len(cuts))
    return sheet


def plan_tables(site: Site) -> str:
    if not (plan := site.summary.get("plan")):
        return ""
    salt, seasons = site.salt, [f"From {site.clock.text(time)}" for time in plan["seasons"]]
    rates = [
        [name, *(DAY * x for x in (well["pumping"], *well.get("pumping_by_season", ()), *well["pumping_range"]))]
        + [cost or None for cost in well["range_costs"]]
        for name, well in _chosen(site).items()
    ]
    limits = [
        [
            x["name"],
            _KINDS[x["kind"]].format(salt.name, salt.unit),
            *(salt.number(x[key]) if x["kind"] == "salinity" else x[key] for key in ("bound", "value")),
            site.clock.text(x["time"]),
            "yes" if x["binds"] else "no",
        ]
        + [DAY * x["cost"] * (0.1 * x["bound"] if x["kind"] == "salinity" else 0.1) or None]
        for x in sorted(plan.get("limits", ()), key=lambda x: not x["binds"])
    ]
    whose = "the members that lie at the risk" if "risks" in plan else "the one state"
    curve = [
        [f"{100 * risk:.3g} %", DAY * x] for risk, x in zip(plan.get("risks", ()), plan.get("yields", ()), strict=True)
    ]
    return (
        table(
            "Rates (m³/day)",
            ["Well", "Mean rate", *seasons, "Least", "Most", "The least costs", "The most costs"],
            rates,
            "A bound's cost is the weighted yield that 1 m³/day more room there would bring.",
        )
        + table(
            "Limits",
            ["At", "Limit", "Bound", "Worst value", "When", "Binds", "Cost (m³/day)"],
            limits,
            f"In {whose}. The cost is the weighted yield that a threshold higher by a tenth, or a least head lower by "
            "0.1 m, would bring, to first order.",
        )
        + table("Yield against risk", ["Risk", "Safe yield (m³/day)"], curve)
    )


def worth_tables(site: Site) -> str:
    if not (found := site.summary.get("design")):
        return ""
    worth, listed = site.summary["worth"], found["candidates"]
    picks = [
        [x["name"], listed[x["name"]]["cost"], 100 * x["gain"], 100 * x["together"], "yes" if x["clear"] else "no"]
        for x in found["picks"]
    ]
    alone = [
        [name, listed[name]["kind"], listed[name]["cost"], 100 * worth[name], 100 * listed[name]["by_chance"]]
        for name in sorted(worth, key=worth.get, reverse=True)
    ]
    return table(
        "The best, in turn",
        ["Candidate", "Cost", "Removes (%)", "With those above (%)", "Beyond chance"],
        picks,
        "The best of many looks better than it is, so these shares are lower than those of each alone.",
    ) + table("Each alone", ["Candidate", "Kind", "Cost", "Removes (%)", "Chance could show (%)"], alone)
