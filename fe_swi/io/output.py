"""Where a run may write, and how it writes so that nothing is lost."""

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from fe_swi.errors import InputError

SUMMARY = "summary.json"
STORE = "fe-swi-store"
XDMF = "fields.xdmf"
CHECKPOINT = "checkpoint.npz"
REPORT = "report.html"
FIGURES = ("salinity", "salinity-3d", "convergence", "fit", "uncertainty", "resistivity", "pseudosections", "forecast")

_OWN_FILES = {SUMMARY, STORE, XDMF, CHECKPOINT, REPORT, *(f"{name}.png" for name in FIGURES)}
_PREDICTED_TABLE = re.compile(r"(ert-\d+|samples|heads)\.csv")


class Claim:
    """A folder that a run may fill. Whatever it holds stays until `clear`, so input that fails late costs nothing."""

    def __init__(self, folder: Path, earlier: Sequence[Path], comm: MPI.Comm) -> None:
        self.folder, self._earlier, self._comm = folder, earlier, comm

    def clear(self) -> None:
        """Removes the earlier run's files, the first time that it is called. Collective."""
        earlier, self._earlier = self._earlier, ()
        if earlier:
            on_first_rank(self._comm, self.folder, lambda: _remove(earlier))


def claim_folder(folder: Path | str, *, inputs: Sequence[Path], overwrite: bool, resume: bool, comm: MPI.Comm) -> Claim:
    """Makes the folder for a run, or refuses it. Collective.

    Files with names that no run writes are left alone, and an input is never replaced. `overwrite` gives up an
    earlier result; `resume` keeps its checkpoint.
    """
    earlier = on_first_rank(comm, folder, lambda: _claim_folder(Path(folder), inputs, overwrite, resume))
    return Claim(Path(folder), earlier, comm)


def claim_file(file: Path | str, *, inputs: Sequence[Path], overwrite: bool, comm: MPI.Comm) -> None:
    """Refuses to replace an input, or any other file unasked, and makes the file's folder. Collective."""
    on_first_rank(comm, file, lambda: _claim_file(Path(file), inputs, overwrite))


def on_first_rank[T](comm: MPI.Comm, path: Path | str, action: Callable[[], T]) -> T:
    """Runs an action that writes `path` on rank 0. Every rank gets its value, or its refusal."""
    shared: T | InputError = comm.bcast(_outcome(path, action) if comm.rank == 0 else None)
    if isinstance(shared, InputError):
        raise shared
    return shared


def on_every_rank(comm: MPI.Comm, path: Path | str, action: Callable[[], None]) -> None:
    """Runs each rank's own action that writes under `path`. If any is refused, all raise the first refusal."""
    for refusal in comm.allgather(_outcome(path, action)):
        if refusal is not None:
            raise refusal


def _outcome[T](path: Path | str, action: Callable[[], T]) -> T | InputError:
    try:
        with writing(path):
            return action()
    except InputError as error:
        return error


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Turns the system's refusal to write into a message for the user."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise InputError(f"{path}: the disk is full. Free some space, or write somewhere else.") from None
        raise InputError(f"{path}: cannot write here: {error.strerror or error}. Choose another place.") from None


@contextmanager
def atomic(file: Path | str) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces the file only once the block has written all of it."""
    file = Path(file)
    partial = file.with_name(f".partial-{file.name}")
    with writing(file):
        try:
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            partial.replace(file)
        finally:
            with suppress(OSError):
                partial.unlink()


def _claim_folder(folder: Path, inputs: Sequence[Path], overwrite: bool, resume: bool) -> list[Path]:
    """The files of an earlier run, in an order that is safe to remove them in."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and a run writes a folder. Choose another name.")
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    taken = sorted(p for p in folder.iterdir() if p.name in _OWN_FILES or _PREDICTED_TABLE.fullmatch(p.name))
    _protect(inputs, taken, "Choose another folder for the output.")
    if (folder / SUMMARY).exists() and any(_same(folder, source) for source in inputs):
        raise InputError(f"{folder}: this result is an input of the run. Choose another folder for the output.")

    # The store lists the tables that an earlier run predicted; any other table is the user's own.
    begun = (folder / STORE).is_dir()
    earlier = [p for p in taken if p.name in _OWN_FILES or (folder / STORE / f"fit-{p.stem}.npz").exists()]
    if not overwrite:
        # The checkpoint outlives the summary until the report, too, is written.
        if begun and (folder / SUMMARY).exists() and not (folder / CHECKPOINT).exists():
            raise InputError(f"{folder}: this folder holds a finished result. Choose another, or add --overwrite.")
        if (folder / CHECKPOINT).exists() and not resume:
            raise InputError(
                f"{folder}: this folder holds an unfinished inversion. "
                "Add --resume to continue it, or --overwrite to start again."
            )
        if others := [p.name for p in taken if p.name != CHECKPOINT and not (begun and p in earlier)]:
            raise InputError(f"{folder}: a run may replace {', '.join(others)}. Choose another, or add --overwrite.")
    kept = [folder / CHECKPOINT] if resume else []
    return sorted((p for p in earlier if p not in kept), key=lambda p: (p.name != SUMMARY, p.name == STORE))


def _remove(paths: Sequence[Path]) -> None:
    for path in paths:
        if path.name == STORE and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _claim_file(file: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    if file.is_dir():
        raise InputError(f"{file}: this is a folder. Name a file to write.")
    _protect(inputs, [file], "Choose another name for the output.")
    if file.exists() and not overwrite:
        raise InputError(f"{file}: this file exists. Choose another name, or add --overwrite.")
    file.parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=file.parent).close()


def _protect(inputs: Sequence[Path], targets: Sequence[Path], remedy: str) -> None:
    """Refuses if an input is one of the targets under any name, or lies inside one."""
    problems = [
        f"{source}: this input would be replaced by the output. {remedy}"
        for source in map(Path, inputs)
        if any(_same(place, target) for place in (source, *source.resolve().parents) for target in targets)
    ]
    if problems:
        raise InputError(*dict.fromkeys(problems))


def _same(one: Path, other: Path) -> bool:
    return os.path.exists(one) and os.path.exists(other) and os.path.samefile(one, other)
