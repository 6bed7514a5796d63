"""A resistivity image from surveys alone, for a case that has no salinity model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.inversion.coupled import in_rows
from fe_swi.inversion.epochs import Epochs
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods import method_class
from fe_swi.inversion.options import Options
from fe_swi.inversion.outcome import Outcome
from fe_swi.inversion.problem import Problem, State
from fe_swi.mesh.domain import Domain
from fe_swi.observations.observation import Measurement, Observation
from fe_swi.solvers.precision import approximately
from fe_swi.unknowns.priors import SmoothPrior, default_lengths, shortened


def timed_surveys(domain: Domain, data: Sequence[Observation]) -> list[Measurement]:
    """With no flow model to end the window, a survey that states no time is as late as the latest that does."""
    surveys = [x for each in data for x in each.measurements(domain)]
    end = float(np.nanmax([0.0, *(x.time for x in surveys)]))
    return [replace(x, time=end) if np.isnan(x.time) else x for x in surveys]


def image(
    domain: Domain,
    rock: Petrophysics | None,
    surveys: Sequence[Measurement],
    method: str,
    options: Options,
    journal: Journal,
) -> Outcome:
    """Each survey is inverted about uniform ground that fits it, or about the `rock` when it is fresh.

    One that is not fitted is predicted from the image that is nearest in time.
    """
    fitted = [x for x in surveys if x.data.fitted]
    apparent = [np.log(x.data.apparent_conductivity()) for x in fitted]
    if rock:
        starts = [np.log(rock.conductivity(np.zeros(domain.owned)))] * len(fitted)
    else:
        starts = [np.full(domain.owned, np.median(each)) for each in apparent]
    # The readings themselves say how widely conductivity varies: at least as widely as their apparent values.
    spread, epochs = max(1.0, *(float(np.std(each)) for each in apparent)), Epochs(fitted)
    state = State([], [Tracked(start) for start in epochs.by_time(starts)], lambda log_conductivity: log_conductivity)
    problem = Problem(
        domain.grid,
        0,
        lambda z: state,
        epochs.merged(options.robust),
        SmoothPrior(domain, options.lengths or shortened(default_lengths(domain)), options.prior),
        replace(options, estimate=(), deviation=options.deviation or spread),
    )
    with approximately():
        solution = method_class(method)(options).solve(problem, journal)

    def predict(x: Measurement) -> Tracked:
        return x.predict(Tracked(solution.log_conductivity[np.abs(epochs.times - x.time).argmin()]))

    data = list(dict.fromkeys(x.data for x in surveys))
    return Outcome(
        data=data,
        predicted=[in_rows([x for x in surveys if x.data is each], predict).value for each in data],
        reason=solution.reason,
        history=journal.history,
        conductivity=[np.exp(s) for s in epochs.by_survey(solution.log_conductivity)],
    )
