"""Coordinate systems. Each is held as a text that PROJ reads: "EPSG:25832", or WKT if it has no code."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.text import quoted, read_text

#: Longitude and latitude, in that order.
DEGREES = "EPSG:4326"
#: PROJ would take any other word for the nearest name that it knows.
_DEFINITION = re.compile(r"(?is)[a-z_]+:+[\w.+:]+|urn:.+|https?://www\.opengis\.net/def/crs/.+|\w+\s*\[.+|\+\w+=.+")


@lru_cache(maxsize=64)
def _system(text: str) -> Any:
    import pyproj

    code = re.sub(r"(?i)^(?:epsg[ :]*)?(\d+)$", r"EPSG:\1", text.strip())
    try:
        if _DEFINITION.fullmatch(code):
            return pyproj.CRS.from_user_input(code)
    except (pyproj.exceptions.CRSError, ValueError):
        pass
    raise InputError(f'{quoted(text)} is not a known coordinate system. Give its code, such as crs = "EPSG:25832".')


@lru_cache(maxsize=64)
def parse_crs(text: str) -> str | None:
    """The horizontal system that a code or a definition names; None if it only says that the grid is a local one."""
    system = _system(text).to_2d()
    if system.name.lower().startswith("undefined"):
        return None
    if system.is_engineering and system.axis_info[0].unit_conversion_factor == 1:
        return None
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"{quoted(system.name)} is neither a map projection nor longitude and latitude.")
    code = system.to_authority()
    return str(system.to_wkt()) if code is None else DEGREES if code == ("OGC", "CRS84") else ":".join(code)


def height_unit(text: str) -> float | None:
    """The metres in a unit of height, if the system has a vertical axis. Negative if that points down."""
    axes = _system(text).axis_info
    return axes[2].unit_conversion_factor * (-1 if axes[2].direction == "down" else 1) if len(axes) > 2 else None


def beside(path: Path, ending: str) -> Path | None:
    """The file that goes with another, with this ending in either case."""
    return next((x for x in (path.with_suffix(ending), path.with_suffix(ending.upper())) if os.path.isfile(x)), None)


def read_prj(path: Path) -> str | None:
    """The definition in the .prj that goes with a file, if there is one."""
    file = beside(path, ".prj")
    if file is None or not (text := read_text(file).strip()):
        return None
    try:
        parse_crs(text)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return text


def stated_crs(path: Path, codes: Sequence[str]) -> str | None:
    """A table's system: the first horizontal one among the `codes` above its header, or else that of its .prj."""
    for code in codes:
        with suppress(InputError):
            return parse_crs(code)
    return parse_crs(text) if (text := read_prj(path)) else None


def describe(crs: str) -> str:
    name = str(_system(crs).name)
    return f"{name} ({crs})" if len(crs) < 30 else name


def is_geographic(crs: str) -> bool:
    return bool(_system(crs).is_geographic)


def unit_length(crs: str) -> float:
    """The metres in one unit of a projection's coordinates."""
    return float(_system(crs).axis_info[0].unit_conversion_factor)


def unfit(crs: str) -> str:
    """Why a model cannot be built in this system, or ""."""
    system = _system(crs)
    if system.is_geographic:
        return "is in degrees"
    if unit_length(crs) != 1:
        return f"is in units of the {system.axis_info[0].unit_name}"
    if system.coordinate_operation and "Pseudo Mercator" in system.coordinate_operation.method_name:
        return "stretches distances"
    return ""


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(_system(source), _system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"there is no way from {describe(source)} to {describe(target)}.") from None


def convert(points: np.ndarray, source: str, target: str) -> np.ndarray:
    """(n, 2) points, east first, in another system. Those that have no place in it are infinite."""
    x, y = points.T.tolist() if len(points) == 1 else points.T
    return np.column_stack(_transformer(source, target).transform(x, y))


def accuracy(point: np.ndarray, source: str, target: str) -> float:
    """How well, in metres, the change of datum is known at a point. Infinite if it is not known at all."""
    import pyproj

    transformer = _transformer(source, target)
    transformer.transform(*point.tolist())
    try:
        used = transformer.get_last_used_operation()
    except pyproj.exceptions.ProjError:
        used = transformer
    return np.inf if "ballpark" in used.description.lower() else max(float(used.accuracy), 0.0)


def stretch(point: np.ndarray, crs: str) -> float:
    """The most by which a length on the map departs from the true one at a point, as a share of it."""
    x, y = convert(point + [[0, 0], [100, 0], [0, 100]], crs, DEGREES).T
    if not np.isfinite(x + y).all():
        return 0.0
    lengths = _system(DEGREES).get_geod().inv(x[[0, 0]], y[[0, 0]], x[1:], y[1:])[2]
    return float(np.abs(100 / np.maximum(lengths, 1e-9) - 1).max())


def utm_zone(point: np.ndarray, crs: str) -> str:
    """The code of the UTM zone in which a point lies."""
    longitude, latitude = np.nan_to_num(convert(point[None], crs, DEGREES)[0], posinf=0)
    return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60}"


def may_be_degrees(points: np.ndarray) -> bool:
    return bool(len(points)) and not (np.abs(points) > [360, 90]).any()
