"""Solves the flow's forms (see `fe_swi.equations.flow`), by Newton's method where they are not linear.

Without a water table, salinity enters the built-in forms only as a body force, so one factorisation serves every step,
tangent and adjoint.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fe_swi.errors import InputError, SolverError
from fe_swi.fem.cell_forms import CellForm, Factors, Values
from fe_swi.fem.hybridised import Eliminated, Hybridised
from fe_swi.fem.mixed_form import is_diagonal
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.rowwise import reshaped
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change, Sources
from fe_swi.groundwater.forcing import Forcing
from fe_swi.groundwater.forms import STORES, Forms
from fe_swi.solvers.linear import Strategy, direct_limit
from fe_swi.solvers.precision import may_round

#: Newton's method ends when its next step would be shorter than the first of these, in metres of head, or after a step
#: with a new factorisation that is shorter than the second. It fails after the third many.
_EXACT, _SETTLED, _MOST_ITERATIONS = 1e-10, 1e-8, 100
#: In place of the first two, for a run that only a search sees.
_ROUGH = 1e-6, 1e-5
#: It keeps a factorisation for as long as each step is this much shorter than the last.
_CONTRACTION = 0.05
#: The share by which the derivative that it begins with may be off.
_NEAR = 0.03
#: How many factorisations are kept, for the sets of facets that a changing level wets.
_KEPT = 8
#: On boxes in 3-D, Newton's method turns to multigrid from this many cells. A step's derivative is used far more often,
#: so it is factorised up to this share of the usual limit.
_MANY, _OFTEN = 5000, 0.3
#: How closely an iterative solver finds each of Newton's steps.
_INEXACT = 1e-3


class Unsettled(SolverError):
    """Newton's method has failed for the flow. A shorter step may succeed."""


@dataclass(frozen=True)
class FlowChange:
    """The variation of a `Flow`."""

    head: Variation = FIXED
    flux: Variation = FIXED
    sources: Sources = Sources(FIXED, FIXED, FIXED, FIXED, FIXED)
    #: Of its `values`, as a `CellForm` takes them.
    values: Mapping[str, Variation] = field(default_factory=dict)
    factors: Factors = ()


@dataclass(frozen=True)
class Flow:
    head: Array
    #: Through each facet.
    flux: Array
    forcing: Forcing
    #: The inputs of any form, in this state.
    values: Values


@dataclass(frozen=True)
class Solved(Flow):
    #: The m³/s that each term of the balance takes from each cell, by the term's name.
    taken: Mapping[str | int, Array]
    sources: Sources
    #: (δ concentration, δ forcing and ground, δ extra source) → its variation
    linearise: Callable[[Variation, Change, Variation], FlowChange]


