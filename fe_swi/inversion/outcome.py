"""What every inversion reports: its predictions, and how well they fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.inversion.misfit import acceptable
from fe_swi.observations.observation import Observation


@dataclass(frozen=True, kw_only=True)
class Outcome:
    data: Sequence[Observation]
    #: The values of each data set, for the state that is reported.
    predicted: list[Array]
    reason: str
    history: list[dict[str, Any]]
    #: S/m at each fitted survey, for the methods in which the surveys have a field of their own.
    conductivity: list[Array]

    def _squares(self, held_out: bool) -> dict[str, Array]:
        parts: dict[str, list[Array]] = {}
        for each, values in zip(self.data, self.predicted, strict=True):
            if each.values is not None and each.holdout == held_out:
                parts.setdefault(each.kind, []).append(each.deviations(values) ** 2)
        return {kind: np.concatenate(squares) for kind, squares in parts.items()}

    @property
    def chi2(self) -> dict[str, float]:
        """By kind of fitted data: the mean squared residual, in units of the error."""
        return {kind: float(squares.mean()) for kind, squares in self._squares(False).items()}

    @property
    def chi2_holdout(self) -> dict[str, float]:
        """The same of the data that were held out."""
        return {kind: float(squares.mean()) for kind, squares in self._squares(True).items()}

    @property
    def converged(self) -> bool:
        return all(acceptable(squares.mean(), len(squares)) for squares in self._squares(False).values())
