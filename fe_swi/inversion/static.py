"""Directions for the unknowns that change the conductivity and not the flow.

They cost no groundwater sweep, and ERT's Jacobian takes hundreds at once in one matrix product. So a search is handed
all that the readings resolve of them, and spends its sweeps on what they cannot mimic.
"""

from collections.abc import Sequence

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Linearisation
from fe_swi.inversion.problem import Judged
from fe_swi.inversion.subspace import Directions, orthonormalising

#: The most random directions for each set of unknowns.
RANK = 80


def static_directions(at: Judged, places: Sequence[Array]) -> list[Directions]:
    """For each set of flat `places` in z: z itself, its gradient, and the gradients of random residuals.

    The images are those of the readings' weighted residuals.
    """
    fields = [each.change for each in at.state.with_flow_held().log_conductivity]
    to_fields = Linearisation([at.source.change], fields)
    to_residual = Linearisation([field.change for field in at.log_conductivity], [at.ert_residual.change])

    residual, count = at.ert_residual.value, min(RANK, len(at.readings.value))
    residuals = np.vstack([residual, np.random.default_rng(0).standard_normal((count, len(residual)))])
    (gradients,) = to_fields.adjoint(*to_residual.adjoint(residuals, many=True), many=True)
    spans = [np.vstack([at.z.flat[where], gradients.reshape(count + 1, at.z.size)[:, where]]) for where in places]
    del gradients
    bases = [orthonormalising(total(at.comm, rows @ rows.T)) @ rows for rows in spans]

    def changes(where: Array, basis: Array) -> list[Array]:
        z = np.zeros((len(basis), at.z.size))
        z[:, where] = basis
        return to_fields.tangent(z.reshape(len(basis), *at.z.shape), many=True)

    by_survey = zip(*map(changes, places, bases), strict=True)
    (images,) = to_residual.tangent(*map(np.vstack, by_survey), many=True)
    return list(map(Directions, places, bases, np.split(images, np.cumsum([len(basis) for basis in bases])[:-1])))
