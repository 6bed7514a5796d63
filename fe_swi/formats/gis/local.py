"""Keeps GDAL to the local files that the user named."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from fe_swi.errors import InputError
from fe_swi.formats.text import read_bytes

_HEAD = 16_384


def first_bytes(path: Path) -> bytes:
    """The start of a file of any size, by which its format is known."""
    if not os.path.isfile(path):
        return read_bytes(path)[:_HEAD]
    try:
        with path.open("rb") as file:
            return file.read(_HEAD)
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}.") from None


def first_lines(path: Path) -> list[str]:
    """The whole lines at the start of a text in any encoding, with only the characters of ASCII."""
    head = first_bytes(path)
    lines = head.replace(b"\0", b"").decode("ascii", errors="ignore").replace("\r\r\n", "\n").splitlines()
    return lines[: -1 if len(head) == _HEAD and len(lines) > 1 else None]


@contextmanager
def alone(files: Mapping[str, Path]) -> Iterator[Path]:
    """The first of some files, linked under their endings in a folder of their own.

    GDAL reads a URL or an archive into some names, and opens whatever lies beside a file with any driver.
    """
    with tempfile.TemporaryDirectory() as folder:
        for ending, file in files.items():
            Path(folder, f"map{ending}").symlink_to(file.resolve())
        yield Path(folder, f"map{next(iter(files))}")
