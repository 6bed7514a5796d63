"""How much water each cell of a result holds, and where that is fresh."""

from collections.abc import Callable

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.units import quantity
from fe_swi.results.result import Result
from fe_swi.results.store import Store
from fe_swi.results.verticals import Profiles


def volumes(store: Store) -> Array:
    """Each cell's volume, from its mean edges. It is negative in a left-handed cell. A section is 1 m wide."""
    points, dim = store.points[:, store.axes], len(store.axes)
    corners = (points - points[0])[store.cells]
    if corners.shape[1] == dim + 1:
        return np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2, 6)[dim - 2]
    signs = 2.0 * (np.arange(2**dim) >> np.arange(dim)[:, None] & 1) - 1
    return np.linalg.det(signs @ corners / 2 ** (dim - 1))


def wet_shares(result: Result, time: str | float) -> Array:
    """The share of each cell's height that lies under the water table."""
    store = result.store
    if "water_table" not in result.fields:
        return np.ones(len(store.cells))
    bottom, top = store.heights
    return np.clip((result.field("water_table", time) - bottom) / (top - bottom), 0, 1)


def interface(result: Result, time: str | float, level: float) -> Callable[[Profiles, Array], Array]:
    """From vertical lines and a salinity, to the elevation under the water table at which that first passes `level`."""
    dry = np.where(wet_shares(result, time) > 0, 0, np.nan)
    table = result.field("water_table", time) if "water_table" in result.fields else np.full(len(dry), np.inf)
    return lambda profiles, salinity: np.minimum(profiles.first_above(salinity + dry, level), profiles.of(table)[:, 0])


def porosity(result: Result) -> Array | None:
    """Each cell's, as stated and then as estimated. An early result lacks one that came from a file."""
    store = result.store
    given = {layer.get("name"): layer.get("porosity") for layer in store.case_tables().get("layer", [])}
    try:
        stated = np.array([quantity(given.get(name) or "", "1") for name in store.layers])[
            store.over_cells("layer.npy")
        ]
    except InputError:  # it comes from a file, or there is none
        if "porosity" not in result.arrays:
            return None
        stated = result.array("porosity")
    return stated * result.field("porosity_factor") if "porosity_factor" in result.fields else stated
