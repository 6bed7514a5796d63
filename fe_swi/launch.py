"""Starting on several ranks, and ending them all with one message and one exit status."""

import logging
import os
import shutil
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

from fe_swi.errors import InputError, SolverError
from fe_swi.formats.writing import refusal

#: Seconds that a failed rank waits to learn whether all the others have failed too.
_PATIENCE = 5.0


def relaunch(ranks: int, arguments: Sequence[str]) -> None:
    """Replace this process by `ranks` of them."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if mpiexec is None:
        raise InputError("--ranks: no mpiexec was found beside Python or on the PATH; install MPI, or leave it out")
    MPI.Finalize()
    os.execv(mpiexec, [mpiexec, "-n", str(ranks), sys.executable, "-m", "fe_swi", *arguments])


@contextmanager
def printing() -> Iterator[None]:
    """For a block that writes on standard output, which may be a file on a full disk."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        _discard_output()
        raise InputError(refusal("standard output", error)) from None


def say(text: str) -> None:
    """Prints on the first rank."""
    if MPI.COMM_WORLD.rank == 0:
        with printing():
            print(text)


def _discard_output() -> None:
    """Python would try again at exit to write what is left."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Messages(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def guarded(command: Callable[[], int | None], quiet: bool) -> int:
    """Run a command with its messages on standard error, and return the exit status."""
    comm = MPI.COMM_WORLD.Dup()  # so that a failure is never matched with one of the command's own collective calls
    if comm.size > 1:
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # for the libraries that are yet to load
            os.environ.setdefault(name, "1")
    with _messages(comm, quiet):
        status, message = _attempt(command)
    if message:
        _fail(comm, status, message)
    comm.Free()
    return status


@contextmanager
def _messages(comm: MPI.Comm, quiet: bool) -> Iterator[None]:
    handler = logging.StreamHandler() if comm.rank == 0 else logging.NullHandler()
    handler.setFormatter(_Messages())
    log = logging.getLogger("fe_swi")
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _attempt(command: Callable[[], int | None]) -> tuple[int, str]:
    """The exit status, and what to say if the command failed."""
    try:
        return command() or 0, ""
    except InputError as error:
        return 2, "\n".join(f"error: {problem}" for problem in error.problems)
    except SolverError as error:
        return 1, f"error: {error}"
    except MemoryError as error:
        return 1, "error: out of memory. " + (
            _notes(error) or "`fe-swi check` estimates the need; numerics.memory lowers it"
        )
    except BrokenPipeError:  # the reader of our output has seen enough
        _discard_output()
        return 0, ""
    except (Exception, KeyboardInterrupt) as error:
        if _interrupted(error):
            return 130, "interrupted. " + (
                _notes(error) or "An inversion goes on from its last iteration with --resume"
            )
        return 1, traceback.format_exc()


def _notes(error: BaseException) -> str:
    return " ".join(getattr(error, "__notes__", ()))


def _interrupted(error: BaseException | None) -> bool:
    """Compiled code that is interrupted raises another error in its place."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _interrupted(error.__cause__ or error.__context__)
    )


def _fail(comm: MPI.Comm, status: int, message: str) -> None:
    """If every rank failed, the first speaks. If not, the rest are waiting in a collective call, and are aborted."""
    everyone, deadline = comm.Ibarrier(), time.monotonic() + _PATIENCE * (1 + comm.rank / comm.size)
    while not everyone.Test():
        if time.monotonic() > deadline:
            print(f"rank {comm.rank}: {message}", file=sys.stderr, flush=True)
            time.sleep(0.2)  # lets the launcher pass the message on
            MPI.COMM_WORLD.Abort(status)
        time.sleep(0.01)
    if comm.rank == 0:
        print(message, file=sys.stderr, flush=True)
