"""What the commands that write a result share, from their first moment to the report."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from shlex import quote

from fe_swi import commands
from fe_swi.case.own_rock import rock_summary
from fe_swi.case.recording import Recorder
from fe_swi.case.site import Site
from fe_swi.errors import InputError, SolverError, log
from fe_swi.formats.writing import on_first_rank
from fe_swi.results.output import OutputFolder, claim_folder
from fe_swi.results.result import Result


@dataclass
class Session:
    """The clock and the warnings of one run."""

    started: float
    warnings: list[str]
    #: The seconds that a resumed run had taken when it saved its checkpoint.
    earlier: float = 0.0

    @property
    def seconds(self) -> float:
        return self.earlier + time.perf_counter() - self.started


@contextmanager
def session() -> Iterator[Session]:
    """Times a run, and keeps its warnings for the summary."""
    kept = Session(time.perf_counter(), [])

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            kept.warnings.append(record.getMessage())

    handler = Keeper(logging.WARNING)
    # With no handler at all, Python prints warnings; adding ours must not silence that.
    handlers = [handler] if log.hasHandlers() or logging.lastResort is None else [handler, logging.lastResort]
    for each in handlers:
        log.addHandler(each)
    try:
        yield kept
    finally:
        for each in handlers:
            log.removeHandler(each)


def output_folder(site: Site, out: Path | str, overwrite: bool, *inputs: Path, resume: bool = False) -> OutputFolder:
    """Claims the folder for this site's tables. Neither the case's files nor the other `inputs` may be replaced."""
    case = site.case
    return claim_folder(
        out, inputs=[*case.inputs, *inputs], overwrite=overwrite, resume=resume, comm=site.comm, tables=case.data
    )


@contextmanager
def keeping(recorder: Recorder, run: Session) -> Iterator[None]:
    """If a solver fails in this block, the states that were reached become a result that is marked unfinished."""
    try:
        yield
    except SolverError as error:
        if "budget" not in recorder.summary:
            raise
        recorder.summary |= {"unfinished": str(error), "verdict": [f"The run is unfinished: {error}."]}
        try:
            result = finish(recorder, run, quiet=True)
        except (InputError, SolverError) as other:
            raise SolverError(f"{error}. Keeping what it had reached failed too: {other}") from None
        kept = f"The run up to {result.times[-1]:g} s is kept in {result.folder}, marked as unfinished"
        raise SolverError(f"{error}. {kept}") from None


def finish(recorder: Recorder, run: Session, truth: Result | None = None, quiet: bool = False) -> Result:
    """Puts the result in place, tells its verdict, and draws its report."""
    recorder.summary |= rock_summary(recorder.site)
    result = recorder.finish(run.warnings, run.seconds)
    for sentence in () if quiet else result.summary.get("verdict", []):
        log.info(sentence)
    safe = f"The result is safe, and lacks only its report. For that, run: fe-swi report {quote(str(result.folder))}"
    try:
        on_first_rank(recorder.site.comm, result.folder, lambda: commands.write_report(result, truth))
    except InputError as error:
        raise InputError(*error.problems, safe) from None
    except BaseException as error:
        error.add_note(safe)
        raise
    return result
