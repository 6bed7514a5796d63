"""Calls a form's compiled kernels cell by cell, as DOLFINx's own demo of static condensation does.

DOLFINx's assembler packs every coefficient anew at each call, and takes all cells. A step needs a few small forms many
times, and often only where something has changed.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import ufl
from llvmlite import ir
from mpi4py import MPI
from numba import njit, types
from numba.extending import intrinsic
from ufl.algorithms.analysis import has_type

from fe_swi.fem.compiling import compiled
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.spaces import Space
from fe_swi.threads import shares, side_by_side

#: The cells from which a form is shared among the cores.
_MANY = 8000
#: How many cells' derivatives are remembered.
_RECENT = 256
#: What `_tabulate` is told of each coefficient, and last of the test function: the address of its values, whether they
#: vary, the address of their index, its numbers and its unknowns in a cell, the address and the axes of each cell's
#: weights from the first to the second, and whether the rows depend on it.
_VALUES, _VARIES, _INDEX, _WIDTH, _SIZE, _WEIGHTS, _AXES, _MATTERS = range(8)


class Source(NamedTuple):
    """A coefficient's numbers: a row for each cell, one for each facet if its space takes that, or one for all."""

    space: Space
    values: Array | float
    matters: bool = True


class Kernel:
    """A linear form whose coefficients and test function are on spaces in which each cell has its own unknowns.

    It keeps no mesh, and serves every form with the same signature.
    """

    def __init__(self, form: ufl.Form, comm: MPI.Comm, label: Callable[[Any], Any]) -> None:
        built, every = compiled(form, comm), form.coefficients()
        ufcx, self._module = built.ufcx_form, built.module
        self._placed = has_type(form, ufl.classes.SpatialCoordinate)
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

    def add(
        self,
        rows: Array,
        test: Space,
        sources: Sequence[Source],
        sides: Mapping[int, Array],
        cells: Array | None,
        varied: int = -1,
    ) -> None:
        """Adds to the `rows` (cells, width, k) of all cells, or of some. The `sources` are in the order of `labels`.

        Given the number of one that is `varied`, that takes each of its k unit vectors in turn.
        """
        grid, arrays = test.grid, [np.require(each.values, float, "C") for each in sources]
        table = np.array([*map(_described, sources, arrays), _described(Source(test, 0.0), np.zeros(()))], np.intp)
        for address, side in self._integrals:
            where = _places(grid, cells, None if side is None else sides[side])
            alike = varied >= 0 and side is None and not self._placed
            tabulate = partial(_tabulate, address, table, varied, alike, grid.mesh.geometry.x, grid.nodes, rows)
            parts = shares(len(where[0]), side is None and len(where[0]) * rows.shape[2] > _MANY)
            side_by_side(lambda some, add=tabulate, on=where: add(on[0][some], on[1][some]), parts)  # type: ignore[misc]


def _places(grid: Grid, cells: Array | None, side: Array | None) -> Any:
    """The cells and the facets of an integral, within these cells. One over cells reads no facet."""
    if side is None:
        return (grid.once(_every_cell) if cells is None else cells,) * 2
    return side if cells is None else np.ascontiguousarray(side[:, np.isin(side[0], cells, kind="table")])


def _described(source: Source, values: Array) -> tuple[int, ...]:
    """A row for `_tabulate`, with the columns that are named above."""
    space, weights = source.space, source.space.weights
    by_facets = values.ndim == 1 and space.by_facets
    if values.ndim and values.size != (space.grid.facets if by_facets else space.grid.cells * space.width):
        raise ValueError(f"{values.shape} is not the shape of a value for each cell")  # it would be read past its end
    index = space.grid.cell_facets.ctypes.data if by_facets else 0
    embedding = (0, 0) if weights is None else (weights.ctypes.data, weights.ndim - 1)
    return values.ctypes.data, values.ndim > 0, index, space.width, space.size, *embedding, source.matters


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


