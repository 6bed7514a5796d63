"""Exact particle paths in a lowest-order RT field, cell by cell (Pollock), and their derivatives, by hand.

A particle's position is s_f, its distance from each facet f in reference coordinates. With F_f the outflow through
that facet and V the cell's pore volume,

    ds_f/dt = u_f = (s_f D_f − F_f) / (n V).

On a box n = 1 and D_f = F_f + F_opposite; on a simplex n is the dimension and D_f = ΣF. With k = D_f/(n V),

    s_f(t) = s_f + u_f φ(t),    φ = (exp(k t) − 1)/k.

Crossing a facet only permutes the s_f. `opposite` gives each facet's opposite, or -1 on a simplex.
"""

import math

import numpy as np
from numba import njit

from fe_swi.fem.operators import Array

#: How a particle's path on one rank ends.
RESTED, LEFT, HANDED_OVER = 0, 1, 2
#: A particle at the eye of a vortex can circle an edge for ever in no time. After this many cells it rests.
MOST_CELLS = 4096


@njit(cache=True, inline="always")
def _growth(x: float) -> float:
    """(exp(x) − 1)/x"""
    if abs(x) < 0.03:
        return 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040)))))
    return (math.exp(min(x, 200.0)) - 1) / x


@njit(cache=True, inline="always")
def _growth_slope(x: float, growth: float) -> float:
    """The derivative of `_growth`."""
    if abs(x) < 0.03:
        return 1 / 2 + x * (1 / 3 + x * (1 / 8 + x * (1 / 30 + x / 144)))
    return (1 + x * growth - growth) / x


@njit(cache=True, inline="always")
def _delay(x: float) -> float:
    """log(1 + x)/x"""
    if abs(x) < 0.01:
        return 1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x * (1 / 6 - x / 7)))))
    return math.log(max(1 + x, 1e-300)) / x


@njit(cache=True, error_model="numpy")
def track(
    rates: Array,
    neighbours: Array,
    crossings: Array,
    opposite: Array,
    cell: Array,
    position: Array,
    remaining: Array,
    log_index: Array,
    log: Array,
) -> tuple[Array, Array]:
    """Move particles in place until their time runs out, they leave the aquifer, or they enter a ghost cell.

    `rates` is F_f/(n V). Returns how each path ended, and how many cells it visited. If `log` has rows, each visit
    fills one: its start s_f and its duration, and in `log_index` its cell and its exit facet, or -1.
    """
    owned, width = rates.shape
    endings, visits = np.zeros(len(cell), np.int8), np.zeros(len(cell), np.int32)
    s, moved, u, k = np.empty(width), np.empty(width), np.empty(width), np.empty(width)
    simplex, row = opposite[0] < 0, 0
    for p in range(len(cell)):
        here, left = cell[p], remaining[p]
        for f in range(width):
            s[f] = position[p, f]
        for _ in range(MOST_CELLS):
            net = 0.0
            if simplex:
                for f in range(width):
                    net += rates[here, f]
            stay, way_out = left, -1
            for f in range(width):
                rate = rates[here, f]
                k[f] = net if simplex else rate + rates[here, opposite[f]]
                u[f] = k[f] * s[f] - rate
                # It can reach f only if it moves that way both here and there, and no faster than at either.
                if rate > 0 and u[f] < 0 and s[f] < stay * max(rate, -u[f]):
                    coasting = -s[f] / u[f]
                    arrival = coasting * _delay(k[f] * coasting)
                    if arrival < stay:
                        stay, way_out = arrival, f
            if len(log):
                log_index[row, 0], log_index[row, 1], log[row, width] = here, way_out, stay
                for f in range(width):
                    log[row, f] = s[f]
                row += 1
            visits[p] += 1
            for f in range(width):
                if f == way_out:
                    moved[f] = 0.0
                elif not simplex and opposite[f] == way_out:
                    moved[f] = 1.0
                elif not simplex and opposite[f] < f:
                    moved[f] = 1 - moved[opposite[f]]
                else:
                    moved[f] = min(max(s[f] + u[f] * stay * _growth(k[f] * stay), 0.0), 1.0)
            left -= stay
            if way_out < 0 or neighbours[here, way_out] == here:
                endings[p] = RESTED if way_out < 0 else LEFT
                for f in range(width):
                    s[f] = moved[f]
                break
            for f in range(width):
                s[crossings[here, way_out, f]] = moved[f]
            here = neighbours[here, way_out]
            if here >= owned:
                endings[p] = HANDED_OVER
                break
        cell[p], remaining[p] = here, left
        for f in range(width):
            position[p, f] = s[f]
    return endings, visits


