"""A result for other programs: maps as GeoTIFF, contours as GeoJSON, and the wells' histories as a table."""

import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.formats.tables import write_table
from fe_swi.formats.units import DAY
from fe_swi.results.display import TOE, Display
from fe_swi.results.plan import Lines, Plan, contour, round_levels, round_up
from fe_swi.results.readings import well_readings
from fe_swi.results.result import Result
from fe_swi.results.verticals import Profiles
from fe_swi.results.water import interface, wet_shares

_NO_DATA = -9999.0
_MOST_PIXELS = 25_000_000
_PIXELS_AT_ONCE = 20_000
_CONTOURS = 10
_SECTION_ROWS = 200
#: What can be mapped of the interface, in place of a field.
_INTERFACE = ("interface_depth", "interface_elevation")
#: A field that is a map without being sliced.
_WATER_TABLE = "water_table"


@dataclass(frozen=True)
class Request:
    """What is to be written, in SI units. None is an option that was not given."""

    result: Result
    time: str | float = "end"
    field: str | None = None
    salinity: float | None = None
    elevation: float | None = None
    depth: float | None = None
    pixel: float | None = None

    @cached_property
    def display(self) -> Display:
        return Display.of(self.result.store)

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.result.store)

    @property
    def sliced(self) -> bool:
        return self.elevation is not None or self.depth is not None

    @property
    def name(self) -> str:
        return self.field or ("salinity" if self.sliced or self.result.section else _INTERFACE[0])

    @property
    def level(self) -> float:
        """The salinity of the interface."""
        return self.display.limit if self.salinity is None else self.salinity

    @cached_property
    def values(self) -> Array:
        """The field that is mapped. Of a vector, its size."""
        values = self.result.field("salinity" if self.name in _INTERFACE else self.name, self.time)
        if self.name in _INTERFACE:  # it is not sought above the water table
            return np.where(wet_shares(self.result, self.time) > 0, values, np.nan)
        return values if values.ndim == 1 else np.linalg.norm(values, axis=1)

    @cached_property
    def _interface(self) -> Callable[[Profiles, Array], Array]:
        return interface(self.result, self.time, self.level)

    def mapped(self, profiles: Profiles, smooth: bool = False) -> Array:
        """What the map shows over each line. A slice has its cells' own values, unless it is to be `smooth`."""
        if self.name in _INTERFACE:
            found = self._interface(profiles, self.values)
            return profiles.ground - found if self.name == _INTERFACE[0] else found
        if self.name == _WATER_TABLE and not self.sliced:
            return profiles.of(self.values)[:, 0]
        z = profiles.ground[:, None] - self.depth if self.depth is not None else np.array([[self.elevation]])
        return (profiles.between(self.values, z) if smooth else _in_cells(self.values, profiles.cell_at(z)))[:, 0]

    def described(self) -> dict[str, Any]:
        seconds = self.result.times[0 if self.time == "start" else -1] if isinstance(self.time, str) else self.time
        given = {"salinity": self.level} if self.name in _INTERFACE else {}
        given |= {key: getattr(self, key) for key in ("elevation", "depth") if getattr(self, key) is not None}
        return {"field": self.name, "time": self.display.clock.text(float(seconds)), **given}

    def require_a_map(self) -> None:
        if self.result.section and (self.sliced or self.name in _INTERFACE):
            raise InputError("a section has no map, and is written whole, with x across and z up. Name only a --field.")
        if self.elevation is not None and self.depth is not None:
            raise InputError("give --elevation or --depth, and not both.")
        if self.sliced and self.name in _INTERFACE:
            raise InputError(f"{self.name} is a map already, and takes no --elevation or --depth.")
        if self.salinity is not None and self.name not in (*_INTERFACE, "salinity"):
            raise InputError(f"--salinity places the interface, and says nothing of {self.name}.")
        if len(self.values) and not (self.sliced or self.name in (*_INTERFACE, _WATER_TABLE) or self.result.section):
            raise InputError(f"say where to slice {self.name}, with --elevation or --depth.")


