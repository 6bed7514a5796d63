"""`mesh`: a case's mesh as a file."""

from pathlib import Path

from mpi4py import MPI

from fe_swi.case import load_case
from fe_swi.case.meshing import case_raw
from fe_swi.commands import Settings
from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.results.output import claim_file
from fe_swi.threads import one_thread


@one_thread
def write_mesh(case: Path | str, out: Path | str, *, settings: Settings = (), overwrite: bool = False) -> None:
    """Write the case's mesh as a Gmsh file, with its named layers and sides."""
    from fe_swi.mesh import imported

    loaded = load_case(case, settings, purpose="mesh")
    claim_file(out, inputs=loaded.inputs, overwrite=overwrite, comm=MPI.COMM_WORLD)

    def write() -> None:
        raw = case_raw(loaded)
        with atomic(out) as partial:
            imported.write_mesh(raw, partial)

    on_first_rank(MPI.COMM_WORLD, out, write)
