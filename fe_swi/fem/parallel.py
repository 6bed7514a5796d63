"""Moving rows between ranks and reducing over them, as linear operators."""

from typing import Any

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import IDENTITY, Array, Operator
from fe_swi.fem.rowwise import take


def total(comm: MPI.Comm, value: Any) -> Any:
    """The sum over ranks of a number or an array."""
    return value if comm.size == 1 else comm.allreduce(value)


def largest(comm: MPI.Comm, values: Array) -> float:
    """The greatest entry on any rank; -inf if there is none."""
    own = np.maximum.reduce(values, axis=None, initial=-np.inf)
    return float(own if comm.size == 1 else comm.allreduce(own, op=MPI.MAX))


def summed(comm: MPI.Comm) -> Operator:
    """The operator that sums over ranks. The transpose hands its array to each rank."""
    return IDENTITY if comm.size == 1 else Operator(comm.allreduce, lambda y: y)


def sending(comm: MPI.Comm, destinations: Array) -> Operator:
    """Sends each row to its rank. The transpose brings the rows back, in their first order."""
    order = np.argsort(destinations, kind="stable")
    back = np.argsort(order)
    sent = np.bincount(destinations, minlength=comm.size)
    received = np.empty_like(sent)
    comm.Alltoall(sent, received)

    def exchange(rows: Array, out: Array, into: Array) -> Array:
        width = int(np.prod(rows.shape[1:]))
        arrived = np.empty((into.sum(), *rows.shape[1:]), dtype=rows.dtype)
        comm.Alltoallv([np.ascontiguousarray(rows), out * width], [arrived, into * width])
        return arrived

    return Operator(lambda x: exchange(x[order], sent, received), lambda y: exchange(y, received, sent)[back])


def ghosting(index_map: Any) -> Operator:
    """The operator that appends the ghost rows to the owned. The transpose adds each ghost to its owner."""
    comm, owned = index_map.comm, index_map.size_local
    if comm.size == 1:
        return IDENTITY
    to_owners = sending(comm, np.asarray(index_map.owners))
    wanted = take(to_owners(np.asarray(index_map.ghosts)) - index_map.local_range[0], owned)
    fetch = to_owners.T.after(wanted)
    return Operator(lambda x: np.concatenate([x, fetch.apply(x)]), lambda y: y[:owned] + fetch.transpose(y[owned:]))
