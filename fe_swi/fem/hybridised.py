"""Solves a linear mixed problem that is given by its cell matrices, by eliminating the flux cell by cell."""

from typing import Any

import numpy as np

from fe_swi.fem.grid import Grid
from fe_swi.fem.mixed_form import is_diagonal
from fe_swi.fem.mixed_poisson import Hybrid, Solution, TwoPoint, anchor
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest
from fe_swi.fem.rowwise import blocks, dot, part
from fe_swi.fem.variation import Tracked, Variation, jacobian
from fe_swi.solvers.krylov import solve_operator
from fe_swi.solvers.linear import Strategy

#: How far a matrix's entry may be from that of a symmetric problem, for rounding alone.
_ROUNDING = 1e-7


class Eliminated:
    """The matrices of `Hybridised` that hold the flux, with the mass inverted."""

    _mass: Array
    conductance: Array
    #: How they depart from those of a symmetric problem, if they do.
    rest: tuple[Array, Array, Array] | None

    def __init__(self, grid: Grid, mass: Array, gradient: Array, divergence: Array, last: "Eliminated | None") -> None:
        """Only the cells whose mass is not that of the `last` are inverted again."""
        self._mass, self.diagonal, skew = mass, np.einsum("cff->cf", mass).copy(), np.zeros(1)
        changed: Any = np.flatnonzero((mass != last._mass).any(axis=(1, 2))) if last and not last.rest else slice(None)
        some, full = mass[changed], last is not None and last.conductance.ndim == 3
        if not full and is_diagonal(grid, some):
            self.conductance = 1 / self.diagonal
            self.drive = Operator.diagonal(-self.conductance)
        else:
            changed, some = (changed, some) if full else (slice(None), mass)
            self.conductance = last.conductance.copy() if last and full else np.empty(mass.shape)
            self.conductance[changed] = np.linalg.inv((some + some.transpose(0, 2, 1)) / 2)
            self.drive = blocks(-self.conductance)
            skew = (some - some.transpose(0, 2, 1)) / (2 * self.diagonal[changed][:, :, None])
        self.rest = None
        if max(largest(grid.comm, np.abs(each)) for each in (skew, gradient + 1, divergence - 1)) > _ROUNDING:
            self.rest = (mass - mass.transpose(0, 2, 1)) / (2 * self.diagonal[:, :, None]), gradient + 1, divergence - 1


class Hybridised:
    """In each cell, for the outflows F, the potential u and its values λ on the facets:

        mass F + gradient u + λ + law = 0,        divergence·F + reaction u + balance = 0.

    λ is zero on `dirichlet` facets, whose values belong in `law`, and F is given on the rest of the boundary. With a
    symmetric mass, a gradient of −1, a divergence of 1 and no negative reaction, one Cholesky factor solves it.
    Otherwise that factor preconditions GMRES.
    """

    def __init__(
        self,
        grid: Grid,
        cells: "Eliminated",
        reaction: Array,
        dirichlet: Array,
        name: str,
        strategy: Strategy,
        **options: Any,
    ) -> None:
        self._grid, self._name, self._drive = grid, name, cells.drive
        conductance, diagonal = cells.conductance, cells.diagonal
        kind = TwoPoint if conductance.ndim == 2 else Hybrid
        if unsymmetric := bool(cells.rest or largest(grid.comm, -reaction) > 0):
            options.pop("tolerance", None)  # GMRES needs a linear preconditioner
        elif kind is Hybrid and "tolerance" in options:  # its errors part the flux on the two sides of a facet
            options["tolerance"] **= 2
        floats = largest(grid.comm, np.append(np.abs(reaction), dirichlet.any())) == 0
        self._problem = kind(
            grid,
            conductance,
            name,
            dirichlet,
            anchor(grid, conductance) if floats else np.abs(reaction),
            strategy,
            **options,
        )
        self.solver = self._problem.solver
        #: Whether the law holds exactly after a solve, however roughly the balance does.
        self.keeps_law = not unsymmetric and (kind is TwoPoint or self.solver.strategy == "direct")
        self._rest: Operator | None = None
        if unsymmetric:
            # GMRES finds the rows that the factor leaves out, all in units of flux.
            skew, gradient, divergence = cells.rest or (0.0, np.zeros(diagonal.shape), np.zeros(diagonal.shape))
            by_flux = np.concatenate([skew + np.zeros((*diagonal.shape, grid.width)), divergence[:, None]], axis=1)
            by_potential = np.column_stack([gradient / diagonal, 2 * np.minimum(reaction, 0)])
            self._by_flux, self._by_potential = blocks(by_flux).after(grid.outflows), dot(by_potential).T
            self._diagonal, self._shape = diagonal, by_potential.shape
            rows = Tracked(np.zeros(self._shape), Variation())
            system = jacobian(rows, Tracked(rows.value, rows.change - self._left_out(self._response(rows.change))))
            self._rest = Operator(self._gmres(system), self._gmres(system.T))

    def _gmres(self, system: Operator) -> Any:
        def flat(x: Array) -> Array:
            return system.apply(x.reshape(self._shape)).ravel()

        return lambda rhs: solve_operator(flat, rhs.ravel(), self._grid.comm, self._name).reshape(self._shape)

    def _left_out(self, solution: Solution) -> Any:
        return self._by_flux(solution.flux) + self._by_potential(solution.potential)

    def _response(self, rows: Any) -> Solution:
        law, balance = part(np.s_[:, :-1], self._shape)(rows), part(np.s_[:, -1], self._shape)(rows)
        return self._problem.solve(-balance, self._drive(self._diagonal * law))

    def solve(self, law: Any, balance: Any, outflow: Any) -> Solution:
        """For arrays or variations, in slots, in cells and on facets. `outflow` is zero on `dirichlet` facets.

        `None` is zero.
        """
        found = self._problem.solve(-balance, None if law is None else self._drive(law), outflow)
        if self._rest is None:
            return found
        more = self._response(self._rest(self._left_out(found)))
        return Solution(found.potential + more.potential, found.flux + more.flux)
