"""Places electrodes that do not share one y on a section, which has only x and z."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_swi.errors import log
from fe_swi.fem.operators import Array
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.survey import combine

#: Relative errors of a reading over uniform ground: one that is worth no change, and one that is worth a warning.
_NEGLIGIBLE, _TOLERATED = 1e-3, 0.01
#: An electrode that is this many usual spacings from all others is not on the line's cable.
ISOLATED = 10


@dataclass(frozen=True)
class _Line:
    """A straight line in plan. Its first electrode keeps its x."""

    first: Array
    direction: Array

    def along(self, points: Array) -> Array:
        x = self.first[0] + (points[..., :2] - self.first) @ self.direction
        return np.stack([x.round(9), np.full(x.shape, self.first[1]), points[..., 2]], axis=-1)

    def aside(self, points: Array) -> Array:
        return np.abs((points[..., :2] - self.first) @ [-self.direction[1], self.direction[0]])


def on_section(surveys: Sequence[Readings]) -> list[Readings]:
    """The surveys with the positions on the section that keep their distances best. Every change draws a warning.

    Surveys along one line are measured from the same electrode.
    """
    oblique = [np.ptp(each.survey.electrodes[:, 1]) > 1e-3 for each in surveys]
    if not any(oblique):
        return list(surveys)
    plan = combine(each.survey for each, turned in zip(surveys, oblique, strict=True) if turned).electrodes[:, :2]
    shared = _fit(plan)[0]
    return [_on_section(each, shared) if turned else each for each, turned in zip(surveys, oblique, strict=True)]


def _fit(plan: Array) -> tuple[_Line, float]:
    """The line through (n, 2) positions but for isolated ones, and the distance that makes one isolated."""
    from scipy.spatial import KDTree

    plan = np.unique(plan.round(6), axis=0)
    gaps = KDTree(plan).query(plan, 2)[0][:, 1]
    far = ISOLATED * float(np.median(gaps))
    plan = plan[gaps <= far]
    direction = np.linalg.svd(plan - plan.mean(axis=0), full_matrices=False)[2][0]
    direction = direction * np.copysign(1, direction[0])
    return _Line(plan[(plan @ direction).argmin()], direction), far


def _on_section(readings: Readings, shared: _Line) -> Readings:
    given, electrodes = readings.survey.positions(), readings.survey.electrodes
    line, far = _fit(electrodes[:, :2])
    if np.median(shared.aside(electrodes)) < 0.25 * far / ISOLATED and abs(shared.direction @ line.direction) > 0.9999:
        line = shared
    best, errors, changes = readings, _errors(readings, given), []

    beside = line.aside(given) > far
    if beside.any():
        positions = np.where(beside[..., None], np.nan, given)
        if (found := _errors(readings, positions)).mean() < errors.mean() - _NEGLIGIBLE:
            count = np.count_nonzero(line.aside(electrodes) > far)
            given, best, errors = positions, readings.moved(positions), found
            changes.append(f"{count} electrodes that stand far beside the line are taken as remote")

    # A line that runs straight across the section has no end that is nearer to its start.
    if line.direction[0] > 1e-6:
        positions = line.along(given)
        if (found := _errors(readings, positions)).mean() < errors.mean() - _NEGLIGIBLE:
            best, errors = readings.moved(positions), found
            angle = np.degrees(np.arccos(min(line.direction[0], 1)))
            changes.append(
                f"the line runs at {angle:.3g} degrees to x, and is measured along its length from x = "
                f"{line.first[0]:.10g}, so that it ends at x = {np.nanmax(positions[..., 0]):.10g}"
            )
    if changes:
        log.warning("%s: a section has no y, so %s.", readings.source, ", and ".join(changes))
    _warn(readings, errors)
    return best


def warn_of_distortion(readings: Readings, positions: Array) -> None:
    """Warns if the readings change when their electrodes are moved to these (N, 4, 3) positions on a section."""
    _warn(readings, _errors(readings, positions))


def _warn(readings: Readings, errors: Array) -> None:
    if errors.max() > _TOLERATED:
        log.warning(
            "%s: a section ignores y, and these electrodes do not lie along it. Over uniform ground that puts %d "
            "readings out by more than %g %%, and this one by %s %%. Leave them out, or use a mesh in 3-D.",
            readings.place(int(errors.argmax())),
            np.count_nonzero(errors > _TOLERATED),
            100 * _TOLERATED,
            "at least 100" if errors.max() == 1 else f"{100 * errors.max():.0f}",
        )


def _errors(readings: Readings, positions: Array) -> Array:
    """Each reading's relative error over uniform ground, up to one, at the x and z of other (N, 4, 3) positions."""
    survey, surface = readings.survey, readings.surface()
    true, found = (each.geometric_factors(surface) for each in (survey, survey.from_positions(positions * [1, 0, 1])))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(true == found, 0, np.fmin(np.abs(true / found - 1), 1))
