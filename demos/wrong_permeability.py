"""Case 1, inverted with a permeability and a dispersion that are only 70 % of the true ones.

ADMM holds the salinity to a groundwater model, so it matters what happens when that model is wrong. We compare it with
the simple coupled approach, both with the wrong ground held as in the paper. Then we run the default, which corrects
the ground as far as the data ask. Cells are 2 x 2 x 1 m, a quarter as many as the paper's; site.toml sets them.
"""

from pathlib import Path

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.pictures import claim_picture, error_bars
from fe_swi.demos.support import COARSE, copy_cases, error_ratios, print_table, run_script

#: The case file and the method of each run.
RUNS = {
    "coupled": ("wrong-held.toml", "coupled"),
    "admm": ("wrong-held.toml", "admm"),
    "admm-auto": ("wrong.toml", "admm"),
}
#: The paper's errors over those of its first guess, at the start and at the end.
PAPER = {"coupled": (0.58, 0.41), "admm": (0.41, 0.25)}
#: The true hydraulic conductivity along x, k ρ g / μ, in m/s.
TRUE = 4.4e-11 * 1000 * 9.81 / 1e-3


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    copy_cases("case1", out, overwrite, study="wrong-permeability", site=COARSE)
    save = claim_picture(out / "comparison.png", overwrite)
    truth = fe_swi.simulate(out / "truth.toml", out / "observed", noise=1, settings=settings, overwrite=overwrite)

    found, rows = {}, []
    for name, (case, method) in RUNS.items():
        estimate = fe_swi.invert(
            out / case, out / name, method=method, truth=truth, settings=settings, overwrite=overwrite
        )
        found[name], summary = error_ratios(estimate, truth), estimate.summary
        share = summary["hydraulic_conductivity"]["sand"] / TRUE if "hydraulic_conductivity" in summary else 0.7
        rows.append((name, *found[name], *PAPER.get(name, ("-", "-")), summary["chi2"]["ert"], share))

    save(lambda figure: error_bars(figure, found, PAPER))
    header = ("Error over the first guess's", "Start", "End", "Paper's start", "Paper's end", "ERT χ²", "k over true k")
    print_table(header, *rows)


if __name__ == "__main__":
    run_script(main)
