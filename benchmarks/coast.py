"""Ten kilometres of shore with a water table, twenty wells and ten years, on half a million cells."""

from pathlib import Path

import numpy as np

from fe_swi.formats.tables import write_table

CELLS = 20, 50, 2
#: Where the wedge's toe starts, in metres from the sea, and the depth of the aquifer's base.
_TOE, _DEPTH = 420.0, 44.0
_LAYER = """
[[layer]]
name = "{}"
top = {}
bottom = {}
hydraulic_conductivity = ["{horizontal} m/day", "{horizontal} m/day", "{vertical} m/day"]
porosity = 0.3
specific_storage = 1e-5
specific_yield = {specific_yield}
diffusion = 1e-9
dispersivity = [5, 0.2]
"""
_CASE = """title = "Ten kilometres of shore"

[mesh]
size = [2000, 10000]
cell_size = {cells}
{layers}
[[boundary]]
name = "sea"
side = "west"
type = "water"
level = 0
salinity = 1

[[boundary]]
name = "rain"
type = "recharge"
flux = {rain}
{wells}
[initial]
file = "wedge.csv"
level = 1

[time]
duration = "3600 day"
step = "90 day"
"""


def write_coast(folder: Path) -> Path:
    """Fill a folder with the case. Wet and dry half years take turns."""
    folder.mkdir(parents=True, exist_ok=True)
    x, z = (each.ravel() for each in np.meshgrid(np.arange(10, 2000, 20), np.arange(1 - _DEPTH, 6, 2)))
    salinity = 0.5 - 0.5 * np.tanh((z + _DEPTH * np.sqrt(x / _TOE)) / 3)
    write_table(folder / "wedge.csv", {"x": x, "y": 0 * x, "z": z, "salinity": salinity.round(6)})
    layers = [
        _LAYER.format("dune sand", 6, -14, horizontal=10, vertical=1, specific_yield=0.2),
        _LAYER.format("silt", -14, -18, horizontal=1, vertical=0.1, specific_yield=0),
        _LAYER.format("coarse sand", -18, -_DEPTH, horizontal=20, vertical=1, specific_yield=0),
    ]
    wells = [
        f'\n[[well]]\nname = "{i + 1}"\nposition = [{410 + 100 * (i % 3)}, {275 + 500 * i}]\nscreen = [-30, -20]\n'
        f'pumping = "{150 + 50 * (i % 4)} m^3/day"\n'
        for i in range(20)
    ]
    rain = [[f"{180 * i} day", "0.3 mm/day" if i % 2 else "0.9 mm/day"] for i in range(20)]
    text = _CASE.format(cells=list(CELLS), layers="".join(layers), rain=rain, wells="".join(wells))
    (file := folder / "case.toml").write_text(text)
    return file
