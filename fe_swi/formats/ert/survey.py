"""Where the electrodes stand, and which four make each reading."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

REMOTE = -1


@dataclass(frozen=True)
class Survey:
    """An ERT layout: (n, 3) distinct `electrodes`, and rows `abmn` that index them, with -1 for remote.

    Current enters at A and leaves at B, and a reading is (potential at M - potential at N) / current.
    """

    electrodes: np.ndarray
    abmn: np.ndarray

    @classmethod
    def from_positions(cls, positions: np.ndarray) -> "Survey":
        """The survey at (N, 4, 3) positions of A, B, M and N, NaN for remote. Electrodes are sorted by x, y, z."""
        positions = np.asarray(positions, dtype=float).reshape(-1, 4, 3)
        present = ~np.isnan(positions).any(axis=2)
        electrodes, indices = np.unique(positions[present] + 0.0, axis=0, return_inverse=True)  # + 0.0 turns -0 into 0
        abmn = np.full(present.shape, REMOTE)
        abmn[present] = indices.ravel()
        return cls(electrodes, abmn)

    def __len__(self) -> int:
        return len(self.abmn)

    def positions(self) -> np.ndarray:
        """The (N, 4, 3) positions of A, B, M and N, with NaN for remote."""
        return with_remote(self.electrodes)[self.abmn]

    def has_boreholes(self) -> bool:
        """Whether some electrodes stand above one another, so that not all can be on the ground."""
        rounded = self.electrodes.round(3)
        return len(np.unique(rounded[:, :2], axis=0)) < len(np.unique(rounded, axis=0))

    def geometric_factors(self, surface: float | None = None) -> np.ndarray:
        """The signed factors k, in m, for which k R is the resistivity of a uniform half-space.

        Electrodes below the elevation `surface` are buried, and have an image above it. With None, all are on
        the ground. k is infinite for an array that reads zero, and zero where a source is also a receiver.
        """
        positions = self.positions()
        sources, receivers = positions[:, :2, None], positions[:, None, 2:]
        squared = ((sources - receivers) ** 2).sum(axis=-1)
        mirrored = squared
        if surface is not None:
            depth = np.maximum(surface - positions[..., 2], 0)
            mirrored = squared + 4 * depth[:, :2, None] * depth[:, None, 2:]
        with np.errstate(divide="ignore", invalid="ignore"):
            potentials = np.where(np.isnan(squared), 0, squared**-0.5 + mirrored**-0.5) / (4 * np.pi)
            reading = (potentials * [[1, -1], [-1, 1]]).sum(axis=(1, 2))
            scale = potentials.sum(axis=(1, 2))
            factors = np.where(np.abs(reading) > 1e-12 * scale, 1 / reading, np.inf)
        return np.where(np.isinf(scale), 0.0, factors)


def combine(surveys: Iterable[Survey]) -> Survey:
    """One survey with all the readings in order, in which electrodes at the same position are shared."""
    return Survey.from_positions(np.concatenate([survey.positions() for survey in surveys]))


def with_remote(positions: np.ndarray) -> np.ndarray:
    """The positions with a last row, which -1 indexes, for a remote electrode."""
    return np.vstack([positions, np.full(3, np.nan)])
