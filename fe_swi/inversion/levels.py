"""Fields between two meshes of one aquifer, a fine one and a coarse one. Neither need be nested in the other."""

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import sending
from fe_swi.fem.points import locate_distributed
from fe_swi.fem.rowwise import take
from fe_swi.mesh.domain import Domain
from fe_swi.unknowns.priors import blur

#: The share of a coarse cell's width over which its edges are smoothed.
_SMOOTHING = 0.35


class Levels:
    """The `coarse` cells are `factor` times as wide in plan. A fine cell belongs to the one that holds its centre.

    Arrays hold the owned cells, and every method is collective.
    """

    def __init__(self, fine: Domain, coarse: Domain, factor: float) -> None:
        grid = self._grid = fine.grid
        self._fine, self._coarse = fine, coarse
        ranks, cells = locate_distributed(coarse.mesh, grid.centres, nearest=True)
        asked = sending(grid.comm, ranks)
        self._spread = asked.T.after(take(asked(cells), coarse.owned))
        self._volumes = self._spread.transpose(grid.volumes)
        lengths = _SMOOTHING * np.sqrt(factor**2 - 1) * grid.extents * np.append(np.ones(grid.dim - 1), 1e-6)
        self._blur = blur(fine, np.einsum("ia,ca,ja->cij", grid.axes, lengths**2, grid.axes))
        # Where a contact slopes, a cell may lie in a coarse one of another layer, and then follows its neighbours.
        alike = self._spread(1.0 * coarse.cell_layer[: coarse.owned]) == fine.cell_layer[: fine.owned]
        self._weights = np.where(alike, 1.0, 1e-3)
        self._sums = self._blur(self._weights)

    def down(self, field: Array) -> Array:
        """The mean in each coarse cell. One that holds no fine centre takes the value at its own."""
        empty, sums = self._volumes == 0, self._spread.transpose(self._grid.volumes * field)
        ranks, cells = locate_distributed(self._fine.mesh, self._coarse.grid.centres[empty], nearest=True)
        asked = sending(self._grid.comm, ranks)
        sums[empty] = asked.transpose(field[asked(cells)])
        return sums / np.where(empty, 1, self._volumes)

    def up(self, field: Array) -> Array:
        """The coarse field, made smooth along each layer. It stays within its range."""
        return self._blur(self._weights * self._spread(field)) / self._sums

    def moved(self, fraction: Array, before: Array, after: Array) -> Array:
        """A fine field from 0 to 1, changed as a coarse one changed from `before` to `after`.

        Its own detail fades as far as it must to stay within those bounds, so a front leaves no trace where it was.
        """
        before, after = (np.clip(self.up(each), 1e-9, 1 - 1e-9) for each in (before, after))
        kept = np.minimum(after / before, (1 - after) / (1 - before))
        return np.clip(after + kept * (fraction - before), 0, 1)

    def noise_up(self, noise: Array) -> Array:
        """The fine white noise that has the same length, and stands for the same smooth field."""
        return np.sqrt(self._grid.volumes) * self._spread(noise * self._per_root)

    def noise_down(self, noise: Array) -> Array:
        """The transpose of `noise_up`, which undoes it."""
        return self._per_root * self._spread.transpose(np.sqrt(self._grid.volumes) * noise)

    @property
    def _per_root(self) -> Array:
        return np.where(self._volumes > 0, self._volumes, np.inf) ** -0.5
