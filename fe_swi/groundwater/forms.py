"""The terms of `fe_swi.equations`, and the user's own, made ready for the solvers to assemble."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from fe_swi.equations import dispersion, flow, storage
from fe_swi.equations.fluid import IdealMixing
from fe_swi.equations.state import State, Term
from fe_swi.errors import InputError
from fe_swi.fem.cell_forms import CellForm, Values
from fe_swi.fem.operators import Array
from fe_swi.fem.spaces import Space, Spaces
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.boundaries import Drain, Water
from fe_swi.groundwater.drivers import Drivers
from fe_swi.groundwater.exchanges import OwnForm, named
from fe_swi.groundwater.listed import Listed

#: The inputs that change from step to step. A form that is affine in them is assembled only once.
_VARYING = ("flux", "head", "concentration", "previous", "previous_head", "pumped", "injected", "evaporated", "supply")
#: The terms of the balance whose water goes into storage.
STORES = "elastic_storage", "drainable_storage"


class Forms:
    """One model's forms: those that its aquifer and boundaries need. Each is compiled when it is first assembled."""

    def __init__(
        self,
        aquifer: Aquifer,
        fluid: IdealMixing,
        drivers: Drivers | None = None,
        flow_terms: Sequence[Term] = (),
        salt_terms: Sequence[Term] = (),
    ) -> None:
        self.grid, self.spaces, self.terms = aquifer.grid, Spaces(aquifer.grid), tuple(flow_terms)
        self.fluid = fluid
        drivers = drivers or Drivers(aquifer, fluid, (), ())
        unconfined, boundaries = aquifer.unconfined, drivers.boundaries
        leaky = any(isinstance(each, Water) and each.leakance for each in boundaries)
        #: The terms that are tested with a flux, but for those of Darcy's law; and those of that law.
        self.head_terms = [flow.head_gradient, flow.standing_water, *[flow.bed] * leaky]
        self.law_terms = [flow.darcy, flow.buoyancy, *[storage.drained_darcy] * unconfined]
        wanted = {
            "continuity": flow.continuity,
            "pumping": storage.pumping if unconfined else flow.pumping,
            "injection": flow.injection,
            "elastic_storage": aquifer.stores and storage.elastic_storage,
            "drainable_storage": unconfined and storage.drainable_storage,
            "seepage": unconfined and storage.seepage,
            "evaporation": unconfined and storage.evaporation,
            "drain": any(isinstance(each, Drain) for each in boundaries) and storage.drain,
        }
        self.balance_terms: dict[str, Any] = {name: term for name, term in wanted.items() if term}
        #: The term of each boundary on listed cells, by that boundary's number.
        self.exchanges = {i: term for i, x in enumerate(boundaries) if isinstance(x, Listed) and (term := x.term)}
        self.state = self.fit(State.on(aquifer.domain, self.spaces, fluid), unconfined)
        skewed = self.spaces.skewed
        self._uniform = replace(self.state, dx=self.spaces.uniform_rule, ds=self.state.ds(degree=2 * skewed))
        self._draining = np.flatnonzero(aquifer.specific_yield > 0)
        where = {"drainable_storage": self._draining, "pumping": drivers.screened, "drain": drivers.drained}
        where["seepage"] = drivers.bare
        #: The terms of the balance of water. The user's are named by their numbers.
        self.balance: dict[str | int, Any] = {
            **{
                name: self._form(term(self._uniform), where=where.get(name))
                for name, term in self.balance_terms.items()
            },
            **{
                named("exchange", i): OwnForm(self._form(term(self._uniform), where=drivers.exchangers.cells(i)), i)
                for i, term in self.exchanges.items()
            },
            **{i: self._form(self._own(term, "flow_terms", i)) for i, term in enumerate(flow_terms)},
        }
        own = [self._own(term, "salt_terms", i) for i, term in enumerate(salt_terms)]
        self.reaction = self._form(sum(own, dispersion.accumulation(self.state))) if own else None

    @staticmethod
    def fit(state: State, unconfined: bool) -> State:
        """Without a water table, every cell is wet."""
        return state if unconfined else replace(state, wet=1.0)

    def _form(self, form: ufl.Form, test: Space | None = None, where: Array | None = None) -> CellForm:
        return CellForm(form, self.spaces, test or self.spaces.cells(), _VARYING, where)

    def _own(self, term: Term, kind: str, i: int, tested: bool = True) -> ufl.Form:
        form, name = term(self.state), f"{kind}, number {i + 1} ({getattr(term, '__name__', type(term).__name__)})"
        if not isinstance(form, ufl.Form) or form.empty():
            raise InputError(f"{name}: expected a UFL form that is not zero. Multiply the integrand by s.dx or s.ds")
        if form.arguments() != ((self.state.test,) if tested else ()):
            raise InputError(f"{name}: the integrand must {'have' if tested else 'not have'} s.test as a factor")
        return form

    def integral(self, functional: Term, i: int) -> CellForm:
        """Each cell's part of a functional."""
        parts = self._own(functional, "integrals", i, tested=False).integrals()
        form = self._form(ufl.Form([each.reconstruct(each.integrand() * self.state.test) for each in parts]))
        if absent := form.inputs & {"previous", "previous_head", "step", "trace"}:
            raise InputError(f"integrals, number {i + 1}: s.{min(absent)} has a value only within a step")
        return form

    @cached_property
    def laws(self) -> list[CellForm]:
        """Darcy's law without the head: each row is the fall in head from the cell's centre to one facet."""
        trial, test = self.spaces.consistent_fluxes
        state = replace(self.state, flux=self.spaces.input("flux", trial), test_flux=test.test)
        darcy, buoyancy, *drained = (term(state) for term in self.law_terms)
        return [self._form(darcy + buoyancy, test), *(self._form(each, test, self._draining) for each in drained)]

    @cached_property
    def heads(self) -> list[CellForm]:
        return [self._form(term(self._uniform), self.spaces.fluxes) for term in self.head_terms]

    @cached_property
    def wet(self) -> CellForm:
        state = self._uniform
        return self._form(storage.wet(state) / state.volume * state.test * state.dx)

    @cached_property
    def inflow(self) -> "Condition":
        return Condition(self._form(flow.inflow(self._uniform), self.spaces.facets), "flux", self)

    @cached_property
    def accumulation(self) -> CellForm:
        form = self._form(dispersion.accumulation(self._uniform))
        if not form.affine:
            raise InputError("accumulation: this term must be linear in the concentration; put the rest in salt_terms")
        return form

    @cached_property
    def tensor(self) -> CellForm:
        """The dispersion term between uniform gradients: the upper triangle of D, times each cell's volume."""
        dim, spaces = self.grid.dim, self.spaces
        test, units = spaces.cells(dim * (dim + 1) // 2), [ufl.unit_vector(axis, dim) for axis in range(dim)]
        state = replace(self._uniform, flux=spaces.input("mean_flux", spaces.cells(dim)))
        parts: Any = (
            dispersion.dispersion(replace(state, gradient=units[a], test_gradient=test.test[i] * units[b]))
            for i, (a, b) in enumerate(zip(*np.triu_indices(dim), strict=True))
        )
        return CellForm(sum(parts), spaces, test)

    @cached_property
    def fixed_salinity(self) -> "Condition":
        return Condition(self._form(dispersion.fixed_salinity(self._uniform), self.spaces.facets), "trace", self)


class Condition:
    """An essential condition, solved on each facet of the boundary for the one `unknown` that it sets there."""

    def __init__(self, form: CellForm, unknown: str, forms: Forms) -> None:
        self._form, self._unknown, self._grid = form, unknown, forms.grid
        self._facets = np.flatnonzero(forms.grid.exterior)
        self._slots = np.divmod(forms.grid.facet_slots[0, self._facets], forms.grid.width)

    def __call__(self, values: Values, directions: Values | None = None) -> Array:
        """Its value on all facets, or the derivative of that in some `directions`."""
        values, (cells, slots) = {**values, self._unknown: 0.0}, self._slots
        rows = self._form(values) if directions is None else self._form.along(directions, values)
        found = np.zeros(self._grid.facets)
        found[self._facets] = -rows[cells, slots] / self._form.slopes(self._unknown, values)[cells, slots, slots]
        return found
