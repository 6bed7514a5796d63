"""A sum of squares in whitened unknowns, and its value and Jacobian at one point."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import reshaped
from fe_swi.fem.variation import Tracked, Variation, jacobian, stacked
from fe_swi.inversion.misfit import Term, on_first_rank, robust_weights

#: From unknowns z, of shape (fields, owned cells), to the terms of a misfit. The prior adds β|z|².
type Objective = Callable[[Tracked], list[Term]]


class Point:
    """An objective's terms at `z`. `source` is the variation of z that they were written in."""

    def __init__(self, source: Tracked, terms: list[Term], comm: MPI.Comm) -> None:
        self.z, self.source, self.terms, self.comm = source.value, source, terms, comm
        self.residual = stacked([term.residual for term in terms])

    @classmethod
    def of(cls, objective: Objective, z: Array, comm: MPI.Comm) -> "Point":
        source = Tracked(z, Variation())
        return cls(source, objective(source), comm)

    @cached_property
    def weights(self) -> Array:
        """The robust weights of the residuals. A step holds them fixed."""
        share = on_first_rank(self.comm)
        return np.concatenate([
            share(robust_weights(term.deviations)) if term.robust and term.deviations is not None
            else np.ones(len(term.residual.value))
            for term in self.terms
        ])  # fmt: skip

    @cached_property
    def jacobian(self) -> Operator:
        """Of the weighted residuals, on flat arrays."""
        shaped = reshaped((self.z.size,), self.z.shape)
        return Operator.diagonal(self.weights).after(jacobian(self.source, self.residual)).after(shaped)

    def cost(self, beta: float, weights: Array) -> float:
        return float(total(self.comm, np.square(weights * self.residual.value).sum() + beta * np.square(self.z).sum()))
