"""What each particle lays down: a volume V, and at a receiver's centre x the salt V (offset + slope·x).

    swing = ½ Σ span |g|,    α = room / ⁴√(room⁴ + swing⁴),    slope = ½ α g,    offset = c − slope·middle.

The swing bounds |½ g·(x − middle)|, and α is a smooth min(1, room/swing). Rows are particles, with these columns:

    brought       V, c, room, g             from where the particle started
    surroundings  middle, span              of its receivers' centres
    loads         V, V offset, V slope
"""

import numpy as np
from numba import njit

from fe_swi.fem.operators import Array, Operator

#: A difference in concentration that is too small to carry a slope.
_FLAT = 1e-14


def loads(brought: Array, surroundings: Array) -> Array:
    return _loads(brought, surroundings, (0,) * (surroundings.shape[1] // 2))


def linearised_loads(brought: Array, surroundings: Array, span_moved: Array, middle_moved: Array) -> Operator:
    """Rows of (δ brought, δ coordinates) → rows of (δ loads, δ coordinates).

    `span_moved` and `middle_moved` are the gradients of span·|g| and of middle·g in the coordinates, with g held.
    """
    axes = (0,) * span_moved.shape[1]
    factors = _factors(brought, surroundings, span_moved, middle_moved, axes)
    return Operator(lambda x: _tangent(*factors, x, axes), lambda y: _adjoint(*factors, y, axes))


@njit(cache=True, inline="always")
def _limit(brought: Array, surroundings: Array, p: int, dim: int) -> tuple[float, float, float, float]:
    """The swing, the fourth root, α and the offset."""
    swing, along = 0.0, 0.0
    for a in range(dim):
        swing += 0.5 * surroundings[p, dim + a] * abs(brought[p, 3 + a])
        along += surroundings[p, a] * brought[p, 3 + a]
    norm = np.sqrt(np.sqrt(brought[p, 2] ** 4 + swing**4 + _FLAT**4))
    limiter = brought[p, 2] / norm
    return swing, norm, limiter, brought[p, 1] - 0.5 * limiter * along


@njit(cache=True, error_model="numpy")
def _loads(brought: Array, surroundings: Array, axes: tuple[int, ...]) -> Array:
    dim = len(axes)
    laid = np.empty((len(brought), 2 + dim))
    for p in range(len(brought)):
        volume, (_, _, limiter, offset) = brought[p, 0], _limit(brought, surroundings, p, dim)
        laid[p, 0], laid[p, 1] = volume, volume * offset
        for a in range(dim):
            laid[p, 2 + a] = 0.5 * volume * limiter * brought[p, 3 + a]
    return laid


@njit(cache=True, error_model="numpy")
def _factors(
    brought: Array, surroundings: Array, span_moved: Array, middle_moved: Array, axes: tuple[int, ...]
) -> tuple[Array, Array]:
    """With h = α/2, the numbers V, offset, h and ∂h/∂room; and the vectors g, middle, ∂h/∂g, ∂h/∂ξ and ∂offset/∂ξ."""
    dim = len(axes)
    numbers, vectors = np.empty((len(brought), 4)), np.empty((len(brought), dim, 5))
    for p in range(len(brought)):
        swing, norm, limiter, offset = _limit(brought, surroundings, p, dim)
        by_swing = -0.5 * limiter * (swing / norm) ** 3 / norm
        numbers[p, 0], numbers[p, 1], numbers[p, 2] = brought[p, 0], offset, 0.5 * limiter
        numbers[p, 3] = 0.5 * (1 - limiter**4) / norm
        for a in range(dim):
            vectors[p, a, 0], vectors[p, a, 1] = brought[p, 3 + a], surroundings[p, a]
            vectors[p, a, 2] = 0.5 * by_swing * np.sign(brought[p, 3 + a]) * surroundings[p, dim + a]
            vectors[p, a, 3] = 0.5 * by_swing * span_moved[p, a]
            vectors[p, a, 4] = -0.5 * limiter * middle_moved[p, a]
    return numbers, vectors


@njit(cache=True)
def _tangent(numbers: Array, vectors: Array, x: Array, axes: tuple[int, ...]) -> Array:
    dim = len(axes)
    y = np.empty((len(x), 2 + 2 * dim))
    for p in range(len(x)):
        volume, offset, half = numbers[p, 0], numbers[p, 1], numbers[p, 2]
        d_volume, d_offset, d_half = x[p, 0], x[p, 1], numbers[p, 3] * x[p, 2]
        for a in range(dim):
            d_place = y[p, 2 + dim + a] = x[p, 3 + dim + a]
            d_half += vectors[p, a, 2] * x[p, 3 + a] + vectors[p, a, 3] * d_place
            d_offset += vectors[p, a, 4] * d_place
        for a in range(dim):
            d_slope = half * x[p, 3 + a] + vectors[p, a, 0] * d_half
            d_offset -= vectors[p, a, 1] * d_slope
            y[p, 2 + a] = half * vectors[p, a, 0] * d_volume + volume * d_slope
        y[p, 0], y[p, 1] = d_volume, offset * d_volume + volume * d_offset
    return y


@njit(cache=True)
def _adjoint(numbers: Array, vectors: Array, y: Array, axes: tuple[int, ...]) -> Array:
    dim = len(axes)
    x = np.empty((len(y), 3 + 2 * dim))
    for p in range(len(y)):
        volume, offset, half = numbers[p, 0], numbers[p, 1], numbers[p, 2]
        by_volume, by_offset, by_half = y[p, 0] + offset * y[p, 1], volume * y[p, 1], 0.0
        for a in range(dim):
            by_slope = volume * y[p, 2 + a] - vectors[p, a, 1] * by_offset
            by_volume += half * vectors[p, a, 0] * y[p, 2 + a]
            by_half += vectors[p, a, 0] * by_slope
            x[p, 3 + a] = half * by_slope
        for a in range(dim):
            x[p, 3 + a] += vectors[p, a, 2] * by_half
            x[p, 3 + dim + a] = y[p, 2 + dim + a] + vectors[p, a, 3] * by_half + vectors[p, a, 4] * by_offset
        x[p, 0], x[p, 1], x[p, 2] = by_volume, by_offset, numbers[p, 3] * by_half
    return x
