"""All seven methods on the same data: the paper's Case 1.

Each holds the ground as stated, so that they differ only in how they couple the data. This prints the table of
docs/methods.md. Cells are 2 x 2 x 1 m, a quarter as many as the paper's; site.toml sets them.
"""

import time
from pathlib import Path

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.pictures import claim_picture, error_bars
from fe_swi.demos.support import COARSE, copy_cases, error_ratios, print_table, run_script

METHODS = ("admm", "joint", "soft", "cross-gradient", "coupled", "wells", "ert")
#: The paper's errors over those of its first guess, at the start and at the end.
PAPER = {"admm": (0.44, 0.22), "coupled": (0.60, 0.44)}


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    copy_cases("case1", out, overwrite, site=COARSE)
    save = claim_picture(out / "comparison.png", overwrite)
    truth = fe_swi.simulate(out / "truth.toml", out / "observed", noise=1, settings=settings, overwrite=overwrite)

    found, rows = {}, []
    for method in METHODS:
        began = time.process_time()
        estimate = fe_swi.invert(
            out / "held.toml", out / method, method=method, truth=truth, settings=settings, overwrite=overwrite
        )
        found[method], summary = error_ratios(estimate, truth), estimate.summary
        fit = summary["chi2"]["samples"], summary["chi2"]["ert"], summary.get("chi2_ert_field", "-")
        rows.append((method, *found[method], *fit, round(time.process_time() - began)))

    save(lambda figure: error_bars(figure, found, PAPER))
    print_table(("Method", "Start", "End", "Samples' χ²", "ERT χ²", "Own field's χ²", "CPU seconds"), *rows)


if __name__ == "__main__":
    run_script(main)
