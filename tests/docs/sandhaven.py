"""Invents the field files of the manual's "Your own site": `python tests/docs/sandhaven.py fe_swi/cases/your-site`.

The truth differs from the case: its cells are finer, its sand is more permeable and conducts better, and its supply
well had been pumped for years. It prints `TRUE_DEPTHS`.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyproj
import rasterio

import fe_swi
from fe_swi.formats import pss78
from fe_swi.formats.tables import read_table

ORIGIN, TURN, EPSG = np.array([412300, 5961200]), np.radians(25), 25832
AXES = np.array([[np.cos(TURN), np.sin(TURN)], [-np.sin(TURN), np.cos(TURN)]])
#: Metres inland and along the coast, and the depths of the screen's top and bottom.
WELLS = {
    "B1": (32, 85, 10, 14),
    "B2": (72, 115, 18, 22),
    "B3": (68, 25, 13, 21),
    "B4": (128, 90, 20, 24),
    "B5": (292, 150, 7, 9),
    "Supply": (188, 105, 8, 16),
}
VISITS = ["2024-05-16", "2024-06-30", "2024-09-28"]
#: Where the ERT line crosses the coast.
LINE = 95
FINE = {"mesh.cell_size": [10, 20, 1.5]}
TRUE_GROUND = {'hydraulic_conductivity = ["12': 'hydraulic_conductivity = ["15', '"12 m/day", "3': '"15 m/day", "4'}
TRUE_GROUND |= {"cementation = 1.5": "cementation = 1.42"}
PAST = """extends = "site.toml"
initial = {case = "natural.toml"}
time = {duration = "6 year", step = "120 day"}
well = [{name = "Supply", pumping = "45 m^3/day"}]
"""


def on_map(inland, along):
    return ORIGIN + np.stack(np.broadcast_arrays(inland, along), axis=-1) @ AXES


#: Points on the ERT line, and the true depth to half sea water under each, as `main` prints it.
PROBES, TRUE_DEPTHS = on_map(np.array([32, 72, 110, 128]), LINE), [9.3, 15.8, 18.1, 19.7]


def ground(points):
    """A ridge of dunes behind the shore, and land that rises gently behind that."""
    inland, along = np.moveaxis((points - ORIGIN) @ AXES.T, -1, 0)
    ridge = (1.3 + 0.4 * np.sin(along / 55)) * np.exp(-(((inland - 90) / 60) ** 2))
    return np.where(inland < 0, 1 + inland / 25, 1 + inland / 160) + ridge


def write(file, header, rows, separator=","):
    file.write_text("".join(separator.join(map(str, row)) + "\n" for row in (header, *rows)))


def write_maps(folder):
    x, y = np.meshgrid(412170 + 20 * np.arange(26), 5961570 - 20 * np.arange(21))
    header = "ncols 26\nnrows 21\nxllcorner 412160\nyllcorner 5961160\ncellsize 20\nNODATA_value -9999"
    z = ground(np.stack([x, y], axis=-1))
    write(folder / "terrain.asc", [header], [[f"{h:.1f}" if h > -1.5 else -9999 for h in row] for row in z], " ")
    (folder / "terrain.prj").write_text(pyproj.CRS(EPSG).to_wkt("WKT1_ESRI") + "\n")
    along = np.arange(-60, 280, 40)
    degrees = pyproj.Transformer.from_crs(EPSG, 4326, always_xy=True).transform(
        *on_map(3 * np.sin(along / 45), along).T
    )
    line = {"type": "LineString", "coordinates": np.transpose(degrees).round(6).tolist()}
    feature = {"type": "Feature", "properties": {"name": "mean sea level"}, "geometry": line}
    (folder / "coast.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n")
    rows = []
    for name, (inland, along, top, bottom) in WELLS.items():
        place = on_map(inland, along)
        rows.append([name, *place.round(1), f"{ground(place) + 0.4:.2f}", top, bottom])
    write(
        folder / "wells.csv",
        ["Well", "Easting", "Northing", "Collar (m NHN)", "Depth top (m)", "Depth bottom (m)"],
        rows,
    )
    rates = [("Supply", f"2024-{month:02}-01", rate) for month, rate in enumerate((40, 50, 70, 85, 85, 55), 4)]
    write(folder / "abstraction.csv", ["Well", "Date", "Rate (m3/day)"], rates)


def write_data(folder, ohms=None, salinities=None, levels=None):
    """Without values, the tables only say what is to be measured."""
    spreads = [(a, a + 3 * n, a + n, a + 2 * n) for n in range(1, 8) for a in range(24 - 3 * n)]
    rows = [
        [
            "Wenner",
            *(f"{10 * i:.2f}" for i in each),
            f"{20 * np.pi * (each[2] - each[0]) * r:.2f}",
            f"{200 * r:.3f}",
            "200.0",
        ]
        for each, r in zip(spreads, np.ones(len(spreads)) if ohms is None else ohms, strict=True)
    ]
    write(folder / "line1.txt", ["El-array", "Spa.1", "Spa.2", "Spa.3", "Spa.4", "Rho", "Vp", "In"], rows, "\t")
    taken = [(well, day) for well in WELLS for day in VISITS[::2]]
    salt = 0.00025 + 0.03475 * (np.zeros(len(taken)) if salinities is None else salinities)
    rows = [
        (*each, f"{float(f'{1e4 * x:.3g}'):.0f}")
        for each, x in zip(taken, pss78.conductivity(salt, 298.15), strict=True)
    ]
    write(folder / "laboratory.csv", ["Well", "Date", "EC25 (uS/cm)", "Error (%)"], [(*row, 10) for row in rows])
    collars = read_table(folder / "wells.csv").numbers("collar", "m")[:5]
    dips = collars - (np.zeros(15) if levels is None else levels).reshape(5, 3).T
    rows = [[day, *(f"{dip:.2f}" for dip in row)] for day, row in zip(VISITS, dips, strict=True)]
    write(folder / "dips.csv", ["Date", *(f"{well} (m btoc)" for well in list(WELLS)[:5])], rows)


def main(folder, scratch):
    write_maps(folder)
    write_data(folder)
    shutil.copytree(folder, scratch, dirs_exist_ok=True)
    site = (folder / "site.toml").read_text()
    for stated, true in TRUE_GROUND.items():
        site = site.replace(stated, true)
    (scratch / "site.toml").write_text(site)
    (scratch / "past.toml").write_text(PAST)
    settings = FINE | {"initial.case": scratch / "past.toml", "time.step": "15 day"}
    truth = fe_swi.simulate(scratch / "field.toml", scratch / "truth", settings=settings, overwrite=True)
    ohms, salinities, levels = (truth.fits[name].predicted for name in ("ert-1", "samples", "heads"))
    noise = np.random.default_rng(0).normal
    write_data(
        folder, noise(ohms, 0.03 * np.abs(ohms)), noise(salinities, 0.03 * salinities + 3e-4), noise(levels, 0.01)
    )
    fe_swi.export(truth, scratch / "depth.tif", salinity=0.5, overwrite=True)
    with rasterio.open(scratch / "depth.tif") as depths:
        print(np.ravel(list(depths.sample(PROBES))).round(1))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2] if sys.argv[2:] else tempfile.mkdtemp()))
