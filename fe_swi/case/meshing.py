"""A case's mesh."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from fe_swi.case import Case
from fe_swi.case.fingerprint import fingerprint
from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import sending
from fe_swi.fem.points import locate_distributed
from fe_swi.formats import limits
from fe_swi.formats.gis.shapes import Shape
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.layered import Placing, Refinement, Stratum, count_cells, layered_raw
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
    placing = Placing(origin=mesh.origin, rotation=mesh.rotation, outline=mesh.outline, line=case.frame.line)
    try:
        refine = _refinements(case)
        if (count := count_cells(*shape, cells=mesh.cells, refine=refine, **placing)) > limits.MAX_CELLS:
            raise InputError(
                f"it would have about {count:.3g} cells, and the limit is {limits.MAX_CELLS}; use larger ones"
            )
        return layered_raw(*shape, cells=mesh.cells, refine=refine, **placing)
    except InputError as error:
        raise InputError(*(f"{mesh.place}: {problem}" for problem in error.problems)) from None


def case_domain(case: Case, comm: MPI.Comm) -> Domain:
    return placed(build_domain(lambda: case_raw(case), comm), case)


def placed(domain: Domain, case: Case) -> Domain:
    """The domain, with the axes and the place on the map that a case gives it."""
    return replace(domain, rotation=case.mesh.rotation if case.mesh else 0.0, frame=case.frame)


def _refinements(case: Case) -> list[Refinement]:
    mesh, found = case.mesh, []
    if mesh and mesh.well_size:
        found += [Refinement(well.position[: 1 if mesh.section else 2], mesh.well_size) for well in case.wells]
    if mesh and mesh.coast_size:
        waters = [each for each in case.boundaries if each.type == "water"]
        sides = {x.side for x in waters if not (x.along or x.within)} & {"west", "east", "south", "north"}
        coasts: list[str | Shape] = [*sorted(sides), *(drawn for x in waters if (drawn := x.along or x.within))]
        if not coasts:
            log.warning(f"{mesh.at('coast_size')}: no water boundary lies on a vertical side, so nothing is refined")
        found += [Refinement(coast, mesh.coast_size) for coast in coasts]
    return found


def same_mesh(one: Case, other: Case) -> bool:
    def recipe(case: Case) -> list[object]:
        mesh = case.mesh
        if mesh is None or mesh.file:
            return [mesh and (mesh.digest, mesh.rotation, mesh.line)]
        surfaces = [(x.name, x.top, x.bottom) for x in case.layers]
        placing = mesh.origin, mesh.rotation, mesh.outline, mesh.line
        return [mesh.size, mesh.cell_size, placing, mesh.cells, surfaces, _refinements(case)]

    return fingerprint(recipe(one), {}) == fingerprint(recipe(other), {})


def transfer(values: Array, source: Domain, target: Domain) -> Array:
    """Each cell of `target` takes the value of the cell of `source` that holds its centre, or else of the nearest."""
    if source is target:
        return values
    log.info("the initial case has another mesh: each cell takes the salinity at its centre")
    ranks, cells = locate_distributed(source.mesh, target.grid.centres, nearest=True)
    asked = sending(source.mesh.comm, ranks)
    return asked.transpose(values[asked(cells)])
