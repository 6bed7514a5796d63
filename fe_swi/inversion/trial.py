"""The stated ground is tried first, and stands if the first guess alone can then explain the data.

A search with everything free shares a wrong first guess out among all causes, and the evidence, which is linearised
where that search has led, then keeps them. So the simpler model is fitted on its own, and judged at its own optimum.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fe_swi.inversion.evidence import Evidence
from fe_swi.inversion.gauss_newton import GaussNewton
from fe_swi.inversion.problem import Judged, Problem
from fe_swi.unknowns.leeway import HELD, Cause, Leeway


def objection(likelihood: Evidence, causes: Mapping[str, Cause]) -> float:
    """The most log evidence that is gained by releasing one of the likelihood's causes or all, or by a looser guess.

    Either side may tighten the first guess, or the ground would be credited with what that alone gains.
    """
    own = {name: causes[name] for name in likelihood.causes}
    held = {name: HELD for name, cause in own.items() if cause.holdable}
    grounds = [{name: own[name].start for name in held}]
    grounds += [held | {name: scale} for name in held for scale in own[name].ladder]
    guesses = [{name: scale} for name in own if name not in held for scale in own[name].ladder] or [{}]
    tight = [guess for guess in guesses if all(scale <= own[name].start for name, scale in guess.items())]
    stated = np.max([likelihood(held | guess) for guess in tight], axis=0)
    other = np.max([likelihood(ground | guess) for ground in grounds for guess in guesses], axis=0)
    return float((other - stated).min())


def freed(problem: Problem) -> Leeway:
    """End the trial. Returns the leeway in which the ground is free."""
    leeway = problem.leeway
    leeway.origin, leeway.trial = None, []
    return replace(leeway, scales={name: cause.start for name, cause in problem.causes.items()})


def abandon(problem: Problem, solver: GaussNewton) -> Judged:
    """Free the ground, and forget the search so far. Returns the point to begin again at."""
    leeway, new = problem.leeway, problem.solver()
    origin, leeway.scales = leeway.origin, freed(problem).scales
    assert origin is not None
    solver.beta, solver.memory, solver.radius = new.beta, new.memory, new.radius
    return problem.judge(origin)
