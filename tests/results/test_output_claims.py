"""A run never replaces a result, an input or another file unasked."""

import errno
import os
from itertools import count

import pytest

from fe_swi.errors import InputError
from fe_swi.formats.writing import atomic
from fe_swi.results.output import claim_file, claim_folder, put_in_place

# isort: split
from mpi4py import MPI

UNFINISHED = ["fe-swi-store/points.npy", "fe-swi-store/fit-ert-2.npz", "ert-2.csv"]
FINISHED = [*UNFINISHED, "summary.json", "fields.xdmf", "report.html", "fit.png"]
NEW = ["fe-swi-store/cells.npy", "fe-swi-store/fit-ert-1.npz", "ert-1.csv", "fields.xdmf", "summary.json"]


def fill(folder, names, text="kept"):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def claim(folder, inputs=(), overwrite=False, resume=False):
    with claim_folder(folder, inputs=inputs, overwrite=overwrite, resume=resume, comm=MPI.COMM_WORLD) as claimed:
        fill(claimed.draft, NEW, "new")
        claimed.commit()


@pytest.mark.parametrize(
    ("present", "options", "left"),
    [
        ([], {}, []),
        (["case.toml", "photo.png"], {}, ["case.toml", "photo.png"]),
        (UNFINISHED, {}, []),
        ([*FINISHED, "checkpoint.npz", "notes.txt", "heads.csv"], {"overwrite": True}, ["notes.txt", "heads.csv"]),
        ([*UNFINISHED, "checkpoint.npz"], {"resume": True}, ["checkpoint.npz"]),
        (["checkpoint.npz"], {"resume": True}, ["checkpoint.npz"]),
    ],
)
def test_only_a_runs_own_files_are_cleared(tmp_path, present, options, left):
    folder = tmp_path / "new" / "out"
    fill(folder, present)
    claim(folder, **options)
    assert folder.is_dir() and files(folder) - {"fe-swi-store/checkpoint.sha256"} == {*left, *NEW}


@pytest.mark.parametrize(
    ("present", "options", "message"),
    [
        (FINISHED, {}, "finished result"),
        (FINISHED, {"resume": True}, "finished result"),
        (["checkpoint.npz"], {}, "--resume"),
        (["samples.csv", "report.html"], {}, "report.html, samples.csv"),
        ([*UNFINISHED, "heads.csv"], {"resume": True}, "heads.csv"),
    ],
)
def test_a_refused_folder_is_untouched(tmp_path, present, options, message):
    fill(tmp_path, present)
    with pytest.raises(InputError, match=message):
        claim(tmp_path, **options)
    assert files(tmp_path) == set(present)


@pytest.mark.parametrize("source", ["out/ert-2.csv", "link.csv", "out/fe-swi-store/points.npy", "out/../out"])
def test_an_input_is_never_replaced(tmp_path, source):
    fill(tmp_path / "out", FINISHED)
    (tmp_path / "link.csv").symlink_to(tmp_path / "out" / "ert-2.csv")
    with pytest.raises(InputError, match="input"):
        claim(tmp_path / "out", [tmp_path / source], overwrite=True)
    assert files(tmp_path / "out") == set(FINISHED)


def test_a_run_that_fails_leaves_the_earlier_result_and_no_draft(tmp_path):
    fill(tmp_path, FINISHED)
    claimed = claim_folder(tmp_path, inputs=[], overwrite=True, resume=False, comm=MPI.COMM_WORLD)
    with pytest.raises(InputError) as caught, claimed:
        fill(claimed.draft, NEW, "new")
        with atomic(claimed.draft / "heads.csv"):
            raise OSError(errno.EDQUOT, "")
    assert str(caught.value).startswith(f"{tmp_path / 'heads.csv'}: the disk is full")
    assert files(tmp_path) == set(FINISHED) and (tmp_path / "summary.json").read_text() == "kept"


def test_the_draft_of_a_killed_run_is_not_taken_over(tmp_path):
    fill(claim_folder(tmp_path, inputs=[], overwrite=False, resume=False, comm=MPI.COMM_WORLD).draft, UNFINISHED)
    claim(tmp_path)
    assert files(tmp_path) == set(NEW)


def test_one_whole_result_is_left_wherever_the_exchange_stops(tmp_path, monkeypatch):
    def stopping(call, calls, last):
        def step(*arguments, **options):
            if next(calls) == last:
                raise KeyboardInterrupt
            return call(*arguments, **options)

        return step

    for last in count():
        fill(folder := tmp_path / str(last), FINISHED)
        with monkeypatch.context() as patch:
            calls = count()
            for name in ("rename", "replace", "unlink", "rmdir"):
                patch.setattr(os, name, stopping(getattr(os, name), calls, last))
            try:
                claim(folder, overwrite=True)
                break
            except KeyboardInterrupt:
                pass
        if (summary := folder / "summary.json").exists():
            assert {(folder / name).read_text() for name in files(folder) if name[0] != "."} == {summary.read_text()}
        put_in_place(folder)
        assert files(folder) == set(NEW if summary.read_text() == "new" else FINISHED)
    assert last > len(FINISHED)


def test_a_folder_with_the_name_of_a_file_is_refused_before_the_run(tmp_path):
    fill(tmp_path, ["report.html/notes.txt"])
    with pytest.raises(InputError, match="report.html is a folder"):
        claim(tmp_path, overwrite=True)


def test_a_place_that_cannot_be_a_folder_is_refused(tmp_path):
    fill(tmp_path, ["file"])
    with pytest.raises(InputError, match="is a file"):
        claim(tmp_path / "file", overwrite=True)
    with pytest.raises(InputError, match="cannot write"):
        claim(tmp_path / "file" / "out")


def test_a_single_file_is_claimed_likewise(tmp_path):
    file = tmp_path / "new" / "site.msh"
    claim_file(file, inputs=[], overwrite=False, comm=MPI.COMM_WORLD)
    file.write_text("kept")
    claim_file(file, inputs=[], overwrite=True, comm=MPI.COMM_WORLD)
    with pytest.raises(InputError, match="--overwrite"):
        claim_file(file, inputs=[], overwrite=False, comm=MPI.COMM_WORLD)
    with pytest.raises(InputError, match="input"):
        claim_file(file, inputs=[file], overwrite=True, comm=MPI.COMM_WORLD)
    assert file.read_text() == "kept"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    fill(tmp_path, ["a.csv"])
    with pytest.raises(InputError, match="a.csv: the disk is full"), atomic(tmp_path / "a.csv") as partial:
        partial.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert files(tmp_path) == {"a.csv"} and (tmp_path / "a.csv").read_text() == "kept"
