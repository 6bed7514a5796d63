"""Run under mpiexec: EM and logs on columns that cross ranks, against the same on one rank."""

import fe_swi

# isort: split
import numpy as np
from mpi4py import MPI

from fe_swi.fem.checks import dot_test
from fe_swi.fem.variation import Tracked, Variation, jacobian


def results(comm, size, cells, pairs):
    """The mesh is tall, so that the ranks lie above one another. Some lines run along facets."""
    top = np.array([[0, 0, -1], [8, 0, 1], [0, 8, -1], [8, 8, 1]])
    domain = fe_swi.layered_mesh(
        size, [4] * len(size) + [2], [fe_swi.Stratum("sand", top, -40)], cells=cells, comm=comm
    )
    x = np.array([4, 0, 1.3, 7.7, 8])[:pairs]
    ground = fe_swi.Ground(below=0.3, water_level=0, water_conductivity=4)
    em = fe_swi.Em(
        fe_swi.EmModel(domain, fe_swi.Coils(x, x[::-1], 1, "HCP", 20, 900), ground), values=np.ones(2 * pairs), errors=1
    )
    logs = fe_swi.Logs(np.array([[4, 4, -1, -39], [1.3, 2, -20, -20]]), values=np.ones(2), errors=1)
    log_sigma, direction = np.sin(domain.original_index) - 3, np.cos(3.0 * domain.original_index)
    order = np.argsort(np.concatenate(comm.allgather(domain.original_index)))
    for data in (em, logs):
        (measurement,), source = data.measurements(domain), Tracked(log_sigma, Variation())
        values = measurement.predict(source)
        derivative = jacobian(source, values)
        assert dot_test(derivative, direction, comm, replicated=True) < 1e-12
        by_cell = np.column_stack([derivative.transpose(values.value), data.coverage(measurement, log_sigma)])
        yield from (values.value, derivative.apply(direction), *np.vstack(comm.allgather(by_cell))[order].T)


def main():
    for case in (([8, 8], "tetrahedra", 5), ([8, 8], "hexahedra", 1), ([8], "tetrahedra", 5)):
        for shared, alone in zip(list(results(MPI.COMM_WORLD, *case)), results(MPI.COMM_SELF, *case), strict=True):
            np.testing.assert_allclose(shared, alone, atol=1e-9 * np.abs(alone).max())


if __name__ == "__main__":
    main()
