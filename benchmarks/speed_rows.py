"""The rows of the speed table. Each prepares its input untimed, and yields named timings as they are measured."""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
from coast import CELLS, write_coast
from scipy.spatial import KDTree
from speed_table import COAST, NEWTON, M
from timing import Timing, measure, run_product
from workloads import cell_size, write_window

import fe_swi
from fe_swi.case import load_case
from fe_swi.case.site import Site
from fe_swi.fem.operators import Array
from fe_swi.geophysics.petrophysics import salinity_of
from fe_swi.observations.ert import ErtKeys

type Timings = Iterator[tuple[str, Timing]]

_HERE = Path(__file__).resolve().parent
#: The large mesh's cells over the case's own, along x, y and z: ten times as many.
_FINER = np.array([0.4, 0.5, 0.5])
#: Points in a unit cell whose mean is the exact mean of the large mesh's cells in it.
_WITHIN = np.array(list(product((-0.4, -0.2, 0, 0.2, 0.4), (-0.25, 0.25), (-0.25, 0.25))))


@dataclass
class Bench:
    """What the rows share. With `quick`, meshes are coarse and inversions stop after one iteration."""

    scratch: Path
    data: Path | None
    quick: bool
    peers_python: str

    def mesh(self, large: bool = False) -> str:
        return cell_size(np.array((4, 4, 3) if self.quick else (1, 1, 1)) * (_FINER if large else 1))

    @cached_property
    def window(self) -> Path:
        return write_window(self.scratch / "case1", self.mesh())

    @property
    def out(self) -> Path:
        return self.scratch / "out"

    def simulate_window(self, large: bool = False, ranks: int | None = None) -> Timing:
        timing = run_product("simulate", self.window, self.out, "--set", self.mesh(large), ranks=ranks)
        return replace(timing, accuracy=self.window_error(fe_swi.Result.load(self.out).probe))

    def window_error(self, salinity_at: Callable[[Array], Array]) -> str:
        """Of the last salinity, relative to a refined MODFLOW 6 run, if the data hold that."""
        if self.data is None or not (file := self.data / "cases/case1/modflow.csv").exists():
            return ""
        points, reference = _read(file, "end")
        means = salinity_at((points + _WITHIN[:, None]).reshape(-1, 3)).reshape(len(_WITHIN), -1).mean(axis=0)
        return f"error {_rms(means - reference) / _rms(reference):.3f}"

    def invert(self, case: Path, method: str, *options: str) -> tuple[Timing, fe_swi.Result]:
        cap = ("--set", "inversion.max_iterations=1") if self.quick else ()
        timing = run_product("invert", case, self.out, "--method", method, *options, *cap)
        return timing, fe_swi.Result.load(self.out)

    def find(self, name: str) -> Path | None:
        if self.data and (self.data / name).exists():
            return self.data / name
        _skip(name, "it is not in the folder that --data names")
        return None

    def peer(self, package: str, given: Path) -> tuple[Timing, dict[str, Array]] | None:
        """Time `peer_PACKAGE.py INPUT OUTPUT ITERATIONS`. The trial import also warms the package's caches."""
        if subprocess.run([self.peers_python, "-c", f"import {package}"], capture_output=True).returncode:
            _skip(package, f"{self.peers_python} cannot import it; see --peers-python")
            return None
        found = self.scratch / f"{package}.npz"
        timing, _ = measure([self.peers_python, _HERE / f"peer_{package}.py", given, found, 1 if self.quick else 20])
        return timing, dict(np.load(found))


def window(bench: Bench) -> Timings:
    """Both programs are short, so they take turns, and each is given its median of three."""
    ours, theirs, model = [], [], None
    if shutil.which("mf6"):
        from peer_modflow import Modflow

        model = Modflow(bench.window, bench.mesh(), bench.scratch / "modflow")
    else:
        _skip(M, "it needs mf6 on the PATH")
    for _ in range(1 if bench.quick else 3):
        ours.append(bench.simulate_window())
        if model:
            theirs.append(replace(measure(["mf6"], model.folder)[0], accuracy=bench.window_error(model.last_salinity)))
    for name, timings in (("window", ours), (M, theirs)):
        if timings:
            yield name, _median(timings)


def large_window(bench: Bench) -> Timings:
    yield "large window", bench.simulate_window(large=True)


