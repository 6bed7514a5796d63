"""From a survey to a decision: how much may a town pump, and which new well would let it pump more?

Nobody knows quite where the salt lies. We estimate it from one ERT line and a few wells, all in the south, and find the
largest pumping that keeps two supply wells fresh at a risk of 10 %. Then we ask where one more observation well would
tell most, sample it, carry the inversion on, and find the safe yield again. The site is invented, so the truth can be
sampled.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.pictures import claim_picture
from fe_swi.demos.support import copy_cases, point_table, points, print_table, run_script, wenner_schlumberger
from fe_swi.formats.tables import write_table
from fe_swi.formats.writing import on_first_rank
from fe_swi.results.output import claim_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DAY, ERROR = 86400.0, 0.02
#: Where a new well could be drilled, and the elevations at which it would be sampled.
SITES = {f"{x} east, {y} north": (x, y) for x in (52, 82, 112) for y in (30, 70, 110, 150)}
LEVELS = (-10, -14, -18)


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    new = point_table(np.vstack([points(x, y, LEVELS) for x, y in SITES.values()]))
    tables = {
        "survey.csv": wenner_schlumberger([points(np.arange(10, 210, 15), 30, 0)]),
        "wells.csv": point_table(points((37, 82), 30, LEVELS)),
        "piezometers.csv": point_table(points((112, 202, 292), 70, -2)),
        "new-wells.csv": {"well": np.repeat(list(SITES), len(LEVELS)), **new, "time": np.zeros(len(new["x"]))},
    }
    copy_cases("decision", out, overwrite, tables=tables)
    save, more = claim_picture(out / "comparison.png", overwrite), out / "more-samples.csv"
    claim_file(more, inputs=[], overwrite=overwrite, comm=MPI.COMM_WORLD)
    options: dict[str, Any] = {"settings": settings, "overwrite": overwrite}

    truth = fe_swi.simulate(out / "truth.toml", out / "observed", noise=1, **options)

    # invert.toml asks for the uncertainty, so the result holds the members that a risk and a worth are taken from.
    estimate = fe_swi.invert(out / "invert.toml", out / "estimate", truth=truth, **options)
    before = fe_swi.optimise(estimate, out / "plan.toml", out / "yield", **options)
    worth = fe_swi.design(estimate, out / "candidates.toml", out / "worth", **options).summary["worth"]

    # Drill the best well, and add its samples to the first ones.
    best, first = max(worth, key=worth.get), estimate.fits["samples"]
    drilled = points(*SITES[best], LEVELS)
    values = np.append(first.observed, np.random.default_rng(2).normal(truth.probe(drilled), ERROR))
    table = point_table(np.vstack([first.positions, drilled])) | {
        "salinity": values,
        "error": np.full(len(values), ERROR),
    }
    on_first_rank(MPI.COMM_WORLD, more, lambda: write_table(more, table))

    updated = fe_swi.invert(out / "update.toml", out / "updated", start=estimate, truth=truth, **options)
    after = fe_swi.optimise(updated, out / "plan.toml", out / "new-yield", **options)
    true = fe_swi.optimise(truth, out / "plan.toml", out / "true-yield", **options).summary["plan"]["yield"]

    plans = {"Before": before.summary["plan"], "With the new well": after.summary["plan"]}
    save(lambda figure: draw(figure, plans, true, worth, before.summary["wells"]))
    print_table(("New well", "Worth"), (best, worth[best]))
    print_table(
        ("m³/day", "Safe yield", "Members from", "to", "Iterations"),
        *(
            (name, DAY * plan["yield"], *(DAY * x for x in plan["yield_range"]), len(result.summary["history"]) - 1)
            for (name, plan), result in zip(plans.items(), (estimate, updated), strict=True)
        ),
        ("Truly", DAY * true, "", "", ""),
    )


def draw(
    figure: "Figure", plans: Mapping[str, Any], true: float, worth: Mapping[str, float], wells: Mapping[str, Any]
) -> None:
    figure.set_size_inches(10, 3.6)
    plan, yields = figure.subplots(1, 2)
    shares = [100 * worth[name] for name in SITES]
    dots = plan.scatter(*np.transpose(list(SITES.values())), 160, shares, cmap="YlOrBr", vmin=0, edgecolors="grey")
    figure.colorbar(dots, label="Variance removed (%)")
    plan.annotate(
        "drilled", SITES[max(worth, key=lambda name: worth[name])], (0, -18), textcoords="offset points", ha="center"
    )
    for name, well in wells.items():
        plan.plot(*well["position"], "v", color="#1b78b3")
        plan.annotate(name, well["position"], (7, -3), textcoords="offset points")
    plan.set(
        title="The worth of each new well; the sea lies at x = 0",
        xlabel="x (m)",
        ylabel="y (m)",
        xlim=(0, 210),
        ylim=(0, 165),
    )
    for (name, found), colour in zip(plans.items(), ("#d95f02", "#1b78b3"), strict=True):
        own = DAY * np.array(found["member_yields"])
        yields.plot(100 * np.arange(1, len(own) + 1) / (len(own) + 1), own, ".-", color=colour, label=name)
        yields.plot(100 * found["risk"], DAY * found["yield"], "o", color=colour, markersize=9)
    yields.axhline(DAY * true, color="k", linestyle="--", linewidth=1, label="The truth")
    yields.set(title="The members' safe yields, and the two plans", xlabel="Risk (%)", ylabel="m³/day", xlim=(0, 100))
    yields.legend(frameon=False)


if __name__ == "__main__":
    run_script(main)
