"""Finite element spaces in which each cell has its own degrees of freedom, and the named coefficients of forms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from fe_swi.fem.compiling import compiled
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import IDENTITY, Array, Operator
from fe_swi.fem.rowwise import blocks

#: The name of an input that is always 1.
ONES = "ones"


@dataclass(frozen=True, eq=False)
class Space:
    """A space whose functions are given by `width` numbers in each owned cell."""

    grid: Grid
    function_space: fem.FunctionSpace
    width: int
    #: From those numbers to each cell's degrees of freedom: a factor on each, or a matrix for each cell.
    weights: Array | None = None
    #: From a function of the space to what a form sees of it.
    seen: Callable[[Any], Any] = lambda function: function
    #: Whether a flat array of its numbers has one for each facet.
    by_facets: bool = False

    def __post_init__(self) -> None:
        if self.weights is not None:  # the kernels read them by their address
            object.__setattr__(self, "weights", np.ascontiguousarray(self.weights, float))

    @property
    def embedding(self) -> Operator:
        if self.weights is None:
            return IDENTITY
        return blocks(self.weights) if self.weights.ndim == 3 else Operator.diagonal(self.weights)

    @cached_property
    def dofs(self) -> Array | slice:
        dofmap = self.function_space.dofmap
        dofs = (dofmap.list[: self.grid.cells, :, None] * dofmap.bs + np.arange(dofmap.bs)).ravel()
        return slice(len(dofs)) if np.array_equal(dofs, np.arange(len(dofs))) else dofs

    @property
    def test(self) -> Any:
        return self.seen(ufl.TestFunction(self.function_space))

    @cached_property
    def size(self) -> int:
        """The degrees of freedom of one cell."""
        return int(self.function_space.element.space_dimension)

    def in_rows(self, values: Array | float) -> Array:
        """An input's numbers as (cells, width)."""
        shape, numbers = (self.grid.cells, self.width), np.asarray(values)
        if numbers.ndim == 0:
            return np.broadcast_to(numbers, shape)
        return numbers[self.grid.cell_facets] if numbers.ndim == 1 and self.by_facets else numbers.reshape(shape)

    def differing(self, one: Array | float, other: Array | float) -> Array:
        """The cells in which two inputs are not equal."""
        if np.shape(one) != np.shape(other):
            one, other = self.in_rows(one), self.in_rows(other)
        differs = np.not_equal(one, other)
        if self.by_facets and differs.ndim == 1:
            beside = np.bincount(self.grid.facet_cells[:, differs].ravel(), minlength=self.grid.with_ghosts)
            return beside[: self.grid.cells] > 0
        return self.in_rows(differs)[:, 0] if self.width == 1 else self.in_rows(differs).any(axis=1)

    def assemble(self, form: fem.Form) -> Array:
        """The rows (cells, width) of a form that is linear in `test`, by DOLFINx's assembler."""
        return self.embedding.transpose(fem.assemble_vector(form).array[self.dofs].reshape(self.grid.cells, self.size))


class Input:
    """A coefficient of forms, which takes its values by `name`."""

    def __init__(self, name: str, space: Space) -> None:
        self.name, self.space, self.function = name, space, fem.Function(space.function_space, name=name)

    @cached_property
    def direction(self) -> "Input":
        """The change in it that a derivative is taken along."""
        return Input(self.name, self.space)

    def set(self, values: Array | float) -> None:
        """Writes them into its Function's owned cells."""
        space = self.space
        self.function.x.array[space.dofs] = space.embedding(np.ascontiguousarray(space.in_rows(values), float)).ravel()


def same(one: Array | float, other: Array | float) -> bool:
    """Whether two values are one array, or equal numbers. No array is changed once a form has been given it."""
    return one is other or (isinstance(one, float) and isinstance(other, float) and one == other)


class Spaces:
    """The spaces and the quadrature rules of one grid, and the inputs that have been made on them."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.inputs: dict[fem.Function, Input] = {}
        self._rt = basix.ufl.element("RT", grid.mesh.basix_cell(), 1, discontinuous=True)
        self._broken = Space(grid, fem.functionspace(grid.mesh, self._rt), grid.width)
        self.skewed = not (grid.simplex or grid.boxes)
        rule = {"quadrature_degree": 2} if grid.simplex else {"quadrature_rule": "GLL", "quadrature_degree": 1}
        #: On boxes it makes the mass matrix of the fluxes diagonal, and so gives the cell-centred scheme.
        self.vertex_rule = ufl.Measure("dx", grid.mesh, metadata=rule)
        #: The cheapest rule that is exact for what is uniform in a cell.
        self.uniform_rule = ufl.Measure("dx", grid.mesh, metadata={"quadrature_degree": 2 * self.skewed})
        #: DG0, for numbers or for tensors of a shape.
        self.cells = cache(self._cells)

    def _cells(self, *shape: int) -> Space:
        space = fem.functionspace(self.grid.mesh, ("DG", 0, shape)) if shape else self.grid.space
        return Space(self.grid, space, int(np.prod(shape)))

    def input(self, name: str, space: Space) -> Any:
        """A new coefficient, as UFL."""
        made = Input(name, space)
        self.inputs[made.function] = made
        return space.seen(made.function)

    def _rows(self, space: Space, integrand: Any) -> Array:
        return space.assemble(compiled(integrand * self.vertex_rule, self.grid.comm))

    @cached_property
    def fluxes(self) -> Space:
        """The lowest Raviart-Thomas space, broken between cells. Its numbers are the outflows through the facets."""
        outflows = self._rows(self._broken, ufl.div(self._broken.test))
        return replace(self._broken, weights=1 / outflows)

    @cached_property
    def facets(self) -> Space:
        """One value on each facet, for integrals over the boundary. Inputs come by facets, and rows by slots."""
        ones, normal = self.input(ONES, self._broken), ufl.FacetNormal(self.grid.mesh)
        return replace(self._broken, seen=lambda f: ufl.dot(f, normal) / ufl.dot(ones, normal), by_facets=True)

    @cached_property
    def consistent_fluxes(self) -> tuple[Space, Space]:
        """The trial and the test space of `fluxes` for a law such as Darcy's, under the vertex rule.

        On a skewed hexahedron RT lacks the uniform fields, and the rule misses some volume. So each flux is there a
        uniform field, with the mean that its outflows imply, plus an RT field of mean zero for the rest of them.
        """
        grid, rt = self.grid, self.fluxes
        if not self.skewed:
            return rt, rt
        volumes = self._rows(self.cells(), self.cells().test)
        along = fem.Constant(grid.mesh, np.zeros(grid.dim))
        means = np.empty((grid.cells, grid.dim, grid.width))
        for axis, along.value in enumerate(np.eye(grid.dim)):
            means[:, axis] = self._rows(rt, ufl.dot(along, rt.test)) / volumes
        uniform = grid.arms.transpose(0, 2, 1) / grid.volumes[:, None, None]
        rest = np.eye(grid.width) - grid.normals @ uniform
        dofs = rt.embedding(np.ones((grid.cells, grid.width)))[:, :, None] * rest
        embedding = np.concatenate([dofs, uniform - means @ rest], axis=1)
        element = basix.ufl.mixed_element([self._rt, self.cells(grid.dim).function_space.ufl_element()])
        space, weight = fem.functionspace(grid.mesh, element), grid.volumes[:, None, None] / volumes[:, :, None]
        mixed = Space(grid, space, grid.width, seen=lambda f: ufl.split(f)[0] + ufl.split(f)[1])
        return replace(mixed, weights=embedding), replace(mixed, weights=weight * embedding)
