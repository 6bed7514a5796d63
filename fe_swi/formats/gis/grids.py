"""The formats of rasters: GeoTIFF, ESRI ASCII and XYZ. Each opens as a `Source`, which reads pixels on demand."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.gis.crs import beside, read_prj
from fe_swi.formats.gis.local import alone, first_bytes
from fe_swi.formats.limits import MAX_PIXELS, MAX_PIXELS_READ
from fe_swi.formats.tables import Table
from fe_swi.formats.text import quoted, read_text

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_OTHERS = (".vrt", ".img", ".nc", ".jp2", ".adf", ".flt", ".bil", ".hgt", ".png", ".jpg", ".gpkg", ".zip", ".shp")
_KEYS = "ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|dx|dy|nodata(?:_value)?"
_HEADER_LINE = re.compile(rf'(?i)\s*"?({_KEYS})"?[\s,;=|]+"?([^\s;"|]+?)["\s,;|]*')


@dataclass(frozen=True)
class Source:
    #: (rows, columns)
    shape: tuple[int, int]
    #: As in a `Raster`.
    transform: np.ndarray
    #: The definition of its coordinate system.
    crs: str | None
    #: From rows and columns to their values, with NaN for no data.
    read: Callable[[slice, slice], np.ndarray]
    unit: str = ""


def raster_format(path: Path) -> str | None:
    """The name of a file's format, or None if it may be a table."""
    head, ending = first_bytes(path), path.suffix.lower()
    if head.startswith(_TIFF) or ending in (".tif", ".tiff"):
        return "GeoTIFF"
    if ending in _OTHERS:
        raise InputError(f"{path}: a {ending} file is not read here. Save it as a GeoTIFF or an ESRI ASCII grid.")
    return "ESRI ASCII" if re.search(rb"(?i)(?:^|[\r\n])\W*ncols\W+\d", head.replace(b"\0", b"")) else None


def companions(path: Path) -> dict[str, Path]:
    """The files beside a raster that place it on the map, by their endings."""
    found = {".prj": beside(path, ".prj")}
    if raster_format(path) == "GeoTIFF":
        found |= {".tfw": beside(path, ".tfw"), ".tif.aux.xml": beside(path, f"{path.suffix}.aux.xml")}
    return {ending: file for ending, file in found.items() if file}


@contextmanager
def open_geotiff(path: Path, band: int | None, own_crs: bool) -> Iterator[Source]:
    import rasterio

    damaged = InputError(f"{path}: this GeoTIFF is damaged, or is not one. Save it again from a GIS.")
    if not first_bytes(path).startswith(_TIFF):
        raise damaged
    with alone({".tif": path} | companions(path)) as file, warnings.catch_warnings(action="ignore"), rasterio.Env():
        try:
            with rasterio.open(file, driver="GTiff") as tiff:
                yield _tiff_source(tiff, path, band, own_crs)
        except InputError:
            raise
        except (rasterio.errors.RasterioError, ValueError, OSError):
            raise damaged from None


def _tiff_source(tiff: Any, path: Path, band: int | None, own_crs: bool) -> Source:
    from rasterio.enums import ColorInterp

    # GDAL would open either with any driver, and from any address.
    if tiff.tags(ns="OVERVIEWS") or beside(path, f"{path.suffix}.msk"):
        raise InputError(f"{path}: it keeps overviews or a mask in another file. Save it as a single GeoTIFF.")
    if tiff.transform.is_identity:
        raise InputError(f"{path}: this TIFF does not say where it lies on the map. Save it as a GeoTIFF.")
    count = sum(colour != ColorInterp.alpha for colour in tiff.colorinterp)
    if (band is None and count > 1) or (band or 1) > count:
        raise InputError(f'{path}: it has {count} bands. Choose one, as in {{file = "{path.name}", band = 1}}.')
    k = (band or 1) - 1
    if "complex" in tiff.dtypes[k] or np.prod(tiff.block_shapes[k], dtype=float) > 16 * MAX_PIXELS:
        raise InputError(f"{path}: its pixels are complex, or in blocks too large to read. Save it again, tiled.")

    def read(rows: slice, columns: slice) -> np.ndarray:
        # Row by row where it is thinned, since GDAL would turn to overviews.
        spans = [(r, r + 1) for r in range(rows.start, rows.stop, rows.step)] if rows.step > 1 else []
        parts = [
            tiff.read(k + 1, window=(span, (columns.start, columns.stop)), masked=True)[:, :: columns.step].astype(
                float
            )
            for span in spans or [(rows.start, rows.stop)]
        ]
        return np.vstack([part.filled(np.nan) for part in parts]) * tiff.scales[k] + tiff.offsets[k]

    crs = (tiff.crs.to_wkt(version="WKT2_2019") if tiff.crs else read_prj(path)) if own_crs else None
    return Source(tiff.shape, np.reshape(tiff.transform[:6], (2, 3)), crs, read, tiff.units[k] or "")


