"""Surveys by their time. Those of one time see the same ground, so an inversion gives them one field."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np

from fe_swi.fem.variation import Tracked, stacked
from fe_swi.inversion.coupled import readings
from fe_swi.inversion.outcome import misfit_of
from fe_swi.inversion.problem import Survey
from fe_swi.inversion.repeats import Repeats
from fe_swi.observations.data import Ert


def stated_times(surveys: Sequence[Ert]) -> list[float]:
    """With no flow model to end the window, a survey that states no time is as late as the latest that does."""
    end = max(each.time or 0.0 for each in surveys)
    return [end if each.time is None else each.time for each in surveys]


class Epochs:
    """The distinct `times` of some surveys, in order."""

    def __init__(self, surveys: Sequence[Ert], times: Sequence[float]) -> None:
        self.times, self._first, self._epoch = np.unique(times, return_index=True, return_inverse=True)
        #: The surveys of each time.
        self.groups = [list(compress(surveys, self._epoch == k)) for k in range(len(self._first))]

    def merged(self, robust: bool) -> list[Survey]:
        """The surveys of each time as one."""
        return [Survey(partial(_readings, group), misfit_of(*group, robust=robust)) for group in self.groups]

    def repeats(self) -> Repeats | None:
        """Of the readings that were made more than once, if any were."""
        surveys = [each for group in self.groups for each in group]
        if len(surveys) < 2:
            return None
        positions = np.concatenate([each.model.survey.positions() for each in surveys])
        found = Repeats(positions, *np.hstack([each.measured() for each in surveys]))
        return found if found.count else None

    def by_time[T](self, by_survey: Sequence[T]) -> list[T]:
        return [by_survey[i] for i in self._first]

    def by_survey[T](self, by_time: Sequence[T]) -> list[T]:
        """An empty list stays empty."""
        return [by_time[k] for k in self._epoch] if by_time else []


def _readings(surveys: Sequence[Ert], log_conductivity: Tracked) -> Tracked:
    return stacked([readings(each.model, log_conductivity) for each in surveys])
