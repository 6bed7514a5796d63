"""The derivatives of the readings, from the stored fields.

The potential at M of a unit current at A changes by −uᴹ·δA uᴬ, where u are the two electrodes' own fields. So no
derivative needs a further solve.
"""

import numpy as np

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed
from fe_swi.formats.ert.survey import REMOTE, Survey
from fe_swi.geophysics.ert import kernels
from fe_swi.geophysics.ert.pairs import poles, reading_matrix
from fe_swi.geophysics.ert.system import System
from fe_swi.threads import shares, side_by_side

#: The most bytes on one rank for a stored Jacobian.
STORED_LIMIT = 1.5e9
#: About how many floating-point operations in a product of fields take as long as reading one stored entry.
_OPERATIONS_PER_ENTRY = 8
#: The entries from which its rows are shared among the cores.
_MANY = 2e6


class Jacobian:
    """The derivative of the readings by the coefficients of the groups of elements that are `free` to change."""

    def __init__(self, system: System, survey: Survey, free: Array) -> None:
        self._system, self._survey, self._free = system, survey, free
        self._readings = reading_matrix(survey)
        group = system.elements.group
        self._spans = np.column_stack([np.searchsorted(group, free), np.searchsorted(group, free, side="right")])
        count, entries = len(survey.electrodes), int((system.sizes.astype(np.int64) ** 2).sum())
        operations = 2.0 * len(system.elements.weights) * count * (4 * entries + count * system.unknowns)
        stored = len(free) * len(survey)
        self._stored = stored * 4 <= STORED_LIMIT and stored * _OPERATIONS_PER_ENTRY < operations

    def operator(self, fields: Array) -> Operator:
        """From this rank's free coefficients to the readings, which are the same on every rank.

        It takes one array, or a block of them as columns.
        """
        if self._stored:
            local = _stored(self.rows(fields, slice(None)))
        else:
            single = self._from_fields(fields)
            local = Operator(
                lambda x: single.apply(x) if x.ndim == 1 else single.apply_each(x.T).T,
                lambda y: single.transpose(y) if y.ndim == 1 else single.T.apply_each(y.T).T,
            )
        return summed(self._system.comm).after(local)

    def rows(self, fields: Array, readings: slice) -> Array:
        """The derivatives (free groups, readings) of some of the readings.

        Products are limited by memory traffic. Single precision halves it, and errs by 1e-7 of each entry.
        """
        system, elements, count = self._system, self._system.elements, len(self._survey.electrodes)
        runs, terms = _runs(self._survey.abmn[readings], count)
        out: Array = np.empty((len(self._free), len(terms)), np.float32)
        given = system.dofs, system.sizes, elements.kind, elements.matrices, elements.weights, fields
        side_by_side(
            lambda some: kernels.sensitivities(*given, self._spans[some], runs, terms, out[some]),
            shares(len(out), out.size > _MANY),
        )
        return out

    def _from_fields(self, fields: Array) -> Operator:
        system, elements, count = self._system, self._system.elements, fields.shape[2]
        layout, groups = (system.dofs, system.sizes, elements.kind), int(elements.group[-1]) + 1
        terms, work = list(zip(fields, elements.matrices, elements.weights, strict=True)), np.empty(fields.shape[1:])
        parts = shares(len(work), work.size > _MANY)

        def gram(field: Array) -> Array:
            return np.sum(side_by_side(lambda some: field[some].T @ work[some], parts), axis=0)

        def mixed(field: Array, mixing: Array) -> Array:
            side_by_side(lambda some: np.matmul(field[some], mixing, out=work[some]), parts)
            return work

        def apply(change: Array) -> Array:
            factor, potentials = np.bincount(self._free, change, groups)[elements.group], np.zeros((count, count))
            for field, matrices, weight in terms:
                kernels.multiply(*layout, matrices, factor, field, work)
                potentials -= weight * gram(field)
            return self._readings @ (potentials + potentials.T).ravel()

        def transpose(data: Array) -> Array:
            mixing, energy = (self._readings.T @ data).reshape(count, count), np.zeros(len(system.dofs))
            for field, matrices, weight in terms:
                energy += kernels.energies(*layout, matrices, field, mixed(field, -weight * (mixing + mixing.T)))
            return np.bincount(elements.group, energy, groups)[self._free]

        return Operator(apply, transpose)


def _stored(rows: Array) -> Operator:
    """From the derivatives (groups, readings). A block is multiplied in their own precision."""
    parts = shares(len(rows), rows.size > _MANY)

    def apply(x: Array) -> Array:
        def product(some: slice) -> Array:
            return kernels.row_sums(rows[some], x[some]) if x.ndim == 1 else rows[some].T @ x[some].astype(rows.dtype)

        return np.sum(side_by_side(product, parts), axis=0, dtype=float)

    def transpose(y: Array) -> Array:
        def product(some: slice) -> Array:
            return kernels.row_products(rows[some], y) if y.ndim == 1 else rows[some] @ y.astype(rows.dtype)

        return np.concatenate(side_by_side(product, parts), dtype=float)

    return Operator(apply, transpose)


def _runs(abmn: Array, count: int) -> tuple[Array, Array]:
    """The readings' pairs of electrodes as `kernels.sensitivities` takes them: one run for each offset."""
    sources, receivers = poles(abmn)
    first, present = np.minimum(sources, receivers), (sources != REMOTE) & (receivers != REMOTE)
    offsets, run = np.unique(np.abs(sources - receivers)[present], return_inverse=True)
    start, end = np.full(len(offsets), count), np.zeros(len(offsets), dtype=int)
    np.minimum.at(start, run, first[present])
    np.maximum.at(end, run, first[present] + 1)
    before = np.cumsum(np.append(0, end - start))
    terms = np.full(first.shape, before[-1], dtype=np.uint32)
    terms[present] = before[run] + first[present] - start[run]
    return np.column_stack([start, start + offsets, end - start]).astype(np.uintp), terms