def write_geotiff(request: Request, file: Path) -> None:
    """North is up. A pixel has the value under its centre, or no data."""
    from rasterio.errors import NotGeoreferencedWarning
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    request.require_a_map()
    if request.salinity is not None and request.name not in _INTERFACE:
        raise InputError("--salinity places the interface, and a raster of the salinity has no use for it.")
    store, verticals = request.result.store, request.plan.verticals
    points = store.points[:, [0, 2] if store.section else [0, 1]]
    size = np.full(2, request.pixel or round_up(verticals.width / 4))
    if store.section and not request.pixel:
        size[1] = round_up(np.ptp(points[:, 1]) / _SECTION_ROWS)
    first, last = np.floor(points.min(axis=0) / size + 1e-6), np.ceil(points.max(axis=0) / size - 1e-6)
    if np.prod(last - first) > _MOST_PIXELS:
        raise InputError(f"pixels of {size[0]:g} m would number {np.prod(last - first):.3g}. Give a larger --pixel.")
    x, y = ((np.arange(first[axis], max(last[axis], first[axis] + 1)) + 0.5) * size[axis] for axis in (0, 1))
    if store.section:
        image = _in_cells(request.values, verticals.under(np.outer(x, [1, 0])).cell_at(y[None, ::-1])).T
    else:
        strips = np.array_split(y[::-1], min(len(y), len(x) * len(y) // _PIXELS_AT_ONCE + 1))
        found = [request.mapped(verticals.under(np.stack(np.meshgrid(x, rows), axis=-1))) for rows in strips]
        image = np.concatenate(found).reshape(len(y), len(x))
    if np.isnan(image).all():
        _refuse_a_slice_outside(request)
        log.warning(f"no water is saltier than {request.display.salt.text(request.level)}, so the map is empty")
    layout = {"width": len(x), "height": len(y), "count": 1, "dtype": "float32", "compress": "deflate"}
    transform = Affine(size[0], 0, x[0] - size[0] / 2, 0, -size[1], y[-1] + size[1] / 2)
    # Python writes the file, since GDAL would not say why a write failed.
    with MemoryFile() as memory, warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        with memory.open(driver="GTiff", crs=_crs(request), transform=transform, nodata=_NO_DATA, **layout) as raster:
            raster.write(np.nan_to_num(image, nan=_NO_DATA).astype("float32"), 1)
            raster.set_band_description(1, request.name)
            raster.update_tags(**request.described())
        file.write_bytes(memory.read())


def write_geojson(request: Request, file: Path) -> None:
    """A feature for each contour, in the site's own coordinates. A system with no EPSG code becomes WGS 84."""
    request.require_a_map()
    contours, collection = [each for each in _contours(request) if each[2]], {"type": "FeatureCollection"}
    if not contours:
        log.warning(f"{request.name} has no contour here, so the file holds no line")
    named: dict[str, Any] = {}
    if system := _crs(request):
        from pyproj import CRS, Transformer

        if code := CRS(system).to_2d().to_epsg():
            named["crs"] = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
        else:
            move = Transformer.from_crs(system, "OGC:CRS84", always_xy=True).transform
            contours = [(kind, at, [np.column_stack(move(*x.T)) for x in lines]) for kind, at, lines in contours]
    features = [
        {
            "type": "Feature",
            "properties": {"kind": kind, "value": float(level), **request.described()},
            "geometry": {"type": "MultiLineString", "coordinates": [line.round(8).tolist() for line in lines]},
        }
        for kind, level, lines in contours
    ]
    file.write_text(json.dumps({**collection, **named, "features": features}) + "\n", encoding="utf-8")


def write_histories(request: Request, file: Path) -> None:
    """A row for each pumped well and step, and then one for each sample and head."""
    salt, clock = request.display.salt, request.display.clock
    rows: list[dict[str, Any]] = []
    for name, well in (request.result.summary.get("wells") or {}).items():
        for k, time in enumerate(well["times"]):
            row = {"well": name, "time": time, salt.label: salt.of(well["salinity"][k])}
            if well.get("lower"):
                row |= {f"{end} ({salt.unit})": salt.of(well[end][k]) for end in ("lower", "upper")}
                row |= {"chance": well["chance"][k]} if well.get("chance") else {}
            rows.append(row)
    for each in well_readings(request.result):
        of, unit = (salt.of, salt.unit) if each.salty else (np.asarray, "m")
        values = {"time": each.times, "bottom (m)": each.screens[:, 0], "top (m)": each.screens[:, 1]}
        values[salt.label if each.salty else f"{each.quantity} (m)"] = of(each.predicted)
        values |= {} if each.observed is None else {f"measured ({unit})": of(each.observed)}
        rows += [
            {"well": each.well, **dict(zip(values, row, strict=True))} for row in zip(*values.values(), strict=True)
        ]
    if not rows:
        raise InputError("the result has no well, and so no history.")
    times = [row.pop("time") for row in rows]
    columns: dict[str, list[Any]] = {"well": [row.pop("well") for row in rows]}
    if clock.start:
        columns["date"] = [clock.date(time).isoformat(" ") for time in times]
    else:
        columns["time (day)"] = [time / DAY for time in times]
    for heading in dict.fromkeys(heading for row in rows for heading in row):
        columns[heading] = [float(f"{float(row.get(heading, np.nan)):.8g}") for row in rows]
    write_table(file, columns)


def _contours(request: Request) -> Iterator[tuple[str, float, Lines]]:
    """Of the salinity: the limit and the toe. Of anything else: round values."""
    plan, salty = request.plan, {"limit": request.level, "toe": TOE}
    if request.result.section:
        z = np.linspace(plan.edges[2][0], plan.edges[2][-1], _SECTION_ROWS + 1)
        x, y = np.meshgrid(plan.nodes[0, :, 0], z, indexing="ij")
        grid = plan.verticals.under(plan.nodes[0]).between(request.values, y)
    else:
        x, y = plan.nodes[..., 0], plan.nodes[..., 1]
        grid = request.mapped(plan.profiles, smooth=True).reshape(x.shape)
    if np.isnan(grid).all():
        _refuse_a_slice_outside(request)
        return
    if request.name == "salinity":
        yield from ((kind, level, contour(x, y, grid, level)) for kind, level in salty.items())
        return
    if request.name in _INTERFACE:
        yield from ((kind, level, plan.reach(request.values, level)) for kind, level in salty.items())
    for level in round_levels(np.nanmin(grid), np.nanmax(grid), _CONTOURS):
        yield "contour", level, contour(x, y, grid, level)


def _in_cells(values: Array, cells: Array) -> Array:
    return np.append(values, np.nan)[cells]


def _refuse_a_slice_outside(request: Request) -> None:
    low, high = request.plan.edges[2][[0, -1]]
    if request.sliced:
        raise InputError(f"this slice misses the mesh, whose elevations run from {low:.6g} to {high:.6g} m.")


def _crs(request: Request) -> str | None:
    return None if request.result.section else request.result.summary.get("crs")
