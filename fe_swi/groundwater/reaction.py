"""The user's terms in the balance of salt, as a backward Euler step in each cell, by Newton's method."""

import logging
from collections.abc import Callable

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.cell_forms import CellForm
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest
from fe_swi.fem.rowwise import dot
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.flow import Flow, FlowChange

log = logging.getLogger("fe_swi")


class Reaction:
    def __init__(self, grid: Grid, form: CellForm) -> None:
        self._comm, self._form, self._warned = grid.comm, form, False

    def react(
        self, before: Array, flow: Flow, step: float, wet: Array | float = 1.0
    ) -> tuple[Array, Callable[..., Variation]]:
        """The concentration after the step, and its linearisation."""
        form, values = self._form, {**flow.values, "previous": before, "step": step, "wet": wet}
        after = values["concentration"] = before
        for _ in range(100):
            change = -form(values)[:, 0] / form.slopes("concentration", values)[:, 0, 0]
            after = values["concentration"] = after + change
            if largest(self._comm, np.nan_to_num(np.abs(change), nan=np.inf)) < 1e-12:
                break
        else:
            raise SolverError("Newton's method does not converge for salt_terms. Shorten the step, or smooth the terms")
        bounded = np.clip(after, 0, 1)
        inside = np.abs(bounded - after) < 1e-12
        if not self._warned and largest(self._comm, 1.0 - inside) > 0:
            self._warned = True
            log.warning("salt_terms would take the salinity below 0 or above 1: it is kept at that bound there")

        def linearise(d_before: Variation, d_flow: FlowChange, d_wet: Variation = FIXED) -> Variation:
            changes = {name: x for name, x in d_flow.values.items() if name != "concentration"}
            d_rows = form.linearise(values, changes | {"previous": d_before, "wet": d_wet}, d_flow.factors)
            return dot(-1.0 * inside[:, None] / form.slopes("concentration", values)[:, 0])(d_rows)  # type: ignore[no-any-return]

        return bounded, linearise
