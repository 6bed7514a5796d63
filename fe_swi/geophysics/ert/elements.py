"""The current's linear system as a sum of small matrices, whichever form they came from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array

#: From the conductivity of the boxes to each group's coefficient c, and its sparse derivative.
type Coefficients = Callable[[Array], tuple[Array, Any]]
#: By dimension, the axis that each facet of a cell faces, and whether it is at that axis's far end.
FACETS = {2: [(1, 0), (0, 0), (0, 1), (1, 1)], 3: [(2, 0), (1, 0), (0, 0), (0, 1), (1, 1), (2, 1)]}


@dataclass(frozen=True)
class Elements:
    """This rank's terms of A(k) = Σ c[group] · matrices[k, kind], each on its own unknowns.

    The elements are sorted by group. There is one wavenumber k, of weight 1, in three dimensions.
    """

    #: (elements, width) numbers of unknowns among those of all ranks. A smaller element is filled up with -1.
    dofs: Array
    kind: Array
    group: Array
    #: (wavenumbers, kinds, width, width)
    matrices: Array
    #: The weight of each wavenumber.
    weights: Array
    coefficients: Coefficients
    #: Rank r owns the unknowns from `ranges[r]` to `ranges[r + 1]`.
    ranges: Array
    #: Sparse (all unknowns, electrodes): a unit current at each electrode, and by symmetry its potential.
    sources: Any
    #: The unknown through which the current of every pole returns, where the ground has no other way out.
    sink: int | None


def linear(averages: Any) -> Coefficients:
    """Coefficients that are means of the boxes' conductivities."""
    return lambda conductivity: (averages @ conductivity, averages)


def share(count: int, comm: MPI.Comm) -> Array:
    """Where each rank's equal share of `count` things starts, and where the last one ends."""
    return np.arange(comm.size + 1) * count // comm.size


def distinct_rows(rows: Any) -> tuple[Array, Array]:
    """The first row of each distinct value in a dense or sparse matrix, and each row's number among those."""
    digest = rows @ np.random.default_rng(0).uniform(1, 2, rows.shape[1])
    order = np.argsort(digest, kind="stable")
    fresh = np.diff(digest[order], prepend=-np.inf) > 1e-13 * np.abs(digest[order])
    label = np.empty(len(order), dtype=np.int32)
    label[order] = np.cumsum(fresh) - 1
    return np.unique(label, return_index=True)[1], label


def corner_steps(dim: int) -> Array:
    """The (corners, dim) zeros and ones of the unit cell."""
    return (np.arange(2**dim)[:, None] >> np.arange(dim)) & 1
