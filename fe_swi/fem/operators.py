"""The linear operator type: a map and its transpose, side by side."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fe_swi.solvers import Array

type LinearMap = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Operator:
    """A linear map between arrays, with its transpose in the Euclidean inner product.

    An array over cells holds this rank's owned entries; an array of data is the same on every rank.
    Both maps are collective, and neither changes its argument.
    """

    apply: LinearMap
    transpose: LinearMap
    #: Whether both maps also take a block of arrays, as its columns, and are faster for it.
    blocks: bool = False
    #: Gives the operator that a tape keeps in its place, such as one in single precision.
    for_tape: "Callable[[], Operator] | None" = None
    #: If it only picks a slice, that slice.
    picks: Any = None

    def __call__(self, x: Any) -> Any:
        """Apply the operator to an array, or record it on a `Variation`."""
        return self.apply(x) if isinstance(x, np.ndarray) else x.through(self)

    @classmethod
    def diagonal(cls, factor: Array | float) -> "Operator":
        return cls.symmetric(lambda x: factor * x)

    @classmethod
    def by_rows(cls, factors: Array) -> "Operator":
        """A factor on each row of an array, or of a block of arrays as columns."""
        return cls.symmetric(lambda x: (factors * x.T).T)

    @classmethod
    def symmetric(cls, apply: LinearMap) -> "Operator":
        return cls(apply, apply)

    @classmethod
    def matrix(cls, matrix: Any) -> "Operator":
        """A dense or sparse matrix that acts on this rank alone."""
        transposed = matrix.T
        return cls(lambda x: matrix @ x, lambda y: transposed @ y)

    @property
    def T(self) -> "Operator":
        return Operator(self.transpose, self.apply, self.blocks)

    def apply_each(self, rows: Array) -> Array:
        return self.apply(rows.T).T if self.blocks else np.array([self.apply(row) for row in rows])

    def after(self, first: "Operator") -> "Operator":
        """The composition that applies `first`, and then this operator."""
        return Operator(lambda x: self.apply(first.apply(x)), lambda y: first.transpose(self.transpose(y)))


IDENTITY = Operator.symmetric(lambda x: x)
