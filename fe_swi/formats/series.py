"""A boundary or well value that changes in time."""

from dataclasses import dataclass

import numpy as np

from fe_swi.solvers import Array

#: Times whose ratio is this close to one are the same.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Series:
    """Values at increasing times, in seconds. Each holds until the next, or is joined to it if `linear`.

    The first value also holds before its time, and the last one for ever after.
    """

    times: Array
    values: Array
    linear: bool = False

    @classmethod
    def constant(cls, value: float) -> "Series":
        return cls(np.zeros(1), np.array([float(value)]))

    @classmethod
    def of(cls, value: "float | Series") -> "Series":
        return value if isinstance(value, Series) else cls.constant(value)

    def mean(self, start: float, end: float) -> float:
        """The exact mean from `start` to `end`, so that a step takes the volume that the series prescribes."""
        times, values = np.asarray(self.times, dtype=float), np.asarray(self.values, dtype=float)
        if len(values) == 1:
            return float(values[0])
        edges = np.concatenate([[start], times[(times > start) & (times < end)], [end]])
        middles = (edges[1:] + edges[:-1]) / 2
        if self.linear:
            pieces = np.interp(middles, times, values)
        else:
            pieces = values[np.maximum(np.searchsorted(times, middles, side="right") - 1, 0)]
        return float(pieces[0] if len(pieces) == 1 else np.average(pieces, weights=np.diff(edges)))

    def holds(self, start: float, end: float) -> bool:
        """Whether it keeps one value between two times."""
        times, values, slack = np.asarray(self.times, dtype=float), np.asarray(self.values), _ROUNDING * end
        first = max(int(np.searchsorted(times, start + slack, side="right")) - 1, 0)
        met = values[first : int(np.searchsorted(times, end - slack)) + self.linear]
        return bool((met == values[first]).all())

    def at(self, time: float, since: float | None = None) -> float:
        """The value at a moment. If a step from `since` ends then, a value that held all through it still counts."""
        ended = since is not None and self.holds(since, time)
        moment = time if self.linear else time * (1 - 2 * _ROUNDING if ended else 1 + _ROUNDING)
        return self.mean(moment, moment)
