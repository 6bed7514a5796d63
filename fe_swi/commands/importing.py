"""`import`: a MODFLOW 6 or SEAWAT model as a case."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from fe_swi.case import load_case
from fe_swi.case.modflow.draft import Draft
from fe_swi.case.modflow.writing import CASE, NOTES, write_case
from fe_swi.errors import InputError, log
from fe_swi.formats.modflow import read_model
from fe_swi.formats.modflow.model import Findings
from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.results.output import claim_file
from fe_swi.threads import one_thread


@one_thread
def import_model(
    model: Path | str,
    out: Path | str,
    *,
    accept: Sequence[str] = (),
    sea: float | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write `case.toml` and its files in the folder `out`, from a model's folder or its name file.

    A model is refused if anything that changes its answer must be left out, unless `accept` names that. `sea` is the
    concentration of sea water, by default the model's highest. The units replace those that the model states.
    """

    def write() -> None:
        if Path(out).exists() and not Path(out).is_dir():
            raise InputError(f"{out}: this is a file, and an import writes a folder. Choose another name.")
        read = read_model(model)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name).resolve()
            write_case(Draft(read, folder, length_unit, time_unit, sea))
            lost = _accepted(read.findings, [accept] if isinstance(accept, str) else accept)
            _require_valid(folder, read.file)
            (folder / NOTES).write_text(_notes(read.findings, lost, read.file), encoding="utf-8")
            files = sorted(folder.iterdir(), key=lambda file: file.name == CASE)
            for file in files:
                claim_file(Path(out, file.name), inputs=read.inputs, overwrite=overwrite, comm=MPI.COMM_SELF)
            for file in files:
                with atomic(Path(out, file.name)) as partial:
                    shutil.copyfile(file, partial)
        for note in dict.fromkeys(read.findings.notes):
            log.info(note)
        for doubt in dict.fromkeys([*read.findings.doubts, *lost]):
            log.warning(doubt)
        log.info(f"Wrote {Path(out, CASE)}. These notes are in {Path(out, NOTES)}.")

    on_first_rank(MPI.COMM_WORLD, out, write)


def _accepted(findings: Findings, accept: Sequence[str]) -> list[str]:
    """The losses, as sentences. Refuses unless all are accepted."""
    accepted = {word.strip().upper() for each in accept for word in each.split(",")}
    if refused := [word for word in findings.losses if word not in accepted]:
        problems = [f"{text}, and that would change the answer." for word in refused for text in findings.losses[word]]
        remedy = f"To import the rest all the same, add --accept {','.join(findings.losses)}"
        raise InputError(*dict.fromkeys(problems), remedy)
    return [
        f"{text}. That changes the answer, and was accepted." for texts in findings.losses.values() for text in texts
    ]


def _require_valid(folder: Path, model: Path) -> None:
    try:
        load_case(folder / CASE, purpose="simulate")
    except InputError as error:
        problems = (each.replace(f"{folder}/", "") for each in error.problems)
        raise InputError(
            f"{model}: it would make a case that cannot be run. Check its units and values.", *problems
        ) from None


def _notes(findings: Findings, lost: list[str], model: Path) -> str:
    """With files named from the model's own folder."""
    parts = {"Left out": lost, "Assumed or approximated": findings.doubts, "Notes": findings.notes}
    folder = f"{model.parent}/"
    return "\n".join(
        f"{title}\n" + "".join(f"- {line.removeprefix(folder)}\n" for line in dict.fromkeys(lines))
        for title, lines in parts.items()
        if lines
    )
