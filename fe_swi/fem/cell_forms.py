"""A UFL form as a function from its inputs to its rows in each cell, with the derivatives that UFL gives it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import copy
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import has_type

from fe_swi.errors import InputError
from fe_swi.fem.compiling import compiled
from fe_swi.fem.kernels import Kernel, Source, sides_of
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.rowwise import blocks, dot, reshaped
from fe_swi.fem.spaces import ONES, Input, Space, Spaces, same
from fe_swi.fem.variation import FIXED, Variation

#: By the name of an input: an array with a row for each owned cell, or one float for all of them.
type Values = Mapping[str, Array | float]
#: Changes that have one number in each cell: what a unit of it adds to some inputs, and its variation.
type Factors = Sequence[tuple[Values, Variation]]

#: What UFL and the compiler have found for each signature. Models that are built again and again share it.
_SHARED: dict[object, dict[object, Any]] = {}


class CellForm:
    """A form over `dx` and `ds` that is linear in the `test` space, so each cell's rows depend on that cell alone.

    If it is affine in the inputs that are `varying`, its matrices are assembled once and then multiplied. Every method
    is collective, since it may compile. `where` lists the only cells in which it is not zero.
    """

    def __init__(
        self, form: ufl.Form, spaces: Spaces, test: Space, varying: Collection[str] = (), where: Array | None = None
    ) -> None:
        if other := {each.integral_type() for each in form.integrals()} - {"cell", "exterior_facet"}:
            raise InputError(
                f"a term may be integrated over dx and ds, but not over an {other.pop().replace('_', ' ')}"
            )
        self._grid, self._test, self._known = spaces.grid, test, spaces.inputs
        self._where = None if where is None else where.astype(np.int32)
        self._inputs: dict[str, Input] = {x.name: x for f in form.coefficients() if (x := self._known.get(f))}
        self.inputs = frozenset(self._inputs) - {ONES}
        # The user's own Constants and Functions may change at any time.
        self._keeps = not form.constants() and all(f in self._known for f in form.coefficients())
        self._form, self._sides = form, sides_of(form, spaces.grid)
        self._varying = [name for name in varying if name in self.inputs]
        names = tuple(x.name if (x := self._known.get(f)) else "" for f in form.coefficients())
        self._shared = _SHARED.setdefault((form.signature(), names, tuple(varying), self._grid.comm.size), {})
        self.affine = self._learnt("affine", self._is_affine)
        self._compiled = cache(lambda derived: compiled(self._derivative() if derived else form, spaces.grid.comm))
        self._kept: dict[object, tuple[Values, Array | None]] = {}

    def _learnt[T](self, what: object, find: Callable[[], T]) -> T:
        if what not in self._shared:
            self._shared[what] = find()
        return self._shared[what]  # type: ignore[no-any-return]

    def _derivative(self, *names: str) -> ufl.Form:
        """By these inputs, or by all, each in its own direction."""
        inputs = [self._inputs[name] for name in names or self._inputs if name != ONES]
        return sum(ufl.derivative(self._form, each.function, each.direction.function) for each in inputs)

    def _needs(self, name: str) -> frozenset[str]:
        """The inputs that the derivative by this one depends on."""
        return self._learnt(("needs", name), lambda: self._names(expand_derivatives(self._derivative(name))))

    def _is_affine(self) -> bool:
        if self._varying and has_type(self._form, ufl.classes.Conditional):
            return False
        return not any(self._needs(name).intersection(self._varying) for name in self._varying)

    def _is_linear(self) -> bool:
        zeros = {(f := self._inputs[name].function): ufl.zero(*f.ufl_shape) for name in self._varying}
        return bool(zeros) and expand_derivatives(ufl.replace(self._form, zeros)).empty()

    def _kernel(self, derived: bool) -> Kernel:
        """Its coefficients are labelled by the input's name, and by whether they are that input's direction."""
        labels = {x.function: (name, False) for name, x in self._inputs.items()}
        labels |= {x.direction.function: (name, True) for name, x in self._inputs.items() if derived}
        return Kernel(self._derivative() if derived else self._form, self._grid.comm, labels.get)

    def _names(self, form: ufl.Form) -> frozenset[str]:
        return frozenset(x.name for f in form.coefficients() if (x := self._known.get(f))) - {ONES}

    def apart(self, values: Values) -> "CellForm":
        """The same form, with a memory of its own if it depends on any of these inputs."""
        if self.inputs.isdisjoint(values):
            return self
        other = copy(self)
        other._kept = {}
        return other

    def _require(self, values: Values) -> None:
        if missing := self.inputs - values.keys():
            raise InputError(f"a term uses s.{min(missing)}, which has no value in that part of a step")

    def _assemble(
        self, values: Values, directions: Values | str | None = None, cells: Array | None = None, others: Any = None
    ) -> Array:
        """The rows (cells, width, k): of the form, or of its derivative along some `directions`.

        A name stands for each of that input's k unit vectors. Given some `cells`, the rest keep the rows of `others`.
        """
        self._require(values)
        derived, name = directions is not None, directions if isinstance(directions, str) else ""
        along = directions if isinstance(directions, Mapping) else {}
        turns = self._inputs[name].space.width if name else 1

        def given(each: str, is_direction: bool) -> Array | float:
            return along.get(each, 0.0) if is_direction else 1.0 if each == ONES else values[each]

        if not self._keeps:
            for each, is_direction in product(self._inputs, {False, derived}):
                (self._inputs[each].direction if is_direction else self._inputs[each]).set(given(each, is_direction))
            return np.stack([self._by_dolfinx(derived, name, unit) for unit in np.eye(turns)], axis=2)
        kernel = self._learnt(("kernel", derived), lambda: self._kernel(derived))
        rows = np.zeros((self._grid.cells, self._test.width, turns)) if cells is None else others.copy()
        if cells is not None:
            rows[cells] = 0.0
        if not name or (name, True) in kernel.labels:
            needed = self._needs(name) if name else self.inputs
            sources = [Source(self._inputs[x].space, given(x, d), x in needed and not d) for x, d in kernel.labels]
            varied = kernel.labels.index((name, True)) if name else -1
            kernel.add(rows, self._test, sources, self._sides, self._where if cells is None else cells, varied)
        return rows

    def _by_dolfinx(self, derived: bool, name: str, unit: Array) -> Array:
        """With its Functions as they are set, and this `unit` as the direction of the input that is named, if any."""
        if name:
            self._inputs[name].direction.set(np.tile(unit, (self._grid.cells, 1)))
        return self._test.assemble(self._compiled(derived))

    def _once(self, what: str | None, needs: Collection[str], values: Values) -> Array:
        """Keeps the rows, or the slopes by an input, and assembles again where one that they `need` has changed."""
        self._require(values)
        key, (known, kept) = {name: values[name] for name in needs}, self._kept.get(what, ({}, None))
        if kept is None or not self._keeps:
            kept = self._assemble(values, what)
        elif others := [name for name in needs if not same(key[name], known[name])]:
            changed = np.zeros(self._grid.cells, dtype=bool)
            for name in others:
                changed |= self._inputs[name].space.differing(known[name], key[name])
            within = np.arange(len(changed), dtype=np.int32) if self._where is None else self._where
            cells = within[changed[within]]
            if 2 * len(cells) > len(within):
                kept = self._assemble(values, what)
            elif len(cells):
                kept = self._assemble(values, what, cells, kept)
        self._kept[what] = key, kept
        return kept

    def __call__(self, values: Values) -> Array:
        """The rows (cells, width of the test space)."""
        if not self.affine:
            return self._assemble(values)[:, :, 0]
        rows: Any = None
        if not self._learnt("linear", self._is_linear):
            zeros = dict.fromkeys(self._varying, 0.0)
            rows = self._once(None, self.inputs - {*zeros}, {**values, **zeros})[:, :, 0]
        for name in self._varying:
            if not same(values[name], 0.0):
                term = blocks(self.slopes(name, values))(self._inputs[name].space.in_rows(values[name]))
                rows = term if rows is None else rows + term
        return np.zeros((self._grid.cells, self._test.width)) if rows is None else rows

    def along(self, directions: Values, values: Values) -> Array:
        """The derivative of the rows in the direction that these changes of the inputs give."""
        return self._assemble(values, directions)[:, :, 0]

    def slopes(self, name: str, values: Values) -> Array:
        """The derivatives (cells, rows, numbers of the input) by one of `inputs`. They are kept while they hold."""
        return self._once(name, self._needs(name), values)

    def causes(
        self, values: Values, changes: Mapping[str, Variation], factors: Factors = ()
    ) -> Iterator[tuple[Array, Variation]]:
        """For each change that reaches the rows, their derivatives (cells, rows, k) and its variation (cells, k)."""
        column = reshaped((self._grid.cells,), (self._grid.cells, 1))
        for name, change in changes.items():
            if change is not FIXED and name in self.inputs:
                yield self.slopes(name, values), column(change) if self._inputs[name].space.width == 1 else change
        for directions, change in factors:
            if change is not FIXED and not self.inputs.isdisjoint(directions):
                yield self.along(directions, values)[:, :, None], column(change)

    def linearise(self, values: Values, changes: Mapping[str, Variation], factors: Factors = ()) -> Variation:
        """The variation of the rows, for the variations of some inputs and of some `factors`."""
        return sum((_product(slopes)(change) for slopes, change in self.causes(values, changes, factors)), FIXED)


def _product(slopes: Array) -> Operator:
    cells, rows, columns = slopes.shape
    if columns > 1:
        return blocks(slopes)
    if rows == 1:
        return Operator.diagonal(slopes[:, 0])
    return dot(slopes[:, :, 0]).T.after(reshaped((cells, 1), (cells,)))
