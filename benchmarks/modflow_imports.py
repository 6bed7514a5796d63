"""Imported models against MODFLOW 6's own answers.

With mf6 on the PATH: python -m benchmarks.modflow_imports [NAME ...]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import flopy
import numpy as np

import fe_swi
from benchmarks.modflow_models import SEA, Coast, mf6, seawat
from fe_swi.case import load_case
from fe_swi.case.site import Site

COASTS = {
    "plain": Coast(),
    "feet": Coast("uneven", feet=True, turned=True),
    "rough": Coast(rough=True),
    "held": Coast(held=True),
    "sea-bed": Coast(sea_bed=True),
    "seasons": Coast(seasons=True),
    "unconfined": Coast(unconfined=True, seasons=True),
    "triangles": Coast("triangles", turned=True),
    "voronoi": Coast("voronoi"),
    "refined": Coast("refined"),
    "seawat": Coast(),
    "seawat-held": Coast(held=True, feet=True),
}


def compare(coast: Coast, folder: Path, from_seawat: bool = False) -> dict[str, float]:
    """Rms differences over the cells at the end: of concentration, as a share of the sea's, and of head, in metres."""
    mf6(coast, folder / "mf6")
    subprocess.run(["mf6"], cwd=folder / "mf6", check=True, capture_output=True)
    salt = flopy.utils.HeadFile(folder / "mf6/salt.ucn", text="concentration").get_alldata()[-1].ravel() / SEA
    level = flopy.utils.HeadFile(folder / "mf6/flow.hds").get_alldata()[-1].ravel() / coast.m
    if from_seawat:
        seawat(coast, folder / "seawat")
    fe_swi.import_model(folder / ("seawat" if from_seawat else "mf6"), folder / "case")
    site = Site(load_case(folder / "case/case.toml"))
    assert site.groundwater and site.case.modflow and site.case.modflow.parts is not None
    *_, last = site.groundwater.run(site.initial)

    from scipy.spatial import KDTree

    parts = site.case.modflow.parts
    cells, own = parts[:, 3].astype(int) - 1, KDTree(site.domain.grid.centres).query(parts[:, :3])[1]
    ours = (last.head + 0.025 * last.concentration * site.domain.grid.centres[:, 2]) / (1 + 0.025 * last.concentration)
    wet = (coast.domain.ravel() > 0) & (level > coast.z.ravel())
    pores = np.bincount(cells, parts[:, 4], wet.size)[wet]
    means = [np.bincount(cells, parts[:, 4] * x[own], wet.size)[wet] / pores for x in (last.concentration, ours)]
    gaps = {"salt": means[0] - salt[wet], "standing still": coast.start.ravel()[wet] / SEA - salt[wet]}
    gaps |= {"head": means[1] - level[wet], "salt balance": np.array(last.salt_balance_error)}
    return {name: float(np.sqrt(np.mean(gap**2))) for name, gap in gaps.items()} | {"heads span": np.ptp(level[wet])}


if __name__ == "__main__":
    for name in sys.argv[1:] or COASTS:
        with tempfile.TemporaryDirectory() as scratch:
            found = compare(COASTS[name], Path(scratch), name.startswith("seawat"))
        print(f"{name}: " + ", ".join(f"{what} {value:.2g}" for what, value in found.items()), flush=True)
