"""Where a search begins, if some of its unknowns act too far from linearly for Gauss-Newton to find them."""

import math
from contextlib import suppress
from operator import itemgetter

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.inversion.gauss_newton import GaussNewton
from fe_swi.inversion.misfit import chi2, counts, excess
from fe_swi.inversion.problem import Judged, Problem
from fe_swi.unknowns.leeway import HELD, TRUST

#: While the model is far off, the residuals of one kind of data are worth no more than this many independent ones.
_INDEPENDENT = 10
#: A search that is allowed fewer iterations than this could not finish a trial.
_TRIAL = 10


def start(problem: Problem, solver: GaussNewton) -> Judged:
    """The best point that strides reach. Unless they have refuted the stated ground, that is put on trial."""
    best, tried = _stride(problem)
    if ground := {name: cause.where for name, cause in problem.causes.items() if cause.holdable}:

        def moved(z: Array) -> bool:
            return bool(total(problem.grid.comm, sum(z.flat[where].any() for where in ground.values())))

        stated = sorted((each for each in tried if not moved(each[1])), key=itemgetter(0))
        if moved(best.z) and len(stated) > 1:  # the ground may only have made up for the length of the other strides
            with suppress(SolverError):
                between = (stated[0][1] + stated[1][1]) / 2
                stated.append((_surprise(problem.judge(between)), between))
        surprise, z = min(stated, key=itemgetter(0))
        fits = not moved(best.z) and excess(best.terms) <= 1
        tries = problem.tried_first and problem.schedule().limit >= _TRIAL
        if fits or (tries and surprise <= _surprise(best) + 2 * TRUST):
            problem.leeway.scales = problem.leeway.scales | dict.fromkeys(ground, HELD)
            origin, best = best.z, problem.judge(z)
            if excess(best.terms) > 1:
                problem.leeway.trial, problem.leeway.origin = [problem.noise(best)], origin
    problem.cool(solver, best)
    return best


def _stride(problem: Problem) -> tuple[Judged, list[tuple[float, Array]]]:
    """From zero, take the best of the problem's strides for as long as one helps. None is taken back.

    Returns the point that is reached, and each z that was tried, after its surprise.
    """
    best = problem.judge(problem.zeros(problem.fields))
    ways, tried = [[stride, -stride] for stride in problem.strides], [(_surprise(best), best.z)]
    while ways := [steps for steps in ways if steps]:
        better = []
        for steps in ways:
            while steps:
                with suppress(SolverError):
                    point = problem.judge(best.z + steps[0])
                    tried.append((surprise := _surprise(point), point.z))
                    if surprise < _surprise(best):
                        better.append(point)
                        del steps[1:]
                        break
                del steps[0]
        best = min(better, key=_surprise, default=best)
    return best, tried


def _surprise(at: Judged) -> float:
    """Twice the negative log posterior, if each kind of data has errors of an unknown size."""
    sizes = counts(at.terms)
    fits = sum(min(sizes[kind], _INDEPENDENT) * math.log1p(x) for kind, x in chi2(at.terms, weighted=True).items())
    return fits + float(total(at.comm, np.square(at.z).sum()))
