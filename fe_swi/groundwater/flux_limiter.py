"""Adds as much of a correction to a monotone solution as keeps each cell within its neighbours' range.

Each cell's *net* gain is cut to that range. Then the larger of all gains and all losses is scaled down to the other,
which keeps the salt. Every cell ends between the monotone solution and the corrected one, and with no cut, at the
corrected one. A limiter that works facet by facet, such as Zalesak's, also holds back salt that only passes through a
cell, and so does not converge once a step disperses salt further than a cell.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fe_swi.fem import neighbourhood
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import part, take
from fe_swi.fem.variation import FIXED, Variation, joined

#: A difference in concentration that is only rounding.
_ROUNDING = 1e-16


@dataclass(frozen=True)
class Limited:
    concentration: Array
    #: The salt that the correction takes out through each facet of fixed salinity.
    outward: Array
    #: (δ concentration before the step, δ monotone solution, δ transfer, δ log volumes) → δ concentration
    linearise: Callable[[Variation, Variation, Variation, Variation], Variation]


def limit(
    grid: Grid, volumes: Array, dirichlet: Array, outside: Array | None, before: Array, monotone: Array, transfer: Array
) -> Limited:
    """Limit `transfer`, the salt to be moved through each facet, for cells of these `volumes`.

    `outside` is the concentration on the `dirichlet` facets.
    """
    fixed = np.flatnonzero(dirichlet)
    wanted = -grid.divergence(transfer)
    gain, cuts = wanted, []
    for way in (1.0, -1.0):  # the upper bound, and the lower
        # The range is that of the step's start and end, since the monotone solution alone flattens peaks too much.
        own = np.maximum(way * monotone, way * before)
        if outside is not None:
            np.maximum.at(own, grid.facet_cells[0, fixed], way * outside[fixed])
        bound, pick = neighbourhood.greatest(grid, own)
        room = volumes * (way * bound - monotone)
        cut = way * (wanted - room) > _ROUNDING * volumes
        gain = np.where(cut, room, gain)
        by_monotone = own == way * monotone
        cuts.append((cut, pick, by_monotone, ~by_monotone & (own == way * before)))

    # What lies beyond the boundary gains and loses too, without bound.
    gains = np.concatenate([gain, transfer[fixed]])
    rising = gains > 0
    sums = np.array([gains @ rising, -gains @ ~rising]) + _ROUNDING * volumes.sum()
    risen, fallen = total(grid.comm, sums)
    larger = rising if risen > fallen else ~rising
    ratio = min(risen, fallen) / max(risen, fallen)
    factor = np.where(larger, ratio, 1.0)
    kept = factor * gains

    def linearise(d_before: Variation, d_monotone: Variation, d_transfer: Variation, d_log_v: Variation) -> Variation:
        d_gain = ((cuts[0][0] | cuts[1][0]) - 1.0) * grid.divergence(d_transfer)
        if d_log_v is not FIXED:
            d_gain = d_gain + ((cuts[0][0] | cuts[1][0]) * gain) * d_log_v
        for cut, pick, by_monotone, by_before in cuts:
            d_gain = d_gain + (cut * volumes) * (pick(by_monotone * d_monotone + by_before * d_before) - d_monotone)
        d_gains = joined([d_gain, take(fixed, grid.facets)(d_transfer)], [grid.cells, len(fixed)])

        # The ratio changes so that the kept gains still sum to zero.
        share = (larger * np.abs(gains) / max(risen, fallen))[: grid.cells] / volumes
        imbalance = Operator(
            lambda x: share * total(grid.comm, factor @ x), lambda y: factor * total(grid.comm, share @ y)
        )
        in_cells = part(np.s_[: grid.cells], gains.shape)
        d_added = (in_cells(factor) / volumes) * in_cells(d_gains) - imbalance(d_gains)
        return d_monotone + d_added + (-in_cells(kept) / volumes) * d_log_v

    return Limited(monotone + kept[: grid.cells] / volumes, kept[grid.cells :], linearise)
