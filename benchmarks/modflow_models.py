"""Small MODFLOW 6 and SEAWAT models of one coast, 240 m long and 16 m deep, with the sea to the west."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import flopy
import numpy as np

from fe_swi.solvers import Array

LENGTH, WIDTH, DEPTH, SEA = 240.0, 30.0, 16.0, 35.0
_MF6 = flopy.mf6


@dataclass
class Coast:
    """What the models vary. The plan is "dis", "uneven", "triangles", "voronoi" or "refined"."""

    plan: str = "dis"
    columns: int = 24
    layers: int = 8
    feet: bool = False
    turned: bool = False
    #: Sloping layers, with inactive and pass-through cells.
    rough: bool = False
    #: A water table with storage, recharge, evaporation, a drain and a river.
    unconfined: bool = False
    #: The sea is CHD and CNC, and not GHB.
    held: bool = False
    #: The sea is CHD on the first 60 m of the top layer, and rain falls on the rest.
    sea_bed: bool = False
    #: Three stress periods with growing steps, and a time series.
    seasons: bool = False
    days: float = 360.0
    steps: int = 72

    def __post_init__(self) -> None:
        self.m = 1 / 0.3048 if self.feet else 1.0
        self.widths = np.geomspace(1, 3 if self.plan == "uneven" else 1, self.columns)
        self.widths *= LENGTH / self.widths.sum()
        self.polygons = _polygons(self.plan, self.widths)
        self.x, self.y = np.array([each.centroid.coords[0] for each in self.polygons]).T
        self.areas = np.array([each.area for each in self.polygons])
        top = 3.0 if self.unconfined else 0.0
        self.surfaces = top + np.linspace(0, -1, self.layers + 1)[:, None] * (top + DEPTH - self.rough * self.x / 50)
        self.z = (self.surfaces[1:] + self.surfaces[:-1]) / 2
        self.domain = np.ones(self.z.shape, dtype=int)
        if self.rough:
            self.domain[-2:, (self.x > 100) & (self.x < 140) & (self.y < 10)] = 0
            pinched = (self.x > 160) & (self.x < 200)
            self.domain[2, pinched], self.surfaces[3, pinched] = -1, self.surfaces[2, pinched]
        self.k = np.where((self.z < -4) & (self.z > -8) & (self.x > 40), 2.0, 10.0)
        self.start = SEA * np.clip((-self.z * 6 - self.x) / 30, 0, 1) * 0.5
        self.structured = self.plan in ("dis", "uneven")
        self.shape = (self.layers, 3, self.columns) if self.structured else self.z.shape

    def cell(self, layer: int, column: int) -> tuple[int, ...]:
        return tuple(int(i) for i in np.unravel_index(layer * len(self.x) + column, self.shape))

    def wall(self, x: float) -> list[tuple[tuple[int, ...], float]]:
        """The cells on the wall at this x that lie under the sea's level, each with its area there."""
        from shapely import LineString

        edges = [each.intersection(LineString([(x, 0), (x, WIDTH)])).length for each in self.polygons]
        thickness = -np.diff(self.surfaces, axis=0)
        found = np.argwhere((np.array(edges) > 0) & (self.z < 0))
        return [(self.cell(k, j), edges[j] * thickness[k, j] * self.m**2) for k, j in found]

    def near(self, x: float, layer: int) -> tuple[int, ...]:
        return self.cell(layer, int(np.hypot(self.x - x, self.y - 14).argmin()))


def _polygons(plan: str, widths: Array) -> list[Any]:
    import shapely

    edges = np.append(0, np.cumsum(widths))
    edges[-1] = LENGTH
    boxes = [shapely.box(a, y, b, y + 10) for y in (20, 10, 0) for a, b in zip(edges, edges[1:], strict=False)]
    if plan == "voronoi":
        seeds = np.array([each.centroid.coords[0] for each in boxes])
        seeds += np.random.default_rng(1).uniform(-2, 2, seeds.shape)
        site = shapely.box(0, 0, LENGTH, WIDTH)
        cells = shapely.voronoi_polygons(shapely.MultiPoint(seeds), extend_to=site).geoms
        return [each.intersection(site) for each in cells]
    pieces = []
    for box in boxes:
        a, c, b, d = box.bounds
        if plan == "triangles":
            pieces += [shapely.Polygon([(a, c), (b, c), (b, d)]), shapely.Polygon([(a, c), (b, d), (a, d)])]
        elif plan == "refined" and 20 <= a < 60:
            pieces += [shapely.box(x, y, x + (b - a) / 2, y + 5) for x in (a, (a + b) / 2) for y in (c, c + 5)]
        else:
            pieces.append(box)
    return pieces


