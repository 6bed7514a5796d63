"""Ten kilometres of shore with a water table, twenty wells and ten years, on half a million cells."""

from pathlib import Path

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.formats.tables import write_table

CELLS = 20, 50, 2
_DEPTH = 44.0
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
cementation = 1.5
"""
_CASE = """title = "Ten kilometres of shore"

[mesh]
size = [2000, 10000]
cell_size = {cells}

[fluid]
fresh_conductivity = 0.05
sea_conductivity = 4.5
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
file = "{name}-wedge.csv"
level = 1

[time]
duration = "3600 day"
step = "90 day"
"""


def write_coast(folder: Path) -> Path:
    """The true coast, whose toe begins between 240 and 600 m from the sea."""
    y = np.arange(50, 10000, 100)
    return _write(folder, "true", y, 420 + 120 * np.sin(y / 525) + 60 * np.sin(1 + y / 207), coarse_sand=20)


def write_guess(folder: Path) -> Path:
    """The coast as a modeller might state it: with a straight toe, too near the sea, and too tight a lower aquifer."""
    return _write(folder, "guess", np.zeros(1), np.full(1, 300), coarse_sand=15)


def _write(folder: Path, name: str, along: Array, toe: Array, coarse_sand: float) -> Path:
    """Wet and dry half years take turns."""
    folder.mkdir(parents=True, exist_ok=True)
    x, row, z = np.reshape(np.meshgrid(np.arange(10, 900, 20), range(len(toe)), np.arange(1 - _DEPTH, 6, 2)), (3, -1))
    row = row.astype(int)
    salinity = 0.5 - 0.5 * np.tanh((z + _DEPTH * np.sqrt(x / toe[row])) / 3)
    write_table(folder / f"{name}-wedge.csv", {"x": x, "y": along[row], "z": z, "salinity": salinity.round(5)})
    layers = [
        _LAYER.format("dune sand", 6, -14, horizontal=10, vertical=1, specific_yield=0.2),
        _LAYER.format("silt", -14, -18, horizontal=1, vertical=0.1, specific_yield=0),
        _LAYER.format("coarse sand", -18, -_DEPTH, horizontal=coarse_sand, vertical=1, specific_yield=0),
    ]
    wells = [
        f'\n[[well]]\nname = "{i + 1}"\nposition = [{410 + 100 * (i % 3)}, {275 + 500 * i}]\nscreen = [-30, -20]\n'
        f'pumping = "{150 + 50 * (i % 4)} m^3/day"\n'
        for i in range(20)
    ]
    rain = [[f"{180 * i} day", "0.3 mm/day" if i % 2 else "0.9 mm/day"] for i in range(20)]
    text = _CASE.format(name=name, cells=list(CELLS), layers="".join(layers), rain=rain, wells="".join(wells))
    (file := folder / f"{name}.toml").write_text(text)
    return file
