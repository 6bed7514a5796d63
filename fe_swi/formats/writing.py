"""Writing a file whole or not at all, from one rank or from each, and saying why the system refused."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from fe_swi.errors import InputError

#: A result is written in the first of these folders, which takes the second name once all of it is on the disk.
DRAFT, READY = ".fe-swi-draft", ".fe-swi-ready"
_PARTIAL = ".partial-"


def on_first_rank[T](comm: MPI.Comm, path: Path | str, action: Callable[[], T]) -> T:
    """Runs an action that writes `path` on rank 0. Every rank gets its value, or its refusal."""
    shared: T | InputError = comm.bcast(_outcome(path, action) if comm.rank == 0 else None)
    if isinstance(shared, InputError):
        raise shared
    return shared


def on_every_rank(comm: MPI.Comm, path: Path | str, action: Callable[[], None]) -> None:
    """Runs each rank's own action that writes under `path`. If any is refused, all raise the first refusal."""
    for refused in comm.allgather(_outcome(path, action)):
        if refused is not None:
            raise refused


def _outcome[T](path: Path | str, action: Callable[[], T]) -> T | InputError:
    try:
        return action()
    except OSError as error:
        return InputError(refusal(destination(path), error))
    except InputError as error:
        return error


def refusal(place: Path | str, error: OSError) -> str:
    """Why the system did not write there, and what to do."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{place}: the disk is full. Free some space, or write somewhere else."
    if error.errno == errno.EFBIG:
        return f"{place}: a file is too large for this disk, or for `ulimit -f`. Raise that, or write somewhere else."
    return f"{place}: cannot write here: {error.strerror or error}. Choose another place."


def destination(path: Path | str) -> Path:
    """Where a file that is being written will end up, which is the name for messages."""
    return Path(*(part.removeprefix(_PARTIAL) for part in Path(path).parts if part not in (DRAFT, READY)))


@contextmanager
def atomic(file: Path | str) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces the file only once the block has written all of it."""
    file = Path(file)
    partial = file.with_name(_PARTIAL + file.name)
    try:
        yield partial
        sync(partial)
        partial.replace(file)
    except OSError as error:
        raise InputError(refusal(destination(file), error)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def sync(file: Path) -> None:
    with file.open("rb+") as written:
        os.fsync(written.fileno())