def _grid(coast: Coast, model: Any, kind: str) -> None:
    from shapely import Point

    m, shape = coast.m, coast.shape
    keys: dict[str, Any] = {"nlay": coast.layers, "length_units": "feet" if coast.feet else "meters"}
    keys |= {"top": m * coast.surfaces[0].reshape(shape[1:]), "botm": m * coast.surfaces[1:].reshape(shape)}
    keys |= {"idomain": coast.domain.reshape(shape)} if coast.rough else {}
    keys |= {"xorigin": 512_000.0, "yorigin": 4_180_000.0, "angrot": -50.0} if coast.turned else {}
    if coast.structured:
        getattr(_MF6, f"Modflow{kind}dis")(
            model, nrow=3, ncol=coast.columns, delr=m * coast.widths, delc=m * 10, **keys
        )
        return
    points = np.unique(np.vstack([each.exterior.coords for each in coast.polygons]).round(7), axis=0)
    cells = []
    for i, (x, y, polygon) in enumerate(zip(coast.x, coast.y, coast.polygons, strict=True)):
        own = np.flatnonzero(polygon.exterior.distance([Point(each) for each in points]) < 1e-6)
        own = own[np.argsort(-np.arctan2(points[own, 1] - y, points[own, 0] - x))]
        cells.append((i, m * x, m * y, len(own), *own.tolist()))
    vertices = [(i, *each) for i, each in enumerate(m * points)]
    getattr(_MF6, f"Modflow{kind}disv")(
        model, ncpl=len(cells), nvert=len(points), vertices=vertices, cell2d=cells, **keys
    )


