"""A low-rank Laplace approximation: the posterior of z as a Gaussian whose precision is JᵀJ + β at the estimate."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.inversion.objective import Point
from fe_swi.inversion.subspace import Curvature, Subspace

#: The most directions that are measured for each variance, and the share of it that one must remove to earn the next.
_ROUNDS, _WORTHWHILE = 5, 0.1


@dataclass(frozen=True)
class Posterior:
    """A Gaussian about z. Directions beyond the low rank keep the prior's variance, so it errs on the wide side."""

    z: Array
    beta: float
    curvature: Curvature
    comm: MPI.Comm

    def response(self, x: Array) -> Array:
        """The covariance times a flat array."""
        return self.curvature.solve(x, self.beta)

    def covariance(self, directions: Array) -> Array:
        """Of the products of z with these flat rows."""
        return total(self.comm, directions @ np.array([self.response(row) for row in directions]).T)

    def along(self, point: Point, directions: Array) -> "Posterior":
        """Measure JᵀJ at `point` where it decides the variances of the products of z with these flat rows."""
        residual, found = point.weights * point.residual.value, self
        space = Subspace(point.jacobian, residual, point.z.ravel(), self.comm, _ROUNDS * len(directions))
        for _ in range(_ROUNDS):
            if not len(directions):
                break
            before = np.diag(found.covariance(directions))
            for row in directions:
                if space.extend(found.response(row)):
                    space.last_image()
            most = len(self.curvature.factor) + space.size
            found = replace(self, curvature=space.curvature(self.curvature, self.beta, most))
            directions = directions[np.abs(np.diag(found.covariance(directions)) - before) > _WORTHWHILE * before]
        return found
