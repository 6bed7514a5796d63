"""MODFLOW 6 and SEAWAT models, read through FloPy into plain data."""

import io
import tempfile
import warnings
from contextlib import redirect_stdout
from pathlib import Path

from fe_swi.errors import InputError
from fe_swi.formats.modflow.model import Model
from fe_swi.formats.text import read_text


def read_model(path: Path | str) -> Model:
    """The model in a folder, or that of a name file."""
    from fe_swi.formats.modflow import mf6, seawat

    file = _name_file(Path(path))
    read = mf6.read if _is_mf6(file) else seawat.read
    # FloPy prints and warns of its own affairs.
    with tempfile.TemporaryDirectory() as stage, redirect_stdout(io.StringIO()), warnings.catch_warnings(record=True):
        warnings.simplefilter("ignore")
        return read(file, Path(stage))


def _is_mf6(file: Path) -> bool:
    lines = read_text(file).lower().splitlines()
    return file.name.lower() == "mfsim.nam" or any(line.split()[:1] == ["begin"] for line in lines)


def _name_file(path: Path) -> Path:
    folder = path if path.is_dir() else path.parent
    if not path.is_dir() and (not _is_mf6(path) or "tdis6" in read_text(path).lower()):
        return path
    names = sorted(each for each in folder.iterdir() if each.suffix.lower() == ".nam")
    names = [each for each in names if each.name.lower() == "mfsim.nam"] or names
    if len(names) == 1 and (names[0].name.lower() == "mfsim.nam" or not _is_mf6(names[0])):
        return names[0]
    if names and not any(map(_is_mf6, names)):
        raise InputError(f"{folder}: there are several models: {', '.join(x.name for x in names)}. Name one's file.")
    raise InputError(f"{folder}: there is no mfsim.nam, as MODFLOW 6 has, nor a SEAWAT name file.")
