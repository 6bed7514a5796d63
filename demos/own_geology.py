# %% [markdown]
"""Invert on a Gmsh geology with a fault and a pinch-out, and write ADMM's course for ParaView.

Sand lies over gravel, and the beds dip toward the sea in the west. A clay between them pinches out, and a tight fault
lifts the landward block. The files are written in the current folder.
"""

# %%
from pathlib import Path

import fe_swi  # isort: skip
import gmsh
import matplotlib.pyplot as plt
import numpy as np
from dolfinx.io import XDMFFile
from matplotlib.collections import PolyCollection
from mpi4py import MPI

from fe_swi.inversion.fields import Iteration

DAY, comm = 86400.0, MPI.COMM_WORLD
CELL = 2.0

# %% [markdown]
# ## The geology
# Each body is a polygon in (x, z), and covers those before it. `fragment` makes them share their edges, and each
# physical group becomes a layer.

# %%
bodies: list[tuple[str, list[tuple[float, float]]]] = [
    ("sand", [(0, -24), (120, -24), (120, 0), (0, 0)]),
    ("gravel", [(0, -24), (120, -24), (120, -4.65), (76.5, -9), (75, -13.5), (0, -21)]),
    ("clay", [(25, -18.5), (75, -13.5), (76, -10.5)]),
    ("clay", [(76.5, -9), (120, -4.65), (120, -1.75), (77.5, -6)]),
    ("fault", [(70, -24), (73, -24), (81, 0), (78, 0)]),
]
if comm.rank == 0:
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", CELL)
    occ, surfaces = gmsh.model.occ, []
    for _, corners in bodies:
        tags = [occ.addPoint(x, z, 0) for x, z in corners]
        lines = [occ.addLine(a, b) for a, b in zip(tags, tags[1:] + tags[:1], strict=True)]
        surfaces.append((2, occ.addPlaneSurface([occ.addCurveLoop(lines)])))
    _, pieces = occ.fragment(surfaces, [])
    occ.synchronize()
    layer_of = {tag: name for (name, _), parts in zip(bodies, pieces, strict=True) for _, tag in parts}
    for name in dict(bodies):
        gmsh.model.addPhysicalGroup(2, [tag for tag in layer_of if layer_of[tag] == name], name=name)
    gmsh.model.mesh.generate(2)
    gmsh.write("own_geology.msh")
    gmsh.finalize()

domain = fe_swi.read_mesh("own_geology.msh")
grid = domain.grid
layer = np.array(domain.layers)[domain.cell_layer[: grid.cells]]

# %% [markdown]
# ## Dipping beds
# Water passes ten times as easily along the beds as across them: K = k (I − 0.9 n nᵀ), for their normal n.

# %%
along = {"sand": 1e-4, "gravel": 2e-4, "clay": 1e-7, "fault": 1e-5}
normal = np.array([-1, 10]) / np.hypot(1, 10)
tensor = np.array([along[name] for name in layer])[:, None, None] * (np.eye(2) - 0.9 * np.outer(normal, normal))
aquifer = fe_swi.Aquifer(domain, hydraulic_conductivity=tensor, porosity=0.3, dispersivity=(0.5, 0.05))
rock = fe_swi.Archie(0.3, 1.5, 0.05, 5.0, surface_conductivity=0.05 * (layer == "clay"))


def coast(inflow: float, days: float) -> fe_swi.Groundwater:
    boundaries = [fe_swi.Water("west", 0, salinity=1), fe_swi.Inflow("east", inflow / DAY, layers=["gravel"])]
    return fe_swi.Groundwater(aquifer, boundaries, duration=days * DAY, step=30 * DAY)


# %% [markdown]
# ## The data
# The truth follows five dry years, and the first guess five wet ones. A Wenner line and two wells are measured two
# months later.

# %%
truth, guess = (coast(inflow, 1800).final_salinity(0.0) for inflow in (0.006, 0.02))
groundwater = coast(0.01, 60)