@njit(cache=True, error_model="numpy")
def differentiate(
    rates: Array,
    neighbours: Array,
    crossings: Array,
    opposite: Array,
    axes: Array,
    starts: Array,
    log_index: Array,
    log: Array,
    outputs: int,
) -> tuple[Array, Array]:
    """Walk each logged path backward, and return the derivatives of where it ends.

    The `outputs` are the reference coordinates, which are the s_f of the facets `axes`, and then, if there is one
    more, the time left. Returns their derivatives with respect to the rates of each visit (visit, output, facet), and
    with respect to the s_f and the time left at the path's start (particle, output, facet or time).
    """
    width, dim, count = rates.shape[1], len(axes), len(starts) - 1
    by_rate = np.empty((len(log), outputs, width), np.float32)
    by_start = np.empty((count, outputs, width + 1))
    seed, turned = np.empty((outputs, width + 1)), np.empty(width)
    stretch, reach, bend, speed = np.empty(width), np.empty(width), np.empty(width), np.empty(width)
    simplex = opposite[0] < 0
    for p in range(count):
        seed[:] = 0.0
        for a in range(outputs):
            seed[a, axes[a] if a < dim else width] = 1.0
        for row in range(starts[p + 1] - 1, starts[p] - 1, -1):
            here, way_out, stay = log_index[row, 0], log_index[row, 1], log[row, width]
            net = 0.0
            for f in range(width):
                net += rates[here, f]
            for f in range(width):
                k = net if simplex else rates[here, f] + rates[here, opposite[f]]
                u = k * log[row, f] - rates[here, f]
                reach[f] = reach[opposite[f]] if not simplex and opposite[f] < f else stay * _growth(k * stay)
                stretch[f] = 1 + k * reach[f]  # ∂s/∂s₀; and ∂s/∂rate is −reach, at fixed k
                speed[f] = u * stretch[f]  # ∂s/∂t
                slope = _growth_slope(k * stay, reach[f] / stay) if stay > 0 else 0.0
                bend[f] = log[row, f] * reach[f] + u * stay * stay * slope  # ∂s/∂k
            crossed = way_out >= 0 and neighbours[here, way_out] != here
            for a in range(outputs):
                by_time = 0.0
                for f in range(width):
                    turned[f] = seed[a, crossings[here, way_out, f] if crossed else f]
                    by_time += turned[f] * speed[f]
                if way_out < 0:  # it stayed for all the time that was left
                    seed[a, width] = by_time
                else:  # it stayed until s reached zero at the way out, where its speed is −rate
                    turned[way_out] += (by_time - seed[a, width]) / rates[here, way_out]
                by_net = 0.0
                for f in range(width):
                    by_net += turned[f] * bend[f]
                for f in range(width):
                    by_k = by_net if simplex else turned[f] * bend[f] + turned[opposite[f]] * bend[opposite[f]]
                    by_rate[row, a, f] = by_k - turned[f] * reach[f]
                    seed[a, f] = turned[f] * stretch[f]
        by_start[p] = seed
    return by_rate, by_start


@njit(cache=True)
def tangent(by_rate: Array, starts: Array, visited: Array, d_rates: Array) -> Array:
    """Changes in the rates → changes in where each path ends."""
    d_end = np.empty((len(starts) - 1, by_rate.shape[1]))
    for p in range(len(d_end)):
        for a in range(by_rate.shape[1]):
            change = 0.0
            for row in range(starts[p], starts[p + 1]):
                for f in range(by_rate.shape[2]):
                    change += by_rate[row, a, f] * d_rates[visited[row], f]
            d_end[p, a] = change
    return d_end


@njit(cache=True)
def adjoint(by_rate: Array, starts: Array, visited: Array, end_weights: Array, cells: int) -> Array:
    """The transpose of `tangent`."""
    rate_weights = np.zeros((cells, by_rate.shape[2]))
    for p in range(len(end_weights)):
        for row in range(starts[p], starts[p + 1]):
            for f in range(by_rate.shape[2]):
                weight = 0.0
                for a in range(by_rate.shape[1]):
                    weight += by_rate[row, a, f] * end_weights[p, a]
                rate_weights[visited[row], f] += weight
    return rate_weights