def two_ranks(bench: Bench) -> Timings:
    """One rank and two take turns, and each is given its median of three."""
    turns = [[bench.simulate_window(True, ranks) for ranks in (1, 2)] for _ in range(1 if bench.quick else 3)]
    for name, timings in zip(("one rank", "two ranks"), zip(*turns, strict=True), strict=True):
        yield name, _median(timings)


def dunes(bench: Bench) -> Timings:
    """Both programs take 480 steps on cells of 2.5 by 0.33 m. The error is over the cells of the reference."""
    if not (home := bench.find("cases/dunes")):
        return
    sizes, days = ((10, 2), 90) if bench.quick else ((2.5, 1 / 3), 7.5)
    settings = [cell_size(sizes), f'time.step="{days} day"', "numerics.substeps=1"]
    points, reference = _read(home / "modflow.csv", "end")
    within = np.array(list(product((-1.25, 1.25), [0], (-1 / 3, 0, 1 / 3))))

    def error(salinity_at: Callable[[Array], Array]) -> str:
        means = salinity_at((points + within[:, None]).reshape(-1, 3)).reshape(len(within), -1).mean(axis=0)
        return f"rms error {_rms(means - reference):.4f}"

    timing = run_product("simulate", home / "case.toml", bench.out, *(f"--set={each}" for each in settings))
    yield "dunes", replace(timing, accuracy=error(fe_swi.Result.load(bench.out).probe))
    if shutil.which("mf6"):
        from peer_modflow_dunes import Dunes

        model = Dunes(home / "case.toml", settings, bench.scratch / "dunes")
        yield NEWTON, replace(measure(["mf6"], model.folder)[0], accuracy=error(model.last_salinity))
    else:
        _skip(NEWTON, "it needs mf6 on the PATH")


def coast(bench: Bench) -> Timings:
    """Neither program is a reference for the other's run, but MODFLOW's is the truth of the inversion."""
    case, mesh = write_coast(bench.scratch / "coast"), cell_size((100, 250, 2) if bench.quick else CELLS)
    timing = run_product("simulate", case, bench.out, "--set", mesh)
    if not shutil.which("mf6"):
        _skip(f"{COAST}, and the inversion of its data", "it needs mf6 on the PATH")
        yield "coast", timing
        return
    from coast_data import write_inversion
    from peer_modflow_coast import Coast

    model = Coast(case, mesh, bench.scratch / "coast-modflow")
    yield COAST, measure(["mf6"], model.folder)[0]

    def gap(result: fe_swi.Result, field: str = "salinity") -> float:
        gaps = result.probe(model.centres.reshape(-1, 3), field) - model.salinity().ravel()
        return _rms(gaps[np.isfinite(gaps)])

    yield "coast", replace(timing, accuracy=f"rms difference {gap(fe_swi.Result.load(bench.out)):.4f}")
    timing, estimate = bench.invert(write_inversion(case.parent, model), "admm", "--set", mesh)
    errors = f"rms error {gap(estimate):.4f}; the first guess's is {gap(estimate, 'first_guess'):.4f}"
    yield "coast inversion", replace(timing, accuracy=f"{errors}; χ² {estimate.summary['chi2']['em']:.2f}")


def sweeps(bench: Bench) -> Timings:
    process, output = measure([sys.executable, _HERE / "sweep_times.py", bench.window, bench.mesh()])
    found = json.loads(output)
    accuracy = f"dot test {found['dot']:.0e}; linearising first takes {found['linearise'][0]:.1f} s, once"
    for name in ("forward run", "tangent", "adjoint"):
        yield name, Timing(found[name][0], found[name][1], process.gigabytes, accuracy)


def admm(bench: Bench) -> Timings:
    yield "ADMM", _twin(bench, bench.mesh())


def large_admm(bench: Bench) -> Timings:
    yield "large ADMM", _twin(bench, bench.mesh(large=True))


def _twin(bench: Bench, mesh: str) -> Timing:
    home = bench.window.parent
    run_product("simulate", home / "truth.toml", home / "observed", "--noise", "1", "--set", mesh)
    truth = fe_swi.Result.load(home / "observed")
    timing, estimate = bench.invert(home / "invert.toml", "admm", "--set", mesh)

    def error(field: str, when: str) -> float:
        return _rms(estimate.field(field, when) - truth.field("salinity", when))

    start, end = (error("salinity", when) / error("first_guess", when) for when in ("start", "end"))
    chi2 = estimate.summary["chi2"]["ert"]
    return replace(timing, accuracy=f"error ratios {start:.2f} / {end:.2f} (paper: 0.44 / 0.22), χ² {chi2:.2f}")


