"""An inversion's outcome in plain words: how well it fitted, and which data it missed."""

from collections.abc import Iterator, Sequence
from heapq import nlargest
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.inversion.misfit import acceptable, robust_weights
from fe_swi.observations.observation import Observation
from fe_swi.results.store import DOWN_WEIGHTED

#: A datum counts as missed beyond this many deviations.
_MISSED = 3.0
#: How many of each kind are listed, and how many the verdict names.
_LISTED, _NAMED = 50, 3


def outliers(data: Sequence[Observation], predicted: Sequence[Array], robust: bool) -> dict[str, list[dict[str, Any]]]:
    """The fitted data that were missed most, worst first, and all that a robust misfit down-weighted."""
    missed: list[dict[str, Any]] = []
    down = []
    for each, values in zip(data, predicted, strict=True):
        if not each.fitted:
            continue
        observed, deviations = each.measured()[0], each.deviations(values)
        weights = robust_weights(deviations) if robust else np.ones(len(values))
        for i in np.flatnonzero((np.abs(deviations) > _MISSED) | (weights < DOWN_WEIGHTED)):
            entry = {
                "data": each.kind,
                "place": each.place(int(i)),
                "observed": observed[i],
                "predicted": values[i],
                "deviations": deviations[i],
            }
            missed.append(entry)
            if weights[i] < DOWN_WEIGHTED:
                down.append(entry | {"weight": weights[i]})
    kinds = dict.fromkeys(each.kind for each in data)
    listed = [entry for kind in kinds for entry in nlargest(_LISTED, (x for x in missed if x["data"] == kind), _size)]
    return {"missed": sorted(listed, key=_size, reverse=True), "down_weighted": down}


def _size(entry: dict[str, Any]) -> float:
    return float(abs(entry["deviations"]))


def verdict(data: Sequence[Observation], summary: dict[str, Any], findings: Sequence[str] = ()) -> list[str]:
    """`findings` say what was wrong with the case file."""
    nouns = {each.kind: each.noun for each in data}

    def misfits(chi2: dict[str, float], held_out: bool) -> Iterator[str]:
        for kind, value in chi2.items():
            sets = [each for each in data if each.kind == kind and each.values is not None and each.holdout == held_out]
            count, which = sum(len(each.measured()[0]) for each in sets), " that were held out" * held_out
            yield f"The {count} {nouns[kind]}{which} have an rms misfit of {value**0.5:.2f} errors (χ² = {value:.3g})."
            if held_out and not acceptable(value, count):
                yield "So the estimate does NOT predict those data to their errors, and a forecast may do no better."

    fitted = "fits the data to about their errors" if summary["converged"] else "does NOT fit the data to their errors"
    sentences = [f"The estimate {fitted}.", f"The inversion stopped because {summary['stop_reason']}."]
    sentences += [*misfits(summary["chi2"], False), *misfits(summary.get("chi2_holdout", {}), True), *findings]
    for kind in summary["chi2"]:
        if worst := [entry for entry in summary["missed"] if entry["data"] == kind][:_NAMED]:
            sentences.append(f"Of the {nouns[kind]}, these fit worst: {'; '.join(map(_missed, worst))}.")
    if summary["down_weighted"]:
        sentences.append(f"The robust misfit down-weighted {len(summary['down_weighted'])} data, which are listed.")
    if "chi2_ert_field" in summary:
        free = summary["chi2_ert_field"]
        sentences.append(f"With a conductivity that may depart from Archie's law, the readings have χ² = {free:.3g}.")
    if not summary["converged"]:
        sentences.append("The errors may be too small, or the model may lack something.")
    return sentences


def _missed(entry: dict[str, Any]) -> str:
    return (
        f"{entry['place']} ({entry['observed']:.4g} measured, {entry['predicted']:.4g} predicted, "
        f"{abs(entry['deviations']):.1f} errors apart)"
    )
