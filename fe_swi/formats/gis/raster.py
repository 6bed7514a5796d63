"""Values on a grid of pixels, and at points of the map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_swi.formats.gis.crs import convert

#: A point this close to the edge of a pixel, in pixels, lies in it.
_EDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Raster:
    """A window of a raster, in SI, with NaN for no data. It is never resampled: points are taken to its own grid."""

    #: (rows, columns)
    values: np.ndarray
    #: (2, 3): from (column, row, 1), counted from the first pixel's outer corner, to its own x and y.
    transform: np.ndarray
    #: The coordinate systems of the model and of the raster, if they differ.
    systems: tuple[str, str] | None = None
    place: str = ""

    def pixels(self, points: np.ndarray) -> np.ndarray:
        """The (n, 2) column and row of the model's (n, 2) points, with their fractions."""
        own = convert(points, *self.systems) if self.systems and len(points) else points
        with np.errstate(invalid="ignore"):
            found = (own - self.transform[:, 2]) @ np.linalg.inv(self.transform[:, :2]).T
        return np.nan_to_num(found, nan=-9, posinf=-9, neginf=-9).clip(-1e12, 1e12)

    @cached_property
    def known(self) -> np.ndarray:
        """Its values, but for no data."""
        return self.values[~np.isnan(self.values)]

    def at(self, points: np.ndarray) -> np.ndarray:
        """The value of the pixel that holds each point. On an edge, that of one which has a value."""
        pixels, found = self.pixels(points), np.full(len(points), np.nan)
        for shift in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
            blank = np.isnan(found)
            found[blank] = self._value(np.floor(pixels[blank] + _EDGE * np.array(shift)))
        return found

    def between(self, points: np.ndarray) -> np.ndarray:
        """Bilinear between the centres of the pixels around each point, of those that have a value."""
        pixels = self.pixels(points) - 0.5
        first, (weights, sums) = np.floor(pixels), np.zeros((2, len(points)))
        base = np.nan_to_num(self.at(points))  # keeps a level raster level to the last digit
        for corner in np.ndindex(2, 2):
            value = self._value(first + corner)
            weight = (1 - np.abs(pixels - first - corner)).prod(axis=1) * ~np.isnan(value)
            weights, sums = weights + weight, sums + weight * np.nan_to_num(value - base)
        return base + np.divide(sums, weights, out=np.full(len(points), np.nan), where=weights > _EDGE)

    def _value(self, pixels: np.ndarray) -> np.ndarray:
        inside = ((pixels >= 0) & (pixels < self.values.shape[::-1])).all(axis=1)
        found, (column, row) = np.full(len(pixels), np.nan), pixels[inside].astype(int).T
        found[inside] = self.values[row, column]
        return found
