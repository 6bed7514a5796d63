"""A petrophysical law that was given in Python cannot be stored, so whatever goes on from its run must ask for it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fe_swi.case.site import Site
from fe_swi.errors import InputError, log
from fe_swi.fem.parallel import total
from fe_swi.inversion.journal import Journal
from fe_swi.results.result import Result


def _name(rock: Callable[..., Any]) -> str:
    rock = getattr(rock, "func", rock)
    return str(getattr(rock, "__name__", type(rock).__name__))


def rock_summary(site: Site) -> dict[str, str]:
    return {"rock": _name(site.make_rock)} if site.make_rock else {}


def require_rock(result: Result, rock: Callable[..., Any] | None) -> None:
    """For a forecast from this result."""
    if (used := result.summary.get("rock")) is None:
        return
    if rock is None:
        raise InputError(
            f"{result.folder}: this result was made with a petrophysical law from Python, {used}, which is not stored. "
            "Forecast from Python, and give it again: fe_swi.forecast(..., rock=...). "
            "To use the case's own law all the same, give rock=lambda archie: archie."
        )
    if _name(rock) != used:
        log.warning(f"{result.folder} was made with the petrophysical law {used}, and the forecast uses {_name(rock)}")


def require_same_rock(site: Site, journal: Journal, folder: object) -> None:
    """For an inversion that may be resumed. The journal keeps a number that tells laws apart: 0 for the case's own."""
    mark = 0.0
    if site.make_rock and site.rock:
        logs = np.log([site.rock.conductivity(np.full(site.domain.owned, x)) for x in (0.0, 0.3, 1.0)])
        mark = 1 + total(site.comm, float((logs**2).sum(axis=1) @ [1, 2, 3]))
    began = journal.constant("rock", mark)
    if np.isclose(began, mark, rtol=1e-10, atol=0, equal_nan=True):
        return
    if not mark:
        cause = "a petrophysical law from Python, which is not stored. Resume from Python, with the same rock="
    else:
        cause = "another petrophysical law. Give the same rock=" if began else "the case's own law. Leave out rock="
    raise InputError(f"{folder}: this inversion began with {cause}, or start again with --overwrite.")
