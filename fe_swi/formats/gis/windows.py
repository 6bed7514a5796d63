"""Reads the part of a raster that a model needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats import limits
from fe_swi.formats.gis.crs import height_unit, is_geographic, may_be_degrees, parse_crs, unit_length
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.gis.grids import Source, open_ascii, open_geotiff, raster_format
from fe_swi.formats.gis.raster import Raster
from fe_swi.formats.no_data import no_data_codes
from fe_swi.formats.units import unit_size

#: GDAL's names for units.
_UNITS = {"metre": "m", "meter": "m", "foot": "ft", "us survey foot": "ft", "unknown": "", "unspecified": ""}


@contextmanager
def open_raster(path: Path, band: int | None = None, own_crs: bool = True) -> Iterator[Source]:
    if raster_format(path) == "GeoTIFF":
        with open_geotiff(path, band, own_crs) as source:
            yield source
    elif band not in (None, 1):
        raise InputError(f"{path}: an ESRI ASCII grid has one band.")
    else:
        yield open_ascii(path, own_crs)


def read_window(
    source: Source,
    place: str,
    frame: Frame,
    bounds: np.ndarray | None,
    si_unit: str,
    unit: str = "",
    crs: str | None = None,
) -> Raster:
    """The pixels around `bounds`, the lowest and highest corner of a model. `unit` and `crs` replace the file's."""
    transform = source.transform
    if not (np.abs(transform) <= limits.MAX_COORDINATE).all() or abs(np.linalg.det(transform[:, :2])) < 1e-30:
        raise InputError(f"{place}: its pixels have no size, or lie beyond {limits.MAX_COORDINATE:g} m.")
    try:
        crs = crs or (parse_crs(source.crs) if source.crs else None)
        size = _unit_size(source, crs, si_unit, unit)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    counts = np.array(source.shape[::-1])
    corners = np.array([[*(counts * corner), 1] for corner in np.ndindex(2, 2)]) @ transform.T
    differs = frame.differs(crs, corners.mean(axis=0), place)
    whole = Raster(np.empty((0, 0)), transform, (frame.crs, crs) if differs and frame.crs and crs else None, place)

    first, last = np.zeros(2, dtype=int), counts
    if bounds is not None:
        pixels = whole.pixels(np.stack(np.meshgrid(*np.linspace(bounds[0], bounds[1], 9).T), axis=-1).reshape(-1, 2))
        first, last = (np.clip(x, 0, counts).astype(int) for x in (pixels.min(axis=0) - 2, pixels.max(axis=0) + 3))
        if (first >= last).any():
            hint = (
                "It may be in degrees: give its crs" if may_be_degrees(corners) and not crs else "Check their systems"
            )
            raise InputError(f"{place}: it has {_spans(corners)}, and misses the mesh, at {_spans(bounds)}. {hint}.")
    count = np.prod(last - first, dtype=float)
    if count > limits.MAX_PIXELS_READ:
        raise InputError(
            f"{place}: {count:.3g} of its pixels lie under the mesh, and the limit is {limits.MAX_PIXELS_READ:,}. "
            "Resample it to larger pixels."
        )
    if (step := int(np.ceil(np.sqrt(count / limits.MAX_PIXELS)))) > 1:
        frame.say(f"{place}: {count:.3g} of its pixels lie under the mesh, so one in {step} is read along each axis.")
    values = source.read(*(slice(int(first[axis]), int(last[axis]), step) for axis in (1, 0)))
    values = _without_codes(values, place, frame, signed=si_unit == "m")
    if np.isnan(values).all():
        raise InputError(f"{place}: it has no data under the mesh.")
    corner = transform @ [*(first + (1 - step) / 2), 1]
    return replace(whole, values=values * size, transform=np.column_stack([step * transform[:, :2], corner]))


def _unit_size(source: Source, crs: str | None, si_unit: str, unit: str) -> float:
    if unit := unit or _UNITS.get(source.unit.lower(), source.unit):
        stated = height_unit(source.crs) if source.crs and si_unit == "m" else None
        return unit_size(unit, si_unit) * np.sign(stated or 1)
    if si_unit != "m":
        return 1.0
    if source.crs and (height := height_unit(source.crs)):
        return height
    if crs and not is_geographic(crs) and unit_length(crs) != 1:
        raise InputError('its map is not in metres, and its heights have no unit. Give unit = "ft" or "m" beside file.')
    return 1.0


def _without_codes(values: np.ndarray, place: str, frame: Frame, signed: bool) -> np.ndarray:
    """Codes for no data that the file does not declare."""
    values = np.where(np.isfinite(values), values, np.nan)
    distinct = np.unique(values[~np.isnan(values)])
    codes = distinct[no_data_codes(distinct, signed)[0]]
    for code in codes[:5]:
        frame.say(f"{place}: {code:.10g} is taken as a code for no data, although the file does not declare it.")
    return np.where(np.isin(values, codes), np.nan, values) if len(codes) else values


def _spans(points: np.ndarray) -> str:
    return ", ".join(f"{axis} from {x.min():.10g} to {x.max():.10g}" for axis, x in zip("xy", points.T, strict=True))
