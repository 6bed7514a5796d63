"""Gaussian priors on DG0, each as a square root L of its covariance: a field is mean + L z, for white noise z.

An inversion works on z, in which the prior is ½|z|², so the prior is also the preconditioner.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from fe_swi.fem.mixed_form import two_point
from fe_swi.fem.mixed_poisson import TwoPoint
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total
from fe_swi.fem.points import extent
from fe_swi.mesh.domain import Domain

_PROBES = 24


def default_lengths(domain: Domain) -> tuple[float, float]:
    """Correlation lengths along and across the layers: a quarter of the aquifer's breadth, a sixth of its thickness."""
    grid = domain.grid
    low, high = extent(domain.mesh)
    plan = total(grid.comm, np.abs(grid.facet_normals[grid.exterior, -1]).sum()) / 2
    plan = min(plan, np.prod((high - low)[:-1]))
    return float(plan ** (1 / (grid.dim - 1)) / 4), float(total(grid.comm, grid.volumes.sum()) / plan / 6)


def shortened(lengths: tuple[float, float]) -> tuple[float, float]:
    """The ground's correlation lengths, from those of a salt wedge: it varies over shorter distances."""
    return lengths[0] / 3, lengths[1] / 2


def white_noise(domain: Domain, seed: int, rows: int) -> Array:
    """Standard normal numbers (rows, owned cells) that do not depend on the number of ranks."""
    random, count = np.random.default_rng(seed), domain.grid.index_map.size_global
    return np.array([random.standard_normal(count)[domain.original_index] for _ in range(rows)])


def blurred(domain: Domain, field: Array, length: float) -> Array:
    """The field as cells of this half-width would show it, within each layer. Larger cells leave it as it is."""
    grid = domain.grid
    own = np.square(grid.arms).sum(axis=2)
    conductance = np.maximum(length**2 - own, 1e-12 * own) * _within_layers(domain, np.eye(grid.dim))
    return TwoPoint(grid, conductance, "the blur", None, grid.volumes, "jacobi").inverse(grid.volumes * field)


def blur(domain: Domain, squares: Array) -> Operator:
    """Smooths a field within each layer, by a tensor in each cell whose eigenvalues are the squares of its lengths."""
    grid = domain.grid
    inverse = TwoPoint(grid, _within_layers(domain, squares), "the blur", None, grid.volumes, "incomplete").inverse
    return inverse.after(Operator.diagonal(grid.volumes))


def _within_layers(domain: Domain, tensor: Array) -> Array:
    grid, layer = domain.grid, domain.cell_layer
    return two_point(grid, tensor) * np.where(layer[grid.neighbours] == layer[: grid.cells, None], 1.0, 1e-12)


class SmoothPrior:
    """Fields of about unit deviation, which are independent from one layer to the next.

    With A = 1 − ∇·ℓ²∇, a Matérn field solves A x = noise. The "gradient" prior is the paper's first-order smoothing,
    whose penalty is ∫ x² + |ℓ∇x|², so that L is A^(−1/2). `lengths` are ℓ along and across the layers.
    """

    def __init__(self, domain: Domain, lengths: tuple[float, float], kind: Literal["matern", "gradient"] = "matern"):
        grid, layer = domain.grid, domain.cell_layer
        conductance = _within_layers(domain, np.diag([*[lengths[0] ** 2] * (grid.dim - 1), lengths[1] ** 2]))
        shifts, weights = ([0.0], [1.0]) if kind == "matern" else _inverse_root(conductance, domain)
        solvers = [TwoPoint(grid, conductance, "the prior", None, (1 + s) * grid.volumes).inverse for s in shifts]
        self._smooth = Operator.symmetric(lambda x: np.tensordot(weights, [inverse(x) for inverse in solvers], 1))
        self._volumes = grid.volumes
        root = self._smooth.after(Operator.by_rows(np.sqrt(grid.volumes)))

        # Closed sides raise the variance, most of all in thin layers, so each layer is scaled by its measured one.
        owned, count = layer[: grid.cells], len(domain.layers)
        energy = sum(root(noise) ** 2 for noise in white_noise(domain, 0, _PROBES)) / _PROBES
        variance, volume = (total(grid.comm, np.bincount(owned, grid.volumes * x, count)) for x in (energy, 1.0))
        #: L
        self.root = Operator.by_rows(np.sqrt(volume[owned] / variance[owned])).after(root)

    def scaled(self, deviation: float) -> Operator:
        """L for fields of this deviation."""
        return replace(Operator.diagonal(deviation).after(self.root), blocks=True)

    def surroundings(self, fraction: Array) -> Array:
        """The local mean of a field from 0 to 1, over the correlation lengths and within each layer."""
        return np.clip(self._smooth(self._volumes * fraction), 0, 1)


def _inverse_root(conductance: Array, domain: Domain) -> tuple[Array, Array]:
    """Shifts s and weights w for λ^(−1/2) ≈ Σ w/(λ + s), fitted over the spectrum of A."""
    grid = domain.grid
    top = max(grid.comm.allgather(np.max(2 + conductance.sum(axis=1) / grid.volumes, initial=2)))
    spectrum, shifts = np.geomspace(1, top, 200), np.geomspace(0.5, 2 * top, 5)
    terms = np.sqrt(spectrum)[:, None] / (spectrum[:, None] + shifts)
    return shifts, np.linalg.lstsq(terms, np.ones(len(spectrum)), rcond=None)[0]
