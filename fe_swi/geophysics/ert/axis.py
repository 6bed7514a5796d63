"""Nested sets of grid lines along one axis, which are fine near the electrodes."""

from collections.abc import Callable

import numpy as np

from fe_swi.fem.operators import Array

#: An interval is left whole until it is this many times as long as the size that is wanted in it.
_SLACK = 1.15
#: An electrode gets a line of its own unless it is within this share of the wanted size of another line.
_SLIVER = 0.1


class Axis:
    """A tree of cuts between fixed `roots`. Each cut halves the number of elements that its interval needs.

    `size` gives the smallest size that is wanted at a coordinate. A cut falls on one of the aquifer's `planes` if
    there is one and they are `exact`, or else on an electrode near the middle. Every choice of lines holds the
    parents of its cuts, so that of any two choices, one refines the other at each place.
    """

    def __init__(
        self, roots: Array, planes: Array, exact: bool, electrodes: Array, size: Callable[[float], float]
    ) -> None:
        samples = [roots[0]]
        while samples[-1] < roots[-1]:
            following = roots[np.searchsorted(roots, samples[-1], side="right")]
            samples.append(min(samples[-1] + size(samples[-1]) / 5, following))
        self._samples = np.array(samples)
        #: Where `lines` takes its sizes.
        self.middles = (self._samples[1:] + self._samples[:-1]) / 2
        self.finest = np.array([size(at) for at in self.middles])
        self._roots, passed, spacing = roots, self._passed(self.finest), np.gradient(planes)

        cuts, waiting = [], list(zip(roots[:-1], roots[1:], strict=True))
        while waiting:
            low, high = waiting.pop()
            start, end = passed(np.array([low, high]))
            needed = max(2, int(np.ceil((end - start) / _SLACK)))
            target = start + (end - start) * (needed // 2) / needed
            inside = planes[(low < planes) & (planes < high)]
            on_plane = bool(inside.size) and (exact or high - low > 1.2 * np.interp(inside[0], planes, spacing))
            offsets = np.abs(passed(electrodes) - target)
            choices, limit = electrodes[offsets < min(0.3 * (end - start), 1)], _SLACK
            if exact and on_plane:
                choices = inside
            elif not on_plane and end - start <= _SLACK:
                choices, limit = electrodes[offsets < (end - start) / 2 - _SLIVER], 0.75 * (end - start)
                if not choices.size:
                    continue
            elif not choices.size:
                choices = np.interp([target], passed(self._samples), self._samples)
            cut = choices[np.abs(passed(choices) - target).argmin()]
            cuts.append((cut, low, high, on_plane, limit))
            waiting += [(low, cut), (cut, high)]
        self._cuts, self._low, self._high, self._on_plane, self._limit = np.reshape(cuts, (-1, 5)).T

    def _passed(self, sizes: Array) -> Callable[[Array], Array]:
        """How many elements of these sizes lie before a coordinate."""
        count = np.cumsum(np.append(0, np.diff(self._samples) / sizes))
        return lambda at: np.interp(at, self._samples, count)

    def lines(self, sizes: Array, on_planes: Array) -> Array:
        """Lines about `sizes` apart, or as close as `on_planes` where they are the aquifer's planes."""
        needed = [passed(self._high) - passed(self._low) for passed in map(self._passed, (on_planes, sizes))]
        return np.union1d(self._roots, self._cuts[np.where(self._on_plane, *needed) > self._limit])

    def lengths(self, lines: Array) -> Array:
        """The length of each interval between `lines`, in units of the smallest size that is wanted there."""
        return np.diff(self._passed(self.finest)(lines))


def quadratics(lines: Array, at: Array) -> tuple[Array, Array]:
    """The three quadratic Lagrange functions on `lines` that live where each row of `at` lies.

    Returns their numbers (n, 3) among the 2 len(lines) - 1 functions, and their values (n, points, 3).
    """
    element = np.searchsorted(lines[1:-1], at.mean(axis=1))
    s = (at - lines[element, None]) / np.diff(lines)[element, None]
    values = np.stack([(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)], axis=-1)
    return 2 * element[:, None] + np.arange(3), values
