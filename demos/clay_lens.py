"""A clay lens that Archie's law mistakes for salt, and three ways to tell them apart.

Clay conducts along its surfaces. We put a lens of it into the fresh water of Case 1, and tell no inversion. With the
ground held as stated, ADMM must explain every reading by salt. By default it may put them down to clay instead. The
soft coupling and cross-gradients give ERT a conductivity of its own, which can hold the lens. Cells are 2 x 2 x 1 m, a
quarter as many as the paper's; site.toml sets them.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.commands import Settings
from fe_swi.demos.pictures import claim_picture
from fe_swi.demos.support import COARSE, copy_cases, error_ratios, points, print_table, run_script

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The lens is an ellipsoid, in m. Its surface conductivity, in S/m, is what a salinity of 0.15 would give.
CENTRE, RADII, CONDUCTIVITY = (27.0, 15.0, -3.0), (7.0, 7.0, 2.0), 0.1
#: The case file and the method of each run.
RUNS = {
    "admm": ("held.toml", "admm"),
    "admm-auto": ("invert.toml", "admm"),
    "soft": ("held.toml", "soft"),
    "cross-gradient": ("held.toml", "cross-gradient"),
}


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    copy_cases("case1", out, overwrite, site=COARSE)
    save = claim_picture(out / "comparison.png", overwrite)

    # The lens is in no case file: `rock` makes another law from the case's own, cell by cell. It leaves the flow alone.
    centres = Site(load_case(out / "truth.toml", settings)).domain.grid.centres
    inside = np.square((centres - CENTRE) / RADII).sum(axis=1) < 1

    def lens(archie: fe_swi.Archie) -> fe_swi.Archie:
        return replace(archie, surface_conductivity=CONDUCTIVITY * inside)

    truth = fe_swi.simulate(
        out / "truth.toml", out / "observed", noise=1, rock=lens, settings=settings, overwrite=overwrite
    )

    results, rows = {"truth": truth}, []
    for name, (case, method) in RUNS.items():
        results[name] = estimate = fe_swi.invert(
            out / case, out / name, method=method, truth=truth, settings=settings, overwrite=overwrite
        )
        fit = estimate.summary["chi2"]["ert"], estimate.summary.get("chi2_ert_field", "-")
        rows.append((name, *error_ratios(estimate, truth), *fit))

    save(lambda figure: draw(figure, results))
    print_table(("Error over the first guess's", "Start", "End", "ERT χ²", "Own field's χ²"), *rows)


def draw(figure: "Figure", results: Mapping[str, fe_swi.Result]) -> None:
    """Sections through the lens, at the end."""
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Ellipse

    x, z = np.arange(0.25, 44, 0.5), np.arange(-11.75, 0, 0.5)

    def section(result: fe_swi.Result, field: str) -> np.ndarray:
        return result.probe(points(x, CENTRE[1], z), field).reshape(len(x), len(z)).T

    figure.set_size_inches(8, 6.8)
    panels, true = figure.subplots(len(results), 2, sharex=True, sharey=True), section(results["truth"], "salinity")
    for (left, right), (name, result) in zip(panels, results.items(), strict=True):
        own = "ert_conductivity" if "ert_conductivity" in result.fields else "conductivity"
        error = left.pcolormesh(x, z, section(result, "salinity") - true, cmap="RdBu_r", vmin=-0.15, vmax=0.15)
        left.contour(x, z, true, [0.5], colors="black", linewidths=0.6)
        ground = right.pcolormesh(x, z, section(result, own), cmap="magma", norm=LogNorm(0.004, 0.7))
        for axes in (left, right):
            axes.add_patch(Ellipse(CENTRE[::2], 2 * RADII[0], 2 * RADII[2], fill=False, color="grey", linestyle="--"))
            axes.set_title(name, loc="left", fontsize=10)
        left.set_ylabel("z (m)")
    panels[0, 0].set_title("truth: the lens, and the salinity 0.5", loc="left", fontsize=10)
    for column, image, label in ((panels[:, 0], error, "Error of salinity"), (panels[:, 1], ground, "σ (S/m)")):
        column[-1].set_xlabel("Distance from the sea (m)")
        figure.colorbar(image, ax=column, label=label, location="top", shrink=0.8, aspect=30)


if __name__ == "__main__":
    run_script(main)