def delta(bench: Bench) -> Timings:
    if not (home := bench.find("cases/delta")):
        return
    case, mesh = home / "invert.toml", cell_size((40, 40, 6) if bench.quick else (10, 10, 2))
    points, truth = _read(home / "truth.csv", "end")

    def scored(timing: Timing, salinity: Array, chi2: float) -> Timing:
        return replace(timing, accuracy=f"rms error {_rms(salinity - truth):.4f}, χ² {chi2:.2f}")

    timing, estimate = bench.invert(case, "admm", "--set", mesh)
    yield "delta", scored(timing, estimate.probe(points), estimate.summary["chi2"]["ert"])

    # SimPEG is given the first guess at the time of the survey, and its image is read through the case's own law.
    site, given = Site(load_case(case, [mesh])), bench.scratch / "delta.npz"
    cells, (ert,) = site.domain.grid.centres, site.case.ert
    assert site.rock is not None
    np.savez(
        given,
        centres=cells,
        conductivity=site.rock.conductivity(estimate.probe(cells, "first_guess")),
        below=float(site.case.electrical.below or 0),
        electrodes=ert.readings.survey.positions(),
        resistance=np.asarray(ert.readings.resistances()),
        errors=np.asarray(ert.errors),
    )
    if peer := bench.peer("simpeg", given):
        timing, found = peer
        salinity = salinity_of(site.rock, found["conductivity"])[KDTree(cells).query(points)[1]]
        yield "SimPEG", scored(timing, salinity, _chi2(ert, found["resistance"]))


def estuary(bench: Bench) -> Timings:
    yield from _rough_site(bench, "estuary", "estuary")


def uncertainty(bench: Bench) -> Timings:
    yield from _rough_site(bench, "uncertainty", "estuary", "--set", "inversion.uncertainty=true")


def island(bench: Bench) -> Timings:
    yield from _rough_site(bench, "island", "island")


def _rough_site(bench: Bench, name: str, site: str, *options: str) -> Timings:
    if home := bench.find(f"cases/{site}"):
        mesh = ("--set", cell_size((40, 40, 6))) if bench.quick else ()
        timing, estimate = bench.invert(home / "invert.toml", "admm", *mesh, *options)
        points, truth = _read(home / "truth.csv", "end")
        error, chi2 = _rms(estimate.probe(points) - truth), estimate.summary["chi2"]["ert"]
        yield name, replace(timing, accuracy=f"rms error {error:.4f}, χ² {chi2:.2f}")


def borkum(bench: Bench) -> Timings:
    if not (bench.find("field/borkum-beach") and (case := bench.find("cases/borkum-beach/case.toml"))):
        return
    timing, estimate = bench.invert(case, "ert")
    yield "Borkum", replace(timing, accuracy=f"χ² {estimate.summary['chi2']['ert']:.2f}")

    (ert,), given = load_case(case, purpose="invert").ert, bench.scratch / "borkum.npz"
    survey, resistance = ert.readings.survey, np.asarray(ert.readings.resistances())
    np.savez(
        given, electrodes=survey.electrodes, abmn=survey.abmn, resistance=resistance, errors=np.asarray(ert.errors)
    )
    if peer := bench.peer("pygimli", given):
        timing, found = peer
        accuracy = f"χ² {_chi2(ert, found['resistance']):.2f} ({found['chi2']:.2f} in logarithms, which it fits)"
        yield "pyGIMLi", replace(timing, accuracy=accuracy)


ROWS: dict[str, Callable[[Bench], Timings]] = {
    row.__name__.replace("_", "-"): row
    for row in (
        *(window, large_window, two_ranks, dunes, coast, sweeps),
        *(admm, large_admm, delta, estuary, uncertainty, island, borkum),
    )
}


def _median(timings: Sequence[Timing]) -> Timing:
    return sorted(timings, key=lambda timing: timing.seconds)[len(timings) // 2]


def _read(file: Path, column: str) -> tuple[Array, Array]:
    rows = np.genfromtxt(file, delimiter=",", names=True)
    return np.column_stack([rows[axis] for axis in "xyz"]), rows[column]


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _chi2(ert: ErtKeys, predicted: Array) -> float:
    return _rms((predicted - np.asarray(ert.readings.resistances())) / np.asarray(ert.errors)) ** 2


def _skip(what: str, cause: str) -> None:
    print(f"skipping {what}: {cause}", file=sys.stderr)
