"""The derivatives of all margins by all rates, from a number of sweeps that does not grow with either.

With few margins, or few rates, they are exact. Otherwise margins that lie far apart are summed, and each sum takes one
adjoint sweep. A sum's derivative by a rate is then shared out among its margins, mostly to the nearest. The groups are
drawn anew each time, and all that was measured before is kept, so the shares improve as a search goes on.
"""

from dataclasses import dataclass

import numpy as np

from fe_swi.decisions.limits import Limits, Run
from fe_swi.fem.operators import Array

#: The most adjoint sweeps for one run.
SWEEPS = 10


@dataclass(frozen=True)
class Slopes:
    #: (margins, rates)
    matrix: Array
    #: Each group of margins so far, with the gradient of their sum, each over its derivative by all rates together.
    sums: tuple[tuple[Array, Array], ...] = ()


def slopes(run: Run, earlier: Slopes | None = None) -> Slopes:
    rows, count = run.responsive(), len(run.limits.places)
    matrix, sums = np.zeros((len(run.margins), count)), earlier.sums if earlier else ()
    if len(rows) and count <= min(len(rows), SWEEPS + 1):
        matrix[rows] = np.transpose([run.tangent(unit, rows) for unit in np.eye(count)])
    elif len(rows) <= SWEEPS:
        for row in rows:
            matrix[row] = run.gradient({row: 1.0})
    else:
        overall = np.zeros(len(matrix))
        overall[rows] = run.tangent(np.ones(count), rows)
        rows = rows[np.abs(overall[rows]) > 1e-6 * np.abs(overall).max()]
        groups = _groups(run.limits, rows, len(sums))
        sums += tuple((group, run.gradient({row: 1 / overall[row] for row in group})) for group in groups)
        matrix[rows] = (overall[:, None] * _shared_out(run.limits, sums))[rows]
    return Slopes(matrix, sums)


def _distances(these: Array, those: Array) -> Array:
    return np.linalg.norm(these[:, None] - those, axis=2)


def _groups(limits: Limits, rows: Array, seed: int) -> list[Array]:
    """In a random order, each margin joins the group that is farthest from it, of those that are smallest."""
    apart, groups = _distances(limits.positions, limits.positions), [list[int]() for _ in range(SWEEPS)]
    for row in np.random.default_rng(seed).permutation(rows):
        max(groups, key=lambda group: (-len(group), apart[row, group].min(initial=np.inf))).append(row)
    return [np.array(group) for group in groups if group]


def _shared_out(limits: Limits, sums: tuple[tuple[Array, Array], ...]) -> Array:
    """The matrix with these sums, whose rows add up to one, that is nearest to a guess by distance."""
    between = _distances(limits.wells, limits.wells)
    spacing = np.median(np.where(between > 0, between, between.max() or 1.0).min(axis=1))
    seasons = [np.arange(len(x)) * limits.seasons // len(x) for x in (limits.positions, limits.wells)]
    guess = (1 + (seasons[0][:, None] == seasons[1])) / (
        0.3 + (_distances(limits.positions, limits.wells) / spacing) ** 2
    )
    guess /= guess.sum(axis=1, keepdims=True)
    found = guess.copy()
    for _ in range(30):  # projections, which end with the newest sums
        found += guess * (1 - found.sum(axis=1, keepdims=True))
        for group, gradient in sums:
            found[group] += guess[group] / guess[group].sum(axis=0) * (gradient - found[group].sum(axis=0))
    return found
