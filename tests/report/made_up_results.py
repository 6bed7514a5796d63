"""Results of each kind of run, from formulas instead of solvers."""

import numpy as np

from fe_swi.formats.ert.survey import Survey
from fe_swi.mesh.domain import Domain
from fe_swi.results.plan import Frame
from fe_swi.results.result import Result, ResultWriter

# isort: split
from dolfinx import mesh
from mpi4py import MPI

DAY = 86400.0
TITLE = "Dune <b>well</b> $\\frac{ & </script><script>window.injected = 1</script> 井"
WELL = "_$1 </script><i>"
BODIES = {
    "permeability_factor": (13, 25, -7.5),
    "log_permeability_sd": (19, 13, -5.5),
    "conductivity_factor": (7, 9, -1.5),
    "clay_conductivity": (37, 3, -9.5),
}
VERDICT = [
    "The estimate fits the data to about their errors.",
    "The sand is 3 times as permeable as stated.",
    "A conductive body near (37, 3, −9.5) is better explained as clay than as salt.",
    "The data cannot tell a more permeable sand from a smaller inflow: either one moves the wedge inland, and no head "
    "was measured near the eastern boundary, where the two would differ most.",
    TITLE,
]


def aquifer(cell_type="hexahedron", shape=(22, 16, 12), relief=0.0):
    """44 m by 32 m by 12 m, or a section of it, with a dune of height `relief`."""
    kind = mesh.CellType[cell_type]
    if len(shape) == 2:
        grid = mesh.create_rectangle(MPI.COMM_SELF, [[0, -12], [44, 0]], shape, kind)
    else:
        grid = mesh.create_box(MPI.COMM_SELF, [[0, 0, -12], [44, 32, 0]], shape, kind)
    x, up = grid.geometry.x, len(shape) - 1
    layer = (x[grid.geometry.dofmaps[0], up].mean(axis=1) < -3).astype(np.int32)
    x[:, up] += (1 + x[:, up] / 12) * ground(x[:, 0], relief)
    return Domain(grid, ("dune", "sand"), layer, {})


def ground(x, relief):
    return relief * np.exp(-(((x - 30) / 9) ** 2))


def centres(domain):
    geometry = domain.mesh.geometry
    points = geometry.x[geometry.dofmaps[0]].mean(axis=1)
    return points[:, [0, 2, 1]] + [0, 20, 0] if domain.section else points


def wedge(points, progress, lobe=7.0):
    """A salt wedge from the west, whose toe advances towards a well."""
    x, y, z = points.T
    toe = 14 + 9 * progress + lobe * np.exp(-(((y - 12 - 10 * progress) / 6) ** 2))
    return 0.5 + 0.5 * np.tanh((3 + toe * (np.maximum(-z, 0) / 12) ** 1.4 - x) / 3)


def well(times, forecast=False):
    salinity = 0.2 * (times / times[-1]) ** 2
    entry = {"position": [29, 22], "screen": [-9, -4], "times": times, "salinity": salinity}
    if forecast:
        entry |= {"lower": 0.6 * salinity, "upper": 1.5 * salinity, "threshold": 0.1, "chance": 4.5 * salinity}
        entry |= {"crossing_time": times[-1] / 2**0.5, "crossing_range": [times[-1] / 3**0.5, None]}
        entry["sensitivity"] = {WELL: 864.0}
    return entry


def flow(folder, domain, steps, lobe=7.0):
    writer, points, times = ResultWriter(folder, domain), centres(domain), np.linspace(0, 300 * DAY, steps + 1)
    for time in times:
        salinity = wedge(points, time / times[-1], lobe)
        writer.state(time, {"salinity": salinity, "head": 0.01 * points[:, 0], "conductivity": 0.01 + salinity})
    return writer, times


def simulation(folder, domain, steps=4, command="simulate", title=TITLE):
    writer, times = flow(folder, domain, steps)
    if command == "forecast":
        add_ground(writer, domain)
    summary = {"command": command, "title": title, "wells": {WELL: well(times, command == "forecast")}}
    writer.finish(summary | {"cells": domain.owned, "boundary_flow": {WELL: 1e-4}}, f"title = {title!r}")
    return Result.load(folder)


