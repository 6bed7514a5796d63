"""Compiled forms, from a cache that no failed or interrupted run can block.

FFCx marks a form that it is compiling with a file, on which every later run waits. So each form is compiled in a
private folder, which takes the form's own name only when it is complete.
"""

import hashlib
import os
import shutil
import sysconfig
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import cffi
import ffcx
from dolfinx import fem, jit
from mpi4py import MPI

from fe_swi import caches
from fe_swi.errors import InputError


def compiled(form: Any, comm: MPI.Comm) -> fem.Form:
    """The compiled form. Collective: the first rank compiles, and any that does not see its cache follows."""
    folder = Path()
    for turn in (comm.rank == 0, comm.rank > 0):
        refusal = None
        try:
            folder = _cached(form) if turn else folder
        except InputError as error:
            refusal = error
        for refused in filter(None, comm.allgather(refusal)):
            raise refused
    return fem.form(form, jit_options={"cache_dir": folder}, jit_comm=MPI.COMM_SELF)


def _cached(form: Any) -> Path:
    """The folder that holds the compiled form."""
    options = jit.get_options()
    usual = options.pop("cache_dir")
    # All that goes into FFCx's own name for the form.
    python = sysconfig.get_config_vars("CFLAGS", "SOABI")
    recipe = form.signature(), ffcx.__version__, sorted(ffcx.get_options().items()), sorted(options.items()), python
    name = "fe-swi-" + hashlib.sha256(repr(recipe).encode()).hexdigest()[:32]
    try:
        return _provide(form, usual / name)
    except (OSError, cffi.VerificationError) as error:
        failure = error
    if isinstance(failure, OSError) or not _has_room(usual):
        try:
            return _provide(form, caches.spare("fenics", usual) / name)
        except OSError as error:
            raise InputError(f"{usual}: a form cannot be compiled: {error.strerror}. {caches.REMEDY}.") from None
        except cffi.VerificationError as error:
            failure = error
    raise InputError(
        f"a form cannot be compiled ({failure}). That takes a C compiler, Python's headers, and room in {usual} and in "
        "the temporary folder. On Debian or Ubuntu: sudo apt-get install gcc libc6-dev python3-dev"
    )


def _provide(form: Any, folder: Path) -> Path:
    if _is_complete(folder):
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fe-swi-", dir=folder.parent, ignore_cleanup_errors=True) as private:
        draft = Path(private, "form")
        fem.compile_form(MPI.COMM_SELF, form, jit_options={"cache_dir": draft})
        if folder.exists() and not _is_complete(folder):  # a cleaner of old files has been there
            shutil.rmtree(folder)
        try:
            draft.rename(folder)
        except OSError:
            if not _is_complete(folder):  # or else another run was quicker
                raise
    return folder


def _is_complete(folder: Path) -> bool:
    with suppress(OSError):
        return {".c", ".cached", ".so"} <= {Path(name).suffix for name in os.listdir(folder)}
    return False


def _has_room(folder: Path) -> bool:
    """The compiler fails on a full disk as it does for any other reason."""
    with suppress(OSError), tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
        return trial.write(bytes(2**22)) == 2**22
    return False
