"""What the kinds of data that look down a column of cells share: EM, borehole logs and resistivity models."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
from mpi4py import MPI

from fe_swi.errors import InputError, first_problems, log
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed, total
from fe_swi.fem.variation import Tracked
from fe_swi.fem.verticals import Verticals
from fe_swi.formats.intervals import IntervalData
from fe_swi.keys.kinds import Choice, Number
from fe_swi.keys.parts import key
from fe_swi.mesh.domain import Domain
from fe_swi.observations.keys import Loading, SurveyKeys
from fe_swi.observations.observation import Measurement, Observation

#: So many metres of an interval may lie outside the mesh.
SLACK = 1e-3
#: A point counts as an interval that reaches so many metres up and down.
_POINT = 1e-5


def cell_lengths(domain: Domain, lines: Verticals, intervals: Array) -> tuple[Any, Array]:
    """The length of each row of x, y, top and bottom in each owned cell, and in the whole mesh. Collective."""
    _, _, top, bottom = intervals.T
    reach = _POINT * (top - bottom < _POINT)
    lengths = lines.lengths(top + reach, bottom - reach, domain.owned)
    return lengths, total(domain.mesh.comm, lengths.sum(axis=1))


@dataclass(frozen=True)
class Means:
    """The mean conductivity over some intervals, or the resistivity that it stands for, as its logarithm to base 10."""

    #: The share of each interval that each owned cell has.
    shares: Any
    comm: MPI.Comm
    as_resistivity: bool

    def __call__(self, log_conductivity: Tracked) -> Tracked:
        values, by_cell = self.linearise(log_conductivity.value)
        derivative = Operator(lambda x: summed(self.comm)(by_cell @ x), lambda y: by_cell.T @ y, blocks=True)
        return Tracked(values, derivative(log_conductivity.change))

    def linearise(self, log_conductivity: Array) -> tuple[Array, Any]:
        parts = self.shares.multiply(np.exp(log_conductivity)).tocsr()
        means = total(self.comm, parts.sum(axis=1))
        if not self.as_resistivity:
            return means, parts
        return -np.log10(means), parts.multiply(-1 / (np.log(10) * means[:, None])).tocsr()


@dataclass(frozen=True, eq=False)
class Intervals(Observation):
    """Values over `intervals`, which are rows of x, y, top and bottom, at `times` in seconds; None or NaN is the end.

    With a `salinity` in place of times, they are from outside the run, when the whole aquifer had that salinity.
    """

    needs = "conductivity"
    as_resistivity = False

    intervals: Array
    times: Array | float | None = None
    _: KW_ONLY
    salinity: float | None = None

    def measurements(self, domain: Domain) -> list[Measurement]:
        intervals = np.asarray(self.intervals, dtype=float)
        if intervals.shape[1:] != (4,) or not np.isfinite(intervals).all() or (np.diff(intervals[:, 2:]) > 0).any():
            raise InputError(f"{self.kind}: expected rows of x, y, top and bottom, with no bottom above its top")
        times = np.broadcast_to(np.asarray(self.times, dtype=float), len(intervals))
        if self.salinity is not None and not (np.isnan(times).all() and 0 <= self.salinity <= 1):
            raise InputError(f"{self.place(0)}: give {self.noun} either times or a salinity from 0 to 1")
        lengths, inside = cell_lengths(domain, Verticals.through(domain.grid, intervals), intervals)
        if (outside := ~self.lies_in(intervals, inside)).any():
            raise InputError(
                f"{self.place(int(outside.argmax()))}: this is outside the mesh, which spans {domain.spans()}"
            )
        shares, found = lengths.multiply(1 / inside[:, None]).tocsr(), []
        distinct, which = np.unique(times, return_inverse=True)
        for k, time in enumerate(distinct):
            rows = np.flatnonzero(which == k)
            means = Means(shares[rows], domain.mesh.comm, self.as_resistivity)
            found.append(Measurement(self, means, float(time), rows, salinity=self.salinity))
        return found

    @staticmethod
    def lies_in(intervals: Array, inside: Array) -> Array:
        """Whether enough of each interval is in the mesh, if this length is."""
        return (inside > 0) & (inside >= intervals[:, 2] - intervals[:, 3] - SLACK)

    def coverage(self, measurement: Measurement, log_conductivity: Array) -> Array:
        assert isinstance(measurement.predict, Means)
        by_cell = measurement.predict.linearise(log_conductivity)[1]
        return np.sqrt(by_cell.power(2).T @ measurement.measured()[1] ** -2.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class ColumnKeys(SurveyKeys):
    relative_error: float | None = key(Number("1", "[0, 1)", 'For 5 per cent, write 0.05 or "5 %".'), None)
    #: What becomes of data that are not on the mesh.
    outside: str = key(Choice("refuse omit"), "refuse")
    #: Of the measured values. None if the file has no values, or if no errors are known.
    errors: Array | None = field(default=None, repr=False)

    def measured_values(self) -> Array:
        """As its data set holds them, and NaN throughout if the file has none."""
        raise NotImplementedError

    @property
    def measured(self) -> bool:
        return not np.isnan(self.measured_values()).all()

    def with_errors(self, loading: Loading) -> Self:
        """Errors that are missing are refused only if this use of the case needs them."""
        try:
            # Without values, ones show whether the predicted values will have errors.
            errors = self.errors_of(np.nan_to_num(self.measured_values(), nan=1.0))
        except InputError as error:
            if loading.needs_errors(self.measured):
                loading.context.refuse(self.place, *error.problems)
            return self
        return replace(self, errors=errors) if self.measured else self

    def require_inside(self, inside: Array, places: Sequence[str], domain: Domain) -> None:
        """Refuses the rows that are not, or warns that they are left out. Collective."""
        if inside.all():
            return
        outside, spans = np.flatnonzero(~inside).tolist(), domain.spans()
        if self.outside == "omit" and inside.any():
            more = f" (and {len(outside) - 1:,} more)" * (len(outside) > 1)
            log.warning(f"{places[outside[0]]}{more}: this lies outside the mesh, and is left out.")
            return
        fix = f' To leave such rows out, give outside = "omit" in {self.heading()}.' * bool(inside.any())
        problems = (f"{places[row]}: this lies outside the mesh, which spans {spans}.{fix}" for row in outside)
        raise InputError(*first_problems(problems, len(outside), self.at("file"), "rows lie outside it"))


@dataclass(frozen=True, kw_only=True, eq=False)
class IntervalKeys(ColumnKeys):
    data: IntervalData = field(repr=False)

    def only(self, rows: Array) -> Self:
        return replace(self, data=self.data[rows], errors=None if self.errors is None else self.errors[rows])

    def positions(self) -> Array:
        return np.column_stack([self.data.intervals[:, :2], self.data.intervals[:, 2:].mean(axis=1)])

    def build(self, domain: Domain, anisotropy: Array | None, shared: dict[Any, Any]) -> Intervals:
        assert issubclass(self.observation, Intervals)
        return self.observation(
            self.data.intervals,
            np.where(np.isnan(self.data.times), np.nan if self.time is None else self.time, self.data.times),
            salinity=self.salinity,
            values=self.measured_values() if self.measured else None,
            errors=self.errors,
            places=self.data.places,
            holdout=self.holdout,
        )
