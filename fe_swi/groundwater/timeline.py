"""The steps of a run, and how far they must be subdivided."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.groundwater.aquifer import Aquifer

#: A step may last this many times as long as sea water takes to sink through one cell of fresh water.
SINKING_TIMES = 4.0


def coupling_step(aquifer: Aquifer) -> float:
    """The longest step for which the flow may be held while salt moves.

    A disturbed front settles at a rate of at most about γ K_z/(2 φ Δz), and an explicit step is stable up to twice the
    inverse. The bound does not depend on the salinity, so an inversion keeps one set of steps. It may be passed in a
    fiftieth of the volume, so that a few thin cells do not set the pace.
    """
    grid = aquifer.grid
    rates = abs(aquifer.contrast) * aquifer.tensor()[:, -1, -1] / (aquifer.porosity * grid.extents[:, -1])
    if not aquifer.contrast:
        return math.inf
    allowed, low, high = total(grid.comm, grid.volumes.sum()) / 50, -80.0, 20.0
    logs = np.log(rates)
    for _ in range(48):  # bisection for the quantile, over all ranks
        middle = (low + high) / 2
        low, high = (middle, high) if total(grid.comm, grid.volumes @ (logs > middle)) > allowed else (low, middle)
    return SINKING_TIMES / math.exp(high)


def step_times(duration: float, step: float, breaks: Sequence[float] = ()) -> Array:
    """0, step, 2 step, …, begun anew at each of the `breaks`. A step is shortened to end at one, or at `duration`."""
    edges = [0.0, *sorted({x for x in breaks if 0 < x < duration * (1 - 1e-9)}), duration]
    starts = [a + step * np.arange(max(math.ceil((b - a) / step - 1e-9), 1)) for a, b in pairwise(edges)]
    return np.append(np.concatenate(starts), duration)


def subdivide(times: Array, longest: float, parts: int | None = None) -> tuple[Array, Array]:
    """Cut each step into `parts`, or into as few as are no longer than `longest`.

    Returns the new times, and the index among them of each old one.
    """
    lengths = np.diff(times)
    counts = np.full(len(lengths), parts) if parts else np.maximum(np.ceil(lengths / longest - 1e-6), 1).astype(int)
    marks = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(marks[-1] + 1), marks, times), marks
