"""An inversion of a case, written to a folder."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_swi.case.checkpoint import Checkpoint
from fe_swi.case.own_rock import require_same_rock
from fe_swi.case.site import Site
from fe_swi.commands.ground import store_ground
from fe_swi.commands.parameters import record_parameters
from fe_swi.commands.recording import Recorder, Session
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.estimate import Estimate, estimate, require_data
from fe_swi.inversion.imaging import image, timed_surveys
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods import METHODS, method_class
from fe_swi.inversion.outcome import Outcome
from fe_swi.inversion.uncertainty import Uncertainty
from fe_swi.inversion.verdict import outliers, verdict
from fe_swi.observations.observation import Measurement
from fe_swi.results.output import OutputFolder

log = logging.getLogger("fe_swi")


def imaging_only(site: Site) -> bool:
    """Whether the case holds surveys and no salinity model, so that only its conductivity can be estimated."""
    return bool(site.case.needing("conductivity")) and (site.rock is None or site.case.initial is None)


def require_method(site: Site, method: str) -> None:
    """Refuse, before any solve, a method that the case cannot serve."""
    case, options, imaging = site.case, site.options, imaging_only(site)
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
        require_data(site.groundwater, site.rock, needs, method, options, baseline)
    except InputError as error:
        raise InputError(*(f"{case.path}: {problem}" for problem in error.problems)) from None


def invert(site: Site, claim: OutputFolder, method: str, resume: bool, run: Session) -> tuple[Recorder, Checkpoint]:
    """The checkpoint is to be removed once the result is finished."""
    checkpoint = Checkpoint(claim.folder, site.domain, f"{site.case.fingerprint} {method}", site.case.defaults)
    journal, options = _journal(checkpoint, resume, run), site.options
    require_same_rock(site, journal, claim.folder)
    recorder, findings = Recorder(site, claim, "invert"), []
    timed = timed_surveys(site.domain, site.data) if imaging_only(site) else site.model.surveys
    surveys = [each for each in timed if each.data.fitted]
    if imaging_only(site):
        found: Outcome = image(site.domain, site.rock, timed, method, options, journal)
        for when, field in sorted({x.time: s for x, s in zip(surveys, found.conductivity, strict=True)}.items()):
            recorder.writer.state(when, {"conductivity": field})
    else:
        assert site.initial is not None
        found = state = estimate(site.model, site.initial, method, options, journal, past=site.past)
        _record_state(recorder, state, site.initial, method, surveys)
        findings = state.findings
    if found.conductivity:
        _record_coverage(recorder, found.conductivity, surveys)
    recorder.tables(found.predicted, robust=options.robust)
    summary = recorder.summary
    summary |= {"method": method, "converged": found.converged, "chi2": found.chi2, "stop_reason": found.reason}
    summary |= {"history": found.history, **outliers(found.data, found.predicted, options.robust)}
    if found.chi2_holdout:
        summary["chi2_holdout"] = found.chi2_holdout
    summary["verdict"] = verdict(found.data, summary, findings)
    return recorder, checkpoint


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


def _record_coverage(recorder: Recorder, conductivity: list[Array], surveys: list[Measurement]) -> None:
    """Of all the surveys of the last time."""
    last, pairs = max(x.time for x in surveys), zip(surveys, conductivity, strict=True)
    squares = [x.data.coverage(x, np.log(field)) ** 2 for x, field in pairs if x.time == last]
    recorder.writer.snapshot("coverage", end=np.sqrt(np.sum(squares, axis=0)))


def _record_state(recorder: Recorder, found: Estimate, guess: Array, method: str, surveys: list[Measurement]) -> None:
    model, times, imaging = recorder.site.model, [x.time for x in surveys], method_class(method).imaging
    replaced = {when: {"salinity": field} for when, field in zip(times, found.salinity, strict=False)}
    if imaging:
        for when, field in zip(times, found.conductivity, strict=True):
            replaced[when]["conductivity"] = field
        _warn_beyond_salinity(recorder.site, found)
    recorder.run({"initial": model.domain.grid.values(found.initial), **found.parameters}, replaced)
    recorder.writer.snapshot("first_guess", guess, model.run({"initial": Tracked(guess)}).final.value)
    if found.conductivity:
        recorder.writer.snapshot("ert_conductivity", end=found.conductivity[int(np.argmax(times))])
    if found.conductivity and not imaging:
        deviations = []
        for survey, field in zip(surveys, found.conductivity, strict=True):
            values, errors = survey.measured()
            deviations.append((survey.predict(Tracked(np.log(field))).value - values) / errors)
        recorder.summary["chi2_ert_field"] = np.mean(np.concatenate(deviations) ** 2)
    record_parameters(recorder, found)
    store_ground(recorder, found)
    if found.uncertainty:
        _record_uncertainty(recorder, found.uncertainty)


def _warn_beyond_salinity(site: Site, found: Estimate) -> None:
    law = site.model.law({})
    pairs = zip(found.salinity, found.conductivity, strict=True)
    beyond = np.any([np.abs(np.log(law.conductivity(salinity) / field)) > 1e-3 for salinity, field in pairs], axis=0)
    if count := total(site.comm, int(beyond.sum())):
        log.warning(
            f"in {count} cells no salinity from 0 to 1 gives the estimated conductivity; the nearest is reported"
        )


def _record_uncertainty(recorder: Recorder, spread: Uncertainty) -> None:
    writer, members = recorder.writer, spread.members
    writer.snapshot("salinity_sd", *spread.salinity_sd)
    writer.snapshot("resolution", *spread.resolution)
    for i in range(recorder.site.options.samples):
        writer.snapshot(f"sample_{i + 1}", members["initial"][i], members["final"][i])
    writer.array("members-salinity", members["final"], per_cell=True)
    recorder.summary["members_chi2"] = {kind: np.median(each) for kind, each in spread.chi2.items()}