def add_readings(writer, lines, relief=0.0, name="ert-1", use="fitted"):
    """Dipole-dipole lines with a remote electrode, a reading of zero, one of opposite sign and two outliers."""
    x = np.linspace(2, 42, 21)
    abmn = np.array([(a, a + 1, a + 1 + n, a + 2 + n) for n in range(1, 9) for a in range(19 - n)])
    positions = np.concatenate([np.column_stack([x, 0 * x + y, ground(x, relief)])[abmn] for y in lines])
    positions[5, 1] = np.nan
    predicted = (1 + np.nanmean(positions[:, :, 0], axis=1) ** 2 / 20) / Survey.from_positions(
        positions
    ).geometric_factors()
    errors, weights = 0.03 * np.abs(predicted), np.ones(len(predicted))
    observed = predicted + errors * np.random.default_rng(0).normal(size=len(errors))
    observed[[30, 70]] *= [0, -1]
    weights[[30, 70]] = 0.05
    measured = {"fitted": (observed, errors, weights), "held out": (1.05 * observed, errors), "predicted": ()}
    writer.fit(name, "ert", positions, predicted, *measured[use])


def add_cross_hole(writer, name):
    z = np.linspace(-10, -2, 9)
    holes = np.array([[x, 20, depth] for x in (20, 26) for depth in z])
    positions = holes[np.array([(a, a + 9, m, m + 9) for a in range(9) for m in range(9) if a != m])]
    predicted = 30 / Survey.from_positions(positions).geometric_factors(surface=0)
    errors = 0.03 * np.abs(predicted)
    writer.fit(name, "ert", positions, predicted, predicted + errors * np.cos(np.arange(len(errors))), errors)


def body(points, centre):
    return np.exp(-((((points - centre) / [5, 4, 1.5]) ** 2).sum(axis=1)))


def add_ground(writer, domain):
    """A body in each field, at its place in `BODIES`, with noise, and a lower layer that is all more permeable."""
    points = centres(domain)
    at = {name: body(points, [x, 20 if domain.section else y, z]) for name, (x, y, z) in BODIES.items()}
    noise = np.random.default_rng(1).normal(size=len(points))
    fields = {
        "permeability_factor": np.exp(1.1 * (points[:, 2] < -3) - 1.3 * at["permeability_factor"] + 0.02 * noise),
        "log_permeability_sd": 0.5 - 0.35 * at["log_permeability_sd"],
        "conductivity_factor": np.exp(-0.3 * at["conductivity_factor"] + 0.01 * noise),
        "clay_conductivity": 0.15 * at["clay_conductivity"] + 3e-4 * noise,
    }
    for name, values in fields.items():
        writer.snapshot(name, None, values)


def history(admm):
    rounds = [
        {"iteration": i, "chi2": {"ert": 1 + 90 / 3**i, "samples": 0.8 + 9 / 2**i}, "beta": 99 / 2**i} for i in range(8)
    ]
    return [
        entry | ({"primal": 0.6**i, "dual": i * 0.5**i, "conductivity_gap": 0.1 * 0.7**i} if admm else {})
        for i, entry in enumerate(rounds)
    ]


def inversion(folder, domain, steps=4, title=TITLE, relief=0.0):
    writer, times = flow(folder, domain, steps, lobe=6.0)
    points = centres(domain)
    start, end = wedge(points, 0), wedge(points, 1)
    writer.snapshot("first_guess", wedge(points, -0.5, 0), wedge(points, 0.3, 0))
    writer.snapshot("salinity_sd", start * (1 - start), 0.3 * end * (1 - end))
    writer.snapshot("resolution", 3.6 * start * (1 - start), None)
    add_readings(writer, [20] if domain.section else [8, 16, 24], relief)
    samples = np.array([[x, y, z] for x, y in ((16, 8), (20, 16)) for z in (-3.5, -6.5, -9.5)])
    writer.fit("samples", "samples", samples, wedge(samples, 1, 6), wedge(samples, 1), np.full(6, 0.05))
    missed = {"data": "ert-1", "place": TITLE, "observed": 0.0, "predicted": 0.4, "deviations": 33.3}
    summary = {
        "command": "invert",
        "title": title,
        "converged": False,
        "verdict": ["The estimate does not fit the ERT readings.", TITLE],
        "warnings": [TITLE],
        "history": history(admm=True),
        "missed": [missed],
        "down_weighted": [missed | {"weight": 0.05}],
        "parameters": {WELL: {"value": 1.2, "deviation": 0.1, "unit": "m/s"}},
        "wells": {WELL: well(times)},
    }
    writer.finish(summary, f"title = {title!r}")
    return Result.load(folder)


