"""Where a search ended, by the names of its unknowns, so that one with more data can begin there.

Only the starting point is carried on. The prior stays the case's own, so data that are given again count once.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.inversion.problem import Earlier, Solution
from fe_swi.inversion.subspace import Curvature
from fe_swi.mesh.domain import Domain
from fe_swi.unknowns.whitened import Unknowns

#: The most numbers that are kept of the curvature.
_ROOM = 2**22


@dataclass(frozen=True)
class Memo:
    """The first row of each array is of z, and the others of a factor of the curvature, for unscaled priors."""

    #: Over the owned cells.
    fields: dict[str, Array]
    numbers: dict[str, Array]
    #: As in `Leeway`.
    scales: dict[str, float]
    repeated: float

    @classmethod
    def of(cls, unknowns: Unknowns, solution: Solution) -> "Memo":
        z, grid, memory = solution.z[: unknowns.rows], unknowns.setting.domain.grid, solution.memory
        known = memory if memory is not None and memory.shape[1:] == z.shape else np.empty((0, *z.shape))
        rows = np.concatenate([[z], known[: _ROOM // (len(z) * grid.index_map.size_global)]])

        def unscaled(name: str, values: Array) -> Array:
            return values * _factors(unknowns, name, len(rows))

        fields = {name: unscaled(name, rows[:, i]) for i, name in enumerate(unknowns.field_names)}
        numbers = {name: unscaled(name, total(grid.comm, rows[:, -1] @ pick)) for name, pick in _picks(unknowns)}
        return cls(fields, numbers, dict(unknowns.leeway.scales), unknowns.leeway.repeated)

    def mapped(self, noise: Callable[[Array], Array], domain: Domain) -> "Memo":
        """On another mesh, to which `noise` takes a field of white noise."""
        count = 1 + _ROOM // ((len(self.fields) + 1) * domain.grid.index_map.size_global)
        fields = {
            name: np.array([noise(row.astype(float)) for row in rows[:count]]) for name, rows in self.fields.items()
        }
        return replace(self, fields=fields, numbers={name: rows[:count] for name, rows in self.numbers.items()})

    def recalled(self, unknowns: Unknowns) -> Earlier:
        """For these unknowns. Those that are new start at zero."""
        leeway, domain = unknowns.leeway, unknowns.setting.domain
        before = leeway.scales
        known = {name: x for name, x in self.scales.items() if name in before and x in unknowns.causes[name].ladder}
        leeway.scales = scales = before | known
        count = len(next(iter((self.fields | self.numbers).values())))
        rows = np.zeros((count, unknowns.rows, domain.owned))

        def scaled(name: str, values: Array) -> Array:
            return 0 * values if unknowns.held(name) else values / _factors(unknowns, name, count)

        for i, name in enumerate(unknowns.field_names):
            rows[:, i] = scaled(name, self.fields[name]) if name in self.fields else 0
        for name, pick in _picks(unknowns):
            if name in self.numbers and self.numbers[name].shape[1] == pick.shape[1]:
                rows[:, -1] += scaled(name, self.numbers[name]) @ pick.T
        leeway.scales = before
        factor = Curvature.of(rows[1:].reshape(count - 1, rows[0].size), domain.grid.comm, 0.0, count).factor
        return Earlier(
            rows[0], factor.reshape(len(factor), *rows[0].shape) if len(factor) else None, scales, self.repeated
        )


def _factors(unknowns: Unknowns, name: str, count: int) -> Array:
    """From z and the curvature under the leeway's scale, to those under a scale of one. What is held gets zero."""
    scale = unknowns.scale(name)
    return np.append(scale, np.full(count - 1, 1 / scale))[:, None] * (not unknowns.held(name))


def _picks(unknowns: Unknowns) -> Iterator[tuple[str, Array]]:
    """For each set of single numbers, the (owned cells, numbers) matrix that takes them from the last row of z."""
    first, index = 0, unknowns.setting.domain.original_index
    for name, deviations in unknowns.deviations.items():
        yield name, 1.0 * (index[:, None] == first + np.arange(len(deviations)))
        first += len(deviations)
