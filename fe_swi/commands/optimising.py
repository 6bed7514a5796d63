"""`optimise`: the largest pumping that keeps the wells fresh, at a given risk."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.case import Case
from fe_swi.case.ensemble import Ensemble
from fe_swi.case.planned import Planned
from fe_swi.case.recording import Recorder
from fe_swi.commands import Rock, Settings
from fe_swi.commands.forecasting import load_plan, record_estimate_onward, record_members
from fe_swi.commands.session import finish, output_folder, session
from fe_swi.decisions import findings
from fe_swi.decisions.limits import Limit, Run
from fe_swi.decisions.planning import Members, Plan, Planner, Runner
from fe_swi.errors import InputError, log
from fe_swi.formats.units import DAY
from fe_swi.formats.writing import on_first_rank
from fe_swi.results.output import OPTIMISED
from fe_swi.results.result import Result
from fe_swi.threads import one_thread

#: Members are drawn on until so many would fail at the risk.
_EXPECTED_FAILURES = 6


@one_thread
def optimise(
    result: Result | Path | str,
    case: Path | str,
    out: Path | str,
    *,
    settings: Settings = (),
    overwrite: bool = False,
    rock: Rock = None,
) -> Result:
    """Choose the rates of the wells that have a `pumping_range`, onward from a result, and forecast them."""
    with session() as run:
        earlier, past, given = load_plan(result, case, settings, rock, choosing=True)
        planned, options = Planned(given), given.forecast
        idle = Ensemble.of(earlier, planned.idle(), rock)
        limits, count = cache(planned.limits), idle.count(math.ceil(_EXPECTED_FAILURES / options.risk))
        if 0 < count < 3:
            raise InputError(f"{options.at('members')}: a plan needs 3 members or more, or else 0 for none.")

        def members(function: Callable[[Runner, int | None], Any], which: Sequence[int | None]) -> list[Any]:
            return idle.each(lambda own, k: function(partial(Run, limits(own), own.of_flow(k)), k), which)

        planner = Planner(members, planned.choices, len(limits(idle).positions))
        with output_folder(idle.site, out, overwrite, earlier.folder) as folder:
            plan = planner.plan(options.risk, count, idle.held, options.starts)
            found = _summary(plan, planned, members, limits(idle).limits)
            found |= {"runs": planner.runs, "linearisations": planner.linearisations}

            chosen = idle.under(planned.with_rates(plan.rates))
            recorder = Recorder(chosen.site, folder, "optimise")
            record_members(chosen, recorder, chosen.runs(count), record_estimate_onward(chosen, recorder, past))
            file, text = folder.draft / OPTIMISED, chosen.site.case.resolved()
            on_first_rank(chosen.site.comm, file, lambda: file.write_text(text, encoding="utf-8"))

            summary, rates = recorder.summary, findings.by_well(plan, planned.choices, _names(planned))
            for well in given.wells:
                fixed = {"pumping": well.pumping.mean(0, float(idle.groundwater.times[-1]))}
                summary["wells"][well.name] |= rates.get(well.name, fixed)
            summary |= {"plan": found, "verdict": findings.sentences(found, rates, partial(_when, given))}
            if not plan.safe:
                log.warning("no rate is safe")
            return finish(recorder, run)


def _names(planned: Planned) -> list[str]:
    return [planned.case.wells[i].name for i in planned.chosen]


def _summary(plan: Plan, planned: Planned, members: Members, limits: Sequence[Limit]) -> dict[str, Any]:
    choices, options = planned.choices, planned.case.forecast
    found = {"safe": plan.safe, "risk": options.risk, "yield": choices.share @ plan.rates, "seasons": options.seasons}
    found |= {"starts": [None if end is None else choices.share @ end for end in plan.ends]}
    found |= findings.under_risk(plan, choices, options.risk)
    if plan.safe:
        return found | {"limits": findings.binding(plan, choices, limits)}
    which: Sequence[int | None] = list(plan.reaches) or [None]
    failed = members(lambda runner, k: findings.failures(runner(np.zeros(len(plan.rates)), False)), which)
    if not plan.reaches:
        return found | {"fail_unpumped": failed[0]}
    counts = Counter((each["name"], each["kind"]) for own in failed for each in own).most_common()
    return found | {"fail_unpumped": [{"name": x, "kind": kind, "chance": n / len(which)} for (x, kind), n in counts]}


def _when(case: Case, seconds: float) -> str:
    assert case.time
    if case.time.steady:
        return "in the steady state"
    if case.time.start and seconds < 2e11:
        return f"on {case.time.start + timedelta(seconds=seconds):%Y-%m-%d}"
    return f"after {seconds / DAY:.4g} days" if seconds else "at the start"
