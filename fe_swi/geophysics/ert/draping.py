"""Puts electrodes that have no elevations on the ground, and warns of those that lie under it."""

import numpy as np

from fe_swi.errors import log
from fe_swi.fem.operators import Array
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.ert.electrodes import ROUNDING, faceting
from fe_swi.mesh.surface import Surface

#: The depth, in electrode spacings, that changes a reading by one or two per cent.
_BURIED = 0.1


def on_ground(readings: Readings, top: Surface, section: bool, water_level: float | None) -> Readings:
    """Electrodes that all have z = 0 have no elevations, and are put on the `top`. Others stay where they are.

    Both that and a line under the ground draw a warning.
    """
    survey = readings.survey
    plan, z = survey.electrodes[:, : 1 if section else 2], survey.electrodes[:, 2]
    ground = top(plan)
    if z.any():
        _warn_if_buried(readings, top, plan, ground - z)
        return readings
    off = np.abs(ground) > ROUNDING
    afloat = off & (ground < 0) & (water_level is not None and water_level >= -ROUNDING)
    if (off & ~afloat).any():
        log.warning(
            "%s: the electrodes have no elevations, or all have z = 0, which is up to %.3g m %s the ground. They are "
            "put on the ground, at z = %s. To keep a line where it is, give it another z, such as -0.001.",
            readings.source,
            np.abs(ground).max(),
            "below" if ground.max() >= -ground.min() else "above",
            " to ".join(dict.fromkeys(f"{height:.6g}" for height in (ground.min(), ground.max()))),
        )
        return readings.moved(Survey(np.column_stack([survey.electrodes[:, :2], ground]), survey.abmn).positions())
    if afloat.any():
        log.warning(
            "%s: all electrodes have z = 0, so %d of them float in the water, up to %.3g m above its bed. If they lay "
            "on the bed, give their elevations.",
            readings.source,
            afloat.sum(),
            -ground.min(),
        )
    return readings


def _warn_if_buried(readings: Readings, top: Surface, plan: Array, depths: Array) -> None:
    """Electrodes in boreholes are meant to be. Their nearest neighbours are above or below them."""
    from scipy.spatial import KDTree

    points = readings.survey.electrodes
    gaps, nearest = (each[:, 1] for each in KDTree(points).query(points, 2))
    _, column, count = np.unique(points[:, :2].round(3), axis=0, return_inverse=True, return_counts=True)
    line = (count[column] == 1) & (np.abs(points[nearest, 2] - points[:, 2]) < np.sqrt(0.5) * gaps)
    if not line.any():
        return
    depths, allowed = depths[line], _BURIED * np.median(gaps[line])
    deep = depths > allowed
    deep[deep] = depths[deep] > allowed + faceting(top, plan[line][deep])
    if deep.any():
        log.warning(
            "%s: %d of the %d electrodes that are not in boreholes lie up to %.3g m under the ground, and are modelled "
            "as buried. If they stood on the ground, check their elevations and the layers' datum.",
            readings.source,
            deep.sum(),
            line.sum(),
            depths.max(),
        )
