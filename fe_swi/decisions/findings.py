"""A plan as its summary has it, and in sentences."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fe_swi.decisions.limits import Limit, Run
from fe_swi.decisions.planning import Plan
from fe_swi.decisions.risk import CONFIDENCE, upper_bound
from fe_swi.decisions.search import BINDING, Choices
from fe_swi.formats.units import DAY

#: The risks at which the yield is listed, beside the plan's own.
_RISKS = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)


def by_well(plan: Plan, choices: Choices, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each chosen well's mean rate, and the worth that a unit more of the bound that it meets would bring."""
    prices = plan.optimum.prices(choices)[1] * plan.safe
    parts = (x.reshape(-1, len(names)).T for x in (plan.rates, choices.share, prices, choices.least, choices.most))
    found = {}
    for name, rates, shares, price, least, most in zip(names, *parts, strict=True):
        found[name] = {"pumping": rates @ shares + 0.0, "pumping_range": [least[0], most[0]]}
        found[name] |= {"range_costs": [-np.minimum(price, 0).sum() + 0.0, np.maximum(price, 0).sum()]}
        found[name] |= {"pumping_by_season": rates} if len(rates) > 1 else {}
    return found


def binding(plan: Plan, choices: Choices, limits: Sequence[Limit]) -> list[dict[str, Any]]:
    """Each limit at its worst among the guides, with whether it binds, and the worth that a unit of it costs."""
    shape = len(plan.guides), -1, len(limits)
    prices, margins = plan.optimum.prices(choices)[0].reshape(shape), plan.optimum.margins.reshape(shape)
    found = []
    for i, limit in enumerate(limits):
        _, value, time = plan.worst[plan.worst[:, i, 0].argmax(), i]
        cost = prices[..., i].sum() * abs(limit.slope(limit.bound))
        found.append(
            {"name": limit.name, "kind": limit.kind, "bound": limit.bound, "value": value, "time": time}
            | {"binds": bool(margins[..., i].max() > BINDING), "cost": cost}
        )
    return found


def failures(run: Run) -> list[dict[str, Any]]:
    """The limits that a run passes, each with the first time that it does."""
    times, rows = run.limits.groundwater.times, zip(run.limits.limits, run.course > 0, strict=True)
    return [{"name": x.name, "kind": x.kind, "time": times[passed.argmax()]} for x, passed in rows if passed.any()]


def under_risk(plan: Plan, choices: Choices, risk: float) -> dict[str, Any]:
    """What the members tell: the yield at each risk, each one's own yield, and the test."""
    if not (ray := plan.ray):
        return {}
    own = np.sort([choices.share @ ray(each.scale) for each in plan.reaches.values()])
    risks = sorted({risk, *_RISKS})
    found = {"risks": risks, "yields": [choices.share @ ray(plan.scale(each)) for each in risks]}
    found |= {"member_yields": own, "yield_range": np.quantile(own, (0.05, 0.95), method="weibull")}
    found |= {"search_members": sorted(plan.reaches), "revised": plan.revised}  # type: ignore[dict-item]
    if count := len(plan.verified):
        failed = sum(int(each.max() > 0) for each in plan.verified.values())
        test = {"members": list(plan.verified), "failures": failed, "chance": failed / count}
        found["verification"] = test | {"chance_at_most": upper_bound(failed, count)}  # type: ignore[assignment]
    return found


def _rate(rate: float) -> str:
    return f"{float(f'{rate * DAY:.4g}'):,g} m³/day"


def _passes(limit: Mapping[str, Any], verb: str = "passes") -> str:
    phrases = {"salinity": f"{{}} {verb} its threshold", "head": f"the head at {{}} {verb} its least value"}
    return phrases.get(limit["kind"], "{} runs dry" if verb == "passes" else "{} nearly runs dry").format(limit["name"])


def sentences(
    plan: Mapping[str, Any], wells: Mapping[str, Mapping[str, Any]], when: Callable[[float], str]
) -> list[str]:
    """From the summary's entry "plan", and its chosen wells."""
    if not plan["safe"]:
        return _unsafe(plan, when)
    members, risk = len(plan.get("search_members", ())), f"{100 * plan['risk']:.3g} %"
    rates = ", ".join(f"{name} {_rate(well['pumping'])}" for name, well in list(wells.items())[:6])
    found = [
        f"{f'At a risk of {risk}, the' if members else 'The'} safe yield is {_rate(plan['yield'])}"
        + (f": {rates}{', ...' * (len(wells) > 6)}." if len(wells) > 1 else ".")
    ]
    if bound := sorted((each for each in plan["limits"] if each["binds"]), key=lambda each: each["time"]):
        listed = "; ".join(f"{_passes(each, 'reaches')} {when(each['time'])}" for each in bound[:4])
        found.append(f"What binds: {listed}{f'; and {len(bound) - 4} more' * (len(bound) > 4)}.")
    else:
        found.append("No threshold or head binds, so wider ranges of pumping would give more.")
    if not members:
        return [*found, "No member was run, so the state counts as certain, and the plan has no margin for error."]
    low, high = plan["yield_range"]
    found.append(f"Nine members in ten have a safe yield of their own between {_rate(low)} and {_rate(high)}.")
    if plan["risk"] * (members + 1) < 1:
        found.append(
            f"The {members} members of the search can show a risk of {100 / (members + 1):.2g} % at the least, so the "
            f"yield at {risk} is extrapolated. To show it, invert with inversion.samples = {round(6 / plan['risk'])}."
        )
    if plan["revised"]:
        found.append("A first plan failed in too many other members, so those joined the search, and it was lowered.")
    if not (test := plan.get("verification")):
        return [*found, "No member is left to test the plan. For more, raise inversion.samples."]
    found.append(
        f"In {len(test['members'])} members that the search did not use, the plan failed {test['failures']} "
        f"time{'s' * (test['failures'] != 1)}: a chance of {test['chance']:.0%}. By themselves they show, with "
        f"{CONFIDENCE:.0%} confidence, that it is at most {test['chance_at_most']:.0%}.".replace("%", " %")
    )
    return found


def _unsafe(plan: Mapping[str, Any], when: Callable[[float], str]) -> list[str]:
    def listed(limits: Sequence[Mapping[str, Any]]) -> str:
        return "; ".join(
            f"{_passes(each)} "
            + (f"in {100 * each['chance']:.0f} % of the members" if "chance" in each else when(each["time"]))
            for each in limits[:6]
        )

    found = ["No rate is safe" + (f" at a risk of {100 * plan['risk']:.3g} %." if "risks" in plan else ".")]
    if plan["fail_unpumped"]:
        found.append(f"With no pumping at all from the wells that were to be chosen, {listed(plan['fail_unpumped'])}.")
    else:
        found.append("With no pumping at all, every limit is kept, so it is the least rates that ask too much.")
    return [*found, "The forecast is that of the least pumping, and the most injection, that the ranges allow."]
