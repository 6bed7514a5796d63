"""The dot test and the Taylor test that every derivative in the package must pass."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total

#: The share of a tangent by which the extrapolated difference quotients may miss it.
_MISS = 1e-4
_MOST_STEPS = 14


def dot_test(operator: Operator, x: Array, comm: MPI.Comm = MPI.COMM_SELF, replicated: bool = False) -> float:
    """The relative gap between ⟨A x, y⟩ and ⟨x, Aᵀ y⟩ in the Euclidean inner product, for a seeded y.

    `x` is shared out among the ranks, and so is A x unless it is `replicated`.
    """
    image = operator.apply(x)
    y = np.random.default_rng(0 if replicated else comm.rank).standard_normal(image.shape)
    y = np.abs(y) * np.where(image < 0, -1, 1)  # no cancellation in the product that sets the scale
    forward = total(MPI.COMM_SELF if replicated else comm, np.vdot(image, y))
    backward = total(comm, np.vdot(x, operator.transpose(y)))
    return float(abs(forward - backward) / max(abs(forward), abs(backward), 1e-300))


def taylor_test(
    function: Callable[[Array], Array],
    x: Array,
    direction: Array,
    tangent: Array,
    comm: MPI.Comm = MPI.COMM_SELF,
    step: float = 1e-3,
) -> float:
    """The order in h of ‖f(x + h v) − f(x) − h J v‖₁: two where `tangent` is J v, and one where it is not.

    Limiters and cell edges put kinks in f. Each one that a step crosses adds to its remainder, as rounding does for
    the shortest steps. So h is quartered six times, and the order is taken from the first step to the one, at least 64
    times shorter, that is clearest of both; if that falls short of two, the next two steps are tried as the first.
    If they fall short too, all the steps may cross one kink, so h is quartered up to twice more, and each time
    one more step is tried as the first.

    A wrong J adds a term in h to every remainder, which a hard bend in f can outweigh at all these steps. So the
    difference quotients are also extrapolated to h = 0, with shorter steps if they need them. If they settle on
    anything but `tangent`, the order is that of what is left, which is one.
    """
    value = function(x)

    def size(values: Array) -> float:
        return float(total(comm, np.abs(values).sum()))

    def gap(h: float) -> Array:
        return (function(x + h * direction) - value) / h - tangent

    steps = step / 4.0 ** np.arange(_MOST_STEPS)
    gaps = [gap(h) for h in steps[:6]]
    for count in (7, 8, 9):
        gaps.append(gap(steps[count - 1]))
        logs = np.log([h * size(each) for h, each in zip(steps, gaps, strict=False)])
        orders = [
            float(np.max((logs[k] - logs[k + 3 :]) / np.log(steps[k] / steps[k + 3 : count]))) for k in range(count - 4)
        ]
        if (order := next((order for order in orders if order > 1.95), max(orders))) > 1.95:
            break

    allowed = _MISS * size(tangent)
    limits = [(4 * short - long) / 3 for long, short in pairwise(gaps)]
    misses = [size(limit) for limit in limits]
    # Beside a kink the quotients settle on a wrong value too, until the steps are too short to cross it.
    while min(misses) > allowed and len(gaps) < _MOST_STEPS:
        gaps.append(gap(steps[len(gaps)]))
        limits.append((4 * gaps[-1] - gaps[-2]) / 3)
        misses.append(size(limits[-1]))
    for k in range(1, len(limits)):
        if size(limits[k] - limits[k - 1]) < misses[k] / 4 and min(misses[k:]) > max(allowed, misses[k] / 2):
            return min(order, 1 + float(np.log(misses[k - 1] / misses[k]) / np.log(4)))
    return order
