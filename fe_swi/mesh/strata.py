"""Layers between surfaces: their order, their contacts and their pinch-outs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.gis.line import Line
from fe_swi.formats.gis.raster import Raster
from fe_swi.mesh.plan import Plan
from fe_swi.mesh.surface import Gridded, Surface, place

#: Heights that differ by less than this fraction of a cell's height are the same.
_SAME = 1e-3
#: Beside a pinch-out, a layer thinner than this fraction of its cells is taken to have ended already.
_FEATHER = 0.2


@dataclass(frozen=True)
class Stratum:
    """A layer between two surfaces, each a height, an (m, 3) array of points, or the path of a raster."""

    name: str
    top: Array | float | Raster | str | Path
    bottom: Array | float | Raster | str | Path

    def surfaces(self, line: Line | None = None) -> list[Surface | Gridded]:
        """The top and the bottom. `line` is that of a section."""
        sides = {f"layer '{self.name}', top": self.top, f"layer '{self.name}', bottom": self.bottom}
        return [
            Gridded(given, name, line) if isinstance(given, Raster) else Surface(np.asarray(given), name, line)
            for name, given in sides.items()
        ]


def stack(layers: Sequence[Stratum], plan: Plan, dz: float, line: Line | None = None) -> tuple[list[int], Array]:
    """The layers' indices from the top down, and the (layers + 1, nodes) heights of the contacts that bound them.

    Where a layer's bottom rises above its top it pinches out, and the next layer begins at that top.
    """
    heights = [[surface(plan.points) for surface in layer.surfaces(line)] for layer in layers]
    tops, bottoms = np.array(heights).swapaxes(0, 1)
    empty = [
        f"layer '{layer.name}': its top is nowhere above its bottom. Heights are elevations, and z points up."
        for layer, thickness in zip(layers, tops - bottoms, strict=True)
        if thickness.max() <= 0
    ]
    if empty:
        raise InputError(*empty)
    order = _downwards(tops, bottoms, _SAME * dz)
    exact = np.minimum.accumulate([tops[order[0]], *bottoms[order]])

    problems = []
    for k, (upper, lower) in enumerate(zip(order, order[1:], strict=False)):
        gap = exact[k + 1] - np.minimum(tops[lower], exact[k])
        at = np.abs(gap).argmax()
        if abs(gap[at]) > _SAME * dz:
            problems.append(
                f"layers '{layers[upper].name}' and '{layers[lower].name}' "
                f"{'leave a gap of' if gap[at] > 0 else 'overlap by'} {abs(gap[at]):.3g} m at "
                f"{place(plan.points[at], 'xy')}: the bottom of the first is {bottoms[upper, at]:g} and the top of "
                f"the second is {tops[lower, at]:g}. Give both the same height or the same table."
            )
    if problems:
        raise InputError(*problems)

    contacts = exact.copy()
    for k, index in enumerate(order):
        ended = _ended(contacts[k] - exact[k + 1], exact[k] - exact[k + 1], plan, dz)
        if ended.all():
            raise InputError(
                f"layer '{layers[index].name}': the layers above it cut it away everywhere. Check its surfaces."
            )
        contacts[k + 1, ended] = contacts[k, ended]
    return order, contacts


def _downwards(tops: Array, bottoms: Array, tolerance: float) -> list[int]:
    """Follow the contacts down from the ground. Mean heights alone would misplace a layer that mostly pinches out."""
    misfit = np.abs(bottoms[:, None] - tops[None]).mean(axis=2)
    np.fill_diagonal(misfit, np.inf)
    left = set(range(len(tops)))
    order = [max(left, key=lambda i: (misfit[:, i].min() > tolerance, tops[i].mean()))]
    while left := left - {order[-1]}:
        fits = [i for i in left if misfit[order[-1], i] <= tolerance]
        order.append(max(fits or left, key=lambda i: tops[i].mean() + bottoms[i].mean()))
    return order


def _ended(thickness: Array, given: Array, plan: Plan, dz: float) -> Array:
    """The nodes at which a layer is absent. A thin layer that does not pinch out keeps every node: it may be a seal."""
    absent = given <= 1e-6 * dz
    rim = plan.cells[absent[plan.cells].any(axis=1)]
    beside = np.zeros(len(thickness))
    np.maximum.at(beside, rim, thickness[rim].max(axis=1, keepdims=True))
    return absent | (thickness < _FEATHER * np.minimum(beside, dz))
