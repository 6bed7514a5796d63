"""What a well tells a forecast through the salt around it alone.

Where the members' own link between data and forecast is lost in chance, this takes its place. The adjoint says how much
each cell's first salinity matters, so a well far from all that matters gets nothing, whatever the members show.
"""

from collections.abc import Sequence

import numpy as np

from fe_swi.decisions.limits import Run
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.unknowns.priors import default_lengths, shortened

#: The most patterns of the forecast that are followed, each by one adjoint sweep.
_PATTERNS = 3


def nearby_worth(run: Run, forecasts: Array, starts: Array, wells: Sequence[tuple[Sequence[float], Array]]) -> Array:
    """The share of the variance that each of the `wells`, given as its position and its data, removes in that way.

    `forecasts` are (members, whole steps, limits of the estimate's `run`), in units of the bounds, and `starts` are the
    members' first salinities.
    """
    model, count = run.limits.groundwater, len(starts)
    _, sizes, patterns = np.linalg.svd((forecasts - forecasts.mean(axis=0)).reshape(count, -1), full_matrices=False)
    patterns = patterns[sizes > 0.1 * sizes[0]][:_PATTERNS].reshape(-1, *forecasts.shape[1:])
    bounds, times = [each.bound for each in run.limits.limits], len(model.reported)
    gradients = np.array([run.by_first_salinity(each[-times:] / bounds) for each in patterns])
    departures, plan = starts - starts.mean(axis=0), model.grid.centres[:, :-1]
    length = shortened(default_lengths(model.aquifer.domain))[0]

    def local(position: Sequence[float]) -> Array:
        squares = np.sum((plan - position[: plan.shape[1]]) ** 2, axis=1) / length**2
        near = np.flatnonzero(squares < 16)
        return departures[:, near] @ (gradients[:, near] * np.exp(-squares[near] / 2)).T

    found = []
    for part, (_, data) in zip(total(model.grid.comm, np.array([local(at) for at, _ in wells])), wells, strict=True):
        found.append(np.sum((data.T @ part) ** 2 / (count - 1 + np.sum(data**2, axis=0))[:, None]))
    return np.array(found) / np.sum(sizes**2)
