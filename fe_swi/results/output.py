"""Where a run may write, and how its result takes an earlier one's place."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Sequence
from itertools import count
from pathlib import Path
from typing import Self

from mpi4py import MPI

from fe_swi.errors import InputError
from fe_swi.formats.writing import DRAFT, READY, on_first_rank, sync

SUMMARY = "summary.json"
STORE = "fe-swi-store"
XDMF = "fields.xdmf"
CHECKPOINT = "checkpoint.npz"
REPORT = "report.html"
BUDGET = "budget.csv"
OPTIMISED = "optimised.toml"
FIGURES = (
    *("map", "sections", "wells", "samples", "hydrographs", "water-table", "budget"),
    *("salinity", "salinity-3d", "uncertainty", "forecast", "ground"),
    *("resistivity", "pseudosections", "fit", "convergence"),
    *("yield", "worth"),
)

_OWN_FILES = {SUMMARY, STORE, XDMF, CHECKPOINT, REPORT, BUDGET, OPTIMISED, *(f"{name}.png" for name in FIGURES)}
_PREDICTED_TABLE = re.compile(r"(ert-\d+|samples|heads)\.csv")
#: In the store: the digest of the checkpoint that led to the result.
_SPENT = "checkpoint.sha256"


class OutputFolder:
    """A folder that a run may fill. The run writes in `draft`, and what the folder holds stays until `commit`.

    As a context, it removes the draft of a run that fails.
    """

    def __init__(self, folder: Path, stale_checkpoint: bool, comm: MPI.Comm) -> None:
        self.folder, self.draft = folder, folder / DRAFT
        self._stale_checkpoint, self._comm = stale_checkpoint, comm

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._comm.rank == 0:
            shutil.rmtree(self.draft, ignore_errors=True)

    def commit(self) -> None:
        """Puts the finished draft in place of the earlier run's files. Collective."""
        on_first_rank(self._comm, self.folder, self._commit)

    def spare_earlier(self) -> None:
        """Sends an unfinished result to a new folder within this one, if it would replace a better one. Collective."""

        def move() -> Path:
            if not (_is_finished(self.folder) or (self.folder / CHECKPOINT).exists()):
                return self.folder
            names = (self.folder / ("unfinished" + f"-{n}" * (n > 1)) for n in count(1))
            (inner := next(name for name in names if not os.path.lexists(name))).mkdir()
            self.draft.rename(inner / DRAFT)
            return inner

        self.folder = on_first_rank(self._comm, self.folder, move)
        self.draft = self.folder / DRAFT

    def _commit(self) -> None:
        checkpoint = self.folder / CHECKPOINT
        if checkpoint.exists():
            (self.draft / STORE / _SPENT).write_text(_digest(checkpoint))
        if (self.folder / SUMMARY).exists():
            for file in filter(Path.is_file, self.draft.rglob("*")):
                sync(file)
        self.draft.rename(self.folder / READY)
        put_in_place(self.folder)
        if self._stale_checkpoint:
            checkpoint.unlink(missing_ok=True)


def put_in_place(folder: Path) -> None:
    """Replaces the earlier result by one that is ready, if there is one. Called again, it goes on where it stopped.

    The summary is the first to go and the last to come, so it never stands beside another run's fields.
    """
    if not is_waiting(folder):
        return
    ready = folder / READY
    if (ready / STORE).exists():
        for path in sorted(_earlier(folder), key=_summary_first):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            elif path.name != CHECKPOINT:
                path.unlink()
    for path in sorted(ready.iterdir(), key=_summary_first, reverse=True):
        path.replace(folder / path.name)
    ready.rmdir()


def is_waiting(folder: Path) -> bool:
    """Whether a finished result has yet to be put in place."""
    return (folder / READY).is_dir()


def _is_finished(folder: Path) -> bool:
    """Whether the folder holds a result, other than what a failed run kept."""
    try:
        return "unfinished" not in json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError, TypeError):
        return (folder / SUMMARY).exists()


