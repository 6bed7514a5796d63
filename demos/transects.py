"""Case 1 with its wells along different transects, and the same ERT survey.

Each design has two transects of four wells, sampled at three depths. We invert each from the wells alone, and by ADMM,
both with the ground held as stated. The paper shows this study only as curves, so there are no figures of its own to
print. Cells are 2 x 2 x 1 m, a quarter as many as the paper's; site.toml in each folder sets them.
"""

from pathlib import Path

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.pictures import claim_picture, error_bars
from fe_swi.demos.support import COARSE, copy_cases, error_ratios, point_table, points, print_table, run_script

ALONG_COAST, INLAND, DEPTHS = (5.5, 12.5, 19.5, 26.5), (9.5, 16.5, 23.5, 30.5), (-3.5, -6.5, -10.5)
#: The sea is at x = 0. "middle" is the paper's main design.
DESIGNS = {
    "seaward": points((8.5, 16.5), ALONG_COAST, DEPTHS),
    "middle": points((16.5, 24.5), ALONG_COAST, DEPTHS),
    "landward": points((24.5, 32.5), ALONG_COAST, DEPTHS),
    "across": points(INLAND, (12.5, 19.5), DEPTHS),
}


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    save = claim_picture(out / "comparison.png", overwrite)
    for name, wells in DESIGNS.items():
        copy_cases("case1", out / name, overwrite, site=COARSE, tables={"wells.csv": point_table(wells)})

    found = {}
    for name in DESIGNS:
        case = out / name
        truth = fe_swi.simulate(case / "truth.toml", case / "observed", noise=1, settings=settings, overwrite=overwrite)
        for method in ("wells", "admm"):
            estimate = fe_swi.invert(
                case / "held.toml", case / method, method=method, truth=truth, settings=settings, overwrite=overwrite
            )
            found[f"{name} {method}"] = error_ratios(estimate, truth)

    save(lambda figure: error_bars(figure, found, {}))
    print_table(("Error over the first guess's", "Start", "End"), *((name, *ratios) for name, ratios in found.items()))


if __name__ == "__main__":
    run_script(main)
