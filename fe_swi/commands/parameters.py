"""The single numbers that an inversion estimated, in the user's names and units."""

import logging

from fe_swi.commands.recording import Recorder
from fe_swi.inversion.estimate import Estimate
from fe_swi.unknowns.findings import UNCONSTRAINED

log = logging.getLogger("fe_swi")


def record_parameters(recorder: Recorder, found: Estimate) -> None:
    """Lists them in the summary, with the `log_factors` that a forecast needs."""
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
