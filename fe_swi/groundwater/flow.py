"""Solves the flow's forms (see `fe_swi.equations.flow`), by Newton's method where they are not linear.

Salinity enters the built-in forms only as a body force, so one factorisation serves every step, tangent and adjoint.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fe_swi.errors import InputError, SolverError
from fe_swi.fem.cell_forms import CellForm, Factors, Values
from fe_swi.fem.hybridised import Hybridised
from fe_swi.fem.mixed_form import is_diagonal
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.rowwise import reshaped
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.forcing import Forcing
from fe_swi.groundwater.forms import Forms
from fe_swi.solvers.linear import Strategy

#: Newton's method ends when no head moves by more than this many metres, and fails after this many iterations.
_SETTLED, _MOST_ITERATIONS = 1e-9, 50
#: How many factorisations are kept, for the sets of facets that a changing level wets.
_KEPT = 8


@dataclass(frozen=True)
class FlowChange:
    """The variation of a `Flow`."""

    head: Variation
    flux: Variation
    #: Of its `values`, as a `CellForm` takes them.
    values: dict[str, Variation]
    factors: Factors
    #: The change that was given, with that of the flow's own sources.
    rest: Change


@dataclass(frozen=True)
class Flow:
    head: Array
    #: Through each facet.
    flux: Array
    #: What it was solved under, with all that its terms take from each cell and give to it.
    forcing: Forcing
    #: The inputs of any form, in this state.
    values: Values
    #: (δ concentration, δ forcing and ground, δ extra source) → its variation
    linearise: Callable[[Variation, Change, Variation], FlowChange]


class Darcy:
    """The flow through one aquifer."""

    def __init__(self, forms: Forms, aquifer: Aquifer, strategy: Strategy = "auto") -> None:
        self.grid, self.forms, self._aquifer, self._strategy = aquifer.grid, forms, aquifer, strategy
        own = aquifer.coefficients
        self.law = forms.law.apart(own)
        self._laws = [self.law, *forms.heads]
        self._balances = [form.apart(own) for form in (*forms.balance, *forms.flow_terms)]
        _, self._pumping, self._injection, *self._terms = self._balances
        self.linear = all(form.affine or not form.inputs & {"head", "flux"} for form in self._laws + self._balances)
        self._flat = reshaped((self.grid.cells, 1), (self.grid.cells,))
        self._solvers: list[tuple[list[Array], Hybridised]] = []

    def _solver(self, values: Values, wet: Array) -> Hybridised:
        """For the derivative of the forms by flux and head. It is factorised again only if that has changed."""
        grid = self.grid
        parts = [
            [form.slopes(name, values) for form in forms if name in form.inputs]
            for forms in (self._laws, self._balances)
            for name in ("flux", "head")
        ]
        key = [wet, *(part for each in parts for part in each)]
        for known, solver in self._solvers:
            if not total(grid.comm, not all(a is b or np.array_equal(a, b) for a, b in zip(key, known, strict=True))):
                return solver
        mass, gradient, divergence, reaction = (sum(each[1:], each[0]) if each else 0.0 for each in parts)
        reaction = np.ravel(reaction) + np.zeros(grid.cells)
        if total(grid.comm, not all(np.isfinite(each).all() for each in key)):
            raise SolverError("a term of the flow has no finite derivative here. Round off any root or absolute value")
        solver = Hybridised(grid, (mass, gradient[:, :, 0], divergence[:, 0], reaction), wet, "flow", self._strategy)  # type: ignore[index,arg-type]
        self._solvers = [(key, solver), *self._solvers[: _KEPT - 1 if self.linear else 0]]
        return solver

    def solve(self, concentration: Array, forcing: Forcing, extra_source: Array | float = 0.0) -> Flow:
        grid, closed = self.grid, self.grid.exterior & ~forcing.wet
        values = {**self._aquifer.coefficients, **forcing.values, "concentration": concentration}
        values |= {"head": 0.0, "flux": 0.0}
        head: Any = 0.0
        flux: Any = 0.0
        given = self.forms.inflow(values)
        for _ in range(_MOST_ITERATIONS):
            solver, balance = self._solver(values, forcing.wet), _rows(self._balances, values)[:, 0] - extra_source
            change = solver.solve(_rows(self._laws, values), balance, closed * (given - flux))
            head, flux = head + change.potential, flux + change.flux
            values = values | {"head": head, "flux": grid.outflows(flux)}
            if self.linear or (moved := largest(grid.comm, np.abs(change.potential))) < _SETTLED:
                break
        else:
            raise SolverError(f"Newton's method does not converge for the flow: its heads still move by {moved:.3g} m")

        salty = values | {"injected": forcing.injected_salt}
        taken = [term(values)[:, 0] for term in self._terms]
        sources = replace(
            forcing,
            pumped=sum((np.maximum(x, 0) for x in taken), self._pumping(values)[:, 0]),
            injected=sum((np.maximum(-x, 0) for x in taken), -self._injection(values)[:, 0]),
            injected_salt=-self._injection(salty)[:, 0],
        )

        def linearise(d_concentration: Variation, d: Change, d_extra: Variation) -> FlowChange:
            factors, d_in = d.factors(self._aquifer), d.forcing
            changes = {"concentration": d_concentration, "pumped": d_in.pumped, "injected": d_in.injected}

            def varied(forms: Sequence[CellForm], at: Values = values, by: Any = None) -> Variation:
                return sum((form.linearise(at, by or changes, factors) for form in forms), FIXED)

            d_given = FIXED
            if d_in.inflow is not FIXED:
                rates = {name: values[name] for name in ("inflow", "recharge")}
                d_given = (closed * self.forms.inflow(values, rates)) * d_in.inflow
            d_balance = self._flat(varied(self._balances)) - d_extra
            found = self._solver(values, forcing.wet).solve(varied(self._laws), d_balance, d_given)
            changes = changes | {"head": found.potential, "flux": grid.outflows(found.flux)}
            d_pumped, d_injected = self._flat(varied([self._pumping])), -self._flat(varied([self._injection]))
            for term, rate in zip(self._terms, taken, strict=True):
                d_rate = self._flat(varied([term]))
                d_pumped, d_injected = (
                    d_pumped + (1.0 * (rate >= 0)) * d_rate,
                    d_injected + (-1.0 * (rate < 0)) * d_rate,
                )
            d_salt = -self._flat(varied([self._injection], salty, changes | {"injected": d_in.injected_salt}))
            d_sources = replace(d_in, pumped=d_pumped, injected=d_injected, injected_salt=d_salt)
            return FlowChange(found.potential, found.flux, changes, factors, replace(d, forcing=d_sources))

        return Flow(head, flux, sources, values, linearise)

    def conductivity(self) -> Array:
        """K as the form has it, from the loss of head in uniform flows: (cells, dim), or a tensor if it is tilted."""
        grid, normals = self.grid, self.grid.normals
        mass = self.law.slopes("flux", self._aquifer.coefficients | {"flux": 0.0, "head": 0.0, "concentration": 0.0})
        tensor = np.linalg.inv(normals.transpose(0, 2, 1) @ mass @ normals) * grid.volumes[:, None, None]
        return np.einsum("caa->ca", tensor).copy() if is_diagonal(grid, tensor) else tensor

    def require_outlet(self, forcing: Forcing, time: float) -> None:
        """Water is incompressible, so what goes in must come out."""
        comm = self.grid.comm
        if self._terms or total(comm, forcing.wet.any()):
            return
        rates = np.concatenate([forcing.injected, -forcing.pumped, -self.forms.inflow(forcing.values)])
        net, gross = total(comm, np.array([rates.sum(), np.abs(rates).sum()]))
        if abs(net) > 1e-10 * gross:
            raise InputError(
                f"at {time:g} s, inflow and wells add a net {net:g} m³/s, and no boundary is under water to balance "
                'it; add a boundary of type "water", or raise its level'
            )


def _rows(forms: Sequence[CellForm], values: Values) -> Array:
    first, *rest = (form(values) for form in forms)
    return sum(rest, first)
