"""Run under mpiexec: the current model on a distributed mesh, against the same on one rank."""

import fe_swi  # noqa: F401

# isort: split
import em_on_ranks
import numpy as np
from ert_sites import line, site
from mpi4py import MPI

from fe_swi.fem.checks import dot_test
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert.model import Ground, ResistivityModel, check_electrodes
from fe_swi.mesh.beds import bed_axes, bedded
from fe_swi.mesh.layered import Stratum


def results(comm, dim, cells, layers, survey, ground, dip=None):
    domain = site(dim, cells, layers, comm)
    anisotropy = dip and bedded(bed_axes(domain, {"sand": (dip, 90)}), 4.0 - 2 * domain.cell_layer[: domain.owned])
    model = ResistivityModel(domain, survey, ground, anisotropy)
    log_sigma, direction = np.sin(domain.original_index) - 3, np.cos(3.0 * domain.original_index)
    resistances, derivative = model.linearise(log_sigma)
    assert dot_test(derivative, direction, comm, replicated=True) < 1e-12
    by_cell = np.column_stack([derivative.transpose(resistances), model.coverage(log_sigma, np.ones(len(survey)))])
    order = np.argsort(np.concatenate(comm.allgather(domain.original_index)))
    return resistances, derivative.apply(direction), *np.vstack(comm.allgather(by_cell))[order].T


def main():
    slope = np.array([[0, 0, -1], [24, 0, 1]])
    level, sloping = (
        [Stratum("sand", 0, -3), Stratum("clay", -3, -6)],
        [Stratum("sand", slope, -3), Stratum("clay", -3, -6)],
    )
    wide = Survey(line().electrodes[[0, 1, 4, 5, 7]], np.array([[0, 1, 2, 4], [0, 1, 3, 4]]))
    cases = [
        (3, "tetrahedra", level, line(), Ground(refinement=0.35)),
        (3, "hexahedra", level, wide, Ground("insulating", (2, 4))),
        (2, "tetrahedra", sloping, line(line().electrodes[:, 0] / 12 - 1), Ground(water_level=0, water_conductivity=4)),
        (2, "tetrahedra", sloping, line(line().electrodes[:, 0] / 12 - 1), Ground(refinement=0.35), "layer"),
        (2, "hexahedra", level, wide, Ground("insulating", (2, 4)), 25),
    ]
    comm = MPI.COMM_WORLD
    mine = {k: results(MPI.COMM_SELF, *cases[k]) for k in range(comm.rank, len(cases), comm.size)}
    for k, arguments in enumerate(cases):
        for shared, alone in zip(results(comm, *arguments), comm.bcast(mine.get(k), k % comm.size), strict=True):
            np.testing.assert_allclose(shared, alone, atol=1e-6 * np.abs(alone).max())
    assert len(check_electrodes(site(3, comm=MPI.COMM_WORLD), line(0.5), Ground())) == 8


if __name__ == "__main__":
    main()
    em_on_ranks.main()  # here, since starting the ranks takes longer than it does
