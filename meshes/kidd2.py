"""An invented river bank after the Kidd2 site on the Fraser River. Run: python meshes/kidd2.py [FILE.msh]

Silt lies over sand over clay, and the contacts dip towards a river in the west. Its channel cuts through the silt,
which pinches out on the bank, so that salt water on the river bed meets the sand. The surfaces are the tables of the
bundled case `kidd2`.
"""

import sys
from dataclasses import replace
from importlib.resources import files

import numpy as np

from fe_swi.mesh.imported import write_mesh
from fe_swi.mesh.layered import Refinement, Stratum, layered_raw
from fe_swi.mesh.raw import RawMesh

RIVER_LEVEL = 0.0
WELL = (170.0, 75.0)


def surface(name: str) -> np.ndarray:
    table = files("fe_swi") / "cases" / "kidd2" / f"{name}.csv"
    return np.loadtxt(table.read_text().splitlines(), delimiter=",", skiprows=1)


def build() -> RawMesh:
    ground, silt_base, sand_base = surface("ground"), surface("silt-base"), surface("sand-base")
    raw = layered_raw(
        size=[300, 150],
        cell_size=[11, 11, 2],
        layers=[
            Stratum("silt", ground, silt_base),
            Stratum("sand", silt_base, sand_base),
            Stratum("clay", sand_base, -23),
        ],
        refine=[Refinement("west", size=5.5, radius=50), Refinement(WELL, size=3)],
    )
    # The river is the bed and the bank below the water's level.
    top = raw.sides["top"]
    submerged = raw.points[top, 2].mean(axis=1) < RIVER_LEVEL
    return replace(raw, sides=raw.sides | {"river": top[submerged], "land": top[~submerged]})


if __name__ == "__main__":
    write_mesh(build(), sys.argv[1] if len(sys.argv) > 1 else "kidd2.msh")
