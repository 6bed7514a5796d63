"""Members of the posterior that fit the data, by randomised maximum likelihood.

A member is the estimate z plus the δ that minimises |r(z + δ) − r(z) − η|² + β|δ − ξ|², where η is drawn from the
data's errors and ξ from the prior. For a linear model that is an exact draw from the posterior. All members share one
subspace, in which the estimate's Jacobian is known. It gives each its linear answer, and then the few secant steps that
make up for the model's curvature. Where those do not suffice, it preconditions Gauss-Newton steps.
"""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.gauss_newton import GaussNewton, Guidance
from fe_swi.inversion.laplace import Posterior
from fe_swi.inversion.misfit import Term
from fe_swi.inversion.objective import Point
from fe_swi.inversion.secants import secant_steps
from fe_swi.inversion.subspace import Subspace

log = logging.getLogger("fe_swi")

#: How many directions are added to those that the inversion itself measured, and how many of them come from one draw.
RANK, _PER_DRAW = 60, 10
#: The most secant steps for one member; the most Gauss-Newton steps, and the most directions in each.
_SECANTS, _STEPS, _DIRECTIONS = 5, 4, 6
#: A member that is left with so many times the target misfit tries again, with its draw from the prior shrunk.
_REJECTED, _SHRINK, _TRIES = 2.0, 0.6, 5


class Draw(NamedTuple):
    #: ξ, flat, and η.
    prior: Array
    errors: Array


class Members:
    """The posterior's members about the point `best`. `draw` gives the same draw for the same number."""

    def __init__(
        self, posterior: Posterior, best: Point, draw: Callable[[int], Draw], rank: int, guidance: Guidance | None
    ) -> None:
        self._best, self._beta, self._draw = best, posterior.beta, draw
        self._residual, known = best.weights * best.residual.value, posterior.curvature.factor
        guidance = guidance or Guidance((), np.zeros(best.z.size, dtype=bool))
        self._held = guidance.held
        space = self._space = Subspace(
            best.jacobian, self._residual, best.z.ravel(), best.comm, len(known) + rank, guidance.given, guidance.held
        )
        for row in known:
            space.extend(row)
        for k in range(rank):  # conjugate gradients, on the linear problems of a few draws
            if k % _PER_DRAW == 0:
                prior, errors = draw(k // _PER_DRAW)
                residual = best.jacobian(prior) - errors
            step = space.least(residual, self._beta)
            gradient = best.jacobian.transpose(residual + space.image(step)) + self._beta * space.step(step)
            space.extend(posterior.response(gradient))
        #: How many directions the members are fitted in.
        self.rank = space.first + space.size
        # A linear model's member misses the data by the number of directions that they decide, give or take the noise.
        decided = np.sum(space.eigenvalues / (space.eigenvalues + self._beta))
        self._target_misfit = space.misfit + 2 * decided + 3 * math.sqrt(2 * max(space.misfit, decided))

    def linear(self, k: int) -> Array:
        """The departure δ of member k, if the model were linear."""
        return self._linear(self._draw(k)).reshape(self._best.z.shape)

    def _linear(self, draw: Draw) -> Array:
        step = self._space.least(self._best.jacobian(draw.prior) - draw.errors, self._beta)
        return draw.prior + self._space.step(step)

    def fitted[P: Point](self, k: int, evaluate: Callable[[Array], P], residual: Callable[[Tracked], Tracked]) -> P:
        """Member k, as `evaluate` gives it. The search goes by `residual`, which may approximate its weighted one."""
        best, draw, shape = self._best, self._draw(k), self._best.z.shape
        guidance = Guidance((), self._held, lambda gradient: self._space.preconditioned(gradient, self._beta))
        for _ in range(_TRIES):
            origin, target = best.z + draw.prior.reshape(shape), self._residual + draw.errors

            def objective(offset: Tracked, origin: Array = origin, target: Array = target) -> list[Term]:
                return [Term(residual(offset.plus(origin)).plus(-target))]

            at, solver = partial(Point.of, objective, comm=best.comm), GaussNewton(self._beta, _DIRECTIONS)
            with suppress(SolverError):
                point = at((self._linear(draw) - draw.prior).reshape(shape))
                secants, steps = islice(secant_steps(self._space, at, point, self._beta), _SECANTS), 0
                while (misfit := _squares(best.comm, point.residual.value + target)) > self._target_misfit:
                    if nearer := next(secants, None):
                        point = nearer
                    elif (steps := steps + 1) <= _STEPS:
                        point = solver.step(at, point, self._beta, guidance=guidance)
                    else:
                        break
                if misfit <= _REJECTED * self._target_misfit:
                    return evaluate(origin + point.z)
            draw = Draw(_SHRINK * draw.prior, draw.errors)
        log.warning(
            f"member {k + 1} could not be fitted to the data, and is replaced by the estimate itself, "
            "so the deviations and bands are too narrow"
        )
        return evaluate(best.z)


def _squares(comm: MPI.Comm, x: Array) -> float:
    return float(total(comm, x @ x))
