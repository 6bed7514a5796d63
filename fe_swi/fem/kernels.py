"""Calls a form's compiled kernels cell by cell, as DOLFINx's own demo of static condensation does.

DOLFINx's assembler packs every coefficient anew at each call, and takes all cells. A step needs a few small forms many
times, and often only where something has changed.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from llvmlite import ir
from mpi4py import MPI
from numba import njit, types
from numba.extending import intrinsic

from fe_swi.fem.compiling import compiled
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.threads import shares, side_by_side

#: The cells from which a form is shared among the cores.
_MANY = 8000


class Kernel:
    """A linear form whose coefficients and test function are on spaces in which each cell has its own `dofs`.

    It keeps no mesh, and serves every form with the same signature.
    """

    def __init__(self, form: ufl.Form, comm: MPI.Comm, dofs: int, label: Callable[[Any], Any]) -> None:
        built, every, self._dofs = compiled(form, comm), form.coefficients(), dofs
        ufcx, self._module = built.ufcx_form, built.module
        #: The label of each coefficient that the kernels read, in order.
        self.labels = [label(every[ufcx.original_coefficient_positions[i]]) for i in range(ufcx.num_coefficients)]
        #: Each integral's address, and the number of its side unless it is over cells.
        self._integrals = [
            (
                int(self._module.ffi.cast("uintptr_t", ufcx.form_integrals[i].tabulate_tensor_float64)),
                None if i < ufcx.form_integral_offsets[1] else ufcx.form_integral_ids[i],
            )
            for i in range(ufcx.form_integral_offsets[2])
        ]

    def __call__(self, grid: Grid, sides: Mapping[int, Array], values: Sequence[Array], cells: Array | None) -> Array:
        """The rows (cells, dofs), from those of each coefficient. Given some `cells`, the rest may be wrong."""
        x, rows = grid.mesh.geometry.x, np.zeros((grid.cells, self._dofs))
        cells = grid.once(_every_cell) if cells is None else cells
        sources = np.array([(each.ctypes.data, each.shape[1]) for each in values], dtype=np.intp).reshape(-1, 2)
        for address, side in self._integrals:
            where = (cells, cells) if side is None else sides[side]
            side_by_side(
                lambda some, at=address, on=where: _tabulate(
                    at, on[0][some], on[1][some], sources, x, grid.nodes, rows
                ),  # type: ignore[misc]
                shares(len(where[0]), side is None and len(cells) > _MANY),
            )
        return rows


def sides_of(form: ufl.Form, grid: Grid) -> dict[int, Array]:
    """The cells, and their local facets, of each side that a form may be integrated over."""
    sides = {number: pairs for each in form.integrals() for number, pairs in each.subdomain_data() or ()}
    sides[-1] = np.column_stack(np.divmod(grid.facet_slots[0, grid.exterior], grid.width))
    return {number: np.reshape(pairs, (-1, 2)).T.astype(np.int32, order="C") for number, pairs in sides.items()}


def _every_cell(grid: Grid) -> Array:
    return np.arange(grid.cells, dtype=np.int32)


@intrinsic
def _call(context: Any, address: Any, rows: Any, coefficients: Any, corners: Any, facet: Any) -> Any:
    """UFCx's `tabulate_tensor`, with no constants. All arguments are addresses."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, (address, rows, coefficients, corners, facet) = ir.IntType(8).as_pointer(), arguments
        function = builder.inttoptr(address, ir.FunctionType(ir.VoidType(), [pointer] * 7).as_pointer())
        rows, coefficients, corners, facet = (
            builder.inttoptr(x, pointer) for x in (rows, coefficients, corners, facet)
        )
        builder.call(function, [rows, coefficients, pointer(None), corners, facet, pointer(None), pointer(None)])

    return types.none(*[types.intp] * 5), generate


@intrinsic
def _load(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.inttoptr(arguments[0], ir.DoubleType().as_pointer()))

    return types.float64(types.intp), generate


@njit(cache=True, nogil=True)
def _tabulate(address: int, cells: Array, facets: Array, sources: Array, x: Array, nodes: Array, rows: Array) -> None:
    packed, corners = np.empty(sources[:, 1].sum() + 1), np.empty((nodes.shape[1], 3))
    for n, cell in enumerate(cells):
        at = 0
        for i in range(len(sources)):
            for k in range(sources[i, 1]):
                packed[at + k] = _load(sources[i, 0] + 8 * (cell * sources[i, 1] + k))
            at += sources[i, 1]
        for v in range(len(corners)):
            for axis in range(3):
                corners[v, axis] = x[np.uint32(nodes[cell, v]), axis]
        into = rows.ctypes.data + 8 * rows.shape[1] * cell
        _call(address, into, packed.ctypes.data, corners.ctypes.data, facets.ctypes.data + 4 * n)
    packed[-1] = corners[0, 0]  # both must live until here
