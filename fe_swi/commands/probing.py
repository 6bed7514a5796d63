"""`probe`: a result's field at the points of a table."""

import sys
from pathlib import Path

from mpi4py import MPI

from fe_swi.formats.tables import write_table
from fe_swi.launch import printing
from fe_swi.results.probe import probe_table
from fe_swi.results.result import Result


def print_probes(result: Path, points: Path, *, field: str, time: str | None) -> None:
    columns = probe_table(Result.load(result), points, field, time)
    if MPI.COMM_WORLD.rank == 0:
        with printing():
            write_table(sys.stdout, columns)