def mf6(coast: Coast, folder: Path, change: Callable[[Any, Any], object] | None = None) -> Any:
    """Writes the simulation, after any `change` to its models of flow and of transport."""
    m, shape, days, steps = coast.m, coast.shape, coast.days, coast.steps
    simulation = _MF6.MFSimulation(sim_ws=folder)
    periods = [(days * x, steps // 3, 1.05) for x in (0.2, 0.3, 0.5)] if coast.seasons else [(days, steps, 1.0)]
    _MF6.ModflowTdis(simulation, time_units="days", nper=len(periods), perioddata=periods)
    flow = _MF6.ModflowGwf(simulation, modelname="flow", newtonoptions="newton" if coast.unconfined else None)
    salt = _MF6.ModflowGwt(simulation, modelname="salt")
    for model, kind in ((flow, "Gwf"), (salt, "Gwt")):
        close = {"outer_dvclose": 1e-5, "inner_dvclose": 1e-7, "outer_maximum": 300, "inner_maximum": 300}
        solver = _MF6.ModflowIms(simulation, linear_acceleration="bicgstab", filename=f"{model.name}.ims", **close)
        simulation.register_ims_package(solver, [model.name])
        _grid(coast, model, kind)
    _MF6.ModflowGwfgwt(simulation, exgmnamea="flow", exgmnameb="salt")
    k = m * coast.k.reshape(shape)
    _MF6.ModflowGwfnpf(flow, icelltype=int(coast.unconfined), k=k, k22=k / (3 if coast.structured else 1), k33=k / 5)
    _MF6.ModflowGwfic(flow, strt=0.3 * m)
    _MF6.ModflowGwfbuy(flow, packagedata=[(0, 25 / SEA, 0.0, "salt", "c")])
    _MF6.ModflowGwfoc(flow, head_filerecord="flow.hds", saverecord=[("head", "last")])
    salty = {"auxiliary": ["c"]}
    if coast.sea_bed:
        bed = [(coast.cell(0, column), 0.0, SEA) for column in np.flatnonzero(coast.x < 60).tolist()]
        _MF6.ModflowGwfchd(flow, stress_period_data=bed, pname="sea", **salty)
        _MF6.ModflowGwfrcha(flow, recharge=1e-3 * m)
    elif coast.held:
        _MF6.ModflowGwfchd(flow, stress_period_data=[(x, 0.0, SEA) for x, _ in coast.wall(0)], pname="sea", **salty)
        _MF6.ModflowGwtcnc(salt, stress_period_data=[(x, SEA) for x, _ in coast.wall(0)])
    else:
        sea = [(cell, "tide" if coast.seasons else 0.0, area, SEA) for cell, area in coast.wall(0)]
        package = _MF6.ModflowGwfghb(flow, stress_period_data=sea, pname="sea", **salty)
        if coast.seasons:
            tide = [(0.0, 0.0), (days / 2, 0.2 * m), (days + 1, 0.0)]
            names = {"time_series_namerecord": "tide", "interpolation_methodrecord": "linear"}
            package.ts.initialize(filename="tide.ts", timeseries=tide, **names)
    wells = {}
    for period, (inflow, pumping) in enumerate([(1, 1), (0.3, 2), (1.5, 0)][: len(periods)]):
        wells[period] = [(cell, 0.02 * m * inflow * area, 0.0, "land") for cell, area in coast.wall(LENGTH)]
        wells[period] += [(coast.near(95, coast.layers // 2), -4 * m**3 * pumping, 0.0, "Supply")] * bool(pumping)
    _MF6.ModflowGwfwel(flow, stress_period_data=wells, boundnames=True, pname="wel", **salty)
    if coast.unconfined:
        _MF6.ModflowGwfsto(flow, iconvert=1, ss=1e-4 / m, sy=0.2, transient={0: True})
        _MF6.ModflowGwfrcha(flow, recharge={i: m * x for i, x in enumerate([2e-3, 0, 3e-3][: len(periods)])})
        _MF6.ModflowGwfevta(flow, surface=2.0 * m, rate=1e-3 * m, depth=1.5 * m)
        _MF6.ModflowGwfdrn(flow, stress_period_data=[(coast.near(x, 0), 0.8 * m, 20 * m**2) for x in (205, 215)])
        river = [(coast.near(x, 0), 1.5 * m, 3 * m**2, floor * m) for x, floor in ((135, 1.2), (145, 0.7))]
        _MF6.ModflowGwfriv(flow, stress_period_data=river)
    _MF6.ModflowGwtic(salt, strt=coast.start.reshape(shape))
    _MF6.ModflowGwtmst(salt, porosity=0.3)
    _MF6.ModflowGwtadv(salt, scheme="tvd")
    _MF6.ModflowGwtdsp(salt, diffc=1e-4 * m**2, alh=3 * m, ath1=0.3 * m)
    _MF6.ModflowGwtssm(salt, sources=[("sea", "aux", "c"), ("wel", "aux", "c")])
    _MF6.ModflowGwtoc(salt, concentration_filerecord="salt.ucn", saverecord=[("concentration", "last")])
    if change:
        change(flow, salt)
    simulation.write_simulation(silent=True)
    return simulation


def seawat(coast: Coast, folder: Path, change: Callable[[Any], object] | None = None) -> None:
    """The same input for SEAWAT, of a confined coast on rectangles with one stress period."""
    m, shape, mf, mt = coast.m, coast.shape, flopy.modflow, flopy.mt3d
    model = flopy.seawat.Seawat("coast", model_ws=folder, exe_name=None)
    heights = {"top": m * coast.surfaces[0].reshape(shape[1:]), "botm": m * coast.surfaces[1:].reshape(shape)}
    times = {"perlen": coast.days, "nstp": coast.steps, "itmuni": 4, "lenuni": 1 if coast.feet else 2}
    mf.ModflowDis(model, *shape, delr=m * coast.widths, delc=10 * m, **heights, **times)
    mf.ModflowBas(model, strt=0.0)
    k = m * coast.k.reshape(shape)
    mf.ModflowLpf(model, hk=k, chani=1 / 3, layvka=1, vka=5.0)
    mf.ModflowPcg(model)
    wells = [(*cell, 0.02 * m * area) for cell, area in coast.wall(LENGTH)]
    mf.ModflowWel(model, stress_period_data={0: [*wells, (*coast.near(95, coast.layers // 2), -4 * m**3)]})
    if coast.held:
        mf.ModflowChd(model, stress_period_data={0: [(*cell, 0.0, 0.0) for cell, _ in coast.wall(0)]})
    else:
        mf.ModflowGhb(model, stress_period_data={0: [(*cell, 0.0, area) for cell, area in coast.wall(0)]})
    mt.Mt3dBtn(model, prsity=0.3, sconc=coast.start.reshape(shape))
    mt.Mt3dAdv(model, mixelm=-1)
    mt.Mt3dDsp(model, al=3 * m, trpt=0.1, trpv=0.1, dmcoef=1e-4 * m**2)
    mt.Mt3dGcg(model)
    mt.Mt3dSsm(model, stress_period_data={0: [(*cell, SEA, -1 if coast.held else 5) for cell, _ in coast.wall(0)]})
    flopy.seawat.SeawatVdf(model, iwtable=0, densemin=0, densemax=0, denseref=1000.0, denseslp=25 / SEA)
    if change:
        change(model)
    model.write_input()
