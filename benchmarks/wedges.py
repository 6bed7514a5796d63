"""Steady salt wedges in vertical sections: Henry's problem, and a laboratory tank."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fe_swi.case import load_case
from fe_swi.demos import henry as henry_demo
from fe_swi.demos.support import CASES
from fe_swi.equations.fluid import IdealMixing
from fe_swi.fem.operators import Array
from fe_swi.results.result import Result

type Simulate = Callable[..., Result]
#: A run's name, what was measured, its value, and the run's result.
type Finding = tuple[str, str, float, Result]

HENRY_TOES = {"original": (0.820, 0.624, 0.413), **henry_demo.TOES}
#: The measured flow of fresh water in m³/s through the tank, which is 0.027 m wide.
TANK_FLOWS = {"SS1": 1.42e-6, "SS2": 0.59e-6}
_CELLS = {"boxes": "hexahedra", "triangles": "tetrahedra"}


class Section:
    """A run's concentration on the case's grid. A square of two triangles takes their mean."""

    def __init__(self, simulate: Simulate, case: Path, cells: str) -> None:
        loaded = load_case(case)
        assert loaded.mesh is not None
        (length,), (dx, dz) = loaded.mesh.size, loaded.mesh.cell_size
        self.name, self.result = f"{case.stem}, {cells}", simulate(case, {"mesh.cells": _CELLS[cells]})
        self.x, self.z = np.arange(dx / 2, length, dx), np.arange(dz / 2, float(loaded.layers[0].top), dz)  # type: ignore[arg-type]
        x, z = np.meshgrid(self.x, self.z)
        halves = [self.result.probe(np.stack([x + shift, 0 * x, z], axis=-1)) for shift in (-dx / 4, dx / 4)]
        law = IdealMixing(loaded.fluid.sea_density / loaded.fluid.fresh_density - 1)
        self.concentration = law.concentration(np.array(halves)).mean(axis=0).reshape(x.shape)
        self._inland = slice(None, None, 1 if loaded.boundaries[0].side == "west" else -1)

    def isochlor(self, level: float, height: float) -> float:
        """The x of the crossing that is furthest from the sea."""
        row = np.array([np.interp(height, self.z, column) for column in self.concentration.T])[self._inland]
        x, last = self.x[self._inland], np.flatnonzero(row >= level).max(initial=0)
        return float(np.interp(level, row[[last + 1, last]], x[[last + 1, last]]))

    def error(self, levels: Array, x: Array, z: Array) -> float:
        return float(np.mean(np.abs([self.isochlor(*point) for point in zip(levels, z, strict=True)] - x)))

    def draw(self, axes: Axes, levels: Array, x: Array, z: Array, label: str) -> None:
        extent = (0, self.x[-1] + self.x[0], 0, self.z[-1] + self.z[0])
        axes.imshow(self.concentration, extent=extent, origin="lower", cmap="YlGnBu", vmin=0, vmax=1)
        lines = axes.contour(self.x, self.z, self.concentration, np.unique(levels), colors="black", linewidths=0.8)
        points = axes.plot(x, z, "o", color="#d1352b", markersize=3.5, clip_on=False)
        isochlors = ", ".join(f"{level:g}" for level in np.unique(levels))
        axes.legend([lines.legend_elements()[0][0], *points], [f"fe-swi: {isochlors}", label], loc="upper center")
        axes.set(title=self.name, xlabel="x (m)", ylabel="z (m)")


def _table(path: Path) -> Array:
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def henry(simulate: Simulate, references: Path, figure: Figure) -> list[Finding]:
    findings, levels = [], np.array(henry_demo.LEVELS)
    figure.set_size_inches(11, 2.4)
    for axes, (name, toes) in zip(figure.subplots(1, 3), HENRY_TOES.items(), strict=True):
        sections = [Section(simulate, CASES / "henry" / f"{name}.toml", cells) for cells in _CELLS]
        sections[0].draw(axes, levels, np.array(toes), 0 * levels, "Stream function")
        for section in sections:
            worst = max(abs(section.isochlor(level, 0) - toe) for level, toe in zip(levels, toes, strict=True))
            findings.append((section.name, "worst toe error, m", worst, section.result))
    return findings


def fahs(simulate: Simulate, references: Path, figure: Figure) -> list[Finding]:
    table = _table(references / "benchmarks/henry-fahs/isochlors.csv")
    points = table["level"], table["x_m"], table["z_m"]
    sections = [Section(simulate, CASES / "henry/fahs-diffusive.toml", cells) for cells in _CELLS]
    figure.set_size_inches(7.5, 3)
    sections[0].draw(figure.subplots(), *points, "Fahs et al. (2016), recomputed by DuMux")
    return [(section.name, "mean isochlor error, m", section.error(*points), section.result) for section in sections]


def tank(simulate: Simulate, references: Path, figure: Figure) -> list[Finding]:
    findings, table = [], _table(references / "benchmarks/goswami-clement/wedge.csv")
    figure.set_size_inches(9.5, 2.8)
    for axes, (state, flow) in zip(figure.subplots(1, 2), TANK_FLOWS.items(), strict=True):
        rows = table[table["state"] == state]
        points = np.full(len(rows), 0.5), rows["x_m"], rows["z_m"]
        sections = [Section(simulate, CASES / "tank" / f"{state}.toml", cells) for cells in _CELLS]
        sections[0].draw(axes, *points, "Goswami and Clement (2007)")
        for section in sections:
            ratio = section.result.summary["boundary_flow"]["east"] * 0.027 / flow
            findings.append((section.name, "mean isochlor error, m", section.error(*points), section.result))
            findings.append((section.name, "relative flow error", ratio - 1, section.result))
    return findings
