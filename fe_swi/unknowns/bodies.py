"""Conductive bodies that an estimate puts down to clay, and whether salt would do as well."""

import math

import numpy as np

from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked
from fe_swi.mesh.domain import Domain
from fe_swi.unknowns.findings import SIGNIFICANT, View, mean_over, times

#: A body at least doubles fresh ground's conductivity. The strongest few are named.
_LEAST, _MOST = math.log(2), 3
#: It is sought within this many correlation lengths of its peak.
_REACH = 3.0


def clay_bodies(domain: Domain, clay: Tracked, lengths: tuple[float, float], view: View) -> list[str]:
    """A sentence for each body in `clay`, the logarithm of a factor on fresh ground's conductivity."""
    comm, centres, left, found = domain.mesh.comm, domain.grid.centres, clay.value.copy(), []
    reach = _REACH * np.array([*[lengths[0]] * (domain.grid.dim - 1), lengths[1]])
    for _ in range(_MOST):
        peak, at = max(comm.allgather((left.max(), centres[left.argmax()].tolist()) if len(left) else (-np.inf, [])))
        if peak < _LEAST:
            break
        distances = np.linalg.norm((centres - at) / reach, axis=1)
        body = 1.0 * ((distances < 1) & (left > peak / 2))
        left[distances < 1.5] = 0
        strength = mean_over(domain, body, clay)
        middle = [mean_over(domain, body, Tracked(x)).value[0] for x in centres.T]
        place = ", ".join(_rounded(x, size) for x, size in zip(middle, reach, strict=True))
        # Salt moves, and a sample would hold it. One survey alone sees no difference.
        tested = view.epochs > 1 or total(comm, bool((view.sampled * body).any()))
        certain = strength.value[0] > SIGNIFICANT * math.sqrt(view.covariances([strength])[1][0, 0])
        size = f"It conducts about {times(strength.value[0])} times as well as fresh ground."
        if tested and certain:
            found.append(f"A conductive body near ({place}) is better explained as clay than as salt. {size}")
        else:
            found.append(
                f"A conductive body near ({place}) is taken for clay, but the data cannot tell it from salt. {size} "
                f"A sample there{' or a later survey' * (view.epochs < 2)} would decide."
            )
    return found


def _rounded(coordinate: float, size: float) -> str:
    return f"{coordinate:.{max(0, 1 - math.floor(math.log10(2 * size)))}f}"
