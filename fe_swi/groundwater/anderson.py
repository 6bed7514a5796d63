"""Anderson's acceleration of an iteration toward a fixed point."""

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total


class Anderson:
    """Mixes the last images so that their residuals, each number times its `weight`, are least."""

    def __init__(self, comm: MPI.Comm, weight: Array, depth: int, damping: float = 1.0) -> None:
        self._comm, self._weight, self._depth, self._damping = comm, weight, depth, damping
        self._images: list[Array] = []
        self._residuals: list[Array] = []

    def jump(self, point: Array, image: Array) -> Array:
        """From the `image` of a `point` to the next point."""
        residual, lag = self._weight * (image - point), (self._damping - 1) * (image - point)
        self._images = [*self._images[-self._depth :], image + lag]
        self._residuals = [*self._residuals[-self._depth :], residual]
        if len(self._images) == 1:
            return lag
        differences = np.diff(self._residuals, axis=0)
        gram = total(self._comm, differences @ np.column_stack([differences.T, residual]))
        ridge = 1e-8 * np.diag(np.diag(gram)) + 1e-300 * np.eye(len(gram))
        return lag - np.linalg.solve(gram[:, :-1] + ridge, gram[:, -1]) @ np.diff(self._images, axis=0)

    def next(self, point: Array, image: Array) -> Array:
        return image + self.jump(point, image)
