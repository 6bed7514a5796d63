"""When to lower β, and when to stop. Every method follows the same rule.

β falls to 1, where the prior is taken at its word. If the fit then settles short of the data's errors, β falls
further for as long as that pays. The best state so far is kept, so a bad iteration loses nothing.
"""

import math
from dataclasses import dataclass, field

from fe_swi.fem.operators import Array
from fe_swi.inversion.misfit import Term, excess

#: The cost has settled when an iteration changes it by less than this share of its scatter from noise, √(2 cost).
_SETTLED = 0.3
#: A quarter of the weight on the prior must lower the worst χ² by this share to be worth going on.
_LEAST_GAIN = 0.04
_LEAST_BETA = 1e-4
#: A fit is given up if its χ² is so many times too large, and so many iterations have left this share of the cost.
_FAR_OFF, _PATIENCE, _STALLED = 10.0, 3, 0.9


@dataclass
class Schedule:
    """The target value of β, the best z so far, and the reason for stopping once there is one."""

    goal: float = 1.0
    #: Whether the user fixed β.
    fixed: bool = False
    limit: int = 40
    iterations: int = 0
    #: The excess misfit when the cost last settled.
    plateau: float = math.inf
    best: Array | None = None
    best_excess: float = math.inf
    reason: str = ""
    #: The cost after each iteration since β last changed.
    costs: list[float] = field(default_factory=list)

    def keep(self, z: Array, terms: list[Term]) -> float:
        """Keep z if it fits, or is about the best so far. Returns its excess misfit."""
        worst = excess(terms)
        if worst <= max(1.0, 1.02 * self.best_excess):
            self.best, self.best_excess = z, min(worst, self.best_excess)
        return worst

    def result(self) -> Array:
        assert self.best is not None
        return self.best

    def settled(self, beta: float, change: float, cost: float) -> bool:
        """Whether an iteration that could change the `cost` by `change` has nothing left to do at the goal."""
        return beta <= self.goal * (1 + 1e-9) and change <= _SETTLED * math.sqrt(2 * cost)

    def restart(self, z: Array, terms: list[Term]) -> None:
        """Take note of an iteration after which the problem has changed, so that earlier states do not count."""
        self.best_excess, self.costs = math.inf, []
        self.review(z, terms, math.inf, math.inf, math.inf)

    def review(
        self, z: Array, terms: list[Term], beta: float, change: float, cost: float, adaptive: bool = False
    ) -> None:
        """Take note of an iteration, and set `reason` if it is the last.

        An `adaptive` problem sets its priors from the data, so β stays, and the last state is the best.
        """
        self.iterations += 1
        self.best_excess = math.inf if adaptive else self.best_excess
        worst = self.keep(z, terms)
        self.costs = [*self.costs, cost] if beta <= self.goal * (1 + 1e-9) else []
        stalled = len(self.costs) > _PATIENCE and cost > _STALLED * self.costs[-1 - _PATIENCE]
        if stalled and worst > _FAR_OFF and not adaptive:
            self.reason = f"{_PATIENCE} iterations hardly improved a fit that is far from the data's errors"
        elif self.settled(beta, change, cost):
            if worst <= 1:
                self.reason = "the data are fitted to within their errors, and the estimate has settled"
            elif adaptive:
                self.reason = "the estimate has settled, and the data ask for no more freedom in the ground"
            elif self.fixed:
                self.reason = "the estimate has settled at the given beta"
            elif worst > (1 - _LEAST_GAIN) * self.plateau or self.goal <= _LEAST_BETA:
                self.reason = "a weaker prior no longer improves the fit"
            else:
                self.goal, self.plateau, self.costs = self.goal / 4, worst, []
        if not self.reason and self.iterations >= self.limit:
            self.reason = f"it reached the limit of {self.limit} iterations"
