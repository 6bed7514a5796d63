"""`convert`: an ERT file as a table."""

from pathlib import Path

from mpi4py import MPI

from fe_swi.formats.ert import read_ert, write_ert
from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.results.output import claim_file
from fe_swi.threads import one_thread


@one_thread
def convert(
    file: Path | str, out: Path | str, *, electrodes: Path | str | None = None, overwrite: bool = False
) -> None:
    """Rewrite an ERT file of any supported format as the project's table."""
    inputs = [Path(each) for each in (file, electrodes) if each]
    readings = read_ert(*inputs)
    claim_file(out, inputs=inputs, overwrite=overwrite, comm=MPI.COMM_WORLD)

    def write() -> None:
        with atomic(out) as partial:
            write_ert(partial, readings)

    on_first_rank(MPI.COMM_WORLD, out, write)
