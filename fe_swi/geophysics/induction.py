"""The field that a pair of small coils induces in level layers, and its derivative by each layer's log conductivity.

Displacement currents are left out, and the magnetic permeability is μ₀. At the wavenumber λ a layer has
u = √(λ² + iωμσ). The admittance Y is u in the half-space, and through a layer of thickness d it becomes

    u (a − b)/(a + b),    a = u + Y,    b = (u − Y) exp(−2ud).

The ground reflects R = (Y − λ)/(Y + λ). With the coils s apart at the height h, the secondary field over the primary is

    ∫ R exp(−2λh) k(λs) s dλ,    k(x) = x² J₀ (HCP),  x J₁ (VCP),  (x² J₀ − x J₁)/2 (VCA),  x² J₁ (PRP),

which a digital filter turns into a sum. PRP has no primary field, and takes that of HCP.
"""

from functools import cache

import numpy as np
from numba import njit

from fe_swi.caches import guard_kernels
from fe_swi.fem.operators import Array
from fe_swi.formats.coils import MU0, ORIENTATIONS, Coils

guard_kernels()

#: What has decayed by exp(−this) is lost in the rounding.
_DECAYED = 40.0
#: A layer leaves out the wavenumbers that would decay by exp(−this) on their way to it and back, even in air.
_REACH = 24.0


@cache
def _filter() -> tuple[Array, Array]:
    """The values of λs, and their weights for each orientation, in ppm."""
    import libdlf

    x, j0, j1 = libdlf.hankel.key_101_2012()
    kernels = {"HCP": x**2 * j0, "VCP": x * j1, "VCA": (x**2 * j0 - x * j1) / 2, "PRP": x**2 * j1}
    return np.array(x), 1e6 * np.array([kernels[name] for name in ORIENTATIONS])


def respond(coils: Coils, first: Array, last: Array, thickness: Array, conductivity: Array) -> tuple[Array, Array]:
    """In-phase + i quadrature in ppm; and its derivatives, layer by layer for one pair of coils after the other.

    Each pair stands over the layers from its `first` to its `last`, which is a half-space whatever its thickness.
    """
    pairs = coils.codes(), coils.height, coils.separation, 2 * np.pi * MU0 * coils.frequency
    return _respond(*_filter(), *pairs, first, last, thickness, conductivity)  # type: ignore[no-any-return]


def over_half_space(coils: Coils, conductivity: Array | float) -> Array:
    """The response of each pair of coils to uniform ground."""
    each = np.arange(len(coils))
    return respond(coils, each, each, np.zeros(len(coils)), conductivity * np.ones(len(coils)))[0]


# The loops over wavenumbers run on vector registers, several times as fast, as long as they hold no call and no
# branch. The library's complex root, quotient and exponential have both.


@njit(inline="always")
def _inverse(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag))


@njit(inline="always")
def _exp(z: complex) -> complex:
    """To 10⁻¹¹, for −40 ≤ Re z ≤ −|Im z|: the series of exp(z/256), squared eight times."""
    z = z * (1 / 256)
    e = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120)))))
    for _ in range(8):
        e = e * e
    return e


@njit(cache=True, fastmath=True, error_model="numpy")
def _through(wavenumbers: Array, induction: float, thickness: float, y: Array, by_below: Array, by_log: Array) -> None:
    """Takes the admittance `y` up through a layer of this ωμσ, with its derivatives by that below and by log σ."""
    roots, decays = by_log, by_below  # three short loops overlap better than one long one
    for k in range(len(wavenumbers)):
        square = wavenumbers[k] * wavenumbers[k]
        real = np.sqrt((np.sqrt(square * square + induction * induction) + square) / 2)
        roots[k] = complex(real, induction / 2 / real)
    for k in range(len(wavenumbers)):
        decays[k] = _exp(-2 * min(thickness, _DECAYED / 2 / roots[k].real) * roots[k])
    for k in range(len(wavenumbers)):
        u, e = roots[k], decays[k]
        d = min(thickness, _DECAYED / 2 / u.real)
        a, b = u + y[k], (u - y[k]) * e
        q = _inverse(a + b)
        ratio, factor = (a - b) * q, 2 * u * q * q
        y[k], by_below[k] = u * ratio, 2 * u * e * factor
        by_log[k] = (ratio + factor * (b - a * (e - 2 * d * b))) * _inverse(u) * complex(0, induction / 2)


@njit(cache=True, fastmath=True, error_model="numpy")
def _down(chain: Array, by_below: Array, by_log: Array) -> complex:
    """A layer's derivative, from those by the admittance at its top. `chain` is left with those at its bottom."""
    total = 0j
    for k in range(len(chain)):
        total += chain[k] * by_log[k]
        chain[k] *= by_below[k]
    return total


@njit(cache=True, error_model="numpy")
def _respond(
    base: Array,
    weights: Array,
    orientation: Array,
    height: Array,
    separation: Array,
    omega_mu: Array,
    first: Array,
    last: Array,
    thickness: Array,
    conductivity: Array,
) -> tuple[Array, Array]:
    counts, most = last + 1 - first, 0
    for count in counts:
        most = max(most, count)
    values, slopes = np.zeros(len(first), np.complex128), np.empty(counts.sum(), np.complex128)
    by_below, by_log = np.empty((most, len(base)), np.complex128), np.empty((most, len(base)), np.complex128)
    reaching, done = np.empty(most, np.int64), 0
    for i in range(len(first)):
        wavenumbers, distance = base / separation[i], height[i]
        for j in range(counts[i]):
            reaching[j] = -(-np.searchsorted(wavenumbers, _REACH / (2 * distance)) // 4) * 4  # whole vectors
            distance += thickness[first[i] + j]
        y = wavenumbers[: reaching[0]].astype(np.complex128)
        for j in range(counts[i] - 1, -1, -1):
            d, induction = thickness[first[i] + j], omega_mu[i] * conductivity[first[i] + j]
            _through(wavenumbers[: reaching[j]], induction, d if j < counts[i] - 1 else 1e30, y, by_below[j], by_log[j])
        for k, wavenumber in enumerate(wavenumbers[: reaching[0]]):
            weight, q = weights[orientation[i], k] * np.exp(-2 * wavenumber * height[i]), _inverse(y[k] + wavenumber)
            values[i] += weight * (y[k] - wavenumber) * q
            y[k] = weight * 2 * wavenumber * q * q
        for j in range(counts[i]):
            slopes[done + j] = _down(y[: reaching[j]], by_below[j], by_log[j])
        done += counts[i]
    return values, slopes
