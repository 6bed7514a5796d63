"""Where a search begins, if some of its unknowns act too far from linearly for Gauss-Newton to find them."""

import math
from contextlib import suppress

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.parallel import total
from fe_swi.inversion.gauss_newton import GaussNewton
from fe_swi.inversion.misfit import chi2, counts, excess
from fe_swi.inversion.problem import Judged, Problem
from fe_swi.unknowns.leeway import HELD

#: While the model is far off, the residuals of one kind of data are worth no more than this many independent ones.
_INDEPENDENT = 10


def start(problem: Problem, solver: GaussNewton) -> Judged:
    """From zero, take the best of the problem's strides for as long as one helps. None is taken back."""
    best = problem.judge(problem.zeros(problem.fields))
    ways = [[stride, -stride] for stride in problem.strides]
    while ways := [steps for steps in ways if steps]:
        better = []
        for steps in ways:
            while steps:
                with suppress(SolverError):
                    if _surprise(trial := problem.judge(best.z + steps[0])) < _surprise(best):
                        better.append(trial)
                        del steps[1:]
                        break
                del steps[0]
        best = min(better, key=_surprise, default=best)
    holdable = {name: cause for name, cause in problem.causes.items() if HELD in cause.ladder}
    moved = total(best.comm, sum(best.z.flat[cause.where].any() for cause in holdable.values()))
    if holdable and not moved and excess(best.terms) <= 1:  # the ground will do as it is stated
        problem.leeway.scales = problem.leeway.scales | dict.fromkeys(holdable, HELD)
        best = problem.judge(best.z)
    problem.cool(solver, best)
    return best


def _surprise(at: Judged) -> float:
    """Twice the negative log posterior, if each kind of data has errors of an unknown size."""
    sizes = counts(at.terms)
    fits = sum(min(sizes[kind], _INDEPENDENT) * math.log1p(x) for kind, x in chi2(at.terms, weighted=True).items())
    return fits + float(total(at.comm, np.square(at.z).sum()))
