"""A tiny section, and a result on it whose members are wedges of known lengths."""

import json
import shutil

import numpy as np
from twins import write_table

import fe_swi

DAY = 86400.0
SITE = """
[mesh]
size = [60]
cell_size = [4, 3]
[fluid]
fresh_conductivity = 0.05
sea_conductivity = 4.5
[electrical]
refinement = 0.3
[time]
duration = "120 day"
step = "40 day"
[forecast]
threshold = 0.05
[[layer]]
name = "sand"
top = 0
bottom = -12
hydraulic_conductivity = ["4 m/day", "0.4 m/day"]
porosity = 0.3
cementation = 1.5
[[boundary]]
side = "west"
type = "water"
level = 0
salinity = 1
[[boundary]]
side = "east"
type = "inflow"
flux = "0.02 m/day"
"""


def well(name, x, least=0, most=2, more=""):
    rates = f'pumping_range = ["{least} m^3/day", "{most} m^3/day"]'
    return f'[[well]]\nname = "{name}"\nposition = [{x}]\nscreen = [-11, -5]\n{rates}\n{more}\n'


def wedge(x, z, toe):
    return 0.5 - 0.5 * np.tanh((x + z * toe / 12) / 4)


def case(folder, *tables):
    (folder / "site.toml").write_text(SITE)
    (file := folder / "plan.toml").write_text("\n".join(['extends = "site.toml"', *tables]))
    return file


def start(folder, settings=()):
    """A wedge whose toe lies at 28 m."""
    rows = [{"x": x, "z": z, "salinity": wedge(x, z, 28)} for x in range(2, 60, 4) for z in np.arange(-10.5, 0, 3)]
    write_table(folder / "wedge.csv", rows)
    instant = case(folder, '[initial]\nfile = "wedge.csv"')
    return fe_swi.simulate(
        instant, folder / "start", settings={"time.duration": "1 hour", "time.step": "1 hour", **dict(settings)}
    )


def with_members(result, folder, toes):
    store, (x, _, z) = shutil.copytree(result.folder, folder) / "fe-swi-store", result.store.centres.T
    np.save(store / "array-members-salinity.npy", [wedge(x, z, toe) for toe in toes])
    index = json.loads((store / "index.json").read_text())
    (store / "index.json").write_text(json.dumps(index | {"arrays": [*index["arrays"], "members-salinity"]}))
    return fe_swi.Result.load(folder)
