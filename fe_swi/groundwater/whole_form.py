"""The flow as one form on a mixed space, for DOLFINx's own solvers."""

from dataclasses import replace

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from fe_swi.equations.fluid import IdealMixing
from fe_swi.equations.state import State
from fe_swi.fem.spaces import ONES, Spaces
from fe_swi.groundwater.exchanges import OWN, named
from fe_swi.groundwater.flow import Darcy, Flow
from fe_swi.mesh.domain import Domain


def linear_problem(
    domain: Domain, fluid: IdealMixing, darcy: Darcy, solved: Flow
) -> tuple[ufl.Form, ufl.Form, list[fem.DirichletBC]]:
    """(a, L, bcs) on RT × DG0, with the inputs of `solved`. Terms that are not linear are linearised about it."""
    grid, mesh, spaces = domain.grid, domain.mesh, Spaces(domain.grid)
    state = darcy.forms.fit(State.on(domain, spaces, fluid), darcy.aquifer.unconfined)
    for each in spaces.inputs.values():
        each.set(solved.values.get(each.name, float(each.name == ONES)))
        each.function.x.scatter_forward()
    elements = [basix.ufl.element(family, mesh.basix_cell(), degree) for family, degree in (("RT", 1), ("DG", 0))]
    space = fem.functionspace(mesh, basix.ufl.mixed_element(elements))
    about, given = fem.Function(space), fem.Function(space.sub(0).collapse()[0])
    given.interpolate(state.flux)  # on the closed boundary, this is what `flow.inflow` sets
    if not darcy.linear:
        about.sub(0).interpolate(state.flux)
        about.sub(1).interpolate(state.head)

    (q, h), (v, w) = ufl.split(about), ufl.TestFunctions(space)
    state = replace(state, flux=q, head=h, test_flux=v, test=w)
    forms = darcy.forms
    residual = sum(
        term(state) for term in (*forms.law_terms, *forms.head_terms, *forms.balance_terms.values(), *forms.terms)
    )
    for i, term in forms.exchanges.items():
        residual += term(replace(state, **{x: grid.function(np.asarray(solved.values[named(x, i)])) for x in OWN}))
    a = ufl.derivative(residual, about)

    closed = grid.mesh_facets[grid.exterior & ~solved.forcing.submerged]
    mesh.topology.create_connectivity(grid.dim - 1, grid.dim)
    dofs = fem.locate_dofs_topological((space.sub(0), given.function_space), grid.dim - 1, closed)
    return a, ufl.action(a, about) - residual, [fem.dirichletbc(given, dofs, space.sub(0))]
