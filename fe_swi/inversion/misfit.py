"""How far predictions are from data, in units of the data's errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import IDENTITY, Array, Operator
from fe_swi.fem.variation import Tracked

#: A robust misfit starts to down-weight a residual at about this many deviations.
_OUTLIER = 3.0


@dataclass(frozen=True)
class Term:
    """Part of a sum of squares. The residual's entries are shared out among the ranks.

    A term that measures data also has their `kind`, and their plain `deviations` (predicted − observed)/error.
    """

    residual: Tracked
    kind: str | None = None
    deviations: Array | None = None
    robust: bool = False


@dataclass(frozen=True)
class Misfit:
    """One data set. `relative` data, such as resistances, span decades, and are compared on a logarithmic scale."""

    kind: str
    observed: Array
    errors: Array
    relative: bool = False
    robust: bool = False

    def residual(self, predicted: Tracked) -> Tracked:
        """(predicted − observed)/error near a fit. For relative data it grows only as the logarithm further off.

        The inverse hyperbolic sine does that for readings of either sign, and for a reading of zero.
        """
        if not self.relative:
            return predicted.plus(-self.observed).times(1 / self.errors)
        knee, scale = self._levels()
        gap = np.arcsinh(predicted.value / knee) - np.arcsinh(self.observed / knee)
        return Tracked(scale * gap, scale / np.hypot(predicted.value, knee) * predicted.change)

    def _levels(self) -> tuple[Array, Array]:
        """The size below which relative data count as linear, and their errors in a unit of the level."""
        knee = 0.2 * np.abs(self.observed) + self.errors
        return knee, np.hypot(self.observed, knee) / self.errors

    def less(self, residual: Array) -> tuple[Array, Array]:
        """The values that lie this residual below the observed ones, and their errors."""
        if not self.relative:
            return self.observed - residual * self.errors, self.errors
        knee, scale = self._levels()
        values = knee * np.sinh(np.arcsinh(self.observed / knee) - residual / scale)
        return values, np.hypot(values, knee) / scale

    def term(self, predicted: Tracked, comm: MPI.Comm, inflation: float = 1.0) -> Term:
        """`inflation` widens the errors of the residual, and not those of its deviations."""
        deviations, residual = (predicted.value - self.observed) / self.errors, self.residual(predicted)
        return Term(residual.times(1 / inflation).through(on_first_rank(comm)), self.kind, deviations, self.robust)


def on_first_rank(comm: MPI.Comm) -> Operator:
    """From data that all ranks hold to an array that is shared out, with all of it on the first."""
    return IDENTITY if comm.size == 1 else Operator(lambda x: x if comm.rank == 0 else x[:0], comm.bcast)


def robust_weights(deviations: Array) -> Array:
    """Factors on residuals: about 1 up to three deviations, or three times the typical residual, and then falling."""
    typical = max(1.0, 1.4826 * float(np.median(np.abs(deviations))))
    return (1 + (deviations / (_OUTLIER * typical)) ** 6) ** -0.25


def chi2(terms: Iterable[Term], weighted: bool = False) -> dict[str, float]:
    """The mean squared deviation of each kind of data; if `weighted`, after any robust down-weighting."""
    squares: dict[str, list[Array]] = {}
    for term in terms:
        if term.kind is not None and term.deviations is not None:
            weights = robust_weights(term.deviations) if weighted and term.robust else 1.0
            squares.setdefault(term.kind, []).append((weights * term.deviations) ** 2)
    return {kind: float(np.concatenate(parts).mean()) for kind, parts in squares.items()}


def counts(terms: Iterable[Term]) -> dict[str, int]:
    found: dict[str, int] = {}
    for term in terms:
        if term.kind is not None and term.deviations is not None:
            found[term.kind] = found.get(term.kind, 0) + len(term.deviations)
    return found


def excess(terms: list[Term]) -> float:
    """The worst χ² over what noise alone would give, 1 + 2√(2/N). At 1 or less, the data are fitted."""
    sizes = counts(terms)
    return max((x / (1 + 2 * math.sqrt(2 / sizes[kind])) for kind, x in chi2(terms, True).items()), default=0.0)


def acceptable(value: float, count: int) -> bool:
    """Whether a χ² over so many data counts as converged."""
    return value <= 1.5 + 3 * math.sqrt(2 / count)
