"""Arrays over owned entries, collected on the one rank that writes them."""

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array


def gather(comm: MPI.Comm, owned: Array, root: int = 0) -> Array:
    """Every rank's rows, in the order of the ranks, on the root; no rows on the others. Collective."""
    owned = np.ascontiguousarray(owned)
    if comm.size == 1:
        return owned
    rows = np.array(comm.gather(len(owned), root) or [0])
    whole = np.empty((rows.sum(), *owned.shape[1:]), owned.dtype)
    comm.Gatherv(owned, (whole, rows * int(np.prod(owned.shape[1:]))) if comm.rank == root else None, root)
    return whole


def gather_by_index(comm: MPI.Comm, owned: Array, index: Array) -> Array:
    """An array whose last axis is the owned cells, whole on rank 0 and sorted by the cells' `index`."""
    order = np.argsort(gather(comm, index))
    return np.moveaxis(gather(comm, np.moveaxis(owned, -1, 0))[order], 0, -1)
