"""`design`: what each measurement that might be made would be worth to a forecast."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.case.candidates import Candidate, candidates, in_errors
from fe_swi.case.ensemble import Ensemble, MemberRun
from fe_swi.case.planned import memory, only_injects, salinity_limit
from fe_swi.case.recording import Recorder
from fe_swi.commands import Rock, Settings
from fe_swi.commands.forecasting import load_plan, record_estimate_onward, record_members
from fe_swi.commands.session import finish, output_folder, session
from fe_swi.decisions.limits import Limits, Run
from fe_swi.decisions.nearby import nearby_worth
from fe_swi.decisions.worth import NEGLIGIBLE, Appraisal, by_chance, condensed, picks, selected
from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.formats.series import Series
from fe_swi.results.result import Result
from fe_swi.threads import one_thread

#: The fewest members that are accepted, and the most that are run unless the case asks for more.
_FEWEST, _MOST = 5, 200
#: A forecast is certain if its deviation stays under this share of the threshold.
_CERTAIN = 1e-3


@one_thread
def design(
    result: Result | Path | str,
    case: Path | str,
    out: Path | str,
    *,
    settings: Settings = (),
    overwrite: bool = False,
    rock: Rock = None,
) -> Result:
    """Forecast the case from a result with members, and tell how much of the variance each of its data would remove."""
    with session() as run:
        earlier, past, plan = load_plan(result, case, settings, rock)
        ensemble = Ensemble.of(earlier, plan, rock)
        site, count, offered = ensemble.site, ensemble.count(_MOST), candidates(ensemble.site)
        if count < _FEWEST:
            fix = "Raise forecast.members." if ensemble.held >= _FEWEST else "Invert with inversion.uncertainty = true."
            raise InputError(f"{earlier.folder}: a design needs {_FEWEST} members or more, and has {count}. {fix}")
        wells = [
            i for i, x in enumerate(plan.wells) if not only_injects(x.pumping.values.min(), x.pumping.values.max())
        ]
        if not wells:
            raise InputError(f"{plan.path}: there is no forecast to improve. Add a [[well]] that does not inject.")
        costs = plan.design.costs({name: each.kind for name, each in offered.items()})

        with output_folder(site, out, overwrite, earlier.folder) as folder:
            recorder = Recorder(site, folder, "design")
            final, runs = record_estimate_onward(ensemble, recorder, past), ensemble.runs(count, data=True)
            record_members(ensemble, recorder, runs, final)

            found = _appraised(recorder, ensemble, runs, offered, wells, costs)
            recorder.summary |= found | {"verdict": _sentences(found["design"], site.case.section)}
            return finish(recorder, run)


def _appraised(
    recorder: Recorder,
    ensemble: Ensemble,
    runs: Sequence[MemberRun],
    offered: Mapping[str, Candidate],
    wells: Sequence[int],
    costs: Mapping[str, float],
) -> dict[str, Any]:
    """The summary's entries, for the forecast of these `wells`."""
    case, starts = ensemble.site.case, ensemble.starts[: len(runs)]
    limits = [salinity_limit(case, i) for i in wells]
    histories = np.array([each.wells[:, wells] for each in runs]) / [each.bound for each in limits]
    if certain := bool(histories.std(axis=0).max() < _CERTAIN):
        log.warning("the members agree on this forecast, so no measurement can improve it")
    forecasts = histories.reshape(len(runs), -1) * (not certain)
    sets, appraisal = in_errors(ensemble.site, [each.data for each in runs]), Appraisal(forecasts)
    data = {name: condensed(np.hstack([sets[i][:, x] for i, x in each.rows.items()])) for name, each in offered.items()}

    gains = np.array([appraisal.gains(each) for each in data.values()])
    chances = dict(zip(data, np.maximum(by_chance(gains), NEGLIGIBLE), strict=True))
    worth = {name: gain * (gain > chances[name]) for name, gain in zip(data, np.clip(gains[:, 0], 0, 1), strict=True)}
    unclear = {name: (x.position, data[name]) for name, x in offered.items() if x.position and not worth[name]}
    if unclear and not certain:
        watched = Limits(ensemble.groundwater, limits, [], [Series.constant(1.0)], memory(case))
        run = Run(watched, ensemble.of_flow(None), np.empty(0), eager=True)
        nearby = nearby_worth(run, histories, starts, list(unclear.values()))
        worth |= {name: min(each, chances[name]) for name, each in zip(unclear, nearby, strict=True)}

    listed = {
        name: {"kind": each.kind, "position": each.position, "cost": costs.get(name), "by_chance": chances[name]}
        for name, each in offered.items()
    }
    chosen = [each._asdict() for each in picks(forecasts, data, costs, case.design.picks)]
    best = _map(recorder, appraisal, starts / case.design.sample_error)
    return {
        "worth": worth,
        "design": {"members": len(runs), "candidates": listed, "picks": chosen, "best_sample": best},
    }


def _map(recorder: Recorder, appraisal: Appraisal, samples: Array) -> dict[str, Any]:
    """Stores the worth of one sample in each cell, less the luck of the best of so many, and returns the best."""
    domain, comm, parts = recorder.site.domain, recorder.site.comm, list(appraisal.singly(samples))
    gains = np.concatenate([part[:, 0] for part in parts])
    shuffled = np.max(comm.allgather(np.max([part.max(axis=0, initial=0) for part in parts], axis=0)), axis=0)[1:]
    recorder.writer.snapshot("worth", end=selected(gains, shuffled))
    own = [(gains[c], *domain.grid.centres[c]) for c in np.argsort(gains)[-1:]]
    gain, *centre = max(each for rank in comm.allgather(own) for each in rank)
    return {"position": np.insert(centre, 1, 0.0) if domain.section else centre, "worth": selected(gain, shuffled)}


def _sentences(found: Mapping[str, Any], section: bool) -> list[str]:
    chosen, best, sentences = found["picks"], found["best_sample"], []
    for n, pick in enumerate(chosen):
        if n:
            text = f"After that, {pick['name']}: together they remove {100 * pick['together']:.0f} %."
        else:
            text = f"Measure {pick['name']} first. It removes {100 * pick['gain']:.0f} % of the forecast's variance."
        sentences.append(text + " Chance alone could show such a gain." * (not pick["clear"]))
    sentences = sentences or ["No candidate is worth more than chance alone would show."]
    if best["worth"] >= NEGLIGIBLE:
        place = ", ".join(
            f"{a} = {x:.8g}" for a, x in zip("xyz", best["position"], strict=True) if a != "y" or not section
        )
        sentences.append(f"One sample now is worth most at {place}, where it removes {100 * best['worth']:.0f} %.")
    spread = 100 * 0.7 / np.sqrt(found["members"])
    return [*sentences, f"From {found['members']} members, a share near one half is good to about {spread:.0f} points."]
