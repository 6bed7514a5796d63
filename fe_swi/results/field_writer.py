"""Fields are written by the ranks in turn: each file has one writer, and all writers work at once."""

from pathlib import Path

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array
from fe_swi.formats.writing import on_every_rank
from fe_swi.results.gather import gather
from fe_swi.results.store import save

#: The ranks write when each holds this many values, so that their shares are about equal.
_BATCH = 2_000_000


class FieldWriter:
    """Writes fields into `folder`, each whole from one rank. Both methods are collective."""

    def __init__(self, comm: MPI.Comm, folder: Path) -> None:
        self._comm, self._folder = comm, folder
        self._held: dict[Path, Array] = {}
        self._loads = np.zeros(comm.size, int)

    def add(self, file: Path, owned: Array) -> None:
        """Hands every rank's rows to the rank that holds least."""
        writer = int(self._loads.argmin())
        whole = gather(self._comm, owned, writer)
        self._loads[writer] += self._comm.allreduce(owned.size)
        if writer == self._comm.rank:
            self._held[file] = whole
        if self._comm.size == 1 or self._loads.min() >= _BATCH:
            self.flush()

    def flush(self) -> None:
        def write() -> None:
            while self._held:
                save(*self._held.popitem())

        self._loads[:] = 0
        on_every_rank(self._comm, self._folder, write)
