"""A result's samples and heads, well by well."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.tables import read_table
from fe_swi.results.result import Result
from fe_swi.results.store import Fit


@dataclass(frozen=True)
class Readings:
    """One well's rows of one data set, in the order of time. Values are salinities, or metres."""

    well: str
    #: Whether that is the user's name for it, and not its place.
    named: bool
    place: tuple[float, float]
    #: "Salinity", "Fresh-water head" or "Water level".
    quantity: str
    #: Each row's bottom and top, which are the same for a point.
    screens: Array
    times: Array
    predicted: Array
    observed: Array | None
    errors: Array | None
    held_out: bool

    @property
    def salty(self) -> bool:
        return self.quantity == "Salinity"

    def by_screen(self) -> dict[str, Array]:
        """The rows of each depth, from the top down, under its elevations."""
        screens, which = np.unique(-self.screens, axis=0, return_inverse=True)
        texts = (f"{-low:.5g}" + f" to {-high:.5g}" * bool(high != low) + " m" for low, high in screens)
        return {text.replace("-", "−"): np.flatnonzero(which.ravel() == k) for k, text in enumerate(texts)}


def well_readings(result: Result) -> list[Readings]:
    """Rows without a name belong to the case's well at their place, or else are named by that place."""
    found = []
    known = {
        _place(result, w["position"]): n for n, w in (result.summary.get("wells") or {}).items() if "position" in w
    }
    for table, fit in result.fits.items():
        if fit.kind not in ("samples", "heads"):
            continue
        times = _times(result, table, fit)
        groups: dict[Any, list[int]] = {}
        for row, point in enumerate(fit.positions.tolist()):
            place, own = _place(result, point), "" if fit.wells is None else str(fit.wells[row])
            groups.setdefault(own or known.get(place) or place, []).append(row)
        screens = fit.positions[:, [2, 2]]
        screens = screens if fit.screens is None else np.where(np.isnan(fit.screens), screens, fit.screens)
        heads = "Water level" if fit.quantity in ("level", "depth_to_water") else "Fresh-water head"
        held_out = table in (result.summary.get("holdout") or [])
        for well, listed in groups.items():
            rows = np.array(listed)[np.argsort(times[listed], kind="stable")]
            place, named = _place(result, fit.positions[rows[0]]), isinstance(well, str)
            name = well if named else f"x {place[0]:.10g}" + f", y {place[1]:.10g}" * (not result.section)
            quantity = "Salinity" if fit.kind == "samples" else heads
            observed, errors = (None if each is None else each[rows] for each in (fit.observed, fit.errors))
            parts = screens[rows], times[rows], fit.predicted[rows], observed, errors
            found.append(Readings(name, named, place, quantity, *parts, held_out))
    return found


def _place(result: Result, point: Array) -> tuple[float, float]:
    return round(float(point[0]), 2), 0.0 if result.section else round(float(point[1]), 2)


def _times(result: Result, table: str, fit: Fit) -> Array:
    """An early result has them only in its table of predictions."""
    times = fit.times
    if times is None:
        with suppress(InputError):
            times = read_table(result.folder / f"{table}.csv").numbers("time", "s", True)
    if times is None or len(times) != len(fit.predicted):
        times = np.full(len(fit.predicted), np.nan)
    return np.where(np.isnan(times), result.times[-1], times)