def _loader(kind: Any) -> Any:
    @intrinsic
    def load(context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(builder.inttoptr(arguments[0], context.get_value_type(kind).as_pointer()))

        return kind(types.intp), generate

    return load


_load, _load_index = _loader(types.float64), _loader(types.int32)


@njit(cache=True)
def _plan(table: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Lays out one array: all unknowns as the kernels take them, and then the numbers that must first be embedded.

    Returns that array; where each coefficient's unknowns begin in it, and its numbers; for each number that differs
    between cells, its place, its address, its stride and its index's address; and the places of those that matter.
    """
    count = len(table) - 1
    starts, firsts, end = np.zeros(count, np.intp), np.empty(count, np.intp), table[:count, _SIZE].sum()
    work, loads = np.zeros(end + table[:, _WIDTH].sum()), np.empty((table[:, _WIDTH].sum(), 4), np.intp)
    keyed, loaded, keys = np.empty(len(loads), np.intp), 0, 0
    for i in range(count):
        width, values, index = table[i, _WIDTH], table[i, _VALUES], table[i, _INDEX]
        starts[i] = starts[i - 1] + table[i - 1, _SIZE] if i else 0
        firsts[i], end = (end, end + width) if table[i, _AXES] else (starts[i], end)
        for k in range(width):
            if not table[i, _VARIES]:
                work[firsts[i] + k] = _load(values)
                continue
            loads[loaded, 0], loads[loaded, 1] = firsts[i] + k, values if index else values + 8 * k
            loads[loaded, 2], loads[loaded, 3] = (4 * width, index + 4 * k) if index else (8 * width, 0)
            keyed[keys], keys, loaded = firsts[i] + k, keys + table[i, _MATTERS], loaded + 1
    return work, starts, firsts, loads[:loaded], keyed[:keys]


@njit(cache=True)
def _product(weights: int, axes: int, size: int, width: int, cell: int, x: int, transposed: bool, row: int) -> float:
    """One entry of a cell's embedding, or of its transpose, times the vector at the address x."""
    if axes == 1:
        return _load(weights + 8 * (cell * width + row)) * _load(x + 8 * row)  # type: ignore[no-any-return]
    first, stride, count = (row, width, size) if transposed else (row * width, 1, width)
    total = 0.0
    for k in range(count):
        total += _load(weights + 8 * (cell * size * width + first + k * stride)) * _load(x + 8 * k)
    return total


@njit(cache=True, nogil=True)
def _tabulate(
    address: int,
    table: Array,
    varied: int,
    alike: bool,
    x: Array,
    nodes: Array,
    rows: Array,
    cells: Array,
    facets: Array,
) -> None:
    """Where cells may be `alike`, the rows of a few recent ones are remembered by their edges and their numbers."""
    work, starts, firsts, loads, keyed = _plan(table)
    embedded, width, turns = np.flatnonzero(table[:-1, _AXES]), rows.shape[1], rows.shape[2]
    weights, axes, size = table[-1, _WEIGHTS], table[-1, _AXES], table[-1, _SIZE]
    corners, dofs, key = np.empty(3 * nodes.shape[1]), np.empty(size), np.empty(3 * nodes.shape[1] + len(keyed))
    slots, bits, packed, result = _RECENT if alike else 1, key.view(np.uint64), work.ctypes.data, dofs.ctypes.data
    keys, found = np.full((slots, len(key)), np.nan), np.empty((slots, width, turns))
    for n in range(len(cells)):
        cell, slot, known = np.intp(np.uint32(cells[n])), np.intp(0), alike
        for j in range(len(loads)):
            offset = loads[j, 2] * cell
            offset = 8 * _load_index(loads[j, 3] + offset) if loads[j, 3] else offset
            work[np.uint32(loads[j, 0])] = _load(loads[j, 1] + offset)
        for v in range(nodes.shape[1]):
            node = np.uint32(nodes[cell, v])
            corners[3 * v], corners[3 * v + 1], corners[3 * v + 2] = x[node, 0], x[node, 1], x[node, 2]
        if alike:
            for v in range(nodes.shape[1]):
                for axis in range(3):
                    key[3 * v + axis] = corners[3 * v + axis] - corners[axis]
            for k in range(len(keyed)):
                key[len(corners) + k] = work[keyed[k]]
            mixed = np.uint64(0)
            for k in range(len(bits)):
                mixed += (bits[k] ^ (bits[k] >> np.uint64(32))) * np.uint64(2 * k + 1)
            slot = np.intp((mixed * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(40)) % _RECENT
            for k in range(len(key)):
                known &= keys[slot, k] == key[k]
                keys[slot, k] = key[k]
        for turn in range(0 if known else turns):
            for k in range(turns if varied >= 0 else 0):
                work[firsts[varied] + k] = k == turn
            for j in range(len(embedded)):
                i = embedded[j]
                shape = table[i, _WEIGHTS], table[i, _AXES], table[i, _SIZE], table[i, _WIDTH]
                for dof in range(table[i, _SIZE] if not turn or i == varied else 0):
                    work[starts[i] + dof] = _product(*shape, cell, packed + 8 * firsts[i], False, dof)
            for dof in range(size):
                dofs[dof] = 0.0
            _call(address, result, packed, corners.ctypes.data, facets.ctypes.data + 4 * n)
            for k in range(width):
                found[slot, k, turn] = _product(weights, axes, size, width, cell, result, True, k) if axes else dofs[k]
        for k in range(width):
            for turn in range(turns):
                rows[cell, k, turn] += found[slot, k, turn]
    work[-1] = corners[0] + dofs[0]  # all must live until here
