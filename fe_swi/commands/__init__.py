"""The commands as functions: from a case file to a folder of results. Each is collective over `MPI.COMM_WORLD`.

`settings` override the case file, as "KEY=VALUE" texts or a mapping of dotted keys. `rock` makes another
petrophysical law from the case's own. Bad input raises `InputError` before any solve, and a failed solve `SolverError`.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from shlex import quote
from typing import Any

from mpi4py import MPI

from fe_swi.case import load_case
from fe_swi.case.checkpoint import saved_defaults
from fe_swi.case.meshing import case_raw
from fe_swi.case.onward import Past
from fe_swi.case.own_rock import require_rock, rock_summary
from fe_swi.case.site import Site
from fe_swi.commands import simulation
from fe_swi.commands.recording import Recorder, Session, session
from fe_swi.errors import InputError
from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.geophysics.petrophysics import Archie, Petrophysics
from fe_swi.observations import TABLES, headings
from fe_swi.report import write_report
from fe_swi.results.output import CHECKPOINT, claim_file, claim_folder, is_spent, put_in_place
from fe_swi.results.result import Result
from fe_swi.threads import one_thread

log = logging.getLogger("fe_swi")

type Settings = Mapping[str, object] | Sequence[str]
type Rock = Callable[[Archie], Petrophysics] | None


@one_thread
def simulate(
    case: Path | str,
    out: Path | str,
    *,
    settings: Settings = (),
    noise: int | None = None,
    overwrite: bool = False,
    rock: Rock = None,
) -> Result:
    """Run the models forward and predict the case's data. `noise` seeds errors in the tables that are written."""
    if noise is not None and noise < 0:
        raise InputError(f"noise: the seed must be 0 or more, not {noise}")
    with session() as run:
        site = Site(load_case(case, settings, purpose="simulate" if noise is None else "noise"), rock=rock)
        with claim_folder(
            out, inputs=site.case.inputs, overwrite=overwrite, resume=False, comm=site.comm, tables=site.case.data
        ) as claim:
            return _finish(simulation.simulate(site, claim, noise), run)


@one_thread
def invert(
    case: Path | str,
    out: Path | str,
    *,
    method: str = "admm",
    settings: Settings = (),
    resume: bool = False,
    overwrite: bool = False,
    rock: Rock = None,
    truth: Result | None = None,
) -> Result:
    """Estimate the state. A `truth` is only drawn beside the finished estimate; the inversion never sees it."""
    from fe_swi.commands import inverting

    with session() as run:
        defaults = saved_defaults(out, MPI.COMM_WORLD) if resume else None
        site = Site(load_case(case, settings, purpose="invert", defaults=defaults), rock=rock)
        inverting.require_method(site, method)
        with claim_folder(
            out, inputs=site.case.inputs, overwrite=overwrite, resume=resume, comm=site.comm, tables=site.case.data
        ) as claim:
            recorder, checkpoint = inverting.invert(site, claim, method, resume, run)
            result = _finish(recorder, run, truth)
        checkpoint.remove()
        return result


@one_thread
def forecast(
    result: Result | Path | str,
    case: Path | str,
    out: Path | str,
    *,
    settings: Settings = (),
    overwrite: bool = False,
    rock: Rock = None,
) -> Result:
    """Run the case onward from the last state, and the estimated parameters, of any result."""
    from fe_swi.commands import forecasting

    with session() as run:
        earlier = result if isinstance(result, Result) else Result.load(result)
        require_rock(earlier, rock)
        past = Past.of(earlier.folder)
        plan = load_case(case, settings, purpose="forecast", past=past)
        site = forecasting.onward_site(earlier, plan, MPI.COMM_WORLD, rock)
        inputs = [*site.case.inputs, earlier.folder]
        with claim_folder(
            out, inputs=inputs, overwrite=overwrite, resume=False, comm=site.comm, tables=site.case.data
        ) as claim:
            recorder = forecasting.forecast(earlier, site, claim)
            recorder.summary |= past.summary()
            return _finish(recorder, run)


