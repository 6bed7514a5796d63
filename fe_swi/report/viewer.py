"""The fields for the page's viewer: on voxels, in one byte each, at as many times as its size allows."""

import base64
import zlib
from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from fe_swi.fem.operators import Array
from fe_swi.report.quantities import Quantity
from fe_swi.report.site import Site

#: The most frames, and the most bytes before compression, of salinity and of each other time series.
_MAIN_LIMITS, _OTHER_LIMITS = (51, 3_000_000), (11, 300_000)
_MOST_MARKS = 5000
_LEVELS = 255


def viewer_data(site: Site) -> dict[str, Any]:
    """The scripts' data. Voxel (i, j, k) shows entry `slots[(i ny + j) nz + k]` of a frame, or nothing for -1."""
    voxels = site.voxels
    used = np.zeros(len(site.store.cells) + 1, bool)
    used[voxels.cell] = True
    cells = np.flatnonzero(used[:-1])
    slots = np.where(voxels.cell < 0, -1, np.cumsum(used)[voxels.cell] - 1).ravel()
    return {
        "section": site.section,
        "edges": [edges.tolist() for edges in voxels.edges],
        "slotSteps": _packed(np.diff(slots, prepend=0).astype("<i4")),
        "fields": [_field(site, name, cells) for name in site.quantities if site.ends(name)],
        "axes": site.axis_names,
        "origin": site.frame.origin,
        "angle": site.frame.angle,
        "wells": [{"name": name, "screen": _marks(site, np.array([x]))[0]} for name, x in site.screens.items()],
        "electrodes": _marks(site, site.electrodes),
        "samples": _marks(site, site.samples),
    }


def _marks(site: Site, points: Array) -> list[Any]:
    return list(site.frame.own(points[:: len(points) // _MOST_MARKS + 1]).round(3).tolist())


def _field(site: Site, name: str, cells: Array) -> dict[str, Any]:
    quantity, times = site.quantities[name], _frame_times(site, name, len(cells))
    frames = np.array([site.values(name, time)[cells] for time in times], np.float32 if quantity.limit else float)
    if quantity.log:
        frames = np.maximum(frames, 1e-9 * frames.max() + 1e-300)
    scale = quantity.scale([frames.min(), frames.max()])
    shares = np.asarray(scale(frames.ravel(), clip=True))
    seconds = [site.seconds(time) if isinstance(time, str) else time for time in times]
    return {
        "name": quantity.name,
        "label": quantity.label,
        "unit": quantity.unit if quantity.limit else "",
        "values": [
            float(f"{x:.5g}") for x in quantity.shown(np.asarray(scale.inverse(np.linspace(0, 1, _LEVELS + 1))))
        ],
        "centred": quantity.centred,
        "level": round(_LEVELS * _first_level(quantity, scale, shares)),
        "saltIsLow": name == "resistivity",
        "colours": quantity.colours(np.linspace(0, 1, _LEVELS + 1), bytes=True)[:, :3].tolist(),
        "seconds": seconds,
        "times": [site.clock.text(time) for time in seconds],
        "frames": _packed(np.rint(_LEVELS * shares).astype(np.uint8)),
    }


def _first_level(quantity: Quantity, scale: Normalize, shares: Array) -> float:
    """The bound of the body. Of a factor: half-way along the scale from 1, on the side of the strongest anomaly."""
    if quantity.centred:
        return 0.75 if shares.max() + shares.min() >= 1 else 0.25
    return float(scale(quantity.limit)) if quantity.limit else 0.5


def _frame_times(site: Site, name: str, cells: int) -> list[str] | list[float]:
    steps = site.store.steps(name)
    if not steps:
        return site.ends(name)
    frames, size = _MAIN_LIMITS if name == "salinity" else _OTHER_LIMITS
    count = min(len(steps), frames, max(size // cells, 2))
    return [float(site.store.times[steps[round(at)]]) for at in np.linspace(0, len(steps) - 1, count)]


def _packed(values: Array) -> str:
    return base64.b64encode(zlib.compress(values.tobytes(), 1)).decode()
