# %% [markdown]
"""Add a kind of data, check it against an exact solution, and invert it.

Sea water is heavier than fresh, so a gravimeter on the dunes feels the wedge beneath it. Under a long, straight coast,
a station reads g = 2G ∫ φ (ρ − ρ_F) d/r² more than it would over fresh water, for ground at a depth d and a distance r.
"""

# %%
import fe_swi  # isort: skip
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from fe_swi.equations.state import State, Term

DAY, G, MICROGAL, comm = 86400.0, 6.674e-11, 1e-8, MPI.COMM_WORLD
LENGTH, THICKNESS, DUNES, POROSITY = 600.0, 60.0, 10.0, 0.3

domain = fe_swi.layered_mesh([LENGTH], [15, 5], [fe_swi.Stratum("sand", top=0, bottom=-THICKNESS)])
aquifer = fe_swi.Aquifer(domain, hydraulic_conductivity=[1e-4, 1e-4, 1e-5], porosity=POROSITY)
coast = [fe_swi.Water("west", level=0, salinity=1), fe_swi.Inflow("east", flux=0.02 / DAY)]
groundwater = fe_swi.Groundwater(aquifer, coast, duration=360 * DAY, step=120 * DAY)

# %% [markdown]
# ## The data
# Each reading is a function from the state to a UFL functional. The station is a `Constant`, so that all of them share
# one compiled form. The subclass only gives the data a name of their own.


# %%
class Gravity(fe_swi.Integrals):
    kind, noun = "gravity", "gravity readings"


def gravimeter(x: float) -> Term:
    r = fem.Constant(domain.mesh, (float(x), DUNES)) - ufl.SpatialCoordinate(domain.mesh)

    def reading(s: State) -> ufl.Form:
        excess = 1000 * s.porosity * s.fluid.excess_density(s.concentration)  # kg/m³
        return 2 * G / MICROGAL * excess * r[1] / ufl.dot(r, r) * s.dx(degree=6)

    return reading


stations = np.linspace(25, 575, 12)
readings = [gravimeter(x) for x in stations]

# %% [markdown]
# ## An exact solution
# An aquifer that is full of sea water is a uniform rectangle, whose attraction is known.

# %%
(full,) = fe_swi.CoupledModel(groundwater, data=[Gravity(readings, time=0)]).predict(1.0)

sides, depths = np.array([stations, LENGTH - stations]), (DUNES, DUNES + THICKNESS)
upper, lower = ((d * np.arctan(sides / d) + sides * np.log(np.hypot(sides, d))).sum(axis=0) for d in depths)
exact = 2 * G / MICROGAL * 25 * POROSITY * (lower - upper)
error = abs(full / exact - 1).max()
if comm.rank == 0:
    print(f"a salty aquifer gives up to {full.max():.1f} µGal, within {error:.0e} of the exact readings")

# %% [markdown]
# ## Invert
# The readings are made after a year, with an error of 0.5 µGal. They need no derivative of their own. An integral
# without values is only predicted: here, the volume of sea water under each metre of coast.


# %%
def wedge(toe: float) -> fem.Function:
    salinity = fem.Function(domain.grid.space)
    salinity.interpolate(lambda x: 0.5 - 0.5 * np.tanh((x[1] + THICKNESS * x[0] / toe) / 8))  # x[1] is z in a section
    return salinity


truth, guess = wedge(400), wedge(250)
sea_water = fe_swi.Integrals([lambda s: s.porosity * s.concentration * s.dx])
forward = fe_swi.CoupledModel(groundwater, data=[Gravity(readings), sea_water])
(clean, (true_volume,)), (_, (guessed_volume,)) = forward.predict(truth), forward.predict(guess)

measured = Gravity(readings, values=clean + np.random.default_rng(0).normal(0, 0.5, len(clean)), errors=0.5)
model = fe_swi.CoupledModel(groundwater, data=[measured, sea_water])
order = min(test["order"] for test in model.check_derivatives(guess).values())
found = fe_swi.estimate(model, guess, "joint", fe_swi.Options(estimate=("initial",)))
(volume,) = found.predicted[1]

if comm.rank == 0:
    print(f"least Taylor order: {order:.2f}; χ² of the readings: {found.chi2['gravity']:.2f}")
    print(f"m³ of sea water: {guessed_volume:.0f} guessed, {volume:.0f} estimated, {true_volume:.0f} in truth")