@one_thread
def report(folder: Path | str, *, truth: Path | str | None = None) -> Result:
    """Draw a result's figures and report, again or for the first time. That finishes a run whose report failed."""
    comm, folder = MPI.COMM_WORLD, Path(folder)
    on_first_rank(comm, folder, lambda: put_in_place(folder))
    result, known = Result.load(folder), None if truth is None else Result.load(truth)

    def draw() -> None:
        write_report(result, known)
        if is_spent(folder):
            (folder / CHECKPOINT).unlink()

    comm.barrier()  # every rank has read the folder
    on_first_rank(comm, folder, draw)
    return result


@one_thread
def check(case: Path | str, *, settings: Settings = ()) -> dict[str, Any]:
    """Read and validate everything, and solve nothing. Returns the case's sizes, and the memory that it will need."""
    from fe_swi.case.memory import memory_estimate

    site = Site(load_case(case, settings))
    loaded, groundwater = site.case, site.groundwater
    return {
        "cells": site.domain.grid.index_map.size_global,
        "cell_type": site.domain.mesh.topology.cell_name(),
        "layers": list(site.domain.layers),
        "sides": list(site.domain.sides),
        "steps": len(groundwater.reported) - 1 if groundwater else 0,
        "substeps": len(groundwater.times) - 1 if groundwater else 0,
        **{
            kind.counted_as or kind.observation.kind: sum(len(table.positions()) for table in loaded.tables(kind))
            for kind in TABLES
        },
        "memory_gb": {name: round(size, 1) for name, size in memory_estimate(site).items()},
    }


@one_thread
def check_derivatives(case: Path | str, *, settings: Settings = ()) -> dict[str, dict[str, float]]:
    """The Taylor order and the dot test of each of the case's operators."""
    from fe_swi.inversion.derivatives import survey_tests

    site = Site(load_case(case, settings))
    if site.groundwater or (site.data and site.case.initial and (site.rock or not site.case.needing("conductivity"))):
        return site.model.check_derivatives(0.0 if site.initial is None else site.initial)
    if surveys := [x for each in site.data if each.needs == "conductivity" for x in each.measurements(site.domain)]:
        return survey_tests(site.domain, surveys)
    raise InputError(f"{site.case.path}: there is nothing to differentiate; add [time] or {headings('conductivity')}")


@one_thread
def write_mesh(case: Path | str, out: Path | str, *, settings: Settings = (), overwrite: bool = False) -> None:
    """Write the case's mesh as a Gmsh file, with its named layers and sides."""
    from fe_swi.mesh import imported

    loaded = load_case(case, settings, purpose="mesh")
    claim_file(out, inputs=loaded.inputs, overwrite=overwrite, comm=MPI.COMM_WORLD)

    def write() -> None:
        raw = case_raw(loaded)
        with atomic(out) as partial:
            imported.write_mesh(raw, partial)

    on_first_rank(MPI.COMM_WORLD, out, write)


@one_thread
def convert(
    file: Path | str, out: Path | str, *, electrodes: Path | str | None = None, overwrite: bool = False
) -> None:
    """Rewrite an ERT file of any supported format as the project's table."""
    from fe_swi.formats.ert import read_ert, write_ert

    inputs = [Path(each) for each in (file, electrodes) if each]
    readings = read_ert(*inputs)
    claim_file(out, inputs=inputs, overwrite=overwrite, comm=MPI.COMM_WORLD)

    def write() -> None:
        with atomic(out) as partial:
            write_ert(partial, readings)

    on_first_rank(MPI.COMM_WORLD, out, write)


def _finish(recorder: Recorder, run: Session, truth: Result | None = None) -> Result:
    recorder.summary |= rock_summary(recorder.site)
    result = recorder.finish(run)
    for sentence in result.summary.get("verdict", []):
        log.info(sentence)
    safe = f"The result is safe, and lacks only its report. For that, run: fe-swi report {quote(str(result.folder))}"
    try:
        on_first_rank(recorder.site.comm, result.folder, lambda: write_report(result, truth))
    except InputError as error:
        raise InputError(*error.problems, safe) from None
    except BaseException as error:
        error.add_note(safe)
        raise
    return result
