"""Anderson's acceleration of an iteration toward a fixed point."""

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total


class Anderson:
    """Mixes the last images so that their residuals, each number times its `weight`, are least."""

    def __init__(self, comm: MPI.Comm, weight: Array, depth: int, damping: float = 1.0) -> None:
        self._comm, self._weight, self._depth, self._damping = comm, weight, depth, damping
        self._last: tuple[Array, Array] | None = None
        #: The differences between successive images, and between their residuals. The oldest is written over.
        self._images = self._residuals = np.empty((0, 0))
        self._count, self._counted = 0, np.flatnonzero(weight)

    def jump(self, point: Array, image: Array) -> Array:
        """From the `image` of a `point` to the next point."""
        residual, lag = (self._weight * (image - point))[self._counted], (self._damping - 1) * (image - point)
        last, self._last = self._last, (image + lag, residual)
        if last is None:
            self._images, self._residuals = (np.empty((self._depth, len(x))) for x in self._last)
            return lag
        row, self._count = self._count % self._depth, self._count + 1
        self._images[row], self._residuals[row] = image + lag - last[0], residual - last[1]
        differences = self._residuals[: self._count]
        gram = total(self._comm, np.column_stack([differences @ differences.T, differences @ residual]))
        ridge = 1e-8 * np.diag(np.diag(gram)) + 1e-300 * np.eye(len(gram))
        return lag - np.linalg.solve(gram[:, :-1] + ridge, gram[:, -1]) @ self._images[: self._count]

    def next(self, point: Array, image: Array) -> Array:
        return image + self.jump(point, image)
