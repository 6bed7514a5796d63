"""Wherever the room runs out, the command says so, and what was there stays. A limit on files' sizes stands in."""

import resource
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from twins import contents

import fe_swi
from fe_swi import cli
from fe_swi.results import xdmf


@contextmanager
def files_up_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_no_result_is_lost_to_a_mesh_that_does_not_fit(twin, tmp_path, no_report):
    fe_swi.simulate(twin.forward, tmp_path)
    before, store = contents(tmp_path), tmp_path / "fe-swi-store"
    mesh = (store / "mesh.h5").stat().st_size
    for size in (0, 1000, (store / "cells.npy").stat().st_size, mesh - 1):
        with pytest.raises(fe_swi.InputError, match="too large") as caught, files_up_to(size):
            fe_swi.simulate(twin.forward, tmp_path, overwrite=True)
        assert contents(tmp_path) == before and str(caught.value).startswith(f"{tmp_path}: ")


def test_the_mesh_is_the_same_without_shared_memory(twin, tmp_path, no_report, monkeypatch):
    monkeypatch.setattr(xdmf, "_MEMORY", tmp_path / "absent")
    fe_swi.simulate(twin.forward, tmp_path)
    one, other = (folder / "fe-swi-store" for folder in (tmp_path, twin.truth.folder))
    assert (one / "mesh.xdmf").read_text() == (other / "mesh.xdmf").read_text()
    assert (one / "mesh.h5").stat().st_size == (other / "mesh.h5").stat().st_size


@pytest.mark.parametrize(("command", "source"), [("write_mesh", "forward.toml"), ("convert", "observed/ert-1.csv")])
def test_a_file_is_never_cut_short(twin, tmp_path, command, source):
    write, out = getattr(fe_swi, command), tmp_path / "out"
    write(twin.folder / source, out)
    before = contents(tmp_path)
    for size in (0, out.stat().st_size - 5):
        with pytest.raises(fe_swi.InputError, match=f"^{out}: a file is too large"), files_up_to(size):
            write(twin.folder / source, out, overwrite=True)
        assert contents(tmp_path) == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("line", ["demo", "probe observed points.csv"])
def test_standard_output_on_a_full_disk(twin, monkeypatch, capsys, line):
    monkeypatch.chdir(twin.folder)
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert cli.run(line.split()) == 2
    assert capsys.readouterr().err.startswith("error: standard output: the disk is full")
