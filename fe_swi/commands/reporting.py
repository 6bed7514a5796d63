"""`report`: a result's figures and page."""

from pathlib import Path

from mpi4py import MPI

from fe_swi import commands
from fe_swi.formats.writing import on_first_rank
from fe_swi.results.output import CHECKPOINT, is_spent, put_in_place
from fe_swi.results.result import Result
from fe_swi.threads import one_thread


@one_thread
def report(folder: Path | str, *, truth: Path | str | None = None) -> Result:
    """Draw a result's figures and report, again or for the first time. That finishes a run whose report failed."""
    comm, folder = MPI.COMM_WORLD, Path(folder)
    on_first_rank(comm, folder, lambda: put_in_place(folder))
    result, known = Result.load(folder), None if truth is None else Result.load(truth)

    def draw() -> None:
        commands.write_report(result, known)
        if is_spent(folder):
            (folder / CHECKPOINT).unlink()

    comm.barrier()  # every rank has read the folder
    on_first_rank(comm, folder, draw)
    return result
