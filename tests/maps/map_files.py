"""Writes maps as a GIS would."""

import json
import warnings

import numpy as np
import pyogrio
import rasterio
import shapely
from pyproj import Transformer

UTM = "EPSG:25832"
CORNER = np.array([346200.0, 5939400.0])


def on_map(points, degrees=30):
    """From a site's own x and y to the map. Any z stays."""
    points, (cos, sin) = np.array(points, float), (f(np.radians(degrees)) for f in (np.cos, np.sin))
    points[..., :2] = CORNER + points[..., :2] @ [[cos, sin], [-sin, cos]]
    return points


def converted(points, crs):
    return np.column_stack(Transformer.from_crs(UTM, crs, always_xy=True).transform(*np.transpose(points)))


def write_features(path, geometries, crs=UTM, layer=None, **attributes):
    if path.suffix == ".geojson":
        features = [
            {"type": "Feature", "properties": {k: v[n] for k, v in attributes.items()}, "geometry": x.__geo_interface__}
            for n, x in enumerate(geometries)
        ]
        named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
        path.write_text(json.dumps({"type": "FeatureCollection", **named, "features": features}))
        return path
    columns, kind = [np.array(x, object) for x in attributes.values()], geometries[0].geom_type
    with warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(
            path, shapely.to_wkb(geometries), columns, list(attributes), geometry_type=kind, crs=crs, layer=layer
        )
    return path


def centres(transform, shape):
    """Of the pixels, as (rows, columns, 2)."""
    row, column = np.indices(shape) + 0.5
    return np.stack([column, row, np.ones(shape)], axis=-1) @ np.reshape(transform, (2, 3)).T


def write_tiff(path, values, transform, crs=UTM, scale=1.0, offset=0.0, **options):
    layout = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(
        path, "w", "GTiff", crs=crs, transform=rasterio.Affine(*np.ravel(transform)), **layout, **options
    ) as tiff:
        tiff.write(values, 1)
        tiff.scales, tiff.offsets = [scale], [offset]
    return path


def write_ascii(path, values, corner, size):
    header = (
        f"ncols {values.shape[1]}\nnrows {len(values)}\nxllcorner {corner[0]}\nyllcorner {corner[1]}\ncellsize {size}\n"
    )
    rows = np.nan_to_num(values, nan=-9999).tolist()
    path.write_text(header + "NODATA_value -9999\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows))
    return path


def write_rows(path, header, rows):
    path.write_text(header + "".join(",".join(map(str, row)) + "\n" for row in np.asarray(rows).tolist()))
    return path
