"""Where a model lies on the map, and how positions from a file get there."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.gis.crs import accuracy, convert, describe, is_geographic, may_be_degrees, unfit, utm_zone
from fe_swi.formats.gis.line import NEAR, Line

#: A change of datum that is less sure than this, in metres, draws a warning.
_UNSURE = 2.5


@dataclass
class Frame:
    """A model's coordinate system, and the line along which it runs if it is a section. Either may be unknown."""

    crs: str | None = None
    line: Line | None = None
    #: The file from which the system was taken, unless it was stated.
    source: str = ""
    _said: set[str] = field(default_factory=set, repr=False)

    def adopt(self, crs: str | None, source: str) -> None:
        """Takes a file's system, if there is none yet and that one will do."""
        if crs and not self.crs and not unfit(crs):
            self.crs, self.source = crs, source

    def differs(self, crs: str | None, point: np.ndarray, source: str) -> bool:
        """Whether a file has to be converted from `crs`, which is then said. `point` is one of its own."""
        self.adopt(crs, source)
        if crs is None or crs == self.crs:
            return False
        if self.crs is None:
            raise InputError(
                f"{source}: its coordinate system, {describe(crs)}, {unfit(crs)}, and the model is built in metres. "
                f'Say in which system, such as [mesh] crs = "{utm_zone(point, crs)}", and the file will be converted.'
            )
        said, doubt = (
            f"{source}: converted from {describe(crs)} to {describe(self.crs)}",
            accuracy(point, crs, self.crs),
        )
        if doubt > _UNSURE:
            how = "which may move it by 100 m or more" if np.isinf(doubt) else f"to about {doubt:g} m"
            self.say(f"{said}, {how}: the shift between their datums is not well known.")
        elif self.source:
            fix = "Positions with no system of their own are taken to be in that one. To choose, give [mesh] crs."
            self.say(f"{said}, which is that of {self.source}. {fix}")
        else:
            self.say(said, log.info)
        return True

    def convert(self, points: np.ndarray, crs: str | None, source: str) -> np.ndarray:
        """A file's (n, 2) points in this system. With no `crs`, they are in it already. NaN stays NaN."""
        known = ~np.isnan(points).any(axis=1)
        if not known.any():
            return points
        if crs and is_geographic(crs) and not may_be_degrees(points[known]):
            raise InputError(
                f"{source}: it is said to be in degrees, as {describe(crs)}, but holds "
                f"{points[known][np.abs(points[known] / [360, 90]).max(axis=1).argmax()].tolist()}. "
                "Longitude comes first. If these are metres, correct its coordinate system."
            )
        if not self.differs(crs, points[known][0], source):
            return points
        assert crs and self.crs
        moved = np.full(points.shape, np.nan)
        moved[known] = convert(points[known], crs, self.crs)
        if len(lost := points[known & ~np.isfinite(moved).all(axis=1)]):
            raise InputError(f"{source}: the point {lost[0].tolist()} has no place in {describe(self.crs)}.")
        return moved

    def onto_section(self, points: np.ndarray, place: Callable[[int], str]) -> np.ndarray:
        """(n, 2) points as (x, 0) in a section. Along a line, x is the chainage of the nearest place on it."""
        x = points[:, 0]
        if self.line and self.line.on_map(points):
            x, distance = self.line.project(points)
            if count := int((distance > NEAR * self.line.length).sum()):
                row = int(np.nanargmax(distance))
                others = f" So are {count - 1} more that lie over {NEAR * self.line.length:.3g} m off." * (count > 1)
                self.say(
                    f"{place(row)}: this lies {distance[row]:.4g} m off the section's line, and is taken to be on it, "
                    f"at a chainage of {x[row]:.6g} m.{others}"
                )
        return np.column_stack([x, np.zeros(len(x))])

    def to_map(self, plan: np.ndarray) -> np.ndarray:
        """The (n, 2) map positions of a mesh's plan, which in a section is (n, 1)."""
        if plan.shape[1] == 2:
            return plan
        return self.line.at(plan[:, 0]) if self.line else np.column_stack([plan, np.zeros(len(plan))])

    def say(self, message: str, tell: Callable[..., None] = log.warning) -> None:
        """Logs a message once, however many keys name its file."""
        if message not in self._said:
            self._said.add(message)
            tell("%s", message)
