"""The rates of the greatest worth that keep all margins at or below zero, by sequential linear programming.

Each step is a linear programme, which SciPy's HiGHS solves, within a trust region that shrinks when two steps in a row
gain nothing. The flow is nearly linear in the rates, so a margin depends on about one combination of them.
Between two linearisations, plain runs therefore suffice to correct its slope along that combination.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog, nnls

from fe_swi.decisions.ray import Ray, reach
from fe_swi.errors import SolverError, log
from fe_swi.fem.operators import Array

#: Steps aim at this margin, so that they end on its safe side.
AIM = -0.002
#: A limit binds if its margin is above this.
BINDING = -0.05
#: The margin of a run that fails.
FAILED = 30.0
#: A search ends when a step gains less than this share. Slopes hold within that share of the rates.
_SETTLED, _NEAR = 0.003, 0.3
_MOST_STEPS, _MOST_LINEARISATIONS = 24, 5
#: After so many, a further start is given up if it has less than this share of the best worth.
_TRIAL_STEPS, _TRIAL_LINEARISATIONS, _BEHIND = 4, 1, 0.97

#: From rates, and whether slopes are wanted, to the margins and their (margins, rates) slopes.
type Model = Callable[[Array, bool], tuple[Array, Array | None]]


@dataclass(frozen=True)
class Choices:
    """For each rate, its bounds, its share of the time, and its weight."""

    least: Array
    most: Array
    share: Array
    weight: Array

    @cached_property
    def worth(self) -> Array:
        """Of a unit of each rate. Water without a weight is still not injected for nothing."""
        return self.share * np.maximum(self.weight, 1e-3 * (self.weight.max() or 1.0))

    @property
    def gentlest(self) -> Array:
        """The least pumping, and the most from the wells that can only inject."""
        return np.where(self.most <= 0, self.least, np.clip(0, self.least, self.most))

    def ray(self, rates: Array) -> Ray:
        return Ray.through(rates, self.least, self.most)

    def size(self, rates: Array) -> float:
        """A typical rate."""
        return float(np.sqrt(np.mean(rates**2))) or float(np.max(self.most - self.least)) / 10


@dataclass(frozen=True)
class Optimum:
    rates: Array
    margins: Array
    slopes: Array

    @property
    def safe(self) -> bool:
        return bool(self.margins.max() <= 0)

    def prices(self, choices: Choices) -> tuple[Array, Array]:
        """The worth that a unit more of each margin would bring, and of each rate that is at a bound.

        These are the multipliers of the bounds and limits that bind.
        """
        binding, slack = np.flatnonzero(self.margins > BINDING), 1e-6 * (choices.most - choices.least)
        sides = 1.0 * (self.rates >= choices.most - slack) - (self.rates <= choices.least + slack)
        size, found = choices.size(self.rates), np.zeros(len(self.margins))
        normals = np.vstack([size * self.slopes[binding], np.diag(sides)])
        multipliers = nnls(normals.T, choices.share * choices.weight)[0]
        found[binding] = size * multipliers[: len(binding)]
        return found, sides * multipliers[len(binding) :]


class _Point(NamedTuple):
    rates: Array
    margins: Array
    slopes: Array
    #: The rates at which the slopes were measured.
    linearised: Array


class Search:
    def __init__(self, model: Model, choices: Choices) -> None:
        self._model, self._choices = model, choices
        #: Of the present start: the best rates that were run, with their margins.
        self._best: tuple[Array, Array] | None = None
        #: For each start, the best rates that it reached; None if it was given up, as it promised nothing new.
        self.ends: list[Array | None] = []

    def from_starts(self, count: int) -> Optimum:
        """The first start raises all rates together. Each other favours some wells at the expense of the rest."""
        choices = self._choices
        ray = choices.ray(np.where(choices.most <= 0, choices.least, choices.most))
        scale = reach(lambda scale: self._run(ray(scale))[0], 1.0, 0.5, 0.5).scale
        best = self.descend(ray(scale))
        random, favour = np.random.default_rng(0), np.linspace(0, 1, len(best.rates))
        for k in range(count - 1 if len(favour) > 1 else 0):
            if np.array_equal(best.rates, choices.most) if best.safe else _hopeless(best.margins, best.slopes):
                break
            favour = 1 - favour if k % 2 else random.permutation(favour)
            start = choices.least + favour * np.minimum(choices.most - choices.least, 3 * choices.size(best.rates))
            with suppress(SolverError):
                other = self.descend(self._drawn_back(start, best), best)
                best = max(best, other, key=lambda each: self._merit(each.rates, each.margins))
        return best

    def _drawn_back(self, rates: Array, known: Optimum) -> Array:
        """Along their ray, to where the slopes of a known optimum put the first limit."""
        ray = self._choices.ray(rates)
        margins, slopes = known.margins + known.slopes @ (ray.origin - known.rates), known.slopes @ ray.step
        return ray(float(np.clip(np.min(-margins[slopes > 0] / slopes[slopes > 0], initial=1.0), 0.1, 1)))

    def _merit(self, rates: Array, margins: Array) -> tuple[float, float]:
        return -max(float(margins.max()), 0.0), float(self._choices.worth @ rates)

    def _run(self, rates: Array, linearise: bool = False) -> tuple[Array, Array | None]:
        margins, slopes = self._model(rates, linearise)
        log.debug(f"rates {rates * 86400}, margins up to {margins.max():.3g}{', linearised' * linearise}")
        if self._best is None or self._merit(rates, margins) > self._merit(*self._best):
            self._best = rates, margins
        return margins, slopes

    def descend(self, rates: Array, rival: Optimum | None = None) -> Optimum:
        """The local optimum from these rates. It is given up if it leads to a `rival`, or cannot beat that."""
        choices, start = self._choices, rates
        margins, slopes = self._run(rates, True)
        if slopes is None:
            self._best = None
            raise SolverError("the model cannot be solved with the rates that the search begins with")
        at = kept = _Point(rates, margins, slopes, rates)
        radius, count, given_up = 1.0, 1, False
        for steps in range(_MOST_STEPS):
            size = choices.size(at.rates)
            trial = self._step(at, room := radius * np.maximum(np.abs(at.rates), size))
            step, gross = trial - at.rates, choices.worth @ np.abs(at.rates) or choices.worth.sum() * size
            excess, expected = (np.maximum(each, 0).sum() for each in (at.margins, at.margins + at.slopes @ step))
            if rival and rival.safe and not expected:
                joins = _rms(trial - rival.rates) < _NEAR * _rms(start - rival.rates)
                beaten = choices.worth @ (trial - rival.rates) < _SETTLED * gross and (step < 0.99 * room).all()
                if given_up := bool(joins or beaten):
                    break
            behind = rival and rival.safe and self._penalised(kept, kept) < _BEHIND * choices.worth @ rival.rates
            if given_up := bool(behind and (steps > _TRIAL_STEPS or count > _TRIAL_LINEARISATIONS)):
                break
            done = expected > 0.99 * excess if excess else choices.worth @ step < _SETTLED * gross
            stale = count < _MOST_LINEARISATIONS and _rms(trial - at.linearised) > _NEAR * size * radius
            if done and (not stale or at.rates is at.linearised):
                break
            reached = self._reached(at, trial, bool(stale and (done or _rms(step) < _NEAR * size)))
            count += reached.rates is reached.linearised
            if self._penalised(reached, kept) >= self._penalised(kept, kept) or done:
                at = kept = reached
            elif at is kept and reached.margins.max() < FAILED:
                at = reached  # one more step may yet bring it back within the limits
            else:
                radius = min(radius, np.abs(reached.rates - kept.rates).max() / size + _SETTLED) / 2
                if count < _MOST_LINEARISATIONS and _rms(kept.rates - kept.linearised) > _NEAR * size * radius:
                    kept, count = self._reached(kept, kept.rates, True), count + 1
                at = kept
        ray, worst = choices.ray(kept.rates), kept.margins.max()
        if not (given_up or _hopeless(kept.margins, kept.slopes)) and (worst > 0 or (worst < BINDING and ray.top > 1)):
            scale = reach(lambda scale: self._run(ray(scale))[0] - AIM, ray.top, 0.98, 0.01).scale
            self._run(ray(0.997 * scale))
        assert self._best
        (rates, margins), self._best = self._best, None
        self.ends.append(None if given_up else rates)
        return Optimum(rates, margins, kept.slopes)

    def _reached(self, at: _Point, rates: Array, linearise: bool) -> _Point:
        margins, slopes = self._run(rates, linearise)
        if slopes is None and margins.max() < FAILED and _hopeless(margins, at.slopes):
            slopes = self._run(rates, True)[1]  # salt has reached a well that had no slopes
        if slopes is None:
            return _Point(rates, margins, _rescaled(at.slopes, rates - at.rates, margins - at.margins), at.linearised)
        return _Point(rates, margins, slopes, rates)

    def _penalised(self, point: _Point, by: _Point) -> float:
        """The worth of its rates, less what it would cost to scale them back within the limits, and a half again."""
        worth, size = self._choices.worth, np.maximum(np.abs(by.rates), self._choices.size(by.rates) / 2)
        excess = np.maximum(point.margins, 0) / np.maximum(np.abs(by.slopes) @ size, 1)
        return float(worth @ point.rates - 1.5 * (worth @ size) * excess.max())

    def _step(self, at: _Point, room: Array) -> Array:
        """The best rates by its slopes. If none keeps the limits, those that pass them least."""
        rates, margins, slopes, _ = at
        choices, size, rows = self._choices, self._choices.size(rates), len(margins)
        low, high = np.maximum(choices.least, rates - room), np.minimum(choices.most, rates + room)
        found = linprog(
            np.append(-choices.worth / choices.worth.sum(), np.full(rows, 1e3)),
            A_ub=np.hstack([size * slopes, -np.eye(rows)]),
            b_ub=AIM - margins,
            bounds=[*zip((low - rates) / size, (high - rates) / size, strict=True), *[(0, None)] * rows],
        )
        if not found.success:
            raise SolverError(f"a step of the search for rates failed: {found.message}")
        trial = rates + size * found.x[: len(rates)]
        return np.where(trial > high - 1e-9 * size, high, np.where(trial < low + 1e-9 * size, low, trial))


def _hopeless(margins: Array, slopes: Array) -> bool:
    """Whether a limit is passed that no rate acts on."""
    return bool(((margins > 0) & ~slopes.any(axis=1)).any())


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _rescaled(slopes: Array, step: Array, change: Array) -> Array:
    """Each row scaled to give the change that was found, unless the step hardly ran along it."""
    expected = slopes @ step
    telling = np.abs(expected) > 0.3 * (np.abs(slopes) @ np.abs(step))
    factors = np.divide(change, expected, out=np.ones(len(change)), where=telling)
    return slopes * np.clip(factors, 0.3, 3)[:, None]
