"""How widely each cause may vary, by the marginal likelihood of the linearised problem.

If the unknowns of cause g have the deviation θ_g, and J_g is the Jacobian by them, the linearised data d = J z − r are
Gaussian, with the covariance σ² + Σ θ_g² J_g J_gᵀ. A cause that is too tight cannot explain d, and one that is too
loose spreads its chance over data that were not seen. J is known only along some directions, so d is projected on them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy.linalg import cho_factor, cho_solve

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.inversion.subspace import Curvature, Directions, Subspace, orthonormalising

#: A direction of the remembered curvature counts where it is this share of the prior's. Below that it is unreliable.
_INFORMED = 0.5


@dataclass(frozen=True)
class Evidence:
    #: One or more versions of the data, as columns.
    data: Array
    #: The covariance of the noise and of all other unknowns, and that of each cause at a scale of 1.
    rest: Array
    causes: Mapping[str, Array]

    def __call__(self, scales: Mapping[str, float]) -> Array:
        """The log marginal likelihood of each version, but for a constant."""
        if not len(self.data):
            return np.zeros(self.data.shape[1])
        covariance = self.rest + sum(scales[name] ** 2 * each for name, each in self.causes.items())
        factor = cho_factor(covariance + 1e-13 * covariance.trace() * np.eye(len(self.data)), check_finite=False)
        return -(self.data * cho_solve(factor, self.data)).sum(axis=0) / 2 - np.log(factor[0].diagonal()).sum()


def from_curvature(
    curvature: Curvature,
    space: Subspace,
    places: Mapping[str, Array],
    scales: Mapping[str, float],
    noise: float,
    comm: MPI.Comm,
) -> Evidence:
    """For causes whose `places` in z pass through the flow, from what the searches so far have measured of JᵀJ.

    One version of the data is the linear model's, which promises too much where the flow is far from linear. The other
    is that for which z is the answer, which falls short while the search has yet to get there.
    """
    informed = curvature.eigenvalues > _INFORMED * noise
    factor, values = curvature.factor[informed], curvature.eigenvalues[informed]
    reached, slopes = total(comm, np.array([factor @ space.z, factor @ space.slope]))
    data = np.column_stack([reached - slopes / values, reached * (1 + noise / values)])
    others, causes = np.ones(len(space.z), dtype=bool), {}
    for name, where in places.items():
        others[where], rows = False, factor[:, where] / scales[name]
        causes[name] = total(comm, rows @ rows.T)
    rows = factor[:, others]
    return Evidence(data, noise * np.eye(len(data)) + total(comm, rows @ rows.T), causes)


def from_directions(
    names: Sequence[str],
    directions: Sequence[Directions],
    space: Subspace,
    scales: Mapping[str, float],
    noise: float,
    comm: MPI.Comm,
) -> Evidence:
    """For static causes, beside the flow's directions that the last search added.

    The flow is charged for those few alone, so where salt and such a cause explain the data alike, salt is preferred.
    """
    added, offsets = space.added
    explained = offsets @ added - space.residual
    for each in directions:
        explained += total(comm, each.basis @ space.z[each.where]) @ each.images
    images = [added, *(each.images / scales[name] for name, each in zip(names, directions, strict=True))]
    rows = np.vstack(images)
    basis = orthonormalising(total(comm, rows @ rows.T), 1e-12) @ rows
    flow, *causes = (total(comm, basis @ each.T) for each in images)
    return Evidence(
        total(comm, basis @ explained)[:, None],
        noise * np.eye(len(basis)) + flow @ flow.T,
        {name: each @ each.T for name, each in zip(names, causes, strict=True)},
    )
