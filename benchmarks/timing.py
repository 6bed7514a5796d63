"""The time and the peak memory of a whole process, with all that it starts. Linux only."""

import os
import resource
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
#: Seconds between two readings of the memory.
_SAMPLING = 0.05


class ProcessError(Exception):
    """A process ended with an error."""


@dataclass(frozen=True)
class Timing:
    """`seconds` pass on the clock. `cpu_seconds` and `gigabytes` are summed over the ranks."""

    seconds: float
    cpu_seconds: float
    gigabytes: float
    accuracy: str = ""


def measure(command: Sequence[object], folder: Path | None = None, threads: bool = False) -> tuple[Timing, str]:
    """Run a command in `folder`, on one thread unless it may choose its `threads`. Returns timing and output."""
    words, peak, ended = [str(word) for word in command], 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not ended.wait(_SAMPLING):
            peak = max(peak, _peak_bytes(process.pid))

    cpu, started = _children_cpu(), time.perf_counter()
    pipe = subprocess.PIPE
    with subprocess.Popen(
        words, cwd=folder, env=os.environ | ({} if threads else _ONE_THREAD), stdout=pipe, stderr=pipe, text=True
    ) as process:
        threading.Thread(target=watch, daemon=True).start()
        output, messages = process.communicate()
    timing = Timing(time.perf_counter() - started, _children_cpu() - cpu, peak / 1e9)
    ended.set()
    if process.returncode:
        raise ProcessError(f"{' '.join(words)} exited {process.returncode}:\n{(output + messages)[-2000:]}")
    return timing, output


def run_product(command: str, case: Path, out: Path, *options: str, ranks: int | None = None) -> Timing:
    """Time `fe-swi COMMAND CASE -o OUT`, as a user starts it. Given `ranks`, each has one thread."""
    shutil.rmtree(out, ignore_errors=True)
    words = [sys.executable, "-m", "fe_swi", "--ranks", ranks or 1, command, case, "-o", out, *options]
    return measure(words, threads=ranks is None)[0]


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _peak_bytes(pid: int) -> int:
    """The sum of the kernel's high-water marks. `ru_maxrss` would hold only the largest, and start at the parent's."""
    size, home = 0, Path(f"/proc/{pid}")
    with suppress(OSError):  # the process has just ended
        lines = (home / "status").read_text().splitlines()
        size += sum(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))
        size += sum(
            _peak_bytes(int(child)) for file in home.glob("task/*/children") for child in file.read_text().split()
        )
    return size
