"""The share of a forecast's variance that new data would remove, from what the members predict of both.

With the members' data in units of their errors as the rows of D, and their forecasts as the rows of F, a linear update
leaves F'MF, where M = (1 + DD'/(n − 1))⁻¹. Few members make that too small, since any data fit their forecasts a little
by chance: data that have nothing to do with them leave tr M/(n − 1) of it on average. So the share that is left is
divided by that. It is the adjusted R² of a ridge regression, and is zero on average for unrelated data of any size.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fe_swi.fem.operators import Array

#: How many times the forecasts are shuffled among the members, and the quantile that counts as the reach of chance.
_SHUFFLES, _CHANCE = 100, 0.9
#: A share of the variance that is not worth telling from none.
NEGLIGIBLE = 0.005


class Pick(NamedTuple):
    name: str
    #: The share of the variance that it removes after the earlier picks, and with them.
    gain: float
    together: float
    #: Whether it removes more than chance would give the best of the candidates.
    clear: bool


def condensed(rows: Array, tolerance: float = 1e-9) -> Array:
    """Rows about their mean, in as few columns as keep their products with each other."""
    left, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    kept = sizes > tolerance * sizes.max(initial=0)
    return left[:, kept] * sizes[kept]


class Appraisal:
    """For `forecasts` with one member in each row, after the data that have been `taken`."""

    def __init__(self, forecasts: Array) -> None:
        self._forecasts, self._count = condensed(forecasts, 0.03), len(forecasts)
        self._left = np.eye(self._count) - 1 / self._count
        self._random = np.random.default_rng(0)
        self._shuffle()

    def _shuffle(self) -> None:
        """Keeps √M times the forecasts, and times versions in which what is still unexplained is shuffled."""
        values, vectors = np.linalg.eigh(self._left)
        self._root, self._trace = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T, values.sum()
        orders = [self._random.permutation(self._count) for _ in range(_SHUFFLES)]
        self._versions = self._root @ np.concatenate([[self._forecasts], (self._left @ self._forecasts)[orders]])

    def _update(self, data: Array) -> Array:
        """The orthogonal columns U by which M becomes √M (1 − UU') √M."""
        left, sizes, _ = np.linalg.svd(self._root @ data / np.sqrt(self._count - 1), full_matrices=False)
        return left * sizes / np.sqrt(1 + sizes**2)

    def gains(self, data: Array) -> Array:
        """The share of what is left that these data would remove, and after it that of each shuffled version."""
        update = self._update(data)
        removed = np.sum((update.T @ self._versions) ** 2, axis=(1, 2))
        return self._adjusted(removed, np.sum((self._root @ update) ** 2))

    def _adjusted(self, removed: Array, spent: Array | float) -> Array:
        whole = np.sum(self._versions**2, axis=(1, 2))
        left = (1 - removed / np.maximum(whole, 1e-300)) / np.maximum(1 - spent / self._trace, 1e-12)
        return (1 - left) * (whole > 0)

    def singly(self, data: Array) -> Iterator[Array]:
        """`gains` for each column alone, as (columns, versions), some thousands of columns at a time."""
        for part in np.array_split(data, data.shape[1] // 2000 + 1, axis=1):
            part = self._root @ part
            update = part / np.sqrt(self._count - 1 + np.sum(part**2, axis=0))
            removed = np.sum((update.T @ self._versions) ** 2, axis=2).T
            yield self._adjusted(removed, np.sum((self._root @ update) ** 2, axis=0)[:, None])

    def take(self, data: Array) -> None:
        spent = self._root @ self._update(data)
        self._left = self._left - spent @ spent.T
        self._shuffle()


def by_chance(gains: Array) -> Array:
    """From `gains` along the last axis, the most that unrelated data would commonly show."""
    return np.maximum(np.quantile(gains[..., 1:], _CHANCE, axis=-1), 0)


def selected(gain: Array | float, best_shuffled: Array) -> Array:
    """The gain of the best of many candidates, less what the best of as many unrelated ones would show."""
    return np.clip(1 - (1 - gain) / (1 - np.clip(best_shuffled.mean(), 0, 0.99)), 0, 1)


def picks(forecasts: Array, candidates: Mapping[str, Array], costs: Mapping[str, float], count: int) -> list[Pick]:
    """The candidates that gain most for their cost, each after those before it. It ends when none gains."""
    appraisal, waiting, found, left = Appraisal(forecasts), dict(candidates), list[Pick](), 1.0
    while waiting and len(found) < count:
        names, gains = list(waiting), np.array([appraisal.gains(data) for data in waiting.values()])
        prices = np.array([costs.get(name, 1.0) for name in names])
        # A gain that chance could give does not count, or the cheapest of the useless would win.
        sure = gains[:, 0] * (gains[:, 0] > np.maximum(by_chance(gains), NEGLIGIBLE))
        best = int(np.argmax((sure if sure.max() > 0 else gains[:, 0]) / prices))
        rivals = np.append(gains[best, 0], gains[:, 1:].max(axis=0))
        if (gain := float(selected(gains[best, 0], rivals[1:]))) * left < NEGLIGIBLE:
            break
        found.append(Pick(names[best], left * gain, 1 - left * (1 - gain), bool(rivals[0] > by_chance(rivals))))
        left *= 1 - gain
        appraisal.take(waiting.pop(names[best]))
    return found
