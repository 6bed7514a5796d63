"""A case's mesh."""

import numpy as np
from mpi4py import MPI

from fe_swi.case import Case
from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import sending
from fe_swi.fem.points import locate_distributed
from fe_swi.formats import limits
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.layered import Refinement, Stratum, count_cells, layered_raw
from fe_swi.mesh.raw import RawMesh, build_domain


def case_raw(case: Case) -> RawMesh:
    """The whole mesh, on the calling rank."""
    mesh = case.mesh
    if mesh is None:
        from fe_swi.formats.ert.survey import combine
        from fe_swi.geophysics.ert.auto_mesh import survey_raw

        ground = [ert.readings.topography for ert in case.ert if ert.readings.topography is not None]
        return survey_raw(combine([ert.readings.survey for ert in case.ert]), np.vstack(ground) if ground else None)
    if mesh.file:
        from fe_swi.mesh.imported import read_raw

        return read_raw(mesh.file)
    strata = [Stratum(x.name, x.top, x.bottom) for x in case.layers if x.top is not None and x.bottom is not None]
    shape = mesh.size, mesh.cell_size, strata
    try:
        refine = _refinements(case)
        if (count := count_cells(*shape, cells=mesh.cells, origin=mesh.origin, refine=refine)) > limits.MAX_CELLS:
            raise InputError(
                f"it would have about {count:.3g} cells, and the limit is {limits.MAX_CELLS}; use larger ones"
            )
        return layered_raw(*shape, cells=mesh.cells, origin=mesh.origin, refine=refine)
    except InputError as error:
        raise InputError(*(f"{mesh.place}: {problem}" for problem in error.problems)) from None


def case_domain(case: Case, comm: MPI.Comm) -> Domain:
    return build_domain(lambda: case_raw(case), comm)


def _refinements(case: Case) -> list[Refinement]:
    mesh, found = case.mesh, []
    if mesh and mesh.well_size:
        found += [Refinement(well.position[: len(mesh.size)], mesh.well_size) for well in case.wells]
    if mesh and mesh.coast_size:
        sides = {each.side for each in case.boundaries if each.type == "water"} & {"west", "east", "south", "north"}
        if not sides:
            log.warning(f"{mesh.at('coast_size')}: no water boundary lies on a vertical side, so nothing is refined")
        found += [Refinement(side, mesh.coast_size) for side in sorted(sides)]
    return found


def same_mesh(one: Case, other: Case) -> bool:
    def recipe(case: Case) -> list[object]:
        mesh = case.mesh
        if mesh is None or mesh.file:
            return [mesh and mesh.digest]
        surfaces = [(x.name, np.asarray(x.top).tolist(), np.asarray(x.bottom).tolist()) for x in case.layers]
        return [mesh.size, mesh.cell_size, mesh.origin, mesh.cells, surfaces, _refinements(case)]

    return recipe(one) == recipe(other)


def transfer(values: Array, source: Domain, target: Domain) -> Array:
    """Each cell of `target` takes the value of the cell of `source` that holds its centre, or else of the nearest."""
    if source is target:
        return values
    log.info("the initial case has another mesh: each cell takes the salinity at its centre")
    ranks, cells = locate_distributed(source.mesh, target.grid.centres, nearest=True)
    asked = sending(source.mesh.comm, ranks)
    return asked.transpose(values[asked(cells)])
