"""Case 1's pumping window as a piece of work that stands alone: no spin-up, and no data to predict."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from timing import run_product

import fe_swi
from fe_swi.case import load_case
from fe_swi.demos.support import copy_cases
from fe_swi.fem.operators import Array
from fe_swi.formats.tables import write_table

_WINDOW = """extends = "window.toml"

[time]
step = "3 day"

[initial]
file = "start.csv"
column = "salinity"
"""


def cell_size(sizes: Sequence[float]) -> str:
    """The setting that gives a case these cells."""
    return f"mesh.cell_size={[float(size) for size in sizes]}"


def centres(case: Path, setting: str) -> Array:
    """Of the cells of a box-shaped case, as (layers, rows, columns, 3): x runs fastest, and z upward."""
    loaded: Any = load_case(case, [setting], purpose="mesh")
    spans = [*((0.0, length) for length in loaded.mesh.size), (loaded.layers[-1].bottom, loaded.layers[0].top)]
    x, y, z = (
        np.arange(low + size / 2, high, size) for (low, high), size in zip(spans, loaded.mesh.cell_size, strict=True)
    )
    return np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1)


def write_window(folder: Path, setting: str) -> Path:
    """Fill a folder with Case 1, and add the window in 100 steps from a table of its true initial state."""
    copy_cases("case1", folder)
    run_product("simulate", folder / "past.toml", folder / "past", "--set", setting)
    points = centres(folder / "past.toml", setting).reshape(-1, 3)
    salinity = fe_swi.Result.load(folder / "past").probe(points)
    write_table(folder / "start.csv", {**dict(zip("xyz", points.T, strict=True)), "salinity": salinity})
    case = folder / "hundred-steps.toml"
    case.write_text(_WINDOW)
    return case
