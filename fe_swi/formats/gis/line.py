"""A line on the map, straight or bent, and distances along it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_swi.errors import InputError

#: A point is near a line within this share of its length.
NEAR = 0.05


@dataclass(frozen=True, eq=False)
class Line:
    """Its *chainage* is the distance along it from its first point. Beyond its ends it runs straight on."""

    #: (n, 2), with no point repeated.
    points: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray) -> "Line":
        points = points[np.append(True, np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-6)]
        if len(points) < 2:
            raise InputError("a line needs two different points.")
        return cls(points)

    @cached_property
    def chainages(self) -> np.ndarray:
        """Of its points."""
        return np.append(0, np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1)))

    @property
    def length(self) -> float:
        return float(self.chainages[-1])

    @cached_property
    def _directions(self) -> np.ndarray:
        return np.diff(self.points, axis=0) / np.diff(self.chainages)[:, None]

    def at(self, chainage: np.ndarray, left: np.ndarray | float = 0.0) -> np.ndarray:
        """The (n, 2) points at these chainages, and so far to the left of the line."""
        leg = np.searchsorted(self.chainages[1:-1], chainage)
        ahead, aside = self._directions[leg], self._directions[leg, ::-1] * [-1, 1]
        return self.points[leg] + (chainage - self.chainages[leg])[:, None] * ahead + np.reshape(left, (-1, 1)) * aside

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chainage of the place nearest to each of (n, 2) points, and the distance from there."""
        chainage, least = np.full(len(points), np.nan), np.full(len(points), np.inf)
        legs = np.diff(self.chainages)
        for leg, (start, ahead, length) in enumerate(zip(self.points, self._directions, legs, strict=False)):
            along = (points - start) @ ahead
            distance = np.linalg.norm(points - start - along.clip(0, length)[:, None] * ahead, axis=1)
            along = along.clip(0 if leg else -np.inf, length if leg < len(legs) - 1 else np.inf)
            closer = distance < least
            least[closer], chainage[closer] = distance[closer], self.chainages[leg] + along[closer]
        # Rounding must not put a point at an end outside the section.
        within = chainage.clip(0, self.length)
        chainage = np.where(np.abs(chainage - within) < 1e-3, within, chainage)
        return chainage, np.linalg.norm(points - self.at(chainage), axis=1)

    def on_map(self, points: np.ndarray) -> bool:
        """Whether points (x, y, ...) are on the map. If every y is 0, x is a chainage, unless the line runs there."""
        plan = points[~np.isnan(points[:, :2]).any(axis=1), :2]
        return bool(plan[:, 1].any() or (self.project(plan)[1] <= NEAR * self.length).all())

    def unmistakable(self, points: np.ndarray) -> np.ndarray:
        """Points (chainage, 0, ...) as they are, or on the map if they would be taken to be there."""
        return np.column_stack([self.at(points[:, 0]), points[:, 2:]]) if self.on_map(points) else points
