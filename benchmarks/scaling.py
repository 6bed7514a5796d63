"""Measure forward runs of several sizes with each solver, fit a scaling model, and predict ten million cells."""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median

from scaling_model import Cost, Model
from speed_table import markdown
from timing import ProcessError, measure
from workloads import cell_size, write_window

import fe_swi

_SOLVERS = ("direct", "multigrid")
#: The edge in metres of cells so large that a run is all fixed cost.
_COARSEST = 4.0
_STEPS = 5
_CELLS, _RANKS = 1e7, (1, 16, 64, 256)


def run(case: Path, settings: list[str], ranks: int = 1) -> tuple[Cost, float]:
    """The cost in seconds of CPU on a rank, and a step's seconds on the clock."""
    launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
    script, options = Path(__file__).with_name("step_times.py"), [f"--set={setting}" for setting in settings]
    command = [*launcher, sys.executable, script, "simulate", case, "-o", case.parent / "out", "--overwrite", *options]
    timing, output = measure(command)
    clock, cpu = map(float, next(line for line in output.splitlines() if line.startswith("step ")).split()[1:])
    return Cost(cpu, timing.cpu_seconds / ranks - _STEPS * cpu, timing.gigabytes), clock


def study(case: Path, solver: str, edges: list[float]) -> Model:
    """Print one solver's measurements, and fit them. On the finest mesh, one rank and two take three turns."""
    cells, costs, rows = [], [], []
    for edge in (_COARSEST, *sorted(edges, reverse=True)):
        settings = [cell_size([edge] * 3), f"numerics.solver={solver}", f"time.duration={3 * _STEPS} day"]
        checked, (cost, clock) = fe_swi.check(case, settings=settings), run(case, settings)
        cells.append(checked["cells"])
        costs.append(cost)
        rows.append([f"{cells[-1]:,}", *_figures(cost), f"{checked['memory_gb']['simulate']:.1f}"])
    shared, shared_clock = run(case, settings, ranks=2)
    gain = median([clock / shared_clock, *(run(case, settings)[1] / run(case, settings, 2)[1] for _ in range(2))])
    print(f"\n## The {solver} solver, measured in seconds of CPU\n")
    print(markdown(("Cells", "Step, s", "Set-up, s", "Peak GB", "`check`'s GB"), rows))
    print(f"\nTwo ranks take a step {gain:.2f} times as fast, and {shared.gigabytes:.2f} GB.", flush=True)
    return Model.fit(cells, costs, gain / 2)


def _figures(cost: Cost) -> list[str]:
    return [f"{x:.3g}" if x < 100 else f"{x:.0f}" for x in (cost.step, cost.set_up, cost.gigabytes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--edges", type=float, nargs="+", default=[1, 2 / 3, 0.5, 0.4], metavar="METRES", help="of Case 1's cubic cells"
    )
    edges = parser.parse_args().edges
    if len(set(edges)) < 2 or not all(0 < edge < _COARSEST for edge in edges):
        parser.error(f"--edges: expected two or more sizes between 0 and {_COARSEST:g} m")
    with tempfile.TemporaryDirectory(prefix="fe-swi-scaling-") as scratch:
        try:
            case = write_window(Path(scratch), cell_size([1, 1, 1]))
            models = {solver: study(case, solver, edges) for solver in _SOLVERS}
        except (ProcessError, ValueError) as error:
            sys.exit(f"error: {error}")

    print("\n## The fit, for n million cells on one rank\n")
    laws = [[name, str(m.step), str(m.set_up), str(m.gigabytes), f"{m.efficiency:.2f}"] for name, m in models.items()]
    print(markdown(("Solver", "Step, s", "Set-up, s", "Peak GB", "Two-rank efficiency"), laws))
    print(f"\n## A prediction, not a measurement: {_CELLS:,.0f} cells\n")
    predicted = [(name, ranks, model.predict(_CELLS, ranks)) for name, model in models.items() for ranks in _RANKS]
    rows = [
        [name, str(n), *_figures(cost), f"{(cost.set_up + 100 * cost.step) / 60:.0f}"] for name, n, cost in predicted
    ]
    print(markdown(("Solver", "Ranks", "Step, s", "Set-up, s", "GB on all ranks", "100 steps, minutes"), rows))


if __name__ == "__main__":
    main()