def monitoring(folder, domain):
    """A dozen surveys, of which some are held out, only predicted, or cross-hole, and an estimate of the ground."""
    writer, times = flow(folder, domain, 1)
    add_ground(writer, domain)
    uses = dict.fromkeys((1, 12), "predicted") | dict.fromkeys((5, 9), "held out")
    for number in range(1, 13):
        if number in (2, 7):
            add_cross_hole(writer, f"ert-{number}")
        else:
            add_readings(writer, [20], name=f"ert-{number}", use=uses.get(number, "fitted"))
    samples = np.array([[20, 16, z] for z in (-7.5, -9.5, -11.5)])
    writer.fit("samples", "samples", samples, wedge(samples, 1, 6), wedge(samples, 1), np.full(3, 0.05))
    writer.fit("heads", "heads", samples + [20, 0, 0], np.full(3, 0.3))
    summary = {
        "command": "invert",
        "title": "Monitoring",
        "converged": True,
        "verdict": VERDICT,
        "chi2": {"ert": 1.04},
        "holdout": ["ert-5", "ert-9", "samples"],
        "chi2_holdout": {"ert": 3.7, "samples": 0.6},
        "members_chi2": {"ert": 1.3},
        "ground": {
            "permeability": {"meaning": "the logarithm of a factor on each cell's permeability", "deviation": 0.5},
            "rates": {"meaning": WELL, "deviation": 0},
        },
        "wells": {WELL: well(times)},
    }
    writer.finish(summary, "")
    return Result.load(folder)


def ert_alone(folder, domain, relief=0.0):
    writer, points = ResultWriter(folder, domain), centres(domain)
    writer.snapshot("ert_conductivity", None, 0.003 + wedge(points, 1) ** 2)
    writer.snapshot("coverage", None, (1 + ground(points[:, 0], relief) - points[:, 2]) ** -5.0)
    add_readings(writer, [20] if domain.section else [8, 16, 24], relief)
    writer.finish({"command": "invert", "history": history(admm=False)}, "")
    return Result.load(folder)


UTM = Frame((412_345.0, 5_934_567.0), np.radians(25))
HOME = "/home/ann smith/client 7"
COASTAL_CASE = f"""
[time]
start = 2024-03-01
[[layer]]
name = "sand"
porosity = "30 %"
specific_yield = 0.2
top = "{HOME}/terrain.tif"
[[boundary]]
type = "water"
side = "west"
salinity = "35 PSU"
level = 0
[[ert]]
file = "{HOME}/field/north.dat"
"""


def plane(points, shift=0.0):
    """Along the base of `coastal`, half sea water lies 135 m inland and 2 % lies 183 m inland, and then by `shift`."""
    return np.clip((47 + shift - points[..., 0] - 6 * points[..., 2]) / 100, 0, 1)


