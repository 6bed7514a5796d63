"""Real data: invert the surveys of a saline tracer, and predict others that the inversion never saw.

Salt water drifts through a sand between nine boreholes, which hold 144 electrodes. The surveys come with no flow rates
and no water samples, so site.toml is all guesses. We fit the survey from before the tracer and three later ones, hold
out two between those, and forecast two more. The plume is a 3-D body, so this section cannot fit it exactly.

The surveys are not bundled: --data names their folder. They are the British Geological Survey's: Kuras et al. (2009),
Comptes Rendus Geoscience 341, 868-885, experiment 2. They are published under the Apache licence 2.0, in
data/ALERT/data of https://github.com/gimli-org/timelapseERT.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.pictures import claim_picture
from fe_swi.demos.support import copy_cases, points, print_table, run_script
from fe_swi.formats.ert import read_ert

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOURCE = "data/ALERT/data of https://github.com/gimli-org/timelapseERT"
CREDIT = "Data: British Geological Survey; Kuras et al. (2009)"
#: The surveys' numbers, in the order of invert.toml and then of onward.toml.
BASELINE, FITTED, HELD_OUT, FORECAST = 0, (12, 15, 18), (13, 17), (21, 24)


class Change(NamedTuple):
    """Each reading's log|R/R₀|, where R₀ is from before the tracer came."""

    predicted: np.ndarray
    measured: np.ndarray

    @property
    def error(self) -> float:
        """The rms error over the rms of what was measured. Predicting no salt scores 1."""
        return float(np.linalg.norm(self.predicted - self.measured) / np.linalg.norm(self.measured))


def main(out: Path, settings: Settings = (), overwrite: bool = False, *, data: Path | None = None) -> None:
    measured = read_surveys(data)
    copy_cases("tracer", out, overwrite, data=data)
    save = claim_picture(out / "comparison.png", overwrite)

    estimate = fe_swi.invert(out / "invert.toml", out / "estimate", settings=settings, overwrite=overwrite)

    # The forecast goes on from the estimated plume, through the estimated ground.
    forecast = fe_swi.forecast(estimate, out / "onward.toml", out / "forecast", settings=settings, overwrite=overwrite)

    predicted = {
        survey: result.fits[f"ert-{table}"].predicted
        for result, surveys in ((estimate, (BASELINE, *FITTED, *HELD_OUT)), (forecast, FORECAST))
        for table, survey in enumerate(surveys, 1)
    }
    uses = {"fitted": FITTED, "held out": HELD_OUT, "forecast": FORECAST}
    changes = {
        (survey, use): Change(*(np.log(np.abs(each[survey] / each[BASELINE])) for each in (predicted, measured)))
        for use, surveys in uses.items()
        for survey in surveys
    }

    save(lambda figure: draw(figure, changes, estimate, forecast))
    rows = ((survey, use, change.error) for (survey, use), change in changes.items())
    print_table(("Survey", "Use", "Error over the measured change"), *rows)


def read_surveys(folder: Path | None) -> dict[int, np.ndarray]:
    """The resistances of each survey. A folder that the forecast would fail on is refused before the inversion."""
    names = {survey: f"{survey:02}.dat" for survey in sorted((BASELINE, *FITTED, *HELD_OUT, *FORECAST))}
    needs = f"The demo needs {', '.join(names.values())}, from {SOURCE}"
    if folder is None:
        raise fe_swi.InputError(f"the surveys are not bundled; name their folder with --data FOLDER. {needs}")
    if not folder.is_dir():
        raise fe_swi.InputError(f"--data {folder}: there is no such folder. {needs}")
    if missing := [name for name in names.values() if not (folder / name).is_file()]:
        raise fe_swi.InputError(f"--data {folder}: the folder lacks {', '.join(missing)}. They are in {SOURCE}")
    surveys = {survey: read_ert(folder / name) for survey, name in names.items()}
    resistances, layout = {}, surveys[BASELINE].survey.positions()
    for survey, readings in surveys.items():
        file, values = folder / names[survey], readings.resistances()
        if values is None:
            raise fe_swi.InputError(f"{file}: there are no resistances to compare with")
        if not np.array_equal(readings.survey.positions(), layout, equal_nan=True):
            raise fe_swi.InputError(f"{file}: expected the readings of {names[BASELINE]}, in the same order")
        resistances[survey] = values
    return resistances


def draw(
    figure: "Figure", changes: Mapping[tuple[int, str], Change], estimate: fe_swi.Result, forecast: fe_swi.Result
) -> None:
    figure.set_size_inches(10, 5)
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.6, 1))[:, 0]

    unseen = {key: change for key, change in changes.items() if key[0] not in FITTED}
    panels = above.subplots(1, len(unseen), sharex=True, sharey=True)
    low, high = np.min(list(unseen.values())), np.max(list(unseen.values()))
    for axes, ((survey, use), change) in zip(panels, unseen.items(), strict=True):
        axes.plot((low, high), (low, high), color="black", linewidth=0.6)
        colour = "#d95f02" if survey in FORECAST else "#1b78b3"
        axes.plot(change.measured, change.predicted, ".", color=colour, markersize=3, alpha=0.5)
        axes.set_title(f"Survey {survey}, {use}: error {change.error:.2f}", fontsize=10)
        axes.set(xlabel="Measured log|R/R₀|", aspect="equal")
    panels[0].set_ylabel("Predicted log|R/R₀|")

    x, z = np.arange(1.275, 6.25, 0.05), np.arange(-1.775, 0, 0.05)
    states = {
        f"Estimate at survey {FITTED[0]}": (estimate, "start"),
        f"Estimate at survey {FITTED[-1]}": (estimate, "end"),
        f"Forecast for survey {FORECAST[-1]}": (forecast, "end"),
    }
    plumes = [result.probe(points(x, 0, z), "salinity", when) for result, when in states.values()]
    electrodes = np.unique(estimate.fits["ert-1"].positions.reshape(-1, 3), axis=0)
    panels = below.subplots(1, len(states), sharex=True, sharey=True)
    for axes, title, plume in zip(panels, states, plumes, strict=True):
        image = axes.pcolormesh(x, z, plume.reshape(len(x), len(z)).T, cmap="YlGnBu", vmin=0, vmax=np.max(plumes))
        axes.plot(electrodes[:, 0], electrodes[:, 2], "k.", markersize=1.5)
        axes.set_title(title, fontsize=10)
        axes.set(xlabel="x (m)", xlim=(x[0], x[-1]), aspect="equal")
    panels[0].set_ylabel("z (m)")
    below.colorbar(image, ax=panels, label="Salinity", shrink=0.7)
    below.supxlabel(f"Dots are electrodes. {CREDIT}", fontsize=8, color="grey")


if __name__ == "__main__":
    run_script(main)
