"""Writes what an inversion found into its result."""

import numpy as np

from fe_swi.case.carrying_on import store_memo
from fe_swi.case.estimated_ground import store_ground
from fe_swi.case.recording import Recorder
from fe_swi.case.site import Site
from fe_swi.errors import log
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.estimate import Estimate
from fe_swi.inversion.fields import owned
from fe_swi.inversion.methods import method_class
from fe_swi.inversion.uncertainty import Uncertainty
from fe_swi.observations.observation import Measurement
from fe_swi.unknowns.findings import UNCONSTRAINED


def record_coverage(recorder: Recorder, conductivity: list[Array], surveys: list[Measurement]) -> None:
    """Of all the surveys of the last time."""
    last, pairs = max(x.time for x in surveys), zip(surveys, conductivity, strict=True)
    squares = [x.data.coverage(x, np.log(field)) ** 2 for x, field in pairs if x.time == last]
    recorder.writer.snapshot("coverage", end=np.sqrt(np.sum(squares, axis=0)))


def record_run(recorder: Recorder, found: Estimate, method: str, surveys: list[Measurement]) -> None:
    """The estimated run. `surveys` are those that were fitted."""
    model, times, imaging = recorder.site.model, [x.time for x in surveys], method_class(method).imaging
    replaced = {when: {"salinity": field} for when, field in zip(times, found.salinity, strict=False)}
    if imaging:
        for when, field in zip(times, found.conductivity, strict=True):
            replaced[when]["conductivity"] = field
        _warn_beyond_salinity(recorder.site, found)
    recorder.run({"initial": model.domain.grid.values(found.initial), **found.parameters}, replaced)


def record_estimate(recorder: Recorder, found: Estimate, method: str, surveys: list[Measurement]) -> None:
    """All that was estimated besides the run."""
    times, imaging = [x.time for x in surveys], method_class(method).imaging
    if found.conductivity:
        recorder.writer.snapshot("ert_conductivity", end=found.conductivity[int(np.argmax(times))])
    if found.conductivity and not imaging:
        deviations = []
        for survey, field in zip(surveys, found.conductivity, strict=True):
            values, errors = survey.measured()
            deviations.append((survey.predict(Tracked(np.log(field))).value - values) / errors)
        recorder.summary["chi2_ert_field"] = np.mean(np.concatenate(deviations) ** 2)
    _record_numbers(recorder, found)
    store_ground(recorder, found)
    if found.memo:
        store_memo(recorder, found.memo)
    if found.uncertainty:
        _record_uncertainty(recorder, found.uncertainty)


def _warn_beyond_salinity(site: Site, found: Estimate) -> None:
    pairs = zip(found.fields.log_conductivity, found.fields.ert_log_conductivity, strict=True)
    beyond = np.any([np.abs(owned(by_law) - owned(own)) > 1e-3 for by_law, own in pairs], axis=0)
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
    if "final_head" in members:
        writer.array("members-head", members["final_head"], per_cell=True)
    recorder.summary["members_chi2"] = {kind: np.median(each) for kind, each in spread.chi2.items()}


def _record_numbers(recorder: Recorder, found: Estimate) -> None:
    """Lists the single numbers in the summary, in the user's names and units, and as `log_factors` for a forecast."""
    summary = recorder.summary
    for name, (logs, prior, posterior) in found.numbers.items():
        lines = found.lines[name]
        if lines.own_entry:
            summary[lines.title] = dict(zip(lines.labels, lines.values, strict=True))
        if lines.parameter:
            values = found.parameters.get(lines.parameter, logs)
            summary.setdefault("log_factors", {})[lines.parameter] = {"names": lines.labels, "values": values}
        for label, value, before, after in zip(lines.labels, lines.values, prior, posterior, strict=True):
            if not (before and value):
                continue
            title = f"{lines.title} of {label}" if label else lines.title
            deviation = {"deviation": value * after} if found.uncertainty else {}
            summary.setdefault("parameters", {})[title] = {"value": value, "unit": lines.unit, **deviation}
            if after > UNCONSTRAINED * before and recorder.site.options.estimate != "auto":
                log.warning(f"the data cannot constrain the {title}: its estimate is mostly the prior's")