def coastal(folder, command="invert"):
    """400 m by 240 m in UTM, with its coast at 25°, a water table, dates, chloride, named wells and members."""
    grid = mesh.create_box(MPI.COMM_SELF, [[0, 0, -24], [400, 240, 4]], (40, 6, 14), mesh.CellType.hexahedron)
    points = grid.geometry.x[grid.geometry.dofmaps[0]].mean(axis=1)
    grid.geometry.x[:] = UTM.on_map(grid.geometry.x)
    writer = ResultWriter(folder, Domain(grid, ("sand",), np.zeros(len(points), np.int32), {}))
    times, shifts = np.linspace(0, 300 * DAY, 4), (-30, -20, -10, 0)
    for time, shift in zip(times, shifts, strict=True):
        table = (1 + shift / 100) * np.sqrt(points[:, 0] / 100)
        writer.state(time, {"salinity": plane(points, shift), "head": table, "water_table": table})
    writer.array("members-salinity", [plane(points, shift) for shift in (-20, -10, 10, 30)], per_cell=True)

    along = np.linspace(0, 200, 21)
    abmn = np.array([(a, a + 3 * n, a + n, a + 2 * n) for n in range(1, 6) for a in range(21 - 3 * n)])
    lines = [
        np.c_[20 + along, 0 * along + 60, 0 * along + 4],
        np.c_[300 - 0.6 * along, 30 + 0.8 * along, 0 * along + 4],
    ]
    electrodes = np.concatenate([UTM.on_map(line)[abmn] for line in lines])
    read = (5 + electrodes[:, 0, 0] - UTM.origin[0]) / Survey.from_positions(electrodes).geometric_factors()
    writer.fit("ert-1", "ert", electrodes, read, 1.02 * read, 0.03 * np.abs(read))
    flown = UTM.on_map(np.c_[20 + 1.8 * along, 215 + 0 * along, 30 + 0 * along])
    writer.fit("em-1", "em", flown, along + 1, along + 2, 0 * along + 1)

    rows = [("OW 1", 105, 100, z, k) for z in (-11, -19) for k in range(4)]
    rows += [(WELL, 65, 180, z, 3) for z in (-5, -11, -17)] + [("OW 3", 165, 20, -21, 3)]
    wells, *place, step = map(np.array, zip(*rows, strict=True))
    place, naming = np.transpose(place).astype(float), {"wells": wells, "times": times[step]}
    drawn = plane(place, np.take(shifts, step))
    writer.fit("samples", "samples", UTM.on_map(place), drawn, drawn + 0.01, 0 * drawn + 0.02, **naming)
    tide, hours = np.repeat(UTM.on_map([[105.0, 100, -11]]), 60, axis=0), np.linspace(0, times[-1], 60)
    level, naming = 0.8 + 0.1 * np.sin(hours / 3e6), {"wells": np.array(["OW 1"] * 60), "times": hours}
    writer.fit(
        "heads", "heads", tide, level, level + 0.01 * np.cos(hours), 0 * level + 0.01, quantity="level", **naming
    )

    pumped = well(times, command == "forecast") | {"position": UTM.on_map([255.0, 140]), "screen": [-16, -8]}
    pumped |= {"salinity": pumped["salinity"] / 20} if command == "invert" else {}
    rain, drawn = np.cumsum([0, 9000, 3000, 7000]), np.arange(4) * -4000.0
    flows = {("boundary", "rain"): rain, ("well", "PB 1"): drawn, ("storage", ""): -rain - drawn}
    entries = [{"kind": k, "name": name, "water": x, "salt": x / 100} for (k, name), x in flows.items()]
    chloride = {"name": "Chloride", "unit": "mg/L", "salinities": [0, 1], "values": [50, 19050]}
    summary = {
        "command": command,
        "title": "Noordduin",
        "converged": True,
        "display": {"salt": chloride, "limit": 0.02, "inputs": [f"{HOME}/runs 2024/invert.toml"]},
        "verdict": ["The estimate fits.", f"These fit worst: {HOME}/field/north.dat, line 7 (χ² = 9, 3 mg/L)."],
        "warnings": ["runs 2024/invert.toml, line 3: 5 m/day", "/mnt/ann smith/x/a.csv is odd", "ann/b.csv: 1/2 full"],
        "missed": [{"data": "ert", "place": "client 7/field/north.dat, line 7"}],
        "wells": {"PB 1": pumped},
        "budget": {"times": times, "entries": entries},
    }
    writer.finish(summary, COASTAL_CASE)
    return Result.load(folder)