class Darcy:
    """The flow through one aquifer."""

    def __init__(self, forms: Forms, aquifer: Aquifer, strategy: Strategy = "auto") -> None:
        self.grid, self.forms, self.aquifer = aquifer.grid, forms, aquifer
        own = aquifer.coefficients
        self.laws = [form.apart(own) for form in forms.laws]
        self._laws = [*self.laws, *forms.heads]
        self._terms = {name: form.apart(own) for name, form in forms.balance.items()}
        every = [*self._laws, *self._terms.values()]
        self.linear = all(form.affine or not form.inputs & {"head", "flux"} for form in every)
        self._affine_law = all(form.affine for form in self._laws)
        grid, self._strategy, self._for_derivatives = self.grid, strategy, strategy
        if strategy == "auto" and grid.dim == 3 and grid.boxes and not self.linear:
            cells = grid.index_map.size_global
            self._strategy = "multigrid" if cells > _MANY else "direct"
            self._for_derivatives = "multigrid" if cells > _OFTEN * direct_limit(grid.comm.size) else "direct"
        self._flat = reshaped((self.grid.cells, 1), (self.grid.cells,))
        self._solvers: dict[Strategy, list[tuple[list[Array], Hybridised]]] = {}
        self._eliminated: tuple[list[Array], Eliminated] | None = None

    def _solver(self, values: Values, dirichlet: Array, strategy: Strategy, roughly: bool = False) -> Hybridised:
        """For the derivative of the forms by flux and head. It is factorised again only if that has changed.

        `roughly` takes one that is near enough for Newton's method to converge with.
        """
        grid, kept = self.grid, self._solvers.setdefault(strategy, [])
        parts = [
            [form.slopes(name, values) for form in forms if name in form.inputs]
            for forms in (self._laws, self._terms.values())
            for name in ("flux", "head")
        ]
        key = [dirichlet, *(part for each in parts for part in each)]
        alike = _near if roughly else np.array_equal
        for known, solver in kept:
            if not total(grid.comm, not all(a is b or alike(a, b) for a, b in zip(key, known, strict=True))):
                return solver
        mass, gradient, divergence, reaction = (np.asarray(sum(each[1:], each[0]) if each else 0.0) for each in parts)
        if total(grid.comm, not np.isfinite(mass.sum() + gradient.sum() + divergence.sum() + reaction.sum())):
            raise SolverError("a term of the flow has no finite derivative here. Round off any root or absolute value")
        of_flux = [part for each in parts[:3] for part in each]
        if not (self._eliminated and all(a is b for a, b in zip(of_flux, self._eliminated[0], strict=True))):
            last = self._eliminated[1] if self._eliminated else None
            self._eliminated = of_flux, Eliminated(grid, mass, gradient[:, :, 0], divergence[:, 0], last)
        reaction = reaction.ravel() + np.zeros(grid.cells)
        like = kept[0][1].solver if kept else None
        options = {} if self.linear else {"tolerance": _INEXACT, "like": like}
        solver = Hybridised(grid, self._eliminated[1], reaction, dirichlet, "flow", strategy, **options)
        kept[:] = [(key, solver), *kept[: _KEPT - 1 if self.linear else 0]]
        return solver

    def inputs(self, concentration: Array, forcing: Forcing, more: Values) -> dict[str, Array | float]:
        return {**self.aquifer.coefficients, **forcing.values, "concentration": concentration, **more}

    def _newton(self, values: Values, forcing: Forcing, extra_source: Array | float) -> tuple[Values, Any, dict]:
        """From the heads in `values`. Returns the values, the facets' flux and the terms' rates at the solution."""
        grid, closed, flux = self.grid, self.grid.exterior & ~forcing.submerged, np.zeros(self.grid.facets)
        given, head, moved, fresh = self.forms.inflow(values), values["head"], np.inf, False

        def rates(at: Values) -> dict[str | int, Array]:
            return {name: form(at)[:, 0] for name, form in self._terms.items()}

        exact, settled = _ROUGH if may_round(6 * grid.index_map.size_global) else (_EXACT, _SETTLED)
        roughly, lawful = not self.linear and self._strategy != "multigrid", False
        taken, solver = rates(values), self._solver(values, forcing.submerged, self._strategy, roughly)
        for count in range(_MOST_ITERATIONS):
            balance = sum(taken.values()) - extra_source
            rows = (None, balance, None) if lawful else (_rows(self._laws, values), balance, closed * (given - flux))
            change = solver.solve(*rows)
            if count and not fresh and largest(grid.comm, np.abs(change.potential)) > moved:
                # The old derivative lacks a storage or an outlet that has since begun to act.
                solver, roughly, fresh = self._solver(values, forcing.submerged, self._strategy), False, True
                change = solver.solve(*rows)
            # The balance is the gradient of a convex energy. A step that passes far beyond its least is shortened.
            share, falling = 1.0, total(grid.comm, change.potential @ balance) if count else 0.0
            while True:
                trial = head + share * change.potential, flux + share * change.flux
                values = {**values, "head": trial[0], "flux": grid.outflows(trial[1])}
                taken = rates(values)
                if falling >= 0 or share < 1e-3 or moved < 100 * _SETTLED:
                    break
                rising = total(grid.comm, change.potential @ (sum(taken.values()) - extra_source))
                if rising < -0.5 * falling:
                    break
                share *= max(falling / (falling - rising), 0.1)
            (head, flux), before = trial, moved
            moved = 0.0 if self.linear else largest(grid.comm, np.abs(change.potential))
            # The next step shrinks as the last did, but no faster than the derivative's own error lets it.
            foreseen = moved * max(moved / before, _NEAR if roughly else _INEXACT) < exact
            if moved < exact or (count and (foreseen or (fresh and moved < settled))):
                return values, flux, taken
            # A whole step with the true derivative meets an affine law and the given fluxes, and later ones keep them.
            lawful = solver.keeps_law and (lawful or (self._affine_law and not roughly and share == 1))
            if fresh := moved > _CONTRACTION * before:
                solver, roughly = self._solver(values, forcing.submerged, self._strategy), False
        worst = np.flatnonzero(~(np.abs(change.potential) < moved))[:1]
        place, *_ = np.concatenate(grid.comm.allgather(grid.centres[worst]))
        raise Unsettled(f"the head near ({', '.join(f'{x:.8g}' for x in place)}) still moves by {moved:.3g} m")

    def solve(
        self, concentration: Array, forcing: Forcing, extra_source: Array | float = 0.0, more: Values | None = None
    ) -> Solved:
        """`more` has the inputs that storage needs, and the heads to start from."""
        grid, closed = self.grid, self.grid.exterior & ~forcing.submerged
        start = self.inputs(concentration, forcing, {"head": forcing.drained_below, "flux": 0.0, **(more or {})})
        values, flux, taken = self._newton(start, forcing, extra_source)
        head: Any = values["head"]
        salty, injection = {**values, "injected": forcing.injected_salt}, self._terms["injection"]
        # Water that the user's terms bring is fresh, so they count as pumping or as injection by their sign.
        gives = {name: 1.0 * (rate < 0) for name, rate in taken.items() if isinstance(name, int)}

        def sources(rates: Mapping[Any, Any], salt: Any, zero: Any) -> Sources:
            own = [(gives[name], rates[name]) for name in gives]
            pumped = [rates[name] for name in ("pumping", "seepage", "drain") if name in rates]
            stored = [rates[name] for name in STORES if name in rates]
            found = Sources(
                pumped=sum([*pumped[1:], *((1 - given) * rate for given, rate in own)], pumped[0]),
                injected=-sum((given * rate for given, rate in own), rates["injection"]),
                injected_salt=-salt,
                stored=sum(stored, zero),
                evaporated=rates.get("evaporation", zero),
            )
            return forcing.exchanges.added(found, rates, taken)

        def linearise(d_concentration: Variation, d: Change, d_extra: Variation) -> FlowChange:
            factors, d_in = d.factors(self.aquifer), d.forcing
            changes = {"concentration": d_concentration, **d_in.values, **d.inputs}

            def varied(forms: Iterable[CellForm], at: Values = values, by: Any = None) -> Variation:
                return sum((form.linearise(at, by or changes, factors) for form in forms), FIXED)

            d_given = FIXED
            if d_in.inflow is not FIXED:
                fluxes = {name: values[name] for name in ("inflow", "recharge")}
                d_given = (closed * self.forms.inflow(values, fluxes)) * d_in.inflow
            d_taken = {name: self._flat(varied([form])) for name, form in self._terms.items()}
            d_balance = sum(d_taken.values(), FIXED) - d_extra
            solver = self._solver(values, forcing.submerged, self._for_derivatives)
            found = solver.solve(varied(self._laws), d_balance, d_given)
            solved = {"head": found.potential, "flux": grid.outflows(found.flux)}
            for name, form in self._terms.items():
                d_taken[name] += self._flat(form.linearise(values, solved))
            d_salt = self._flat(varied([injection], salty, changes | solved | {"injected": d_in.injected_salt}))
            return FlowChange(found.potential, found.flux, sources(d_taken, d_salt, FIXED), changes | solved, factors)

        return Solved(head, flux, forcing, values, taken, sources(taken, injection(salty)[:, 0], 0.0), linearise)

    def conductivity(self) -> Array:
        """K as the form has it, from the loss of head in uniform flows: (cells, dim), or a tensor if it is tilted."""
        grid, normals = self.grid, self.grid.normals
        values = dict.fromkeys(self.laws[0].inputs, 0.0) | self.aquifer.coefficients
        tensor = np.linalg.inv(normals.transpose(0, 2, 1) @ self.laws[0].slopes("flux", values) @ normals)
        tensor *= grid.volumes[:, None, None]
        return np.einsum("caa->ca", tensor).copy() if is_diagonal(grid, tensor) else tensor

    def require_outlet(self, forcing: Forcing, time: float) -> None:
        """Without storage, what goes in must come out."""
        comm = self.grid.comm
        if any("head" in form.inputs for form in self._terms.values()) or total(comm, forcing.submerged.any()):
            return
        supplies = [x for name, x in forcing.exchanges.values.items() if name.startswith("supply")]
        rates = np.concatenate([forcing.injected, -forcing.pumped, -self.forms.inflow(forcing.values), *supplies])
        net, gross = total(comm, np.array([rates.sum(), np.abs(rates).sum()]))
        if abs(net) > 1e-10 * gross and not self.forms.terms:
            raise InputError(
                f"at {time:g} s, inflow and wells add a net {net:g} m³/s, and no boundary is under water to balance "
                'it; add a boundary of type "water", or raise its level'
            )


def _near(one: Array, other: Array) -> bool:
    """Whether two derivatives differ by a few per cent at most: in each cell, or for a sink, of its largest."""
    if one.dtype == bool:
        return np.array_equal(one, other)
    one, other = (np.einsum("cff->c", x) if x.shape[1] == x.shape[2] else x.sum(axis=(1, 2)) for x in (one, other))
    least = 0.1 * np.abs(one).max(initial=0) if (one == 0).any() else 0
    return bool((np.abs(one - other) <= _NEAR * np.maximum(np.abs(one), least)).all())


def _rows(forms: Iterable[CellForm], values: Values) -> Array:
    first, *rest = (form(values) for form in forms)
    return sum(rest, first)
