"""Errors that a reading repeats from one survey to the next: a misplaced electrode, or a body beside a section.

Each reading that was made more than once has a *shift* e, the logarithm of a factor on all its predictions, with a
prior of mean zero. The best shift has a closed form, so it is part of the misfit and no unknown of the search. With a
wide prior this fits the ratios of the surveys, and with a narrow one the readings themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.variation import Tracked

#: Below this share of a reading's size, a shift adds rather than multiplies, so that it can change the sign.
_KNEE = 0.05


def _levels(readings: Tracked, knees: Array) -> Tracked:
    return Tracked(np.arcsinh(readings.value / knees), 1 / np.hypot(readings.value, knees) * readings.change)


def shifted(readings: Tracked, knees: Array, shifts: Tracked) -> Tracked:
    """The readings times exp(shifts), where they are larger than their knees."""
    level = _levels(readings, knees).plus(shifts)
    return Tracked(knees * np.sinh(level.value), knees * np.cosh(level.value) * level.change)


def reading_numbers(positions: Sequence[Array]) -> list[Array]:
    """For surveys with these (N, 4, 3) electrodes, a number for each reading, the same wherever it is repeated.

    A reading without any electrode is never repeated.
    """
    rows = np.nan_to_num(np.concatenate(positions).reshape(-1, 12).round(6), nan=np.inf) + 0.0
    apart = np.arange(1, len(rows) + 1) * (rows > 1e300).all(axis=1)
    numbers = np.unique(np.column_stack([rows, apart]), axis=0, return_inverse=True)[1].ravel()
    return np.split(numbers, np.cumsum([len(each) for each in positions])[:-1])


@dataclass(frozen=True)
class Shifts:
    """The repeated errors that were found, by the (n, 4, 3) positions of their readings' electrodes."""

    positions: Array
    knees: Array
    values: Array

    def applied(self, positions: Array, readings: Array) -> Array:
        """What the instrument would read. A reading that has no shift stays as it is."""
        known, wanted = reading_numbers([self.positions, positions])
        row = np.full(len(known) + len(wanted), -1)
        row[known] = np.arange(len(known))
        found, result = row[wanted] >= 0, readings.copy()
        rows = row[wanted][found]
        result[found] = shifted(Tracked(readings[found]), self.knees[rows], Tracked(self.values[rows])).value
        return result

    def plus(self, other: "Shifts") -> "Shifts":
        """Both, one after the other. A reading that is in both must have one knee."""
        positions, knees, values = map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        (numbers,) = reading_numbers([positions])
        first = np.unique(numbers, return_index=True)[1]
        return Shifts(positions[first], knees[first], np.bincount(numbers, values))


class Repeats:
    """Of all surveys' readings, one after the other. With `groups`, all readings of one number share a shift."""

    #: The kind of data whose errors these are.
    kind = "ert"

    def __init__(self, positions: Array, observed: Array, errors: Array, groups: Array | None = None) -> None:
        (numbers,) = reading_numbers([positions])
        _, first, counts = np.unique(numbers, return_index=True, return_counts=True)
        groups = numbers if groups is None else groups
        repeated = np.flatnonzero(np.bincount(groups) > 1)
        every = sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
        #: How many shifts there are.
        self.count = len(repeated)
        self._shifted = first[np.isin(groups[first], repeated)]
        self._positions = positions[self._shifted]
        self._knees = (_KNEE * np.bincount(numbers, np.abs(observed) + errors) / counts)[numbers]
        self._sum = Operator.matrix(every[repeated])
        self._observed = _levels(Tracked(observed), self._knees).value
        self._weights = np.square(np.hypot(observed, self._knees) / errors)
        self._precision = self._sum(self._weights)

    def _gaps(self, predicted: Tracked) -> Tracked:
        """The weighted mean of what each reading's predictions lack."""
        lacking = _levels(predicted, self._knees).plus(-self._observed).times(-self._weights)
        return lacking.through(self._sum).times(1 / self._precision)

    def _shifts(self, predicted: Tracked, deviation: Array | float) -> Tracked:
        return self._gaps(predicted).times(self._precision / (self._precision + deviation**-2))

    def corrected(self, predicted: Tracked, deviation: Array | float) -> tuple[Tracked, Tracked]:
        """The predictions with their best shifts, and those shifts over the prior's `deviation`."""
        shifts = self._shifts(predicted, deviation)
        return shifted(predicted, self._knees, shifts.through(self._sum.T)), shifts.times(1 / deviation)

    def found(self, predicted: Array, deviation: Array | float) -> Shifts:
        by_reading = self._sum.transpose(self._shifts(Tracked(predicted), deviation).value)
        return Shifts(self._positions, self._knees[self._shifted], by_reading[self._shifted])

    def evidence(self, predicted: Array, deviations: Array, noise: float) -> Array:
        """The log likelihood of the gaps under each deviation, if the errors' variances are `noise` times as stated.

        Where the readings scatter more than that about their shifts, so do the gaps, and nothing is repeated.
        """
        gaps = self._gaps(Tracked(predicted)).value
        left = self._observed - _levels(Tracked(predicted), self._knees).value - self._sum.transpose(gaps)
        times = self._sum(np.ones(len(left)))
        scatter = self._sum(self._weights * left**2).sum() / (times - 1).sum()
        variances = deviations[:, None] ** 2 + max(noise, scatter) / self._precision
        return -(gaps**2 / variances + np.log(variances)).sum(axis=1) / 2
