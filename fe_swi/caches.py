"""Where compiled kernels and the list of fonts are kept when their usual folders cannot be written."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

from fe_swi.errors import InputError, log

REMEDY = "Set XDG_CACHE_HOME to a folder that can be written"


def writable(folder: Path) -> bool:
    """Makes the folder, if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def spare(name: str, usual: Path) -> Path:
    """A folder that stands in for the `usual` one."""
    try:
        folder = _spare_root() / name
    except OSError:
        raise InputError(f"{usual}: this cache cannot be written, nor can a temporary folder. {REMEDY}.") from None
    _warn_once(f"{usual}: this cache cannot be written, so the system's temporary folder stands in for it. {REMEDY}.")
    return folder


@cache
def _spare_root() -> Path:
    """Code is loaded from it, so it must be this user's alone. If another has taken its name, it lasts for one run."""
    root = Path(tempfile.gettempdir(), f"fe-swi-cache-{os.getuid()}")
    with suppress(OSError):
        root.mkdir(0o700, exist_ok=True)
        found = root.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077 and writable(root):
            return root
    root = Path(tempfile.mkdtemp(prefix="fe-swi-cache-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


@cache
def _warn_once(message: str) -> None:
    log.warning(message)


def _home(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or os.path.expanduser(f"~/{default}"))


def prepare_numba() -> None:
    """To be called before a kernel is defined, which Numba refuses if it has nowhere to cache it."""
    own = [file.with_name("__pycache__") for file in Path(__file__).parent.glob("*/__init__.py")]
    shared = [Path(chosen)] if (chosen := os.environ.get("NUMBA_CACHE_DIR")) else []
    if not (shared and _writable_throughout(shared[0])) and not all(map(writable, own)):
        shared.append(_home("XDG_CACHE_HOME", ".cache") / "numba")
        if not _writable_throughout(shared[-1]):
            os.environ["NUMBA_CACHE_DIR"] = str(spare("numba", shared[0]))
            if config := sys.modules.get("numba.core.config"):
                config.reload_config()


def _writable_throughout(folder: Path) -> bool:
    return writable(folder) and all(map(writable, folder.glob("*/")))


@cache
def guard_kernels() -> None:
    """Lets this package's kernels run even if their cache fails, as on a full disk."""
    from numba.core.caching import FunctionCache

    FunctionCache.load_overload = _guarded(FunctionCache.load_overload, _load_at_once)
    FunctionCache.save_overload = _guarded(FunctionCache.save_overload)


def _load_at_once(kernels: Any, signature: Any, context: Any) -> Any:
    """Numba would first register all that it can compile, which is slow and only a compile needs."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    return kernels._load_overload(signature, context)


def _guarded(access: Callable[..., Any], quicker: Callable[..., Any] | None = None) -> Callable[..., Any]:
    @wraps(access)
    def attempt(kernels: Any, *arguments: Any) -> Any:
        if not str(kernels._py_func.__module__).startswith("fe_swi."):
            return access(kernels, *arguments)
        try:
            with suppress(AttributeError, ImportError, TypeError):  # another release of Numba may differ within
                if quicker and (found := quicker(kernels, *arguments)):
                    return found
            return access(kernels, *arguments)
        except OSError as error:
            _warn_once(
                f"Compiled code cannot be cached ({error.strerror}), so each run compiles it anew. "
                "Set NUMBA_CACHE_DIR to a folder that can be written."
            )
            return None

    return attempt


def prepare_matplotlib() -> None:
    """To be called before it is imported. It would list the fonts anew in every run."""
    if "matplotlib" in sys.modules or sys.platform != "linux":
        return
    chosen = os.environ.get("MPLCONFIGDIR")
    homes = _home("XDG_CACHE_HOME", ".cache"), _home("XDG_CONFIG_HOME", ".config")
    for folder in [Path(chosen)] if chosen else [home / "matplotlib" for home in homes]:
        if not writable(folder):
            os.environ["MPLCONFIGDIR"] = str(spare("matplotlib", folder))
            return
