"""A well draws salt water from a river into its layered bank, on tetrahedra.

The site is invented, after Kidd2 on the Fraser River: silt over sand over clay, with contacts that dip towards a river
in the west. The channel cuts through the silt, which pinches out on the bank, and the salt water on its bed sinks
into the sand. We let that wedge form for some years, and then pump a well 120 m from the bank.
"""

from pathlib import Path

import numpy as np

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.support import copy_cases, print_table, run_script

DAY = 86400.0
#: A line from the river to the well, low in the sand.
LINE = np.linspace((0, 75, -17.5), (170, 75, -17.5), 171)


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    copy_cases("kidd2", out, overwrite)

    # forward.toml starts from the last state of natural.toml, and takes its pumping from window.toml.
    result = fe_swi.simulate(out / "forward.toml", out / "intrusion", settings=settings, overwrite=overwrite)

    def toe(time: float) -> float:
        return float(LINE[result.probe(LINE, "salinity", time) > 0.5, 0].max(initial=0))

    well = result.summary["wells"]["supply"]
    days = np.linspace(0, result.times[-1] / DAY, 5)
    print_table(
        ("Day", "Toe of the wedge (x, m)", "Pumped salinity"),
        *((day, toe(day * DAY), np.interp(day * DAY, well["times"], well["salinity"])) for day in days),
    )


if __name__ == "__main__":
    run_script(main)
