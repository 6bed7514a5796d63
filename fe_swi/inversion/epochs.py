"""Surveys by their time. Those of one time see the same ground, so an inversion gives them one field."""

from collections.abc import Sequence
from functools import partial
from itertools import compress, groupby

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked, stacked
from fe_swi.inversion.misfit import Misfit
from fe_swi.inversion.problem import Survey
from fe_swi.inversion.repeats import Repeats
from fe_swi.inversion.spacings import Spacings
from fe_swi.observations.observation import Measurement


class Epochs:
    """The distinct `times` of some measurements of conductivity, in order."""

    def __init__(self, surveys: Sequence[Measurement]) -> None:
        times = [each.time for each in surveys]
        self.times, self._first, self._epoch = np.unique(times, return_index=True, return_inverse=True)
        #: The surveys of each time.
        self.groups = [list(compress(surveys, self._epoch == k)) for k in range(len(self._first))]
        #: All of them, in the order in which a problem holds their readings.
        self.surveys = [each for group in self.groups for each in group]

    def merged(self, robust: bool) -> list[Survey]:
        """The surveys of each time as one, with a misfit for each kind."""
        return [Survey(partial(_readings, group), _misfits(group, robust)) for group in self.groups]

    def repeats(self) -> Repeats | None:
        """Of the readings that were made more than once, if any were."""
        if sum(each.data.electrodes() is not None for each in self.surveys) < 2:
            return None
        return found if (found := Repeats(*self._readings())).count else None

    def spacings(self, height: float) -> Spacings | None:
        """Of the readings that have one shape, over cells of this height, if any do."""
        return found if (found := Spacings(*self._readings(), height)).count else None

    def _readings(self) -> tuple[Array, Array, Array]:
        values, errors = np.hstack([each.measured() for each in self.surveys])
        return np.concatenate([_electrodes(each) for each in self.surveys]), values, errors

    def by_time[T](self, by_survey: Sequence[T]) -> list[T]:
        return [by_survey[i] for i in self._first]

    def by_survey[T](self, by_time: Sequence[T]) -> list[T]:
        """An empty list stays empty."""
        return [by_time[k] for k in self._epoch] if by_time else []


def _readings(surveys: Sequence[Measurement], log_conductivity: Tracked) -> Tracked:
    return stacked([each.predict(log_conductivity) for each in surveys])


def _misfits(surveys: Sequence[Measurement], robust: bool) -> list[Misfit]:
    found = []
    for kind, group in groupby(surveys, lambda each: type(each.data)):
        values, errors = np.hstack([each.measured() for each in group])
        found.append(Misfit(kind.kind, values, errors, kind.relative, robust))
    return found


def _electrodes(survey: Measurement) -> Array:
    """NaN throughout, for readings that have none."""
    electrodes = survey.data.electrodes()
    return np.full((len(survey.measured()[0]), 4, 3), np.nan) if electrodes is None else survey.of(electrodes)
