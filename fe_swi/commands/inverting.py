"""`invert`: an inversion of a case."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fe_swi.case import load_case
from fe_swi.case.carrying_on import stored_memo
from fe_swi.case.checkpoint import Checkpoint, saved_start
from fe_swi.case.coarsening import coarse_site, coarsening, search_coarsely
from fe_swi.case.estimates import record_coverage, record_estimate, record_run
from fe_swi.case.own_rock import require_same_rock
from fe_swi.case.recording import Recorder
from fe_swi.case.site import Site
from fe_swi.commands import Rock, Settings
from fe_swi.commands.session import Session, finish, output_folder, session
from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.estimate import Estimate, estimate, require_data
from fe_swi.inversion.fields import owned
from fe_swi.inversion.imaging import image, timed_surveys
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.memo import Memo
from fe_swi.inversion.methods import METHODS, method_class
from fe_swi.inversion.outcome import Outcome
from fe_swi.inversion.verdict import outliers, verdict
from fe_swi.observations.observation import Measurement
from fe_swi.results.result import Result
from fe_swi.threads import one_thread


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
    start: Result | Path | str | None = None,
) -> Result:
    """Estimate the state. A `truth` is only drawn beside the finished estimate; the inversion never sees it.

    The search begins where that of `start` ended: an earlier inversion of this case, with fewer data.
    """
    with session() as run:
        defaults, factor = saved_start(out, MPI.COMM_WORLD) if resume else (None, None)
        site = Site(load_case(case, settings, purpose="invert", defaults=defaults), rock=rock)
        _require_method(site, method, bool(start))
        memo = stored_memo(start if isinstance(start, Result) else Result.load(start), site.domain) if start else None
        coarse = coarse_site(site, factor := factor or coarsening(site, method))
        with output_folder(site, out, overwrite, resume=resume) as folder:
            searched = (coarse or site).domain
            checkpoint = Checkpoint(folder.folder, searched, f"{site.case.fingerprint} {method}", site.case.defaults)
            journal, recorder = _journal(checkpoint, resume, run), Recorder(site, folder, "invert")
            require_same_rock(site, journal, folder.folder)
            journal.constant("coarsening", factor if coarse else 1)
            _solve(recorder, method, journal, memo, coarse)
            result = finish(recorder, run, truth)
        checkpoint.remove()
        return result


def _imaging_only(site: Site) -> bool:
    """Whether the case holds surveys and no salinity model, so that only its conductivity can be estimated."""
    return bool(site.case.needing("conductivity")) and (site.rock is None or site.case.initial is None)


def _require_method(site: Site, method: str, carried_on: bool) -> None:
    """Refuse, before any solve, a method that the case cannot serve."""
    case, options, imaging = site.case, site.options, _imaging_only(site)
    fitted = [table for table in case.data.values() if table.measured and not table.holdout]
    baseline = any(table.gives("salinity") for table in (case.data.values() if imaging else fitted))
    try:
        if imaging and method in METHODS and not method_class(method).imaging:
            raise InputError(
                f"method: {method} needs a mesh, layers with porosity and cementation, the conductivities in [fluid], "
                "and a first guess in [initial]. For a resistivity image from the survey alone, use --method ert"
            )
        if imaging and (others := case.needing("salinity", "flow")):
            kinds = " and ".join(dict.fromkeys(table.observation.kind for table in others))
            raise InputError(f"{kinds} cannot be predicted without Archie's law and [initial]; add or remove them")
        if case.initial is None and not imaging:
            raise InputError("[initial] is missing; it is the first guess")
        needs = {table.observation.needs for table in fitted}
        require_data(site.groundwater, site.rock, needs, method, options, baseline, carried_on)
    except InputError as error:
        raise InputError(*(f"{case.path}: {problem}" for problem in error.problems)) from None


def _estimate(
    recorder: Recorder,
    method: str,
    journal: Journal,
    memo: Memo | None,
    coarse: Site | None,
    surveys: list[Measurement],
) -> Estimate:
    """Searches on the `coarse` site if there is one, and records the runs of the estimate and of the first guess."""
    site, guess = recorder.site, recorder.site.initial
    assert guess is not None
    if coarse is None:
        pasts: dict[str, Any] = {"past": site.past, "past_heads": site.past_heads}
        found = estimate(site.model, guess, method, site.options, journal, start=memo, **pasts)
        record_run(recorder, found, method, surveys)
        recorder.writer.snapshot("first_guess", guess, site.model.run({"initial": Tracked(guess)}).final.value)
        return found
    factor, cells = int(journal.constant("coarsening", 1)), coarse.domain.grid.index_map.size_global
    search, found = search_coarsely(site, coarse, factor, method, journal, memo)
    parameters = search.parameters({"initial": owned(found.initial), **found.parameters})
    found = search.refined(found, parameters, recorder.run(parameters))
    recorder.writer.snapshot("first_guess", guess, search.guess_end)
    recorder.summary["search_cells"] = cells
    told = f"The search used {cells:,} cells, {factor} times as wide as the case's, on which the estimate was then run."
    return replace(found, findings=[*found.findings, told])


def _solve(recorder: Recorder, method: str, journal: Journal, memo: Memo | None, coarse: Site | None) -> None:
    site, options, findings = recorder.site, recorder.site.options, []
    timed = timed_surveys(site.domain, site.data) if _imaging_only(site) else site.model.surveys
    surveys = [each for each in timed if each.data.fitted]
    if _imaging_only(site):
        found: Outcome = image(site.domain, site.rock, timed, method, options, journal)
        for when, field in sorted({x.time: s for x, s in zip(surveys, found.conductivity, strict=True)}.items()):
            recorder.writer.state(when, {"conductivity": field})
    else:
        found = state = _estimate(recorder, method, journal, memo, coarse, surveys)
        record_estimate(recorder, state, method, surveys)
        findings = state.findings
    if found.conductivity:
        record_coverage(recorder, found.conductivity, surveys)
    recorder.tables(found.predicted, robust=options.robust)
    summary = recorder.summary
    summary |= {"method": method, "converged": found.converged, "chi2": found.chi2, "stop_reason": found.reason}
    summary |= {"history": found.history, **outliers(found.data, found.predicted, options.robust)}
    if found.chi2_holdout:
        summary["chi2_holdout"] = found.chi2_holdout
    summary["verdict"] = verdict(found.data, summary, findings)


def _journal(checkpoint: Checkpoint, resume: bool, run: Session) -> Journal:
    saved = checkpoint.load() if resume else None
    if saved:
        run.earlier = saved[1].get("seconds", 0.0)
        log.info(f"resuming after iteration {len(saved[1]['history']) - 1}")
    elif resume:
        log.info("there is no checkpoint, so the inversion starts anew")

    def save(arrays: Mapping[str, Array], values: Mapping[str, Any]) -> None:
        checkpoint.save(arrays, {**values, "seconds": run.seconds})

    return Journal(save, saved)
