"""Assembles the current's elements, and solves for the field of every electrode at once."""

import numpy as np
from dolfinx.common import IndexMap
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import ghosting, total
from fe_swi.geophysics.ert import kernels
from fe_swi.geophysics.ert.elements import Elements
from fe_swi.solvers.linear import Solver


class System:
    """One sparse matrix, whose pattern and ordering serve every conductivity and wavenumber."""

    def __init__(self, elements: Elements, comm: MPI.Comm) -> None:
        self.elements, self.comm = elements, comm
        start, end = (int(limit) for limit in elements.ranges[comm.rank : comm.rank + 2])
        present = elements.dofs >= 0
        ghosts = np.unique(elements.dofs[present & ((elements.dofs < start) | (elements.dofs >= end))]).astype(np.int64)
        owners = (np.searchsorted(elements.ranges, ghosts, side="right") - 1).astype(np.int32)
        self._ghosted = ghosting(IndexMap(comm, end - start, ghosts, owners, tag=1))
        numbers = np.append(np.arange(start, end), ghosts).astype(PETSc.IntType)
        local = np.full(elements.ranges[-1] + 1, -1, dtype=np.int32)
        local[numbers] = np.arange(len(numbers))
        #: Each element's unknowns among this rank's owned and ghost ones, and how many it has.
        self.dofs, self.sizes = local[elements.dofs], present.sum(axis=1).astype(np.int32)
        self.unknowns = len(numbers)
        self._sources = elements.sources[start:end]

        incidence = sparse.csr_array(
            (np.ones(present.sum(), dtype=bool), self.dofs[present], np.append(0, np.cumsum(self.sizes))),
            shape=(len(self.dofs), len(numbers)),
        )
        pattern = (incidence.T @ incidence).T.tocsr()
        pattern.sort_indices()
        self._places = kernels.entry_places(self.dofs, self.sizes, pattern.indptr, pattern.indices)
        rows, columns = numbers.repeat(np.diff(pattern.indptr)), numbers[pattern.indices]
        self._sink = np.flatnonzero((rows == elements.sink) & (columns == elements.sink))
        self._entries = np.empty(len(rows))
        self._matrix = PETSc.Mat().create(comm)
        self._matrix.setSizes([(end - start, int(elements.ranges[-1]))] * 2)
        self._matrix.setType(PETSc.Mat.Type.AIJ)
        self._matrix.setPreallocationCOO(rows, columns)
        self._solver: Solver | None = None

    def free_solver(self) -> None:
        self._solver = None

    def solve(self, coefficients: Array, precision: type = np.float64) -> tuple[Array, Array]:
        """The fields (wavenumbers, unknowns, electrodes) of unit currents, and the potentials between electrodes."""
        elements, count = self.elements, self._sources.shape[1]
        fields, potentials = np.empty((len(elements.weights), self.unknowns, count)), np.zeros((count, count))
        factor, owned = coefficients[elements.group], self._sources.shape[0]
        for k, (matrices, weight) in enumerate(zip(elements.matrices, elements.weights, strict=True)):
            kernels.assemble(self._entries, self._places, self.sizes, elements.kind, matrices, factor)
            self._entries[self._sink] *= 1e20  # holds its potential at zero
            self._matrix.setValuesCOO(self._entries, PETSc.InsertMode.INSERT_VALUES)
            if self._solver is None:
                self._solver = Solver(self._matrix, "the electric current", many=True, precision=precision)
            else:
                self._solver.refresh(precision)
            found = self._ghosted(self._solver.solve(self._sources))
            potentials += weight * (self._sources.T @ found[:owned])
            if len(fields) == 1:  # a copy would double the memory
                fields = np.ascontiguousarray(found)[None]
            else:
                fields[k] = found
        return fields, total(self.comm, potentials)
