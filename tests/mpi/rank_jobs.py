"""`mpiexec -n N python rank_jobs.py LINES.json` runs several commands in one start-up, with few members and no report.

With a second argument, the last rank alone meets bad input as it starts to record a run.
"""

import json
import sys
from pathlib import Path

import fe_swi.commands
from fe_swi import cli, launch
from fe_swi.case.recording import Recorder
from fe_swi.inversion import uncertainty

# isort: split
from mpi4py import MPI


def fail(*arguments):
    raise fe_swi.InputError("a fault that one rank found")


if __name__ == "__main__":
    fe_swi.commands.write_report = lambda result, truth: None
    uncertainty.MEMBERS, launch._PATIENCE = 3, 0.5
    if sys.argv[2:] and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        Recorder.run = fail
    for line in json.loads(Path(sys.argv[1]).read_text()):
        if status := cli.run(line):
            sys.exit(status)
