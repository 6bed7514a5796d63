"""The case file of a model."""

import textwrap
from typing import Any

import numpy as np

from fe_swi.case.modflow.draft import Draft, rounded
from fe_swi.case.modflow.ground import CELLS, MESH, write_ground
from fe_swi.case.modflow.placing import case_crs
from fe_swi.case.modflow.stresses import write_stresses
from fe_swi.groundwater.timeline import step_times
from fe_swi.keys.entries import to_toml

CASE, NOTES = "case.toml", "import.txt"


def write_case(draft: Draft) -> None:
    """Fills the draft's folder."""
    model, ground = draft.model, write_ground(draft)
    densities = {"fresh_density": draft.fresh, "sea_density": draft.fresh * (1 + draft.contrast)}
    tables = {
        "title": f"Imported from {model.program}",
        "mesh": {"file": MESH} | ({"crs": crs} if (crs := case_crs(draft)) else {}),
        "modflow": {"program": model.program, "shape": list(model.grid.shape), "sea": draft.sea, "file": CELLS},
        "fluid": {name: draft.quantity(value * draft.to_density, "") for name, value in densities.items()},
        "time": _time(draft),
        **ground.tables,
        **{name: listed for name, listed in write_stresses(draft, ground).items() if listed},
    }
    heading = f"# {NOTES} tells how each package was placed, and what was left out.\n"
    lines = ["\n".join(_wrapped(line)) for line in to_toml(tables, inline=True).splitlines()]
    (draft.folder / CASE).write_text(heading + "\n".join(lines) + "\n", encoding="utf-8")


def _wrapped(line: str) -> list[str]:
    """A long list, broken between its items."""
    if len(line) <= 120 or not line.startswith(("breaks", "pumping", "salinity")) or not line.endswith("]"):
        return [line]
    lines = textwrap.wrap(
        line.replace(" ", "\0").replace(",\0", ", "), 120, subsequent_indent="    ", break_on_hyphens=False
    )
    return [each.replace("\0", " ") for each in lines]


def _time(draft: Draft) -> dict[str, Any]:
    """The model's own steps: the longest, and the breaks that give the others."""
    model, breaks, start = draft.model, [], 0.0
    longest = float(np.diff(np.concatenate(model.periods), prepend=0).max())
    step, duration = min(longest, model.transport_step), float(model.periods[-1][-1])
    whole = duration / round(duration / step)
    step = whole if abs(whole - step) < 1e-10 * step else float(rounded(step))

    def reached(ends: Any, start: float, end: float) -> bool:
        own = start + step_times(end - start, step)
        after = np.minimum(np.searchsorted(own, ends - 1e-9 * step), len(own) - 1)
        return bool((np.abs(own[after] - ends) <= 1e-9 * step).all())

    if not reached(np.concatenate(model.periods), 0.0, duration):
        for ends in (each for each in model.periods if each[-1] > start):
            breaks += [*(ends[-1:] if reached(ends, start, ends[-1]) else ends)]
            start = ends[-1]
    keys = {"duration": draft.quantity(duration, "T"), "step": draft.quantity(step, "T")}
    times = [draft.quantity(time, "T") for time in breaks if 1e-12 * duration < time < duration]
    return ({"start": model.start} if model.start else {}) | keys | ({"breaks": times} if times else {})
