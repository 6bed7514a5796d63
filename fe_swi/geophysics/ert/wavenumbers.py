"""The quadrature over wavenumbers along strike, which turns solutions on a section into point-source potentials."""

import numpy as np

from fe_swi.fem.operators import Array

#: The ratio between neighbouring wavenumbers.
_RATIO = 2.2


def wavenumbers(shortest: float, longest: float) -> tuple[Array, Array]:
    """Wavenumbers k and weights w for which Σ w ũ(k) is the potential (1/π) ∫ ũ dk in the plane of the source.

    ũ solves −∇·σ∇ũ + k²σũ = δ, and is K₀(kr)/2πσ in uniform ground. The weights are fitted to give 1/4πσr for
    distances from `shortest` to `longest`, which must take in the images that layers make as well as the electrodes.
    """
    from scipy.special import k0

    low, high = 0.3 / longest, 5 / shortest
    k = np.geomspace(low, high, int(np.ceil(np.log(high / low) / np.log(_RATIO))) + 1)
    r = np.geomspace(shortest, longest, 20 * len(k))[:, None]
    return k, k * np.linalg.lstsq(2 * k * r * k0(k * r), np.ones(len(r)), rcond=None)[0]
