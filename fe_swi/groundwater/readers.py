"""What is read from the flow at one moment: heads at points, and integrals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from fe_swi.equations.state import Term
from fe_swi.fem.cell_forms import CellForm
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.rowwise import dot, take
from fe_swi.fem.variation import FIXED, Tracked, stacked
from fe_swi.groundwater.flow import Darcy, Flow, FlowChange
from fe_swi.groundwater.forms import Forms


class Reader(Protocol):
    def read(self, darcy: Darcy, flow: Flow, d: FlowChange) -> Tracked:
        """This rank's values."""


class Heads:
    """The head of each owned cell."""

    def read(self, darcy: Darcy, flow: Flow, d: FlowChange) -> Tracked:
        return Tracked(flow.head, d.head)


@dataclass(frozen=True, eq=False)
class Piezometers:
    """Heads at points, carried from the centre of the owned cell that holds each by the gradient of Darcy's law.

    The points are in the mesh's own coordinates, and a rank lists only its own.
    """

    cells: Array
    points: Array

    def read(self, darcy: Darcy, flow: Flow, d: FlowChange) -> Tracked:
        grid, cells = darcy.grid, self.cells
        normals = grid.facet_normals[grid.cell_facets[cells]] * grid.sign[cells, :, None]
        shares = np.einsum("pfa,pa->pf", normals, self.points - grid.centres[cells]) / grid.volumes[cells, None]
        pick, falls = take(cells, grid.cells), reduce(Tracked.plus, (_tracked(law, flow, d) for law in darcy.laws))
        return Tracked(flow.head, d.head).through(pick).plus(falls.through(dot(-shares).after(pick)))


class Functionals:
    """This rank's part of some integrals, each given as a function from a `State` to a UFL functional."""

    def __init__(self, functionals: Sequence[Term]) -> None:
        self._functionals = functionals
        self._built: WeakKeyDictionary[Forms, list[CellForm]] = WeakKeyDictionary()

    def forms(self, model: Forms) -> list[CellForm]:
        """In one model's state. They are built once."""
        if model not in self._built:
            self._built[model] = [model.integral(each, i) for i, each in enumerate(self._functionals)]
        return self._built[model]

    def read(self, darcy: Darcy, flow: Flow, d: FlowChange) -> Tracked:
        add = Operator(lambda rows: rows.sum(axis=0), lambda weight: np.full((darcy.grid.cells, 1), weight))
        if "wet_now" in flow.values:
            flow = replace(flow, values={**flow.values, "wet": flow.values["wet_now"]})
            d = replace(d, values={**d.values, "wet": d.values.get("wet_now", FIXED)})
        return stacked([_tracked(form, flow, d).through(add) for form in self.forms(darcy.forms)])


def _tracked(form: CellForm, flow: Flow, d: FlowChange) -> Tracked:
    return Tracked(form(flow.values), form.linearise(flow.values, d.values, d.factors))
