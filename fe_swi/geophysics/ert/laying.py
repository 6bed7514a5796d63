"""Lays a survey on the map by its two ends, and takes one from the map onto the line of a section."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.survey import Survey
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.gis.line import Line
from fe_swi.geophysics.ert.section import ISOLATED, warn_of_distortion

#: By how much of the survey's length its ends may disagree with it: without a warning, and at all.
_TOLERATED, _MOST = 0.02, 0.25


def between_ends(readings: Readings, line: Line) -> Readings:
    """The file's x runs along the line from the first electrode, and its y to the left. No spacing changes."""
    from scipy.spatial import KDTree

    plan = np.unique(readings.survey.electrodes[:, :2].round(6), axis=0)
    gaps = KDTree(plan).query(plan, 2)[0][:, 1]
    cable = plan[gaps <= ISOLATED * np.median(gaps)]
    length = np.ptp(cable[:, 0])
    found = (
        f"the ends are {line.length:.5g} m apart, and the electrodes of {readings.source} span {length:.5g} m along x"
    )
    if abs(line.length - length) > _MOST * length:
        raise InputError(f"{found}. Give the places of the first and the last electrode, and check the file's spacing.")
    if abs(line.length - length) > _TOLERATED * length:
        log.warning(f"{found[0].upper()}{found[1:]}. The first is put at the first end, and the spacing is kept.")
    return _moved(readings, lambda points: line.at(*(points - cable[0]).T))


def onto_line(readings: Readings, frame: Frame) -> Readings:
    """Electrodes that are on the map go to their chainages. A warning says how far that puts the readings out."""
    line, survey = frame.line, readings.survey
    if line is None or not line.on_map(survey.electrodes):
        return readings
    frame.onto_section(survey.electrodes[:, :2], lambda k: readings.place(int((survey.abmn == k).any(axis=1).argmax())))
    placed = _moved(readings, lambda points: np.column_stack([line.project(points)[0], np.zeros(len(points))]))
    warn_of_distortion(readings, placed.survey.positions())
    return placed


def _moved(readings: Readings, move: Callable[[Array], Array]) -> Readings:
    def moved(points: Array) -> Array:
        return np.column_stack([move(points[:, :2]), points[:, 2]])

    placed = readings.moved(Survey(moved(readings.survey.electrodes), readings.survey.abmn).positions())
    return placed if readings.topography is None else replace(placed, topography=moved(readings.topography))
