"""A fresh lens under an island's water table, and a well that draws salt up into it.

The first guess is the natural lens of the stated sand. The real sand is more permeable and stays wetter as it drains,
and the well has already run for years. We estimate the lens, with the default settings, from one ERT line that looks
through the drained zone, six samples and four heads. Then we forecast the well. The site is invented, so we can also
run the truth.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.pictures import claim_picture
from fe_swi.demos.support import (
    copy_cases,
    error_ratios,
    point_table,
    points,
    print_table,
    run_script,
    wenner_schlumberger,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

YEAR = 365.25 * 86400.0


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    tables = {
        "survey.csv": wenner_schlumberger([points(np.arange(10, 300, 10), 0, 3)]),
        "wells.csv": point_table(points((102, 182), 0, (-6.5, -10.5, -14.5))),
        "piezometers.csv": point_table(points((52, 122, 192, 252), 0, -1.5)),
    }
    copy_cases("island", out, overwrite, tables=tables)
    save = claim_picture(out / "comparison.png", overwrite)

    truth = fe_swi.simulate(out / "truth.toml", out / "observed", noise=1, settings=settings, overwrite=overwrite)
    estimate = fe_swi.invert(out / "invert.toml", out / "estimate", truth=truth, settings=settings, overwrite=overwrite)

    # A forecast goes on from a result's last salinity and heads, in the ground that it estimated.
    plans = {"estimate": (estimate, "plan.toml"), "truth": (truth, "real-plan.toml")}
    forecasts = {
        name: fe_swi.forecast(start, out / plan, out / f"{name}-onward", settings=settings, overwrite=overwrite)
        for name, (start, plan) in plans.items()
    }

    save(lambda figure: draw(figure, truth, estimate, forecasts))
    print_table(("Error over the first guess's", "Start", "End"), ("admm", *error_ratios(estimate, truth)))
    print_table(
        ("Forecast of the", "Drained saturation", "Highest water table (m)", "Well's last salinity"),
        *(
            (
                name,
                x.field("saturation").min(),
                x.field("water_table").max(),
                x.summary["wells"]["supply"]["salinity"][-1],
            )
            for name, x in forecasts.items()
        ),
    )


def draw(
    figure: "Figure", truth: fe_swi.Result, estimate: fe_swi.Result, forecasts: Mapping[str, fe_swi.Result]
) -> None:
    """The lens at the time of the survey, and the well from then on."""
    figure.set_size_inches(9, 5.6)
    x, z = np.arange(0.5, 300), np.arange(-24.95, 3, 0.1)
    *sections, history = figure.subplots(2, 2).ravel()
    shown = {"First guess": (estimate, "first_guess"), "Truth": (truth, "salinity"), "Estimate": (estimate, "salinity")}
    for axes, (title, (result, field)) in zip(sections, shown.items(), strict=True):
        salinity = result.probe(points(x, 0, z), field).reshape(len(x), len(z)).T
        image = axes.pcolormesh(x, z, salinity, cmap="YlGnBu", vmin=0, vmax=1)
        if field == "salinity":
            axes.fill_between(x, result.probe(points(x, 0, 0), "water_table"), 3, color="tan", linewidth=0)
        well = result.summary["wells"]["supply"]
        axes.plot([well["position"][0]] * 2, well["screen"], color="firebrick", linewidth=3)
        axes.set(title=title + " (brown is drained)" * (title == "Truth"), xlabel="x (m)", ylabel="z (m)")
    figure.colorbar(image, ax=[*sections, history], label="Salinity", shrink=0.6)
    for (name, result), style in zip(forecasts.items(), ("-", "k--"), strict=True):
        well = result.summary["wells"]["supply"]
        history.plot(np.array(well["times"]) / YEAR, well["salinity"], style, label=f"From the {name}")
    history.set(title="Forecast of the well", xlabel="Years", ylabel="Salinity", ylim=(0, None))
    history.legend(frameon=False)


if __name__ == "__main__":
    run_script(main)
