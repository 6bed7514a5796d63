"""A small section with a water table, a leaky river, rain and a well."""

from itertools import product

from twins import DAY, ert, heads, samples, write_table

SITE = """
[mesh]
size = [60]
cell_size = [6, 1.5]
[fluid]
fresh_conductivity = 0.05
sea_conductivity = 4.5
[electrical]
boundary = "insulating"
method = "lagrange"
refinement = 0.2
[[layer]]
name = "sand"
top = 3
bottom = -6
hydraulic_conductivity = ["1 m/day", "0.3 m/day"]
porosity = 0.35
specific_storage = 1e-4
specific_yield = 0.21
dispersivity = [1, 0.1]
cementation = 1.5
surface_conductivity = 0.002
[[boundary]]
side = "west"
type = "water"
level = 0
salinity = 1
[[boundary]]
name = "river"
side = "east"
type = "water"
level = 0.2
salinity = 0
leakance = "0.2 1/day"
[[boundary]]
name = "rain"
type = "recharge"
flux = "5 mm/day"
[[well]]
name = "supply"
position = [33]
screen = [-3, 1]
pumping = "0.05 m^3/day"
[time]
duration = "40 day"
step = "20 day"
"""
PAST = 'extends = "site.toml"\n[initial]\nsalinity = 0.4\nlevel = 0\n'
NOW = 'extends = "site.toml"\n[initial]\ncase = "past.toml"\n'
#: Gauges off their cells' centres: in drained cells, in those that the water table cuts, and below.
GAUGES = [{"x": x, "y": 0, "z": z, "time": 40 * DAY} for x, z in product((7.1, 31.3, 52.6), (1.7, 0.2, -4.1))]
#: The truth has more rain and a wetter drained zone than is stated.
TRUE = {"layer.sand.specific_yield": 0.16, "boundary.rain.flux": "6.5 mm/day"}


def write_island(folder):
    """invert.toml reads what truth.toml writes into the folder "truth"."""
    wenner = [(i, i + 3 * a, i + a, i + 2 * a) for a in (1, 2) for i in range(8 - 3 * a)]
    places = [
        {n + x: v for n, i in zip("abmn", row, strict=True) for x, v in (("x", 9 + 6 * i), ("z", 3))} for row in wenner
    ]
    write_table(folder / "survey.csv", places)
    write_table(folder / "gauges.csv", GAUGES)
    texts = {"site": SITE, "past": PAST, "plan": 'extends = "site.toml"\n' + ert("survey.csv")}
    texts["truth"] = NOW + ert("survey.csv", 30) + ert("survey.csv") + samples("gauges.csv") + heads("gauges.csv", 0.01)
    texts["invert"] = NOW + ert("truth/ert-1.csv", 30) + ert("truth/ert-2.csv") + samples("truth/samples.csv")
    texts["invert"] += heads("truth/heads.csv", 0.01)
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text)
