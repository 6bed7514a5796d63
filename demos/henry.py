"""Henry's problem, with a diffuse and a sharp front, as the paper compares them.

Fresh water flows from the east through a confined section, 2 m long and 1 m high, to the sea in the west. Sea water
slides in beneath it, until diffusion into the fresh outflow balances what enters. Two numbers govern the steady state:
a, the inflow against buoyancy, and b, diffusion against the inflow.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from mpi4py import MPI

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.support import copy_cases, print_table, run_script
from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.results.output import claim_file

LEVELS = (0.25, 0.5, 0.75)
#: Where those isochlors meet the floor, in m from the sea: a stream-function solution on 400 x 200 intervals or finer.
TOES = {"paper": (0.692, 0.510, 0.323), "sharp": (0.960, 0.895, 0.785)}

#: The centres of the sharp case's cells.
X, Z = np.meshgrid((np.arange(160) + 0.5) / 80, (np.arange(80) + 0.5) / 80)


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    copy_cases("henry", out, overwrite)
    picture = out / "henry.png"
    claim_file(picture, inputs=[], overwrite=overwrite, comm=MPI.COMM_WORLD)

    results = {
        name: fe_swi.simulate(out / f"{name}.toml", out / name, settings=settings, overwrite=overwrite) for name in TOES
    }

    on_first_rank(MPI.COMM_WORLD, picture, lambda: draw(results, picture))
    print_table(
        ("Case", "Isochlor", "Toe (m)", "Reference (m)"),
        *(
            (name, level, toe(results[name], level), reference)
            for name, references in TOES.items()
            for level, reference in zip(LEVELS, references, strict=True)
        ),
    )


def concentration(result: fe_swi.Result) -> np.ndarray:
    """Salt per volume at X and Z, over the sea's, which is Henry's variable. Salinity is salt per mass."""
    salinity = result.probe(np.stack([X, 0 * X, Z], axis=-1)).reshape(X.shape)
    return salinity / (1 + 0.025 * (1 - salinity))


def toe(result: fe_swi.Result, level: float) -> float:
    """Where the floor's concentration falls to `level`, between the middles of the cells on either side."""
    values, cell = np.unique(concentration(result)[0], return_inverse=True)
    return float(np.interp(level, values, np.bincount(cell, X[0]) / np.bincount(cell)))


def draw(results: Mapping[str, fe_swi.Result], picture: Path) -> None:
    from matplotlib.figure import Figure
    from scipy.ndimage import gaussian_filter

    figure = Figure((10, 2.8), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True)
    for axes, (name, result) in zip(panels, results.items(), strict=True):
        field = concentration(result)
        image = axes.imshow(field, extent=(0, 2, 0, 1), origin="lower", cmap="YlGnBu", vmin=0, vmax=1)
        lines = axes.contour(X, Z, gaussian_filter(field, 1), LEVELS, colors="black", linewidths=0.7)
        toes = axes.plot(TOES[name], [0, 0, 0], "r^", clip_on=False)
        axes.set_title(result.summary["title"], size=10)
        axes.set_xlabel("Distance from the sea (m)")
    panels[0].set_ylabel("Height (m)")
    panels[0].legend([lines.legend_elements()[0][0], *toes], ["Isochlors 0.25, 0.5, 0.75", "Reference toes"])
    figure.colorbar(image, ax=panels, label="Concentration over the sea's", shrink=0.8)
    with atomic(picture) as partial:
        figure.savefig(partial, dpi=110)


if __name__ == "__main__":
    run_script(main)
