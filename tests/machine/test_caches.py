"""No cache stops a run: not after an interruption, and not where it cannot be written."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import Mock

import cffi
import numpy as np
import pytest
import ufl
from dolfinx import fem, jit, mesh
from mpi4py import MPI
from numba.core.caching import IndexDataCacheFile

from fe_swi import InputError, caches
from fe_swi.fem.compiling import compiled


@pytest.fixture(autouse=True)
def spare(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for memory in (caches._spare_root, caches._warn_once):
        memory.cache_clear()
    yield tmp_path / f"fe-swi-cache-{os.getuid()}"
    caches._spare_root.cache_clear()


@pytest.fixture
def blocked(tmp_path):
    """Not even root can make a folder within a file."""
    (tmp_path / "file").touch()
    return tmp_path / "file" / "cache"


def length(cache, monkeypatch):
    monkeypatch.setitem(jit.DOLFINX_DEFAULT_JIT_OPTIONS, "cache_dir", (cache, ""))
    line = mesh.create_interval(MPI.COMM_SELF, 2, [0, 3])
    return fem.assemble_scalar(compiled(1 * ufl.dx(line), MPI.COMM_SELF))


def test_an_interrupted_compilation_leaves_nothing_to_wait_for(tmp_path, monkeypatch):
    cache = tmp_path / "fenics"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cffi.FFI, "compile", Mock(side_effect=KeyboardInterrupt))
        length(cache, monkeypatch)
    assert not list(cache.iterdir())
    assert length(cache, monkeypatch) == pytest.approx(3)

    (mark,) = cache.rglob("*.cached")
    mark.unlink()
    assert length(cache, monkeypatch) == pytest.approx(3)
    monkeypatch.setattr(cffi.FFI, "compile", Mock(side_effect=AssertionError("it is compiled again")))
    assert length(cache, monkeypatch) == pytest.approx(3)


def test_forms_go_to_the_spare_folder(blocked, spare, monkeypatch, caplog):
    assert length(blocked, monkeypatch) == pytest.approx(3)
    assert list(spare.rglob("*.so")) and f"{blocked}: this cache cannot be written" in caplog.text


def test_what_stops_a_compilation_is_named(blocked, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="C compiler"):
        length(tmp_path / "fenics", monkeypatch)
    monkeypatch.setattr(tempfile, "tempdir", str(blocked))
    with pytest.raises(InputError, match="XDG_CACHE_HOME"):
        length(blocked, monkeypatch)


def test_a_spare_folder_that_others_can_write_is_not_trusted(spare):
    spare.mkdir()
    spare.chmod(0o777)
    assert spare not in caches.spare("numba", Path("usual")).parents


def test_a_kernel_runs_though_it_cannot_be_saved(monkeypatch, caplog):
    from numba import njit

    def double(x):
        return 2 * x

    monkeypatch.setattr(IndexDataCacheFile, "save", Mock(side_effect=OSError(errno.ENOSPC, "No space left")))
    double.__module__ = "fe_swi.fem.kernels"
    assert njit(cache=True)(double)(np.float64(2)) == 4 and "No space left" in caplog.text


def test_kernels_and_figures_need_no_cache_folder(blocked, spare, tmp_path):
    """The package's own `__pycache__` folders are blocked too, as in an installation that is read-only."""
    package = tmp_path / "fe_swi"
    (package / "solvers").mkdir(parents=True)
    (package / "solvers" / "__pycache__").touch()
    for name in ("caches.py", "errors.py", "solvers/__init__.py"):
        (package / name).write_bytes((Path(caches.__file__).parent / name).read_bytes())
    (package / "__init__.py").touch()
    (package / "solvers" / "kernel.py").write_text("from numba import njit\n@njit(cache=True)\ndef one(): return 1")
    script = (
        "import numba; from fe_swi.solvers.kernel import one; from fe_swi.caches import prepare_matplotlib; "
        "prepare_matplotlib(); import matplotlib; print(one(), matplotlib.get_cachedir())"
    )
    places = dict.fromkeys(["XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR"], str(blocked))
    env = os.environ | places | {"TMPDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.stdout.split() == ["1", str(spare / "matplotlib")], done.stderr
    assert list(spare.rglob("*.nbc")) and done.stderr.count("this cache cannot be written") == 1