electrodes = np.array([[x, 0.0, 0.0] for x in range(3, 120, 6)])
wenner = np.array([[i, i + 3 * a, i + a, i + 2 * a] for a in range(1, 7) for i in range(20 - 3 * a)])
current = fe_swi.ResistivityModel(domain, fe_swi.Survey(electrodes, wenner))
points = np.array([[x, 0, z] for x in (15, 40) for z in (-6, -12, -21)])

ohms, salinities = fe_swi.CoupledModel(groundwater, rock, [fe_swi.Ert(current), fe_swi.Samples(points)]).predict(truth)
noise = np.random.default_rng(0)
data = [
    fe_swi.Ert(current, values=noise.normal(ohms, 0.02 * abs(ohms)), errors=0.02 * abs(ohms)),
    fe_swi.Samples(points, values=noise.normal(salinities, 0.02), errors=0.02),
]

# %% [markdown]
# ## ADMM
# The callback receives each iteration's fields as Functions. They go into one file, with the iteration as the time.

# %%
with XDMFFile(comm, "own_geology.xdmf", "w") as file:
    file.write_mesh(domain.mesh)
    layers = grid.function(domain.cell_layer[: grid.cells], "layer")

    def write(it: Iteration) -> None:
        for field in (layers, it.initial, it.final, *it.log_conductivity, *it.ert_log_conductivity, *it.multiplier):
            file.write_function(field, it.entry["iteration"])

    model = fe_swi.CoupledModel(groundwater, rock, data)
    found = fe_swi.estimate(model, guess, "admm", fe_swi.Options(estimate=("initial",)), callback=write)

if comm.rank == 0:  # DOLFINx misspells an XML namespace, on which the XDMF Reader crashes
    xdmf = Path("own_geology.xdmf")
    xdmf.write_text(xdmf.read_text().replace("https://www.w3.org", "http://www.w3.org"))

# %% [markdown]
# ## Look at it
# In ParaView, open `own_geology.xdmf` with the **XDMF Reader**, and press **Apply**. Each field is a block of its own,
# so add the filter **Extract Block**, tick `initial`, and apply that. Colour by `initial`, and press **Play** to see
# the iterations. `layer` shows the geology, and `multiplier_1` where the survey pulls on the groundwater model.
# Here is a picture without ParaView.

# %%
fields = {"Truth": truth, "First guess": guess, "Estimate": found.initial}
values = np.hstack(comm.allgather(np.array([grid.values(field) for field in fields.values()])))
areas = np.hstack(comm.allgather(grid.volumes))
triangles = np.vstack(comm.allgather(domain.mesh.geometry.x[domain.mesh.geometry.dofmaps[0][: grid.cells], :2]))
_, before, after = np.sqrt(np.average((values - values[0]) ** 2, axis=1, weights=areas))

if comm.rank == 0:
    print(f"{len(areas)} cells; χ² of the readings: {found.chi2['ert']:.2f}, after {len(found.history)} iterations")
    print(f"rms error of the initial salinity: {before:.3f} for the first guess, {after:.3f} for the estimate")
    figure, panels = plt.subplots(3, figsize=(8, 5.4), sharex=True, layout="constrained")
    for axes, title, salinity in zip(panels, fields, values, strict=True):
        cells = PolyCollection(list(triangles), array=salinity, cmap="YlGnBu", clim=(0, 1), edgecolors="face")
        axes.add_collection(cells)
        for name, corners in bodies[1:]:
            shade = {"clay": "tan", "fault": "grey"}.get(name, "none")
            axes.fill(*np.transpose(corners), facecolor=(shade, 0.5 * (shade != "none")), edgecolor="black", lw=0.6)
        axes.plot(*electrodes[:, ::2].T, "kv", *points[:, ::2].T, "ro", markersize=4, clip_on=False)
        axes.set(title=title, xlim=(0, 120), ylim=(-24, 0), aspect=1, ylabel="z (m)")
    panels[-1].set_xlabel("Distance from the sea (m)")
    figure.colorbar(cells, ax=panels, label="Initial salinity", shrink=0.7)
    figure.savefig("own_geology.png", dpi=110)
