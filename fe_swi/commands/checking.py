"""`check`: validates a case, or tests its derivatives."""

import json
from pathlib import Path
from typing import Any

from fe_swi.case import load_case
from fe_swi.case.coarsening import coarse_site, coarsening
from fe_swi.case.memory import memory_estimate
from fe_swi.case.site import Site
from fe_swi.commands import Settings
from fe_swi.errors import InputError
from fe_swi.launch import say
from fe_swi.observations import TABLES, headings
from fe_swi.threads import one_thread


@one_thread
def check(case: Path | str, *, settings: Settings = ()) -> dict[str, Any]:
    """Read and validate everything, and solve nothing. Returns the case's sizes, and the memory that it will need."""
    site = Site(load_case(case, settings))
    loaded, groundwater, factor = site.case, site.groundwater, coarsening(site)
    coarse_site(site, site.case.numerics.coarsening or 1)
    return {
        "cells": site.domain.grid.index_map.size_global,
        "cell_type": site.domain.mesh.topology.cell_name(),
        "layers": list(site.domain.layers),
        "sides": list(site.domain.sides),
        "steps": len(groundwater.reported) - 1 if groundwater else 0,
        "substeps": len(groundwater.times) - 1 if groundwater else 0,
        **{
            kind.counted_as or kind.observation.kind: sum(len(table.positions()) for table in loaded.tables(kind))
            for kind in TABLES
        },
        "memory_gb": {name: round(size, 1) for name, size in memory_estimate(site, factor).items()},
    }


@one_thread
def check_derivatives(case: Path | str, *, settings: Settings = ()) -> dict[str, dict[str, float]]:
    """The Taylor order and the dot test of each of the case's operators."""
    from fe_swi.inversion.derivatives import survey_tests

    site = Site(load_case(case, settings))
    if site.groundwater or (site.data and site.case.initial and (site.rock or not site.case.needing("conductivity"))):
        return site.model.check_derivatives(0.0 if site.initial is None else site.initial)
    if surveys := [x for each in site.data if each.needs == "conductivity" for x in each.measurements(site.domain)]:
        return survey_tests(site.domain, surveys)
    raise InputError(f"{site.case.path}: there is nothing to differentiate; add [time] or {headings('conductivity')}")


def print_checks(case: Path, *, settings: Settings, derivatives: bool) -> int:
    """For the command line. Returns the exit status, which is 1 if a derivative fails its test."""
    if not derivatives:
        say(json.dumps(check(case, settings=settings), indent=2))
        return 0
    from fe_swi.inversion.derivatives import LEAST_ORDER, WORST_DOT

    tests = check_derivatives(case, settings=settings)
    say(json.dumps(tests, indent=2))
    return int(not all(test["order"] >= LEAST_ORDER and test["dot"] <= WORST_DOT for test in tests.values()))
