"""Gauss-Newton steps on |r(z)|² + β|z|², in a trust region, with β lowered as the fit allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array, LinearMap
from fe_swi.inversion.objective import Point
from fe_swi.inversion.subspace import Curvature, Directions, Subspace

#: While β is above its goal, each step aims to leave this share of the misfit.
_TARGET_SHARE = 0.05
#: The most that a step divides β by; the first step starts from the greatest eigenvalue of JᵀJ.
_FIRST_COOLING, _COOLING = 1000, 30
#: The inner iteration ends when its last three directions have brought less than this share of the step's gain.
_INNER_TOLERANCE = 0.08
#: The same for a guided search, whose iterations cost more beside their sweeps.
_GUIDED_TOLERANCE = 0.04
#: The greatest rank of the curvature that is remembered.
_MEMORY_RANK = 150


class Guidance(NamedTuple):
    """The directions that a search is given, and the flat mask of the unknowns that it holds.

    Without a preconditioner, it takes the remembered curvature, which steers it away from what earlier searches found.
    """

    given: tuple[Directions, ...]
    held: Array
    precondition: LinearMap | None = None


@dataclass
class GaussNewton:
    """A Gauss-Newton solver. Its fields are the state that one step leaves for the next."""

    #: The weight of the prior; infinite until the first step has chosen it.
    beta: float = math.inf
    #: The most directions that a step may search.
    directions: int = 25
    #: β is not lowered for the sake of a misfit below this.
    floor: float = 0.0
    #: Whether to gather what the steps reveal of JᵀJ, as a factor (rank, fields, owned cells), for the posterior.
    remember: bool = False
    #: A search also ends when its last three directions have brought less than this share of the misfit's scatter
    #: from noise, √(2 misfit).
    negligible: float = 0.0
    memory: Array | None = None
    radius: float = math.inf
    #: How much the last step lowered the cost or, if the trust region held it back, might yet.
    progress: float = math.inf
    sweeps: int = 0

    def __post_init__(self) -> None:
        #: The directions of the last step. It is no field, so a checkpoint leaves it out.
        self.space: Subspace | None = None

    def step[P: Point](
        self,
        evaluate: Callable[[Array], P],
        point: P,
        goal: float,
        merit: Callable[[P], float] | None = None,
        guidance: Guidance | None = None,
    ) -> P:
        """One step, with β moved toward `goal`. Returns the same point if no step lowers the cost.

        A `merit` takes the place of the cost in testing how long the step may be.
        """
        self.space = None  # frees the last linearisation
        space = self.space = self._search(point, goal, guidance)
        if self.remember:
            earlier = Curvature.recalled(self.memory, point.z, point.comm)
            self.memory = space.curvature(earlier, goal, _MEMORY_RANK).factor.reshape(-1, *point.z.shape)
        beta, weights = self.beta, point.weights
        cost = point.cost(beta, weights)

        def expected(coefficients: Array) -> float:
            misfit, prior = space.predict(coefficients)
            return cost - misfit - beta * prior

        merit = merit or (lambda at: at.cost(beta, weights))
        self.progress, start = 0.0, merit(point)
        longest = float(np.linalg.norm(space.coefficients(beta, self.radius)[0]))
        for _ in range(6):
            coefficients = space.coefficients(beta, self.radius)[0]
            length, predicted = float(np.linalg.norm(coefficients)), expected(coefficients)
            if not predicted > 1e-12 * cost:
                break
            try:
                trial = evaluate(point.z + space.step(coefficients).reshape(point.z.shape))
                gain = start - merit(trial)
            except SolverError:  # the step went beyond what the models can solve, so it was too long
                gain = -math.inf
            if gain > 0.7 * predicted:
                self.radius = max(self.radius, 2 * length)
            elif not gain > 0.3 * predicted:
                self.radius = length * (0.6 if gain > 0 else 0.4)
            if gain > 0.05 * predicted:
                self.progress = max(gain, expected(space.coefficients(beta)[0]) / 4)
                return trial
        self.radius = longest / 2 or math.inf  # the direction was at fault, so the next one need not be minute
        return point

    def propose(self, point: Point, goal: float) -> Array:
        """Where the quadratic model is least, untested: for a caller that judges the outcome itself."""
        space = self._search(point, goal)
        return point.z + space.step(space.coefficients(self.beta)[0]).reshape(point.z.shape)

    def _search(self, point: Point, goal: float, guidance: Guidance | None = None) -> Subspace:
        known = Curvature.recalled(self.memory, point.z, point.comm) if guidance else None

        def direction(gradient: Array, damping: float) -> Array:
            if guidance and guidance.precondition:
                return guidance.precondition(gradient)
            return known.solve(gradient, self.beta + damping) if known else gradient

        residual = point.weights * point.residual.value
        space = Subspace(point.jacobian, residual, point.z.ravel(), point.comm, self.directions, *(guidance or ())[:2])
        highest, cooling = self.beta, _FIRST_COOLING if math.isinf(self.beta) else _COOLING
        self.beta = goal if math.isinf(highest) else highest
        least = self.negligible * math.sqrt(2 * space.misfit)
        coefficients, damping = space.coefficients(self.beta, self.radius)
        gradient = space.gradient(coefficients, self.beta, damping)
        while space.extend(direction(gradient, damping)):
            self.sweeps += 1
            if math.isinf(highest):
                highest = space.eigenvalues.max()
            self.beta = self._cooled(space, max(goal, highest / cooling), max(goal, highest))
            coefficients, damping = space.coefficients(self.beta, self.radius)
            gains = space.gains(self.beta, damping)
            enough = max((_GUIDED_TOLERANCE if guidance else _INNER_TOLERANCE) * gains.sum(), least)
            done = space.size == space.capacity or (space.size > 3 and gains[-3:].sum() < enough)
            if self.remember or not done:
                gradient = space.gradient(coefficients, self.beta, damping)
            if done:
                break
        return space

    def _cooled(self, space: Subspace, lowest: float, highest: float) -> float:
        """The greatest β in this range with which the step reaches its aim."""
        for beta in np.geomspace(highest, lowest, 25):
            if space.predict(space.coefficients(beta)[0])[0] <= max(_TARGET_SHARE * space.misfit, self.floor):
                return float(beta)
        return lowest
