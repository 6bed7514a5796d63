"""Runs the groundwater model's benchmarks, prints their errors, and draws them. Use one rank.

    ./run python -m benchmarks.verification [NAME ...] [--references FOLDER] [-o FOLDER]

docs/verification.md says what the folder of references holds. A benchmark whose reference is absent is skipped.
"""

import argparse
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fe_swi
from benchmarks import convergence, wedges
from benchmarks.wedges import Finding, Simulate
from fe_swi.demos.support import CASES, print_table
from fe_swi.fem.operators import Array
from fe_swi.report.sheet import house_style, log_ticks
from fe_swi.results.result import Result

_CELLS = {"boxes": "hexahedra", "tetrahedra": "tetrahedra"}


def _against_modflow(
    simulate: Simulate, case: Path, table: Path, settings: Mapping[str, object], panels: Array, relative: bool
) -> list[Finding]:
    """Compare the salinity at the table's points, and draw the last one in the section that holds most salt."""
    reference = np.genfromtxt(table, delimiter=",", names=True)
    points = np.column_stack([reference[axis] for axis in "xyz"])
    findings, fields = [], {"refined MODFLOW 6": reference["end"]}
    for name, cells in _CELLS.items():
        result = simulate(case, {"mesh.cells": cells, **settings})
        fields[name] = result.probe(points)
        for when in ("start", "end") if relative else ("end",):
            error = np.sqrt(np.mean((result.probe(points, time=when) - reference[when]) ** 2))
            scale = np.sqrt(np.mean(reference[when] ** 2)) if relative else 1.0
            measure = f"{'relative' if relative else 'rms'} error at the {when}"
            findings.append((f"{table.parent.name}, {name}", measure, float(error / scale), result))

    lines, line = np.unique(reference["y"], return_inverse=True)
    saltiest = np.bincount(line, reference["end"]).argmax()
    rows = np.flatnonzero(line == saltiest)
    shown = rows[np.lexsort(points[rows].T)].reshape(len(np.unique(reference["z"])), -1)
    for axes, (name, field) in zip(panels, fields.items(), strict=True):
        image = axes.pcolormesh(points[shown, 0], points[shown, 2], field[shown], cmap="YlGnBu", vmin=0, vmax=1)
        axes.set(title=f"{table.parent.name} at y = {lines[saltiest]:g} m: {name}", xlabel="x (m)")
    panels[0].set_ylabel("z (m)")
    panels[0].figure.colorbar(image, ax=panels, label="Last salinity")
    return findings


def aquifers(simulate: Simulate, references: Path, figure: Figure) -> list[Finding]:
    """The paper's two, without their surveys."""
    figure.set_size_inches(11, 3.8)
    findings = []
    for name, panels in zip(("case1", "case2"), figure.subplots(2, 3, sharey=True), strict=True):
        table, past = references / "cases" / name / "modflow.csv", {"initial.case": str(CASES / name / "past.toml")}
        findings += _against_modflow(simulate, CASES / name / "window.toml", table, past, panels, relative=True)
    return findings


def site(simulate: Simulate, references: Path, figure: Figure) -> list[Finding]:
    figure.set_size_inches(11, 2.2)
    folder, panels = references / "cases/delta", figure.subplots(1, 3, sharey=True)
    return _against_modflow(simulate, folder / "forward.toml", folder / "truth.csv", {}, panels, relative=False)


def rates(simulate: Simulate, references: Path, figure: Figure) -> list[Finding]:
    """Prints its own table, since no case is run."""
    problems = {
        "Head": convergence.head,
        "Flux": convergence.flux,
        "Advection": convergence.advection,
        "Dispersion, steps ∝ h²": convergence.dispersion,
        "Dispersion, steps ∝ h": convergence.long_dispersion,
        "Ogata-Banks": convergence.column,
    }
    figure.set_size_inches(10, 5.6)
    rows = []
    for axes, (name, problem) in zip(figure.subplots(2, 3).flat, problems.items(), strict=True):
        row = [name]
        for (cell_type, (dim, _)), marker in zip(convergence.CELL_TYPES.items(), "s^x+", strict=True):
            sizes = (32, 64, 128, 256) if problem is convergence.column else (16, 32, 64) if dim == 2 else (12, 16, 24)
            order, errors = convergence.fitted(problem, cell_type, sizes)
            axes.loglog(sizes, errors, marker=marker, fillstyle="none", linewidth=1, label=f"{cell_type}: {order:.1f}")
            row.append(f"{order:.1f} ({errors[-1]:.2g})")
        log_ticks(axes.xaxis)
        log_ticks(axes.yaxis)
        axes.set(title=name, xlabel="Cells along a side", ylabel="Relative error")
        axes.legend(fontsize=8)
        rows.append(row)
    print_table(("Order (finest error)", *convergence.CELL_TYPES), *rows)
    return []


#: Each benchmark, and the references that it needs.
BENCHMARKS = {
    "henry": (wedges.henry, []),
    "fahs": (wedges.fahs, ["benchmarks/henry-fahs/isochlors.csv"]),
    "tank": (wedges.tank, ["benchmarks/goswami-clement/wedge.csv"]),
    "aquifers": (aquifers, ["cases/case1/modflow.csv", "cases/case2/modflow.csv"]),
    "site": (site, ["cases/delta/forward.toml", "cases/delta/truth.csv"]),
    "rates": (rates, []),
}


def verify(name: str, references: Path, out: Path, scratch: Path) -> None:
    def simulate(case: Path, settings: Mapping[str, object]) -> Result:
        return fe_swi.simulate(case, tempfile.mkdtemp(dir=scratch), settings=settings)

    benchmark, needed = BENCHMARKS[name]
    if absent := [file for file in needed if not (references / file).exists()]:
        print(f"\n{name}: skipped, since {references / absent[0]} is absent")
        return
    print(f"\n{name}")
    with house_style():
        figure = Figure(layout="constrained")
        findings = benchmark(simulate, references, figure)
        figure.savefig(out / f"verification-{name}.png", dpi=90, pil_kwargs={"optimize": True})
    if findings:
        columns = ("cells", "steps", "seconds", "salt_balance_error")
        rows = [(*found, *(f"{result.summary[key]:.5g}" for key in columns)) for *found, result in findings]
        print_table(("run", "measure", "value", *columns), *rows)  # type: ignore[arg-type]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; default: all")
    parser.add_argument("--references", type=Path, default=Path("references"), metavar="FOLDER")
    parser.add_argument("-o", "--out", type=Path, default=Path("out"), metavar="FOLDER", help="for the pictures")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in BENCHMARKS]:
        parser.error(f"no benchmark is named {unknown[0]!r}; there are {', '.join(BENCHMARKS)}")
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            verify(name, args.references, args.out, Path(scratch))


if __name__ == "__main__":
    main()
