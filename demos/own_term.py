# %% [markdown]
"""Add a term to the flow, check it against an exact solution, and invert through it.

A coastal aquifer leaks through its cover to a polder, whose ditches stand at the level h_p. That takes
K (h − h_p)/λ² from each unit of volume, where λ is the leakage length. The model has no such term, so we write one.
"""

# %%
import fe_swi  # isort: skip
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from fe_swi.equations.state import State

DAY, comm = 86400.0, MPI.COMM_WORLD
K, LENGTH, LEAKAGE_LENGTH, POLDER = 1e-4, 120.0, 60.0, 0.4

# %% [markdown]
# ## The term
# It is a function from the state to a UFL form, tested with `s.test`. Where it is positive, it takes water out.


# %%
def leakage(s: State) -> ufl.Form:
    return K / LEAKAGE_LENGTH**2 * (s.head - POLDER) * s.test * s.dx


def aquifer(cell: float) -> fe_swi.Aquifer:
    domain = fe_swi.layered_mesh([LENGTH], [cell, 2], [fe_swi.Stratum("sand", top=0, bottom=-12)])
    return fe_swi.Aquifer(domain, hydraulic_conductivity=[K, K, K / 10], porosity=0.3)


# %% [markdown]
# ## An exact solution
# With a lake at x = 0 and no other boundary, h = h_p (1 − cosh((L − x)/λ) / cosh(L/λ)). Halving the cells should
# quarter the error.

# %%
errors = []
for cell in (8, 4, 2):
    lake = [fe_swi.Water("west", level=0, salinity=0)]
    fresh = fe_swi.Groundwater(aquifer(cell), lake, duration=DAY, step=DAY, flow_terms=[leakage])
    x = fresh.grid.centres[:, 0]
    exact = POLDER * (1 - np.cosh((LENGTH - x) / LEAKAGE_LENGTH) / np.cosh(LENGTH / LEAKAGE_LENGTH))
    errors.append(comm.allreduce(abs(next(fresh.run(0.0)).head - exact).max(), MPI.MAX))
    if comm.rank == 0:
        print(f"cells of {cell} m: the heads are within {errors[-1]:.1e} m")

# %% [markdown]
# ## Data from a leaky coast
# The sea takes the lake's place. Four wells are sampled at three depths after half a year.

# %%
sand, sea = aquifer(4), [fe_swi.Water("west", level=0, salinity=1)]
leaky = fe_swi.Groundwater(sand, sea, duration=180 * DAY, step=30 * DAY, flow_terms=[leakage])
sealed = fe_swi.Groundwater(sand, sea, duration=180 * DAY, step=30 * DAY)


def wedge(toe: float) -> fem.Function:
    salinity = fem.Function(sand.domain.grid.space)
    salinity.interpolate(lambda x: 0.5 - 0.5 * np.tanh((x[1] + 12 * x[0] / toe) / 2))  # x[1] is z in a section
    return salinity


truth, guess = wedge(80), wedge(50)
points = np.array([[x, 0, z] for x in (15, 35, 55, 75) for z in (-3, -7, -11)])
(exact,) = fe_swi.CoupledModel(leaky, data=[fe_swi.Samples(points)]).predict(truth)
samples = fe_swi.Samples(points, values=exact + np.random.default_rng(0).normal(0, 0.01, len(points)), errors=0.01)

# %% [markdown]
# ## Invert through it
# UFL differentiates the term, so there is no derivative to write. A Taylor order of 2 shows that it is exact.

# %%
tests = fe_swi.CoupledModel(leaky, data=[samples]).check_derivatives(guess)
order = min(test["order"] for test in tests.values())

starts = {"the first guess": guess}
for name, groundwater in (("the estimate without the term", sealed), ("the estimate with the term", leaky)):
    model = fe_swi.CoupledModel(groundwater, data=[samples])
    starts[name] = fe_swi.estimate(model, guess, "joint", fe_swi.Options(estimate=("initial",))).initial

squares = {name: fem.assemble_scalar(fem.form((start - truth) ** 2 * ufl.dx)) for name, start in starts.items()}
rms = {name: np.sqrt(comm.allreduce(square) / (LENGTH * 12)) for name, square in squares.items()}
if comm.rank == 0:
    print(f"least Taylor order: {order:.2f}")
    for name, error in rms.items():
        print(f"rms error of the initial salinity: {error:.3f} for {name}")
