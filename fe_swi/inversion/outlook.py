"""What a forecast says of each well: when it turns salty, how sure that is, and how it depends on the pumping."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.formats.units import DAY
from fe_swi.groundwater.forcing import Controls
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.sweeps import Trajectory
from fe_swi.groundwater.water_table import WetShares

#: A well's entry in the summary, which begins with its "times" and "salinity".
type History = Mapping[str, Any]

#: The band holds the middle nine tenths of the members.
_BAND = (0.05, 0.95)


def outlook(well: History, members: Array | None, threshold: float, steady: bool) -> dict[str, Any]:
    """`members` are other histories of the well; without them there is no chance to tell.

    The way to a steady state is no history, so it has no crossing.
    """
    times, best = np.array(well["times"]), well["salinity"]
    found: dict[str, Any] = {"chance": None}
    if not steady:
        found |= {"threshold": threshold, "crossing_time": _finite(_crossing(times, best, threshold))}
    if members is not None and len(members):
        passed = members > threshold if steady else np.maximum.accumulate(members, axis=1) > threshold
        found["chance"] = passed.mean(axis=0)
        lower, upper = np.quantile(members, _BAND, axis=0)
        found |= {"lower": np.minimum(lower, best), "upper": np.maximum(upper, best)}
        if not steady:
            crossings = [_crossing(times, member, threshold) for member in members]
            found["crossing_range"] = [_finite(time) for time in np.quantile(crossings, _BAND, method="nearest")]
    return found


def _crossing(times: Array, salinity: Array, threshold: float) -> float:
    """When the salinity first passes the threshold; infinite if it never does."""
    if not (above := salinity > threshold).any():
        return np.inf
    k = int(above.argmax())
    return float(np.interp(threshold, salinity[k - 1 : k + 1], times[k - 1 : k + 1]) if k else times[0])


def _finite(time: float) -> float | None:
    return time if np.isfinite(time) else None


def sensitivities(
    groundwater: Groundwater, salinity: Array, controls: Controls, wells: Mapping[str, History]
) -> Iterator[dict[str, dict[str, float]]]:
    """For each well, the derivatives of its last salinity, and of its crossing time, by every well's pumping (m³/s).

    Each takes one adjoint sweep.
    """
    if not wells:
        return
    end = float(groundwater.times[-1])
    crossings = [_crossing_weights(well) for well in wells.values()]
    times = sorted({end}.union(*crossings))
    planned = {**controls, "extra_pumping": np.zeros(len(wells))}
    # A screen draws on its cells as far as they are wet.
    fields: list[Any] = ["salinity", *[WetShares(conducted=True)] * groundwater.aquifer.unconfined]
    snapshots = [(field, time) for field in fields for time in times]
    run = Trajectory(groundwater, salinity, planned, snapshots, varied=["extra_pumping"])
    values, comm = dict(zip(snapshots, run.values, strict=True)), groundwater.grid.comm
    law, shares = groundwater.law, groundwater.drivers.shares(controls)

    def by_pumping(well: int, weights: Mapping[float, float]) -> dict[str, float]:
        """Of a weighted sum of the well's salinity at some times."""
        when_wet, by_cells = shares[[well]].toarray()[0], {}
        for time, weight in weights.items():
            concentration, wet = law.concentration(values["salinity", time]), values.get((WetShares(True), time), 1.0)
            share = when_wet * wet / total(comm, np.sum(when_wet * wet))
            mixed = total(comm, share @ concentration)
            by_mixed = weight * law.salinity_slope(mixed) * share
            by_cells[fields[0], time] = by_mixed / law.salinity_slope(concentration)
            by_cells[WetShares(True), time] = by_mixed * (concentration - mixed) / wet
        return dict(zip(wells, run.adjoint([by_cells.get(each) for each in snapshots])["extra_pumping"], strict=True))

    for i, weights in enumerate(crossings):
        crossing = {"crossing_sensitivity": by_pumping(i, weights)} if weights else {}
        yield {"sensitivity": by_pumping(i, {end: 1.0}), **crossing}


def _crossing_weights(well: History) -> dict[float, float]:
    """The derivative of the crossing time by the well's salinity at the two times that it lies between."""
    if not (crossing := well.get("crossing_time")):
        return {}
    k = int(np.argmax(well["salinity"] > well["threshold"]))
    (before, after), (low, high) = well["times"][k - 1 : k + 1], well["salinity"][k - 1 : k + 1]
    return {before: (crossing - after) / (high - low), after: (before - crossing) / (high - low)}


def sentence(name: str, well: History, threshold: float, steady: bool) -> str:
    crossing, limit, last = well.get("crossing_time"), f"a salinity of {threshold:g}", well["salinity"][-1]
    if steady:
        text = f"{name} settles {'above' if last > threshold else 'below'} {limit}, at {last:.3g}."
    elif crossing is None:
        text = f"{name} stays below {limit}, and ends at {last:.3g}."
    elif crossing:
        text = f"{name} passes {limit} after {crossing / DAY:.4g} days, and ends at {last:.3g}."
    else:
        text = f"{name} starts above {limit}, and ends at {last:.3g}."
    if "lower" in well:
        text += (
            f" Its band then runs from {well['lower'][-1]:.2g} to {well['upper'][-1]:.2g},"
            f" and the chance that it has passed the threshold is {well['chance'][-1]:.0%}."
        )
    return text
