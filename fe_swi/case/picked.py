"""Layers whose tops and bottoms come from a table of borehole picks."""

from dataclasses import replace

import numpy as np

from fe_swi.case.schema import Case, Layer
from fe_swi.errors import InputError
from fe_swi.formats.picks import Picks, read_picks
from fe_swi.keys.parts import Context
from fe_swi.keys.tabulated import Height
from fe_swi.mesh.surface import Surface


def picked_layers(case: Case, context: Context) -> tuple[Layer, ...]:
    """A `top` or a `bottom` that the case gives holds, for the layer across that contact too."""
    assert case.mesh and case.mesh.picks
    layers = {layer.name: layer for layer in case.layers}
    picks = read_picks(context.files.table(case.mesh.picks), list(layers), context.section)
    for k in range(len(picks.layers) + 1):
        sides = [(picks.layers[i], side) for i, side in ((k - 1, "bottom"), (k, "top")) if 0 <= i < len(picks.layers)]
        stated = (getattr(layers[name], side) for name, side in sides if layers[name].gives(side))
        surface: Height | None = next(stated, None)
        if surface is None:
            surface = _contact(picks, k, context)
        for name, side in sides:
            if not layers[name].gives(side):
                layers[name] = replace(layers[name], **{side: surface})  # type: ignore[arg-type]
    return tuple(layers.values())


def _contact(picks: Picks, k: int, context: Context) -> np.ndarray:
    """Its (n, 3) points. It is kept under the end of each borehole that stopped above it."""
    z, line = picks.contacts[:, k], context.files.frame.line
    if np.isnan(z).all():
        raise InputError(f"no borehole gives the bottom of '{picks.layers[-1]}'. Give that [[layer]] a bottom.")
    points = np.column_stack([picks.positions, z])
    dim = 1 if context.section and not (line and line.on_map(points)) else 2
    name = f"the bottom of '{picks.layers[k - 1]}'" if k else "the ground"
    guess = Surface(points[~np.isnan(z)], name)(picks.positions[:, :dim])
    points[:, 2] = np.where(np.isnan(z) & (guess > picks.ends), picks.ends, z)
    return points[~np.isnan(points[:, 2])]
