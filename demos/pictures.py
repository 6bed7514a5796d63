"""The small figures in which the demos compare their runs."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.results.output import claim_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Errors over the first guess's, at the start and at the end, by the name of a run.
type Ratios = Mapping[str, tuple[float, float]]


def claim_picture(file: Path, overwrite: bool) -> Callable[[Callable[["Figure"], None]], None]:
    """Refuses, before any long run, to replace the file unasked. Returns what saves a drawing there. Collective."""
    claim_file(file, inputs=[], overwrite=overwrite, comm=MPI.COMM_WORLD)

    def save(draw: Callable[["Figure"], None]) -> None:
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        draw(figure)
        with atomic(file) as partial:
            figure.savefig(partial, dpi=100)

    return lambda draw: on_first_rank(MPI.COMM_WORLD, file, lambda: save(draw))


def error_bars(figure: "Figure", found: Ratios, paper: Ratios) -> None:
    """A bar for each run, and a mark where the paper has a figure for it."""
    figure.set_size_inches(8, 1.2 + 0.35 * len(found))
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for i, (axes, when) in enumerate(zip(panels, ("start", "end"), strict=True)):
        bars = axes.barh(list(found), [ratios[i] for ratios in found.values()], 0.6, color="#41a6c4", label="fe-swi")
        axes.bar_label(bars, fmt="%.2f", padding=3, fontsize=8)
        if paper:
            above = [list(found).index(name) - 0.36 for name in paper]
            axes.plot([ratios[i] for ratios in paper.values()], above, "kv", markersize=5, label="The paper")
        axes.set(title=f"Salinity at the {when}", xlabel="Error over the first guess's")
    panels[0].set(xlim=(0, max(1, 1.15 * np.max(list(found.values())))), ylim=(len(found) - 0.5, -0.5))
    if paper:
        panels[1].legend(loc="lower right", frameon=False)
