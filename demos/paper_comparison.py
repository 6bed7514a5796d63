"""The paper's main table: its two cases, by ADMM and by the simple coupled approach.

The simple approach fits the wells, and then the readings about that result. Nothing goes back from ERT to the
groundwater model, so its start rests on the wells alone, and its end is ERT's own salinity. ADMM makes one groundwater
history fit both. These are four inversions on the paper's mesh, and like the paper's they hold the ground as stated.
"""

from pathlib import Path

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.pictures import claim_picture, error_bars
from fe_swi.demos.support import copy_cases, error_ratios, print_table, run_script

#: The paper's errors over those of its first guess, at the start and at the end.
PAPER = {
    "case1 admm": (0.44, 0.22),
    "case1 coupled": (0.60, 0.44),
    "case2 admm": (0.68, 0.30),
    "case2 coupled": (0.82, 0.71),
}


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    save = claim_picture(out / "comparison.png", overwrite)
    cases = [out / "case1", out / "case2"]
    for case in cases:
        copy_cases(case.name, case, overwrite)

    found = {}
    for case in cases:
        truth = fe_swi.simulate(case / "truth.toml", case / "observed", noise=1, settings=settings, overwrite=overwrite)
        for method in ("admm", "coupled"):
            estimate = fe_swi.invert(
                case / "held.toml", case / method, method=method, truth=truth, settings=settings, overwrite=overwrite
            )
            found[f"{case.name} {method}"] = error_ratios(estimate, truth)

    save(lambda figure: error_bars(figure, found, PAPER))
    print_table(
        ("Error over the first guess's", "Start", "End", "Paper's start", "Paper's end"),
        *((name, *found[name], *PAPER[name]) for name in found),
    )


if __name__ == "__main__":
    run_script(main)
