"""The largest pumping at a given risk.

The rates are first found for the estimate. Scaled together, they give each member a scale at which it meets its first
limit, and the plan takes the quantile of those scales that the risk allows. The rates are then mixed again, for the
members that lie at that quantile, and scaled again. Members that had no part in this test the plan.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fe_swi.decisions.limits import Run
from fe_swi.decisions.ray import Ray, Reach, reach
from fe_swi.decisions.risk import lower_quantile, refutes, tightened
from fe_swi.decisions.search import BINDING, FAILED, Choices, Model, Optimum, Search
from fe_swi.decisions.slopes import Slopes, slopes
from fe_swi.errors import SolverError, log
from fe_swi.fem.operators import Array

#: Runs one member under some rates. The second argument says that derivatives will be asked for.
type Runner = Callable[[Array, bool], Run]
#: Applies a function to some members, side by side. It gets a member's runner and its number; None is the estimate.
type Members = Callable[[Callable[[Runner, int | None], Any], Sequence[int | None]], list[Any]]

#: The most members that the rates are mixed for, and the tolerance of a member's scale.
_GUIDES, _TOLERANCE = 3, 0.08


@dataclass
class Plan:
    rates: Array
    safe: bool
    #: Where the mix of rates was found: in the estimate, or in these `guides`, whose margins follow one another.
    optimum: Optimum
    guides: Sequence[int | None]
    #: `Run.worst` of each guide there.
    worst: Array
    #: As `Search.ends`.
    ends: list[Array | None]
    #: With members: the ray that the plan lies on, and how far each member of the search reaches along it.
    ray: Ray | None = None
    reaches: dict[int, Reach] = field(default_factory=dict)
    #: How many members hold the mix in place.
    supports: int = 1
    #: For each member that the search did not use, its margins under the plan.
    verified: dict[int, Array] = field(default_factory=dict)
    #: Whether a first plan failed its test, so that the members that tested it joined the search.
    revised: bool = False

    def scale(self, risk: float) -> float:
        scales = np.array([each.scale for each in self.reaches.values()])
        return max(lower_quantile(scales, tightened(risk, len(scales), self.supports)), 0.0)


class Planner:
    """Keeps count of its `runs`, and of the `linearisations` among them."""

    def __init__(self, members: Members, choices: Choices, rows: int) -> None:
        self._members, self._choices, self._rows = members, choices, rows
        self.runs = self.linearisations = 0
        #: `Run.worst` of the guides, by the rates that they were last run with.
        self._worst: dict[bytes, Array] = {}

    def plan(self, risk: float, count: int, held: int, starts: int) -> Plan:
        """From the first `count` members. Others of the `held` ones are drawn on if the plan must be tested again."""
        search = Search(self._model([None]), self._choices)
        optimum = search.from_starts(starts)
        log.info(f"the estimate's own best rates took {self.runs} runs")
        plan = Plan(optimum.rates, optimum.safe, optimum, [None], self._worst[optimum.rates.tobytes()], search.ends)
        if count and plan.safe:
            testing = list(range(2, count, 3))
            self._under_risk(plan, [k for k in range(count) if k not in testing], risk)
            if plan.safe and self._refuted(plan, testing, risk):
                log.info("the plan failed in too many of those, so they join the search")
                self._scale(plan, testing, risk, plan.scale(risk))
                plan.revised, plan.verified = True, {}
                if plan.safe and held > count:
                    self._refuted(plan, range(count, min(held, count + len(testing))), risk)
        if not plan.safe:
            plan.rates = self._choices.gentlest
        return plan

    def _margins(self, runner: Runner, rates: Array) -> Array:
        """Rates under which the model fails count as unsafe."""
        with suppress(SolverError):
            return np.minimum(runner(rates, False).margins, FAILED / 2)
        return np.full(self._rows, FAILED)

    def _model(self, guides: Sequence[int | None]) -> Model:
        known: dict[int | None, Slopes] = {}

        def model(rates: Array, linearise: bool) -> tuple[Array, Array | None]:
            def run(runner: Runner, k: int | None) -> tuple[Array, Slopes | None, Array | None]:
                with suppress(SolverError):
                    made = runner(rates, linearise)
                    found = slopes(made, known.get(k)) if linearise else None
                    return np.minimum(made.margins, FAILED / 2), found, made.worst()
                return np.full(self._rows, FAILED), None, None

            margins, found, worst = zip(*self._members(run, guides), strict=True)
            if all(each is not None for each in worst):
                self._worst[rates.tobytes()] = np.array(worst)
            self.runs, self.linearisations = self.runs + len(guides), self.linearisations + linearise * len(guides)
            if not all(found):
                return np.concatenate(margins), None
            known.update(zip(guides, found, strict=True))
            return np.concatenate(margins), np.vstack([each.matrix for each in found])

        return model

    def _under_risk(self, plan: Plan, searching: Sequence[int], risk: float) -> None:
        plan.ray = first = self._choices.ray(plan.rates)
        self._scale(plan, searching, risk, 0.9)
        plan.guides = self._guides(plan, risk)
        plan.optimum = Search(self._model(plan.guides), self._choices).descend(plan.rates)
        plan.worst, second = self._worst[plan.optimum.rates.tobytes()], self._choices.ray(plan.optimum.rates)
        along = second.step @ first.step / (first.step @ first.step or 1.0)
        if np.abs(first(along) - plan.optimum.rates).max() > 0.03 * self._choices.size(plan.optimum.rates):
            binding = plan.optimum.margins.reshape(len(plan.guides), -1).max(axis=1) > BINDING
            plan.ray, plan.reaches, plan.supports = second, {}, int(binding.sum())
            self._scale(plan, searching, risk, 1.05)

    def _scale(self, plan: Plan, members: Sequence[int], risk: float, guess: float) -> None:
        """Adds these members' reaches to the plan, and sets its rates by all that it has."""
        ray = plan.ray
        assert ray

        def run(runner: Runner, k: int | None) -> Reach:
            return reach(lambda scale: self._margins(runner, ray(scale)), ray.top, guess, _TOLERANCE)

        log.info(f"scaling the rates in {len(members)} members")
        found = self._members(run, members)
        self.runs += sum(len(each.trials) for each in found)
        plan.reaches |= dict(zip(members, found, strict=True))
        plan.safe = bool(np.mean([each.fails for each in plan.reaches.values()]) <= risk)
        plan.rates = ray(plan.scale(risk))

    def _guides(self, plan: Plan, risk: float) -> list[int]:
        """For the limits that are nearest to binding, the worst members among those that the risk does not excuse."""
        ranked = sorted(plan.reaches, key=lambda k: plan.reaches[k].scale)
        kept = ranked[int(np.clip(round(risk * (len(ranked) + 1)) - 1, 0, len(ranked) - 1)) :]
        margins = np.array([plan.reaches[k].line(plan.scale(risk))[0] for k in kept])
        worst = [kept[i] for i in margins.argmax(axis=0)[np.argsort(-margins.max(axis=0))]]
        return list(dict.fromkeys([kept[0], *worst]))[: min(_GUIDES, len(plan.rates))]

    def _refuted(self, plan: Plan, testing: Sequence[int], risk: float) -> bool:
        log.info(f"testing the plan in {len(testing)} other members")
        found = self._members(lambda runner, k: self._margins(runner, plan.rates), testing)
        self.runs += len(testing)
        plan.verified = dict(zip(testing, found, strict=True))
        return refutes(sum(each.max() > 0 for each in found), len(found), risk)
