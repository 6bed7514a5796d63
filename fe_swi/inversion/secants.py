"""Broyden's method within a subspace: steps that cost one run of the model each, and no sweep."""

from collections.abc import Callable, Iterator

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.inversion.objective import Point
from fe_swi.inversion.subspace import Subspace

#: A step must leave less than this share of the cost to earn another.
_GAINING = 0.97


def secant_steps(space: Subspace, evaluate: Callable[[Array], Point], point: Point, beta: float) -> Iterator[Point]:
    """Points of falling |r(z)|² + β|z|². The subspace's Jacobian, from another point, is corrected after each step."""
    comm, images, along = point.comm, space.images(), space.coordinates(point.z.ravel())
    ones, metric = np.ones(len(point.residual.value)), space.eigenvalues + beta
    while True:
        hessian = total(comm, images @ images.T) + beta * np.eye(len(images))
        step = -np.linalg.solve(hessian, total(comm, images @ point.residual.value) + beta * along)
        try:
            trial = evaluate(point.z + space.step(step).reshape(point.z.shape))
        except SolverError:
            return
        before, after = (each.cost(beta, ones) for each in (point, trial))
        if after < before:
            yield trial
        if not after < _GAINING * before:
            return
        missed = trial.residual.value - point.residual.value - step @ images
        images = images + np.outer(metric * step / (metric @ step**2), missed)
        point, along = trial, along + step
