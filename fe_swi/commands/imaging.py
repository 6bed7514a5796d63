"""A resistivity image from ERT alone, for a case that has no salinity model."""

from dataclasses import replace

import numpy as np

from fe_swi.case.site import Site
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.epochs import Epochs, stated_times
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods import method_class
from fe_swi.inversion.outcome import Outcome
from fe_swi.inversion.problem import Problem, State
from fe_swi.observations.data import Ert
from fe_swi.unknowns.priors import SmoothPrior, default_lengths


def image(site: Site, method: str, journal: Journal) -> Outcome:
    """Each survey is inverted about uniform ground that fits it, or about the layers' `bulk_conductivity`.

    One that is not fitted is predicted from the image that is nearest in time.
    """
    domain, options = site.domain, site.options
    times = stated_times(site.surveys)
    surveys = [each for each in site.surveys if each.fitted]
    if site.rock:
        starts = [np.log(site.rock.conductivity(np.zeros(domain.owned)))] * len(surveys)
    else:
        starts = [np.full(domain.owned, np.median(_log_apparent_conductivity(each))) for each in surveys]
    # The readings themselves say how widely conductivity varies: at least as widely as their apparent values.
    spread = max(1.0, *(float(np.std(_log_apparent_conductivity(each))) for each in surveys))
    epochs = Epochs(surveys, [time for each, time in zip(site.surveys, times, strict=True) if each.fitted])
    state = State([], [Tracked(start) for start in epochs.by_time(starts)], lambda log_conductivity: log_conductivity)
    along, across = default_lengths(domain)
    lengths = options.lengths or (along / 3, across / 2)  # ground varies over shorter distances than a salt wedge does
    problem = Problem(
        domain.grid,
        0,
        lambda z: state,
        epochs.merged(options.robust),
        SmoothPrior(domain, lengths, options.prior),
        replace(options, estimate=(), deviation=options.deviation or spread),
    )
    solution = method_class(method)(options).solve(problem, journal)
    nearest = [solution.log_conductivity[np.abs(epochs.times - time).argmin()] for time in times]
    predicted = [each.model.predict(s) for each, s in zip(site.surveys, nearest, strict=True)]
    conductivity = [np.exp(s) for s in epochs.by_survey(solution.log_conductivity)]
    return Outcome(
        data=site.surveys,
        predicted=predicted,
        reason=solution.reason,
        history=journal.history,
        conductivity=conductivity,
    )


def _log_apparent_conductivity(survey: Ert) -> Array:
    """Of the readings that have the sign of uniform ground; if there are none, of their sizes."""
    uniform, (measured, errors) = survey.model.uniform_resistances(), survey.measured()
    usable = uniform * measured > 0
    if not usable.any():
        return np.log([np.abs(uniform).sum() / np.maximum(np.abs(measured), errors).sum()])
    return np.log(uniform[usable] / measured[usable])