def open_ascii(path: Path, own_crs: bool) -> Source:
    """Not by GDAL, which reads a damaged number as 0, and any other to seven digits."""
    lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip(" \t,;")]
    lines = [(n, line) for n, line in lines if not line.lstrip().startswith("#")]
    found = {
        i: match
        for i, (_, line) in enumerate(lines[:50])
        if len(line) < 1e5 and (match := _HEADER_LINE.fullmatch(line))
    }
    header = {
        match[1].lower().replace("centre", "center").removesuffix("_value"): _numbers(match[2], lines[i][0], path, 1)[0]
        for i, match in found.items()
    }

    def entry(*names: str) -> float:
        value = next((header[name] for name in names if name in header), np.nan)
        if not np.isfinite(value) or ("ll" not in names[0][:3] and value <= 0):
            raise InputError(f"{path}: the header of this ESRI ASCII grid lacks a valid {names[-1]}.")
        return float(value)

    height, width, dx, dy = entry("nrows"), entry("ncols"), entry("dx", "cellsize"), entry("dy", "cellsize")
    west = entry("xllcenter", "xllcorner") - dx / 2 * ("xllcenter" in header)
    south = entry("yllcenter", "yllcorner") - dy / 2 * ("yllcenter" in header)
    if height % 1 or width % 1 or height * width > MAX_PIXELS_READ:
        raise InputError(f"{path}: nrows and ncols must be whole, and make at most {MAX_PIXELS_READ:,} pixels.")
    shape, body = (int(height), int(width)), lines[max(found) + 1 :]

    def read(rows: slice, columns: slice) -> np.ndarray:
        if len(body) == shape[0]:
            parsed = [_numbers(line, number, path, shape[1])[columns] for number, line in body[rows]]
            values = np.array(parsed)
        else:  # rows may be wrapped
            values = np.concatenate([np.empty(0), *(_numbers(line, number, path) for number, line in body)])
            if values.size != height * width:
                raise InputError(
                    f"{path}: the header promises {shape[0]} rows of {shape[1]} values, but the file holds "
                    f"{values.size:,} values in {len(body):,} lines. It is damaged, or cut short."
                )
            values = values.reshape(shape)[rows, columns]
        return np.where(np.isclose(values, header.get("nodata", np.nan), rtol=1e-7, atol=0), np.nan, values)

    transform = np.array([[dx, 0, west], [0, -dy, south + height * dy]])
    return Source(shape, transform, read_prj(path) if own_crs else None, read)


def _numbers(line: str, number: int, path: Path, count: int | None = None) -> np.ndarray:
    """A comma within a word is a decimal mark, unless commas are all that parts the line."""
    text = line.replace('"', "").replace("−", "-").strip(" \t,;")
    parted = count != 1 and (", " in text or not re.search(r"[\s;]", text))
    words = text.replace(",", " " if parted else ".").replace(";", " ").split()
    try:
        values = np.array(words, dtype=float)
    except ValueError:
        word = next(
            (word for word in words if not re.fullmatch(r"(?i)[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan", word)), ""
        )
        raise InputError(f"{path}, line {number}: {quoted(word)} is not a number.") from None
    if count is not None and len(values) != count:
        raise InputError(f"{path}, line {number}: expected {count} values, but found {len(values)}.")
    return values


def open_xyz(table: Table, values: np.ndarray) -> Source | None:
    """The grid whose pixels' centres a table lists, in any order and with any left out. None if they are scattered."""
    (points, crs), indices, transform = table.stated_plan(), [], np.zeros((2, 3))
    for axis, along in enumerate(points.T):
        levels = np.unique(along)
        if len(levels) < 2:
            return None
        # Counted gap by gap, since the coordinates may be rounded.
        gaps = np.diff(levels)
        step = np.ptp(levels) / np.rint(gaps / max(gaps.min(), 1e-6 * gaps.max())).sum()
        indices.append(np.rint((along - levels[0]) / step))
        if np.abs(levels[0] + step * indices[-1] - along).max() > 0.02 * step:
            return None
        transform[axis, [axis, 2]] = step, levels[0] - step / 2
    if len(points) < 4 or (indices[0].max() + 1) * (indices[1].max() + 1) > 4 * len(points):
        return None
    column, row = np.array(indices, dtype=int)
    grid = np.full((row.max() + 1, column.max() + 1), np.nan)
    grid[row, column] = values
    clash = ~np.isclose(grid[row, column], values, rtol=1e-9, atol=0, equal_nan=True)
    table.refuse(clash, "x", "a later row gives this place another value. Keep one.")
    return Source((len(grid), grid.shape[1]), transform, crs, lambda rows, columns: grid[rows, columns])