def is_spent(folder: Path) -> bool:
    """Whether the folder's checkpoint led to its result, and is not that of a later inversion."""
    try:
        return (folder / STORE / _SPENT).read_text() == _digest(folder / CHECKPOINT)
    except OSError:
        return False


def claim_folder(
    folder: Path | str,
    *,
    inputs: Sequence[Path],
    overwrite: bool,
    resume: bool,
    comm: MPI.Comm,
    tables: Collection[str] = (),
) -> OutputFolder:
    """Makes the folder for a run, or refuses it. Collective.

    Files with names that no run writes are left alone, and an input is never replaced. `overwrite` gives up an
    earlier result, once the new one is finished; `resume` keeps its checkpoint. `tables` names the data sets that
    the run predicts.
    """
    checkpoint = on_first_rank(comm, folder, lambda: _claim_folder(Path(folder), inputs, overwrite, resume, tables))
    return OutputFolder(Path(folder), checkpoint and not resume, comm)


def claim_file(file: Path | str, *, inputs: Sequence[Path], overwrite: bool, comm: MPI.Comm) -> None:
    """Refuses to replace an input, or any other file unasked, and makes the file's folder. Collective."""
    file = Path(file)

    def claim() -> None:
        if file.is_dir():
            raise InputError(f"{file}: this is a folder. Name a file to write.")
        _protect(inputs, [file], "Choose another name for the output.")
        if file.exists() and not overwrite:
            raise InputError(f"{file}: this file exists. Choose another name, or add --overwrite.")
        file.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=file.parent).close()

    on_first_rank(comm, file, claim)


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _claim_folder(folder: Path, inputs: Sequence[Path], overwrite: bool, resume: bool, tables: Collection[str]) -> bool:
    """Returns whether the folder holds a checkpoint."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and a run writes a folder. Choose another name.")
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    put_in_place(folder)
    taken = _taken(folder, tables)
    _protect(inputs, [*taken, folder / DRAFT], "Choose another folder for the output.")
    if (folder / SUMMARY).exists() and any(_same(folder, source) for source in inputs):
        raise InputError(f"{folder}: this result is an input of the run. Choose another folder for the output.")
    if folders := [p.name for p in taken if p.is_dir() and not p.is_symlink() and p.name != STORE]:
        raise InputError(f"{folder}: {folders[0]} is a folder, and a run writes a file of that name. Rename it.")

    begun, checkpoint = (folder / STORE).is_dir(), (folder / CHECKPOINT).exists()
    if not overwrite:
        # A checkpoint stands beside a summary until its report is written, or while it is to replace that result.
        if begun and _is_finished(folder) and not checkpoint:
            raise InputError(f"{folder}: this folder holds a finished result. Choose another, or add --overwrite.")
        if checkpoint and not resume:
            raise InputError(
                f"{folder}: this folder holds an unfinished inversion. "
                "Add --resume to continue it, or --overwrite to start again."
            )
        earlier = _earlier(folder) if begun else []
        if others := [p.name for p in taken if p.name != CHECKPOINT and p not in earlier]:
            raise InputError(f"{folder}: a run may replace {', '.join(others)}. Choose another, or add --overwrite.")
    if (folder / DRAFT).exists():  # of a run that was killed
        shutil.rmtree(folder / DRAFT)
    return checkpoint


def _taken(folder: Path, tables: Collection[str]) -> list[Path]:
    """The folder's entries whose names a run may write, or that an earlier run wrote."""
    names = {f"{name}.csv" for name in tables}
    own = (p for p in folder.iterdir() if p.name in names or _PREDICTED_TABLE.fullmatch(p.name))
    return sorted({*own, *_earlier(folder)})


def _earlier(folder: Path) -> list[Path]:
    """An earlier run's files. Its store lists the tables that it predicted; any other table is the user's own."""
    tables = {f"{fit.stem.removeprefix('fit-')}.csv" for fit in (folder / STORE).glob("fit-*.npz")}
    return sorted(p for p in folder.iterdir() if p.name in _OWN_FILES or p.name in tables)


def _summary_first(path: Path) -> tuple[bool, bool]:
    return path.name != SUMMARY, path.name == STORE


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
