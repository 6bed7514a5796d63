"""What the demos share: their case files and surveys, a measure of error, a printed table, and a command line."""

import argparse
import inspect
import json
import re
import runpy
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import chdir
from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

import fe_swi
from fe_swi.errors import InputError
from fe_swi.formats.tables import write_table
from fe_swi.formats.writing import on_first_rank
from fe_swi.launch import guarded, printing
from fe_swi.results.output import claim_file

CASES = Path(fe_swi.__file__).parent / "cases"
#: For studies with many inversions: a quarter of the paper's cells. They are too wide to serve as its electrodes.
COARSE = {"mesh.cell_size": [2, 2, 1], "electrical.method": '"lagrange"'}
_PAPER_SURVEY = "paper-survey.csv"
_ERT_COLUMNS = [electrode + axis for electrode in "abmn" for axis in "xyz"]

type Table = dict[str, np.ndarray]


def copy_cases(
    name: str,
    out: Path,
    overwrite: bool = False,
    *,
    study: str | None = None,
    site: Mapping[str, object] | None = None,
    tables: Mapping[str, Table] | None = None,
    data: Path | None = None,
) -> None:
    """Copy a bundled folder of case files into `out`, with the paper's survey if they use it. Collective.

    `study` is a second folder, whose cases build on those. `site` has TOML values to write into site.toml, by dotted
    key, and `tables` are more files, by name. `data` is the folder that the cases call DATA. Files that are there
    already may have been edited, so they are replaced only on request.
    """
    texts = {path.name: path.read_text() for folder in (name, study) if folder for path in (CASES / folder).iterdir()}
    for dotted, value in (site or {}).items():
        table, key = dotted.split(".")
        without = re.sub(rf"(?m)^{key} = .*\n", "", texts["site.toml"])
        texts["site.toml"] = without.replace(f"[{table}]\n", f"[{table}]\n{key} = {value}\n")
    if data:
        opened = json.dumps(f"{data.resolve()}/", ensure_ascii=False).removesuffix('"')
        texts = {file: text.replace('"DATA/', opened) for file, text in texts.items()}
    written = dict(tables or {})
    if any(_PAPER_SURVEY in text for text in texts.values()):
        written[_PAPER_SURVEY] = paper_survey()

    def copy() -> None:
        taken = [file for file in sorted({*texts, *written}) if (out / file).exists()]
        if taken and not overwrite:
            raise InputError(f"{out}: the demo would replace {', '.join(taken)}. Choose another, or add --overwrite.")
        out.mkdir(parents=True, exist_ok=True)
        for file, text in texts.items():
            (out / file).write_text(text)
        for file, table in written.items():
            write_table(out / file, table)

    on_first_rank(MPI.COMM_WORLD, out, copy)


def paper_survey() -> Table:
    """Six lines of twelve electrodes. Each in turn takes the current from the start of its line, and the other 71
    are read against one reference."""
    electrodes = [(5.5 + 3 * i, 5.5 + 4 * line, 0.0) for line in range(6) for i in range(12)]
    rows = [(2.5, b[1], 0.0, *b, *m, 2.5, 29.5, 0.0) for b in electrodes for m in electrodes if m != b]
    return dict(zip(_ERT_COLUMNS, np.transpose(rows), strict=True))


def wenner_schlumberger(lines: Iterable[np.ndarray]) -> Table:
    """On each line of electrodes (x, y, z), every reading whose current dipole is 3, 5, 7 or 9 times its inner one."""
    rows = [
        line[[a, a + (2 * n + 1) * step, a + n * step, a + (n + 1) * step]].ravel()
        for line in lines
        for step in (1, 2)
        for n in (1, 2, 3, 4)
        for a in range(len(line) - (2 * n + 1) * step)
    ]
    return dict(zip(_ERT_COLUMNS, np.transpose(rows), strict=True))


def points(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> np.ndarray:
    """Every combination of these coordinates, as rows (x, y, z)."""
    return np.stack(np.meshgrid(np.asarray(x), np.asarray(y), np.asarray(z), indexing="ij"), axis=-1).reshape(-1, 3)


def point_table(rows: np.ndarray) -> Table:
    return dict(zip("xyz", rows.T, strict=True))


def error_ratios(estimate: fe_swi.Result, truth: fe_swi.Result) -> tuple[float, float]:
    """The paper's measure on cells of one size: the salinity's error over the first guess's, at the start and end."""

    def error(field: str, when: str) -> float:
        return float(np.linalg.norm(estimate.field(field, when) - truth.field("salinity", when)))

    start, end = (error("salinity", when) / error("first_guess", when) for when in ("start", "end"))
    return start, end


def print_table(header: Sequence[str], *rows: Sequence[str | float]) -> None:
    """Print aligned columns on the first rank, with numbers to three digits."""
    lines = [[cell if isinstance(cell, str) else f"{cell:.3g}" for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if MPI.COMM_WORLD.rank == 0:
        with printing():
            for line in lines:
                print("   ".join(map(str.ljust, line, widths)).rstrip())


def run_main(main: Callable[..., None], out: Path, overwrite: bool, data: Path | None) -> None:
    """Only a `main` that has the argument `data` may be given such a folder."""
    if data is None:
        main(out, overwrite=overwrite)
    elif "data" in inspect.signature(main).parameters:
        main(out, overwrite=overwrite, data=data)
    else:
        raise InputError(f"--data {data}: this demo reads no field data. Leave the flag out.")


def run_notebook(script: Path, out: Path, overwrite: bool) -> None:
    """Run a script of cells in `out`, and leave a copy there to edit. All that it writes is named after it."""
    comm, copy = MPI.COMM_WORLD, out / script.name
    for file in comm.bcast([copy, *sorted(out.glob(f"{script.stem}.*"))]):
        claim_file(file, inputs=[script], overwrite=overwrite, comm=comm)
    on_first_rank(comm, copy, lambda: shutil.copyfile(script, copy))
    with chdir(out):
        runpy.run_path(script.name)


def run_script(main: Callable[..., None]) -> None:
    """Run a demo's `main` as `python SCRIPT FOLDER`, with the flags, messages and exit status of `fe-swi demo`."""
    parser = argparse.ArgumentParser(description=sys.modules[main.__module__].__doc__)
    parser.add_argument("out", type=Path, metavar="FOLDER", help="where to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier demo's files there")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the field data, for a demo that reads some")
    args = parser.parse_args()
    sys.exit(guarded(lambda: run_main(main, args.out, args.overwrite, args.data), quiet=False))
