"""What a few members can tell of a chance."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import bdtrc, betaincinv

from fe_swi.fem.operators import Array

#: How sure the upper bound on a chance is, and how unlikely the failures that refute a risk.
CONFIDENCE, _REFUTED = 0.9, 0.05


def lower_quantile(values: Array, risk: float) -> float:
    """The value that one more member would fall below with the chance `risk`.

    It falls below the k-th lowest of n with the chance k/(n + 1), whatever their distribution. Below the lowest, the
    tail is taken as exponential, which is heavier than a normal one. Its length is measured on the lowest third, and
    the error of that measure is allowed for.
    """
    values, position = np.sort(values), risk * (len(values) + 1)
    if position >= 1 or len(values) == 1:
        return float(np.interp(position, np.arange(1, len(values) + 1), values))
    tail = max(len(values) // 3, 1)
    ranks = np.arange(1, tail + 1)
    # The gaps between the lowest values, each times its rank, are independent and exponential.
    factor = brentq(lambda y: position * np.prod(1 + y * ranks / (ranks + 1)) - 1, 0, 2 / position)
    return float(values[0] - factor * np.sum(values[tail] - values[:tail]))


def tightened(risk: float, count: int, supports: int) -> float:
    """The risk to aim at, if the plan was shaped to fit so many `supports` among the members.

    A plan that k of n members fail, and that d others hold in place, fails with the chance (k + d)/(n + 1).
    """
    position = max(risk * (count + 1), 1)
    return risk * position / (position - 1 + max(supports, 1))


def upper_bound(failures: int, count: int) -> float:
    """On the chance of failing, by Clopper and Pearson."""
    return 1.0 if failures == count else float(betaincinv(failures + 1, count - failures, CONFIDENCE))


def refutes(failures: int, count: int, risk: float) -> bool:
    """Whether a plan with this risk would rarely fail in so many members."""
    return failures > 0 and bool(bdtrc(failures - 1, count, risk) < _REFUTED)
