"""Case 1 with data from a random permeability field, and a case file that says the sand is uniform.

The field is log-normal, and is written as a table of points, which is how a case takes any measured or modelled field.
The inversions are told only its geometric mean. The paper's two hold that, and the default may depart from it. Cells
are 2 x 2 x 1 m, a quarter as many as the paper's; site.toml sets them.
"""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.pictures import claim_picture, error_bars
from fe_swi.demos.support import COARSE, Table, copy_cases, error_ratios, point_table, points, print_table, run_script

#: The case file and the method of each run.
RUNS = {"coupled": ("held.toml", "coupled"), "admm": ("held.toml", "admm"), "admm-auto": ("invert.toml", "admm")}
#: The paper's errors over those of its first guess, at the start and at the end.
PAPER = {"coupled": (0.78, 0.60), "admm": (0.50, 0.32)}
#: By how much the paper's field changed its samples.
PAPER_CHANGE = 0.18


def random_field(deviation: float = 0.5, seed: int = 1) -> Table:
    """Case 1's permeability, times a factor whose logarithm is noise smoothed over 3 m in plan and 1 m in depth."""
    shape = (44, 32, 12)
    noise = gaussian_filter(np.random.default_rng(seed).standard_normal(shape), (3, 3, 1), mode="wrap").ravel()
    factor = np.exp(deviation * (noise - noise.mean()) / noise.std())
    x, y, depth = (np.arange(count) + 0.5 for count in shape)
    return point_table(points(x, y, -depth)) | {"kx": 4.4e-11 * factor, "ky": 2.4e-11 * factor, "kz": 1e-12 * factor}


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    copy_cases("case1", out, overwrite, study="random-permeability", site=COARSE, tables={"k.csv": random_field()})
    save = claim_picture(out / "comparison.png", overwrite)
    uniform = fe_swi.simulate(out / "truth.toml", out / "uniform", settings=settings, overwrite=overwrite)
    truth = fe_swi.simulate(out / "random.toml", out / "observed", noise=1, settings=settings, overwrite=overwrite)

    found = {}
    rows: list[tuple[str | float, ...]] = []
    for name, (case, method) in RUNS.items():
        estimate = fe_swi.invert(
            out / case, out / name, method=method, truth=truth, settings=settings, overwrite=overwrite
        )
        found[name] = error_ratios(estimate, truth)
        paper: tuple[str | float, ...] = PAPER.get(name, ("-", "-"))
        rows.append((name, *found[name], *paper, estimate.summary["chi2"]["ert"]))

    save(lambda figure: error_bars(figure, found, PAPER))
    print_table(("Error over the first guess's", "Start", "End", "Paper's start", "Paper's end", "ERT χ²"), *rows)

    wells = truth.fits["samples"].positions
    change = np.linalg.norm(truth.probe(wells) - uniform.probe(wells)) / np.linalg.norm(uniform.probe(wells))
    print_table(
        ("What the field changes", "Here", "In the paper"), ("The samples, by a share of", change, PAPER_CHANGE)
    )


if __name__ == "__main__":
    run_script(main)
