"""The budgets of water and salt: their table, and their course through time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.formats.units import DAY
from fe_swi.report.curves import time_axis
from fe_swi.report.markup import table
from fe_swi.report.sheet import FAINT, Sheet, short
from fe_swi.report.site import Site
from fe_swi.results.display import figures

_ENTRIES_DRAWN = 9
_NAMES = {"storage": "From storage", "seepage": "Seepage", "terms": "Your own terms", "crust": "Salt crust"}
#: A budget whose rates of water vary by less than this share of the largest is told by its table.
_STEADY = 0.02


def totals(site: Site) -> str:
    budget = site.summary.get("budget")
    if not budget or not budget["times"][-1]:
        return ""
    days, entries = budget["times"][-1] / DAY, budget["entries"]
    amounts = np.array([(entry["water"][-1], entry["salt"][-1]) for entry in entries])
    amounts = np.vstack([amounts, amounts.sum(axis=0)])
    amounts[np.abs(amounts) < 1e-6 * np.abs(amounts).max(axis=0)] = 0
    rows = [
        [name, *(None if site.display.steady else figures(x) for x in both), *(figures(x / days) for x in both)]
        for name, both in zip([*map(_name, entries), "Sum"], amounts, strict=True)
    ]
    headings = ["", "Water (m³)", "Salt (m³ of sea water)", "Water (m³/day)", "Salt (m³/day of sea water)"]
    note = "What entered is positive, and what left or went into storage is negative. A boundary has its net amount."
    note += " A section is 1 m wide." * site.section
    return table("Budgets" + " over the whole run" * (not site.display.steady), headings, rows, note)


def varies(site: Site) -> bool:
    budget = site.summary.get("budget")
    if not budget or len(budget["times"]) < 3:
        return False
    rates = _rates(budget, "water")
    return bool(np.ptp(rates, axis=1).max() > _STEADY * np.abs(rates).max() > 0)


def through_time(site: Site) -> Sheet:
    budget = site.summary["budget"]
    caption = "What each boundary and well brought in during each step. What left, or was stored, is negative."
    sheet = Sheet(f"{site.title}: budgets", caption, 2, 4.2, [2.4], gap=(1.0, 0), legend=True)
    rates = {key: _rates(budget, key) for key in ("water", "salt")}
    order = np.argsort(-sum(np.abs(x).sum(axis=1) / (np.abs(x).sum() or 1) for x in rates.values()), kind="stable")
    drawn, rest = sorted(order[:_ENTRIES_DRAWN]), order[_ENTRIES_DRAWN:]
    for column, (key, label) in enumerate({"water": "m³/day", "salt": "m³/day of sea water"}.items()):
        axes = sheet.panel(0, column)
        times = time_axis(axes, site)(budget["times"])
        curves = [(_name(budget["entries"][k]), rates[key][k]) for k in drawn]
        curves += [("All others", rates[key][rest].sum(axis=0))] * bool(len(rest))
        for name, values in curves:
            axes.plot(times, np.append(values[0], values), drawstyle="steps-pre", label=f" {short(name, 18)}")
        axes.axhline(0, color=FAINT, linewidth=0.6, zorder=0)
        axes.set(title=key.capitalize(), ylabel=label)
    sheet.legend()
    return sheet


def _rates(budget: Mapping[str, Any], key: str) -> Array:
    """(entry, step), per day."""
    return np.diff([entry[key] for entry in budget["entries"]]) / np.diff(budget["times"]) * DAY


def _name(entry: Mapping[str, Any]) -> str:
    return str(entry["name"] or _NAMES.get(entry["kind"], entry["kind"]))
