"""`step_times.py ARGS` is `fe-swi ARGS`, and then prints the median time from one written state to the next.

Each rank prints a line: `step`, seconds on the clock, and seconds of its CPU.
"""

import sys
import time
from unittest.mock import patch

import numpy as np

from fe_swi import cli
from fe_swi.results.result import ResultWriter


def main() -> int:
    stamps, write = [], ResultWriter.state

    def stamped(writer: ResultWriter, when: float, fields: dict[str, np.ndarray]) -> None:
        write(writer, when, fields)
        stamps.append((time.perf_counter(), time.thread_time()))

    with patch.object(ResultWriter, "state", stamped):
        status = cli.run(sys.argv[1:])
    if not status:
        clock, cpu = np.median(np.diff(stamps, axis=0), axis=0)
        sys.stdout.write(f"step {clock} {cpu}\n")
    return status


if __name__ == "__main__":
    sys.exit(main())
