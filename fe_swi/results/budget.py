"""A run's budgets of water and salt through time, as its summary and its table hold them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fe_swi.groundwater.ledger import Budget


def budget_summary(times: Sequence[float], budgets: Sequence[Budget]) -> dict[str, Any]:
    """Every boundary and well has an entry, and so has storage. The others have one only if they were used."""
    water, salt = np.array([(each.water, each.salt) for each in budgets]).transpose(1, 2, 0) + 0.0
    entries = [
        {"kind": kind, "name": name, "water": water[i], "salt": salt[i]}
        for i, (kind, name) in enumerate(budgets[0].entries)
        if name or kind == "storage" or water[i].any() or salt[i].any()
    ]
    return {"times": list(times), "entries": entries}


def budget_columns(budget: Mapping[str, Any]) -> dict[str, Any]:
    """A row for each time and entry of a `budget_summary`."""
    times, entries = budget["times"], budget["entries"]
    return {
        "time (s)": np.repeat(times, len(entries)),
        **{key: [each[key] for each in entries] * len(times) for key in ("kind", "name")},
        **{f"{key} (m^3)": np.transpose([each[key] for each in entries]).ravel() for key in ("water", "salt")},
    }
