"""Where the coast runs on a result's map."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.units import is_salt_content, quantity, unit_of
from fe_swi.results.display import TOE
from fe_swi.results.plan import Lines, Plan

_WALLS: dict[str, Any] = {"west": np.s_[:, 0], "east": np.s_[:, -1], "south": np.s_[0], "north": np.s_[-1]}
#: The keys that place a boundary by a file.
_DRAWN = {"along", "within", "cells", "file"}


def coast(case: Mapping[str, Any], plan: Plan) -> Lines:
    """The edge of the sea that stands on the ground; or else the lines that the result holds, or the sea's walls.

    In a section each line crosses it.
    """
    walls: Lines = []
    flooded, boundaries = np.zeros(plan.nodes.shape[:2]), case.get("boundary", [])
    levels = (plan.store.summary.get("display") or {}).get("sea_levels") or map(_sea_level, boundaries)
    for boundary, level in zip(boundaries, levels, strict=False):
        if level is None or _DRAWN & set(boundary):
            continue
        within = np.ones(flooded.shape, bool)
        for axis, name in enumerate("xy"):
            low, high = (quantity(end, "m") for end in boundary[name]) if name in boundary else (-np.inf, np.inf)
            within &= (plan.nodes[..., axis] >= low) & (plan.nodes[..., axis] <= high)
        if wall := _WALLS.get(boundary.get("side")):
            walls.append(plan.nodes[wall][within[wall]])
        elif boundary.get("side", "top") == "top":
            flooded[within & (plan.profiles.ground.reshape(flooded.shape) <= level + 1e-4)] = 1
    flooded[np.isnan(plan.profiles.ground).reshape(flooded.shape)] = np.nan
    return plan.contour(flooded, 0.5) or [line for line in plan.store.map.coast or walls if len(line) > 1]


def _sea_level(boundary: Mapping[str, Any]) -> float | None:
    """For an early result. A tide is taken to swing about 0."""
    level = boundary.get("level", 0)
    with suppress(InputError):  # the salinity varies
        if boundary.get("type") == "water" and _is_sea(boundary.get("salinity", 0)):
            return 0.0 if isinstance(level, dict | list) else quantity(level, "m")
    return None


def _is_sea(salinity: Any) -> bool:
    return quantity(salinity, "1") > TOE * (0.035 if is_salt_content(unit_of(salinity)) else 1)
